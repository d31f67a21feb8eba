"""Scratches, cracks, hair and dust: thin marks that lie on a picture and not in it.

A mark is what a median removes. So are eyes, teeth and lettering. Damage is told from them by being crisper
than the picture's own edges, or by standing alone in calm surroundings, the more so if it is long.
"""

import cv2
import numpy as np

from imagery._runtime import Array

P = dict(
    crisp=4.0,
    noise=4.0,
    own=0.5,
    loc=4.0,
    lw=21,
    w=15,
    h=0.05,
    pk=0.4,
    grow=2,
    t=3.0,
    fl=0.015,
    it=2,
    cw=1.0,
    lowc=0.5,
    least=0.008,
    e2=0.25,
)


def damage_in(planes: Array, sensitivity: float) -> Array:
    gray = planes.mean(axis=0, dtype=np.float32)
    return _crisp_marks(gray, sensitivity)


def _crisp_marks(gray, sensitivity):
    fine = cv2.Laplacian(cv2.Laplacian(gray, -1), -1) / 20
    size = np.abs(fine)
    noise = 1.5 * float(np.median(size[::3, ::3])) + 3e-4
    square = np.ones((5, 5), np.uint8)
    contrast = cv2.morphologyEx(gray, cv2.MORPH_GRADIENT, square) + 0.02
    ground = _median(gray, P["w"])
    steps = cv2.morphologyEx(_median(gray, 9), cv2.MORPH_GRADIENT, square)
    edges = (steps > np.quantile(steps[::3, ::3], 0.9)) & (contrast < 2 * steps + 0.02)
    own = (
        float(
            np.quantile(
                (np.sqrt(np.maximum(_widest(size, 3) ** 2 - (1.5 * noise) ** 2, 0)) / contrast)[edges],
                P["own"],
            )
        )
        if edges.any()
        else 0
    )
    local = _median(size * 8, P["lw"]) / 8
    crisp = (
        sensitivity
        * fine
        / np.sqrt(
            (max(own, P["least"]) * contrast * P["crisp"]) ** 2
            + (P["noise"] * noise) ** 2
            + (P["loc"] * local) ** 2
        )
    )
    mask = np.zeros(gray.shape, bool)
    for sign in (1, -1):
        height = sign * (gray - ground)
        mark = (height > P["h"]) & (height > P["pk"] * _widest(height, 5))
        sure, likely = mark & (sign * crisp > 1), mark & (sign * crisp > P["lowc"])
        count, labels = cv2.connectedComponents(_widest(likely.view(np.uint8), 3))
        seeds = (np.bincount(labels[sure], minlength=count) > 0)[labels] & likely
        for _ in range(P["grow"]):
            seeds = mark & (_widest(seeds.view(np.uint8), 3) > 0)
        mask |= seeds
    for _ in range(P["it"]):
        wide = _widest(mask.view(np.uint8), 3) > 0
        guess = _smooth_fill(gray, wide)
        error = np.abs(gray - guess)
        bend = cv2.blur(np.abs(cv2.Laplacian(guess, -1, ksize=3)), (7, 7)) / 4
        mask = (
            wide
            & (error > np.hypot(P["t"] * noise, P["fl"]) + P["cw"] * bend)
            & (error > P["e2"] * _widest(error, 3))
        )
    return mask


def _smooth_fill(gray, mask):
    guess = gray.copy()
    for sigma in (8, 3, 1.2):
        weight = cv2.GaussianBlur((~mask).astype(np.float32), (0, 0), sigma)
        guess = np.where(
            mask,
            (cv2.GaussianBlur(gray * ~mask, (0, 0), sigma) + 0.02 * guess * (sigma < 8))
            / (weight + (0.02 if sigma < 8 else 1e-9)),
            gray,
        )
    last = guess
    for i in range(30):
        ahead = guess + i / (i + 3) * (guess - last)
        last, guess = guess, ahead - mask * cv2.Laplacian(cv2.Laplacian(ahead, -1), -1) / 64
    return guess


def _median(plane: Array, side: int) -> Array:
    return cv2.medianBlur(np.rint(plane.clip(0, 1) * 255).astype(np.uint8), side) / np.float32(255)


def _widest(plane: Array, side: int) -> Array:
    return cv2.dilate(
        plane, cv2.getStructuringElement(cv2.MORPH_ELLIPSE if side > 3 else cv2.MORPH_RECT, (side, side))
    )
