"""Notice a camera that does not stand still."""

import warnings

import cv2
import numpy as np

from imagery._arrays import Array
from imagery.errors import ImageryWarning
from imagery.tasks.background.grid import blur, quantile

_TILES = 6
_PAIRS = 12
_LEAST_TEXTURE = 0.0007
_LEAST_MATCH = 0.65
_LEAST_TEXTURED = 0.3
_LEAST_ANCHORED = 0.3
_LEAST_SHIFT = 1.0
_CLEAR_PEAK = 0.25


def warn_if_camera_moves(frames: Array, noise: float) -> None:
    """Warn if (T, C, h, w) frames, whose noise has the deviation ``noise``, do not show one fixed view."""
    if _camera_moves(frames, noise):
        message = "the camera seems to move, and the model needs a still one; stabilise the video first"
        warnings.warn(message, ImageryWarning, stacklevel=2)


def _camera_moves(frames: Array, noise: float) -> bool:
    if min(frames.shape[2:]) < 4 * _TILES:
        return False
    brightness = frames.mean(axis=1)
    early, late = (quantile(half) for half in np.array_split(brightness, 2))
    half = len(frames) // 2
    pairs = [brightness[[time, time + half]] for time in range(0, half, max(half // _PAIRS, 1))]
    views = blur(np.array([*pairs, (early, late)]), 0.8)
    if any(_wanders(views, axis, noise) for axis in (0, 1)):
        return True
    return _shakes(brightness[:: max(len(frames) // _PAIRS, 1)], early)


def _wanders(pairs: Array, axis: int, noise: float) -> bool:
    """Whether few of the textured tiles show the same edges half a video later.

    A pan spares the edges that run along it, so each axis is judged alone. The last pair is the medians of
    the two halves, which see through traffic.
    """
    shared, agreeing = np.stack([_shared_slopes(pair, axis) for pair in pairs], axis=1)
    textured = np.median(shared[:-1], axis=0) > _LEAST_TEXTURE + 0.15 * noise
    alike = agreeing > _LEAST_MATCH * shared
    anchored = (alike[:-1].mean(axis=0) > 0.25) | (alike[-1] & (shared[-1] > _LEAST_TEXTURE / 2))
    return bool(textured.mean() > _LEAST_TEXTURED and anchored[textured].mean() < _LEAST_ANCHORED)


def _shared_slopes(pair: Array, axis: int) -> list[Array]:
    """In every tile, the slope that both views reach, and that slope signed by whether they agree."""
    first, second = (np.diff(view - cv2.blur(view, (9, 9)), axis=axis) for view in pair)
    slope = np.minimum(np.abs(first), np.abs(second))
    planes = slope, slope * np.sign(first * second)
    return [cv2.resize(plane, (_TILES, _TILES), interpolation=cv2.INTER_AREA) for plane in planes]


def _shakes(views: Array, usual: Array) -> bool:
    """Whether a third of the views are plainly the usual one, shifted."""
    window = cv2.createHanningWindow(usual.shape[::-1], cv2.CV_32F)
    peaks = [
        cv2.phaseCorrelate((view - view.mean()) * window, (usual - usual.mean()) * window) for view in views
    ]
    shifted = sum(height > _CLEAR_PEAK and np.hypot(*shift) > _LEAST_SHIFT for shift, height in peaks)
    return bool(shifted > len(views) / 3)
