"""A mark is what a median removes, and so are eyes, teeth and lettering. Damage needs more evidence."""

import cv2
import numpy as np

from imagery._runtime import Array, Progress, part
from imagery.diagnosis.damage.crispness import crisp_marks, measure_crispness, narrow_marks
from imagery.diagnosis.damage.lines import lines
from imagery.diagnosis.damage.spared import glints, lettering
from imagery.diagnosis.filters import bend, mean_over, widest

_COMMON = 6e-4  # the share of crisp marks from which a picture counts as damaged; wholly at ten times that
_BOLDER, _BOLDER_LINES = 1.6, 1.3  # the sensitivity then: more finds the rest of the damage, and the scene
_SOFT = 0.04, 0.06  # in a picture with crisper edges than these, fur and wood have as many crisp marks
_WARY = 0.55  # the sensitivity to specks in such a picture, if it is in colour: more takes its sparkle
_RIM, _UNSURE = 0.015, 2.0  # a pixel's least error, and that over the guess's curvature: less takes more rim
_TONED = 0.022  # how far the colours of a monochrome print stray from its tone: more takes in faded colour


def damage_in(planes: Array, sensitivity: float, progress: Progress | None = None) -> Array:
    gray, tell = planes.mean(axis=0, dtype=np.float32), part(progress, 0, 1)
    crispness, marks = measure_crispness(gray), narrow_marks(gray)
    mask = crisp_marks(marks, sensitivity * crispness.of_pixels)
    damaged = np.log10(np.clip(mask.mean() / _COMMON, 1, 10)).item()
    soft, toned = np.interp(crispness.of_edges, _SOFT, (1, 0)).item(), _is_toned(planes)
    damaged, wary = soft * damaged, 1.0 if toned else _WARY ** (1 - soft)
    if (adjusted := sensitivity * wary * _BOLDER**damaged) != sensitivity:
        mask = crisp_marks(marks, adjusted * crispness.of_pixels)
    mask &= ~glints(gray, mask)
    cracks = np.zeros_like(mask)
    for done, side in ((0.25, 5), (0.5, 11)):
        tell(done)
        along = sensitivity * _BOLDER_LINES**damaged * crispness.of_lines
        hairs, ragged = lines(gray, side, along, sensitivity, toned)
        mask, cracks = mask | hairs | ragged, cracks | ragged
    tell(0.8)
    if mask.any():  # the paper beside a crack is worn too
        mask &= ~lettering(gray)
        mask = _with_rims(gray, mask, crispness.noise) | widest(
            cracks & mask & (crispness.of_edges > _SOFT[0]), 5
        )
    tell(1.0)
    return mask


def _is_toned(planes: Array) -> bool:
    """Whether its colour follows from its brightness."""
    some = planes.reshape(len(planes), -1)[:, :: 1 + planes[0].size // 20_000].T.astype(float)
    powers = np.vander(some.mean(axis=1), 5)
    return bool(np.mean((some - powers @ np.linalg.lstsq(powers, some, rcond=None)[0]) ** 2) <= _TONED**2)


def _with_rims(gray: Array, mask: Array, noise: float) -> Array:
    """Of the marks and their neighbours, the pixels that differ from a smooth guess at what lay there."""
    wide = widest(mask, 3)
    last = guess = np.where(wide, mean_over(gray, ~wide, 3), gray)
    for iteration in range(25):  # towards the biharmonic fill, by accelerated descent
        ahead = guess + iteration / (iteration + 3) * (guess - last)
        last, guess = guess, ahead - wide * bend(ahead) * (20 / 64)
    error, curvature = np.abs(gray - guess), cv2.blur(np.abs(cv2.Laplacian(guess, -1, ksize=3)), (7, 7)) / 4
    return np.asarray(wide & (error > np.hypot(3 * noise, _RIM).item() + _UNSURE * curvature))
