"""Every image and matrix job beside its fastest peer. Run it on an idle machine."""

from functools import partial
from pathlib import Path

import bm3d
import numpy as np

import harness
import imagery
import quality_inpainting
import speed_commands
import speed_convex
import speed_floors
from imagery.metrics import psnr
from imagery.restoration.degradation import add_noise, degrade


def nonlocal_jobs(data: Path) -> None:
    """One image of each kind, of about 512²."""

    def pair(job, truth, ours, peer, theirs):
        ours()  # compiles
        turns = [[harness.timed(call) for call in (ours, theirs)] for _ in range(3)]
        scores = [psnr(truth, np.clip(image, 0, 1)) for image, _ in turns[0]]
        mine, other = np.median([[seconds for _, seconds in turn] for turn in turns], axis=0)
        return job, scores[0], mine, peer, scores[1], other, other / mine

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

    measures = ["dB", "seconds"]
    harness.table("The nonlocal prior", ["job", *measures, "peer", *measures, "Imagery is faster by"], rows())


PARTS = {
    "denoising": speed_convex.denoising,
    "deblurring": speed_convex.deblur_inpainting,
    "cartoon": speed_convex.cartoon_texture,
    "rpca": speed_convex.rpca,
    "nonlocal": nonlocal_jobs,
    "floors": speed_floors.floors,
    "start-up": speed_commands.start_up,
}

if __name__ == "__main__":
    harness.run_parts(__doc__, PARTS)
