"""Default inpainting beside scikit-image's biharmonic fill and OpenCV's FSR fast.

Needs opencv-contrib-python-headless for FSR, which takes most of the time.
"""

import cv2
import numpy as np
from skimage.restoration import inpaint_biharmonic

import imagery
from harness import load_set, parser, table, timed
from imagery.metrics import psnr
from imagery.restoration.degradation import degrade

MASKS = ("random", "text", "scratches")


def nonlocal_fill(damaged, mask):
    return imagery.inpaint(damaged, mask).image


def biharmonic(damaged, mask):
    return inpaint_biharmonic(damaged, mask, channel_axis=-1 if damaged.ndim == 3 else None)


def fsr_fast(damaged, mask):
    blue_first = np.round(255 * np.atleast_3d(damaged)[..., ::-1]).astype(np.uint8)
    filled = np.zeros_like(blue_first)
    cv2.xphoto.inpaint(blue_first, (~mask).astype(np.uint8), filled, cv2.xphoto.INPAINT_FSR_FAST)
    # Its trip through another colour space rounds the known pixels too, which is not held against it.
    filled = filled[..., ::-1].reshape(damaged.shape) / 255
    filled[~mask] = damaged[~mask]
    return filled


def compare(truth, kind, seed):
    """The PSNR of each method, then its seconds."""
    damaged, mask = degrade(truth, missing=kind, seed=seed)
    runs = [timed(lambda fill=fill: fill(damaged, mask)) for fill in (nonlocal_fill, biharmonic, fsr_fast)]
    return [psnr(truth, filled.clip(0, 1)) for filled, _ in runs] + [seconds for _, seconds in runs]


def rows(data, limit):
    def row(scores):
        ours, smooth, fsr, our_time, smooth_time, fsr_time = scores
        return (
            ours,
            smooth,
            fsr,
            ours - smooth,
            ours - fsr,
            our_time,
            smooth_time,
            fsr_time,
            fsr_time / our_time,
        )

    for name in ("set12", "colour"):
        images, means = list(load_set(data, name).values())[:limit], []
        for kind in MASKS:
            means.append(np.mean([compare(image, kind, seed) for seed, image in enumerate(images)], axis=0))
            yield name, kind, *row(means[-1])
        yield name, "mean", *row(np.mean(means, axis=0))


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--limit", type=int, help="use only this many images of each set")
    options = arguments.parse_args()
    warm_up = np.random.default_rng(0).random((64, 64))
    nonlocal_fill(warm_up, np.pad(np.ones((16, 16), bool), 24))  # compile and load outside the timing
    quality = ["nonlocal", "biharmonic", "FSR fast", "over biharmonic", "over FSR"]
    speed = ["seconds", "biharmonic seconds", "FSR seconds", "speed-up over FSR"]
    title = "Inpainting, mean PSNR in dB and seconds per image"
    table(title, ["set", "mask", *quality, *speed], rows(options.data, options.limit))


if __name__ == "__main__":
    main()
