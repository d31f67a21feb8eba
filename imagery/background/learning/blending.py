"""What each view of a place counts for in the plate, provided that it is clear."""

import math

import cv2
import numpy as np

from imagery._runtime import Array
from imagery.background.alignment.staging import Stage
from imagery.background.cells.grid import blur, brightness, each
from imagery.background.cells.regions import grow

_FEW_FRAMES = 12  # of a still camera; so few are taken for photographs
_FEATHER = 0.15  # of a frame's side; wider hides greater differences of tone in a panorama
_MISMATCH, _LEAST_MISMATCH = 5, 0.004  # in variances of the noise, and as a difference; higher averages more
_SHARPNESS = 4  # higher prefers the sharpest frames more, and leaves more of their noise
_COVERED = 0.1  # a cell that differs this much from the plate says nothing of the frame's sharpness


def weigh_views(
    frames: Array, seen: Array, picture: Array, plate: Array, noise: float, stage: Stage
) -> Array:
    """Weights for the ``seen`` cells of the ``frames``, given their montage's ``picture`` and ``plate``.

    If the camera moves, frames fade out towards their borders, and those that it blurred count for less.
    A few photographs do not average waves or parallax away, but only blur them. So in a burst a view counts
    as far as it has the detail of the picture.
    """
    moves = stage.moves
    is_burst = stage.is_burst if moves else len(frames) <= _FEW_FRAMES
    if not (is_burst or moves):
        return seen
    weights = each(_feathered, seen) if moves else seen.astype(np.float32)
    if moves:
        sharpness = _sharpness(frames, seen, plate)
        weights *= np.clip(sharpness / np.quantile(sharpness, 0.8), 0.2, 1)[:, None, None] ** _SHARPNESS
    if is_burst:
        weights *= each(lambda frame: _likeness(frame - picture, noise), frames)
    return weights


def _feathered(seen: Array) -> Array:
    inside = cv2.distanceTransform(np.pad(grow(seen, 1), 1).view(np.uint8), cv2.DIST_C, 3)[1:-1, 1:-1]
    return seen * np.square(np.minimum(inside / np.float32(_FEATHER * math.sqrt(seen.sum() + 1)), 1))


def _sharpness(frames: Array, seen: Array, plate: Array) -> Array:
    """The factor by which each frame has the plate's finest detail."""
    usual = brightness(plate)
    detail = usual - blur(usual, 1.0)

    def factor(time: int) -> Array:
        change = brightness(frames[time]) - usual
        smooth = blur(change, 1.0)
        trusted = detail * (seen[time] & (np.abs(smooth) < _COVERED))
        return np.maximum(1 + np.vdot(trusted, change - smooth) / (np.vdot(trusted, detail) + 1e-6), 0.1)

    return each(factor, range(len(frames)))


def _likeness(change: Array, noise: float) -> Array:
    mismatch = blur(brightness(np.square(change - blur(change, 2.0))), 3.0)
    return 1 / (1 + np.square(mismatch / (_MISMATCH * noise**2 + _LEAST_MISMATCH**2))) + 1e-3
