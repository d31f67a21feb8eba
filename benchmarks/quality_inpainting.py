"""Default inpainting beside scikit-image's biharmonic fill and OpenCV's FSR fast.

Needs opencv-contrib-python-headless for FSR, which takes most of the time.
"""

from functools import partial

import cv2
import numpy as np
from skimage.restoration import inpaint_biharmonic

import imagery
from harness import TEXTBOOK_SETS, each, load_set, parser, table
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


def compare(kind, case):
    """The PSNR of each method."""
    seed, truth = case
    damaged, mask = degrade(truth, missing=kind, seed=seed)
    return [psnr(truth, fill(damaged, mask).clip(0, 1)) for fill in (nonlocal_fill, biharmonic, fsr_fast)]


def rows(data):
    for name in (*TEXTBOOK_SETS, "set14"):  # thin holes were not tuned on set14 either
        images = list(enumerate(load_set(data, name).values()))
        scores = {kind: each(partial(compare, kind), images) for kind in MASKS}
        for kind, some in (scores | {"all": np.vstack(list(scores.values()))}).items():
            lead = some[:, 0] - some[:, 2]
            yield name, kind, *some.mean(axis=0), lead.mean(), lead.min()


if __name__ == "__main__":
    header = ["set", "mask", "nonlocal", "biharmonic", "FSR fast", "lead over FSR", "least"]
    table("Inpainting, mean PSNR in dB", header, rows(parser(__doc__).parse_args().data))
