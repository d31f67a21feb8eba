"""How fast each part of the plate should follow the video."""

import numpy as np

from imagery._runtime import Array, Shape
from imagery.background.cells.grid import Box, blur
from imagery.background.cells.regions import grow, regions_with
from imagery.background.changes.ghosts import ghostliness, salience
from imagery.background.changes.segmentation import Segmenter

UPDATE_EVERY = 8  # frames; rates and times below count updates
_DRIFT_RATE = 0.03  # faster follows the weather, and takes in faint objects
_HEALING_RATE = 0.15  # faster clears a ghost sooner, and copies more noise
_HEALING_TIME = 30  # longer heals fully, and takes in what stops there meanwhile
_GHOSTLY = 0.13  # lower removes more ghosts, and mistakes objects for them
_GHOST_PATIENCE = 6  # shorter clears ghosts sooner, on less evidence
_OBJECT_PATIENCE = 400  # shorter accepts a parked car sooner, and loses a waiting person
_UPHEAVAL_SHARE = 0.6  # lower recovers from a knock sooner, and takes in large objects
_LEAST_STIRRED = 0.05  # higher absorbs more creeping change, and slow objects
_MOST_MOTION = 0.2  # higher heals a busier region, and takes in what hangs before the lens
_PLAIN_MOTION = 2.0  # times the threshold of a change


class Upkeep:
    """Uncovered cells follow slowly, and covered ones not at all.

    The plate heals quickly where it holds a ghost, where a change has crept in without any motion, where
    something has come to stay, and everywhere once most of the view has changed.
    """

    def __init__(self, segmenter: Segmenter, shape: Shape) -> None:
        self._segmenter = segmenter
        self._ages = np.zeros((3, *shape), np.int32)
        self._stirred = np.ones(shape, bool)
        self._last_residual = np.full((len(segmenter.precision), *shape), np.nan, np.float32)

    def rates(self, frame: Array, background: Array, box: Box) -> Array:
        """The fraction of its residual that each cell in this ``box`` of the plate should take in now."""
        segmenter, residual = self._segmenter.within(box), frame - background
        changed_for, ghost_for, healing_for = self._ages[:, *box]
        changed = segmenter.changes(frame, background)
        moving = segmenter.lengths(np.nan_to_num(residual - self._last_residual[:, *box])) > _PLAIN_MOTION
        self._stirred[box] = stirred = changed & (self._stirred[box] | moving)
        ghosts = changed
        if 0 < changed.mean() < _UPHEAVAL_SHARE:
            ghosts = changed & (ghostliness(changed, salience(frame), salience(background)) > _GHOSTLY)
        changed_for[:] = (changed_for + 1) * changed
        ghost_for[:] = (ghost_for + 1) * (ghosts & ~regions_with(ghosts, moving, _MOST_MOTION))
        due = (ghost_for >= _GHOST_PATIENCE) | (changed_for >= _OBJECT_PATIENCE)
        crept = changed & ~regions_with(changed, stirred, _LEAST_STIRRED)
        healing_for[grow(due | crept, 3)] = _HEALING_TIME
        healing_for[:] = np.maximum(healing_for - 1, 0) * ~grow(moving, 3)
        rates = blur(np.where(healing_for > 0, _HEALING_RATE, _DRIFT_RATE * ~grow(changed, 4)), 0.7)
        self._last_residual[:, *box] = residual * (1 - rates)
        return rates
