"""Recognise light that the sample did not show, so that the background can gain a pattern for it."""

import cv2
import numpy as np

from imagery._runtime import Array
from imagery.background.cells.grid import blur, brightness, fill_holes, probe
from imagery.background.cells.levels import DARK
from imagery.background.cells.regions import grow, regions_with, solid
from imagery.background.changes.segmentation import Segmenter

_UNSETTLED = 0.7  # of a cell's deviation: what water keeps of it when it is averaged
_WIDESPREAD_MISFIT = 0.006  # lower notices subtler light, and examines more frames
_MOST_OBJECTS = 0.08  # a lorry and its shadow also change half of the view, but they drive into it first
_MOST_COVERED = 0.2  # higher relights a busy scene, and risks learning its objects
_LEAST_FOREIGN = 0.05  # a region with a smaller share of new edges was the first sign of the light


def misfit_is_widespread(residual: Array, deviations: Array) -> bool:
    """Whether half of the frame is off in brightness, which objects seldom cause."""
    misfit = np.abs(probe(cv2.blur(brightness(residual), (7, 7))))
    return bool(np.median(misfit - _UNSETTLED * probe(deviations)) > _WIDESPREAD_MISFIT)


def find_relighting(frame: Array, background: Array, objects: Array, segmenter: Segmenter) -> Array | None:
    """The fraction by which the light has changed in each cell, or None if it is the scene that has.

    Light keeps the scene's edges. Where the edges differ, and around the last frame's ``objects``, the change
    is interpolated, so that no object enters the pattern.
    """
    if objects.mean() > _MOST_OBJECTS:
        return None

    def change(sigma: float) -> Array:
        return blur(frame - background, sigma) / (blur(np.abs(background), sigma) + DARK)

    foreign = segmenter.changes(frame, background + change(2.5) * (np.abs(background) + DARK))
    covered = solid(foreign, hole_share=1.0) | regions_with(objects, foreign, _LEAST_FOREIGN)
    if covered.mean() > _MOST_COVERED:
        return None
    return fill_holes(np.where(grow(covered, 4), np.nan, change(1.0)))
