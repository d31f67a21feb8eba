"""The nonlocal prior beside BM3D; and what non-local means make of a camera's noise.

BM3D is told the true noise level; Imagery estimates it. Needs `bm3d`, which takes most of the time.
"""

from functools import partial
from itertools import product

import bm3d
import cv2
import numpy as np

import imagery
from harness import TEXTBOOK_SETS, each, load, load_set, run_parts, table
from imagery.metrics import psnr
from imagery.restoration.degradation import add_noise


def against_bm3d(sigma, case):
    """PSNR: ours, with `fast`, and BM3D's."""
    seed, truth = case
    noisy = add_noise(truth, "gaussian", sigma, seed)
    results = [imagery.denoise(noisy, prior="nonlocal", fast=fast).image for fast in (False, True)]
    results.append((bm3d.bm3d if truth.ndim == 2 else bm3d.bm3d_rgb)(noisy, sigma))
    return [psnr(truth, result.clip(0, 1)) for result in results]


def white_noise(data):
    def rows():
        for name, sigma in product(TEXTBOOK_SETS, (15, 25, 50)):
            ours, fast, peer = each(
                partial(against_bm3d, sigma / 255), enumerate(load_set(data, name).values())
            ).T
            leads = (figure for lead in (ours - peer, fast - peer) for figure in (lead.mean(), lead.min()))
            yield name, sigma, ours.mean(), peer.mean(), *leads

    header = ["set", "σ", "nonlocal", "BM3D", "lead", "least", "lead with `fast`", "least"]
    table("White Gaussian noise, mean PSNR in dB", header, rows())


def camera_noise(data):
    def gains():
        for path in sorted((data / "images" / "real-noise").glob("*_real.*")):
            noisy, truth = load(path), load(path.with_name(path.name.replace("_real", "_mean")))
            blue_first = np.round(255 * noisy[..., ::-1]).astype(np.uint8)
            yield psnr(truth, cv2.fastNlMeansDenoisingColored(blue_first)[..., ::-1] / 255) - psnr(
                truth, noisy
            )

    scores = list(gains())
    table(
        "OpenCV's non-local means on real-noise, gain in dB",
        ["mean", "worst"],
        [[np.mean(scores), min(scores)]],
    )


if __name__ == "__main__":
    run_parts(__doc__, {"white": white_noise, "camera": camera_noise})
