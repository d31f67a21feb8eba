"""Denoising with default settings: the nonlocal prior beside BM3D, and camera noise beside non-local means.

BM3D is told the true noise level; Imagery estimates it. Needs `bm3d`, which takes most of the time.
"""

import bm3d
import cv2
import numpy as np

import imagery
from harness import load, load_set, parser, table, timed
from imagery.metrics import psnr
from imagery.restoration.degradation import add_noise


def against_bm3d(truth, sigma, seed):
    """PSNR and seconds: ours, then BM3D's."""
    noisy = add_noise(truth, "gaussian", sigma, seed)
    peer = bm3d.bm3d if truth.ndim == 2 else bm3d.bm3d_rgb
    ours, our_time = timed(lambda: imagery.denoise(noisy, prior="nonlocal").image)
    theirs, their_time = timed(lambda: peer(noisy, sigma))
    return psnr(truth, ours.clip(0, 1)), psnr(truth, theirs.clip(0, 1)), our_time, their_time


def white_noise(data, sigmas, limit):
    for name in ("set12", "colour"):
        images = list(load_set(data, name).values())[:limit]
        for sigma in sigmas:
            scores = np.array([against_bm3d(image, sigma / 255, seed) for seed, image in enumerate(images)])
            ours, theirs, our_time, their_time = scores.mean(axis=0)
            least = np.min(scores[:, 0] - scores[:, 1])
            yield name, sigma, ours, theirs, ours - theirs, least, our_time, their_time, their_time / our_time


def camera_noise(data, limit):
    scores = []
    for path in sorted((data / "images" / "real-noise").glob("*_real.*"))[:limit]:
        noisy, truth = load(path), load(path.with_name(path.name.replace("_real", "_mean")))
        blue_first = np.round(255 * noisy[..., ::-1]).astype(np.uint8)
        results = [noisy, cv2.fastNlMeansDenoisingColored(blue_first)[..., ::-1] / 255]
        results += [imagery.denoise(noisy, prior=prior).image for prior in ("tv", "nonlocal")]
        scores.append([psnr(truth, result.clip(0, 1)) for result in results])
        yield path.stem.removesuffix("_real"), *scores[-1]
    yield "mean", *np.mean(scores, axis=0)


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--sigmas", type=int, nargs="*", default=[15, 25, 50], help="noise levels, of 255")
    arguments.add_argument("--limit", type=int, help="use only this many images of each set")
    options = arguments.parse_args()
    against_bm3d(np.zeros((64, 64)), 0.1, 0)  # compile and load outside the timing
    table(
        "Camera noise, PSNR in dB",
        ["photograph", "input", "OpenCV non-local means", "tv", "nonlocal"],
        camera_noise(options.data, options.limit),
    )
    table(
        "White Gaussian noise, mean PSNR in dB and seconds per image",
        ["set", "σ", "nonlocal", "BM3D", "lead", "least lead", "seconds", "BM3D seconds", "speed-up"],
        white_noise(options.data, options.sigmas, options.limit),
    )


if __name__ == "__main__":
    main()
