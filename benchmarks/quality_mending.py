"""`--mask auto` beside a thresholded median filter, and wide holes in buildings.

The search was tuned on set14 and colour, and the fill on urban; neither on mcmaster.
"""

import time
from functools import partial

import cv2
import numpy as np
from PIL import Image

import imagery
from harness import each, load, run_parts, table
from imagery.metrics import psnr

# The factors by which each kind of stamp is shrunk.
SIZES = {
    "dirt": 0.8,
    "dots": 0.065,
    "hair": 0.75,
    "hair-sh": 0.75,
    "lint": 0.27,
    "scratch": 0.65,
    "spots": 0.8,
}


def stamped(folder, source, seed):
    """A softened photograph with grain, and the same under twelve stamps: light, dark, or of both kinds."""
    random, truth = np.random.default_rng(seed), np.atleast_3d(load(source))[:512, :512].astype(np.float32)
    truth = np.atleast_3d(cv2.GaussianBlur(truth, (0, 0), (0.7, 1, 1.5)[seed % 3]))
    truth = truth + random.normal(0, (1, 2.5)[seed // 3 % 2] / 255, (*truth.shape[:2], 1))
    damaged = truth.copy()
    for kind in random.choice(list(SIZES), 12):
        cover = np.asarray(Image.open(random.choice(sorted(folder.glob(f"{kind}-0*")))))[..., -1] / 255
        factor = SIZES[kind] * random.uniform(0.7, 1.3)
        cover = cv2.resize(cover, None, fx=factor, fy=factor, interpolation=cv2.INTER_AREA)
        cover = np.rot90(cover, random.integers(4))[: len(truth), : truth.shape[1], None]
        top, left = random.integers(np.subtract(truth.shape[:2], cover.shape[:2]) + 1)
        part = damaged[top : top + len(cover), left : left + cover.shape[1]]
        part += cover * random.uniform(0.6, 1) * ((1, 0, random.integers(2))[seed // 2 % 3] - part)
    return [np.rint(255 * image.clip(0, 1)).astype(np.uint8).squeeze() for image in (truth, damaged)]


def mended(image):
    mask = imagery.find_damage(image)
    return imagery.inpaint(image, mask).image.clip(0, 1) if mask.any() else image


def scores(folder, case):
    truth, damaged = stamped(folder, *case[::-1])
    medians = [cv2.medianBlur(damaged, side) for side in (3, 5, 7, 9, 13)]
    gaps = [np.atleast_3d(cv2.absdiff(damaged, median)).max(axis=2) for median in medians]
    peers = [
        psnr(truth, np.where((gap > limit).T, median.T, damaged.T).T)
        for median, gap in zip(medians, gaps, strict=True)
        for limit in (6, 10, 15, 20, 30, 45, 70)
    ]
    return [psnr(truth, damaged), psnr(truth, mended(damaged)), min(psnr(truth, mended(truth)), 99), *peers]


def stamps(data):
    rows = []
    for name in ("set14", "colour", "mcmaster"):
        files = sorted((data / "images" / name).glob("*.png"))
        before, ours, clean, *peers = each(partial(scores, data / "damaged" / "stamps"), enumerate(files)).T
        fixed, best = max(peers, key=np.mean), np.max(peers, axis=0)
        rows.append(
            [name, before.mean(), ours.mean(), fixed.mean(), best.mean(), min(ours - best), clean.min()]
        )
    header = [
        "set",
        "damaged",
        "auto",
        "median, best for the set",
        "for each",
        "least lead",
        "undamaged: worst",
    ]
    table("Stamps, PSNR", header, rows)


def wide_holes(data):
    def slopes(image):
        return np.hypot(*np.gradient(np.atleast_3d(image).mean(axis=2)))

    rows = []
    for name in ("urban", "mcmaster"):
        figures = []
        for source in sorted((data / "images" / name).glob("*.png")) * 2:  # the first turn warms up
            truth = load(source)
            down, across = (np.indices(truth.shape[:2]).T - np.array(truth.shape[:2]) / 2).T
            hole, began = np.hypot(down / 32, across / 70) < 1, time.perf_counter()
            filled, seconds = imagery.inpaint(truth, hole).image.clip(0, 1), time.perf_counter() - began
            share = slopes(filled)[hole].mean() / slopes(truth)[hole].mean()
            figures.append([psnr(truth[hole], filled[hole]), share, seconds])
        decibels, shares, seconds = np.transpose(figures[len(figures) // 2 :])
        rows.append([name, decibels.mean(), decibels.min(), shares.mean(), shares.min(), seconds.mean()])
    table("Inside a 64×140 ellipse", ["set", "PSNR", "worst", "gradient kept", "least", "seconds"], rows)


if __name__ == "__main__":
    run_parts(__doc__, {part.__name__: part for part in (wide_holes, stamps)})
