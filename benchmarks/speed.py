"""Every image and matrix job beside its fastest peer, with peak memory. Run it on an idle machine."""

from functools import partial
from pathlib import Path

import bm3d
import numpy as np

import harness
import imagery
import quality_inpainting
import racing
import speed_commands
import speed_convex
import speed_floors
from imagery.metrics import psnr
from imagery.restoration.degradation import add_noise, degrade


def nonlocal_jobs(data: Path) -> None:
    """One 512² image of each kind; the quality benchmarks time whole sets."""

    def pair(job, truth, ours, peer, theirs):
        cells = []
        ours()  # compiles
        for call in (ours, theirs):
            image, seconds = harness.timed(call)
            memory = racing.peak(call)  # in a run of its own, since tracing slows Python code most
            cells.append((psnr(truth, np.clip(image, 0, 1)), seconds, round(memory)))
        return job, *cells[0], peer, *cells[1], cells[1][1] / cells[0][1]

    def rows():
        for kind, truth in (
            ("gray", harness.load_set(data, "set12")["08"]),
            ("colour", harness.load_set(data, "colour")["kodim07"]),
        ):
            noisy, (damaged, mask) = add_noise(truth, "gaussian", 25 / 255), degrade(truth, missing="text")
            denoise = partial(imagery.denoise, noisy, prior="nonlocal")
            yield pair(
                f"denoising, {kind}",
                truth,
                denoise,
                "bm3d",
                partial(bm3d.bm3d if truth.ndim == 2 else bm3d.bm3d_rgb, noisy, 25 / 255),
            )
            fills = (
                partial(fill, damaged, mask)
                for fill in (quality_inpainting.nonlocal_fill, quality_inpainting.fsr_fast)
            )
            yield pair(f"inpainting text, {kind}", truth, next(fills), "FSR fast", next(fills))

    measures = ["dB", "seconds", "array MB"]
    harness.table("The nonlocal prior", ["job", *measures, "peer", *measures, "Imagery is faster by"], rows())


PARTS = {
    "denoising": speed_convex.denoising,
    "deblurring": speed_convex.deblur_inpainting,
    "cartoon": speed_convex.cartoon_texture,
    "rpca": speed_convex.rpca,
    "nonlocal": nonlocal_jobs,
    "floors": speed_floors.floors,
    "start-up": speed_commands.start_up,
    "scaling": speed_commands.scaling,
}

if __name__ == "__main__":
    harness.run_parts(__doc__, PARTS)
