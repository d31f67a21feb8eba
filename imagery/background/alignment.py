"""Notice a camera that does not stand still."""

import warnings

import cv2
import numpy as np

from imagery._runtime import Array
from imagery.background.cells.grid import blur, complete, quantile
from imagery.background.changes.noise import calm_noise
from imagery.diagnosis.noise import estimate_sigma
from imagery.errors import ImageryWarning

_TILES = 6  # a side; more find small still areas, and match by chance more often
_LEAST_TILE = 24  # cells; smaller tiles match by chance
_PAIRS = 12  # of frames compared; more are surer, and slower
_LEAST_TEXTURE = 0.0007  # lower hears fainter scenes, and their noise
_LEAST_MATCH = 0.65  # higher notices slower drift, and takes water for it
_LEAST_TEXTURED = 0.3  # share of tiles; lower dares a verdict on emptier scenes
_LEAST_ANCHORED = 0.4  # higher notices more pans, and takes crowds for them
_MUCH_CLOSER = 0.6  # higher notices slighter shake, and takes a large object for it


def warn_if_camera_moves(frames: Array) -> None:
    """Warn if (T, C, h, w) frames, with NaN for gaps, do not show one fixed view."""
    if _camera_moves(frames):
        message = "the camera seems to move, and the model needs a still one; stabilise the video first"
        warnings.warn(message, ImageryWarning, stacklevel=2)


def _camera_moves(frames: Array) -> bool:
    if min(frames.shape[2:]) < _LEAST_TILE:
        return False
    brightness = np.concatenate([complete(frame.mean(axis=0, keepdims=True)) for frame in frames])
    # Measured over time the noise holds the motion as well, and measured in one frame the finest texture.
    noise = min(calm_noise(frames), estimate_sigma(brightness[:1]) * np.sqrt(frames.shape[1]))
    early, late = (quantile(half) for half in np.array_split(brightness, 2))
    half = len(frames) // 2
    pairs = [brightness[[time, time + half]] for time in range(0, half, max(half // _PAIRS, 1))]
    views = blur(np.array([*pairs, (early, late)]), 0.8)
    if any(_wanders(views, axis, noise) for axis in (0, 1)):
        return True
    times = range(0, len(frames) - 1, max(len(frames) // _PAIRS, 1))
    return sum(_is_shifted(brightness[time], brightness[time + 1]) for time in times) > len(times) / 3


def _wanders(pairs: Array, axis: int, noise: float) -> bool:
    """Whether few of the textured tiles show the same edges half a video later.

    A pan spares the edges that run along it, so each axis is judged alone. The last pair is the medians of
    the two halves, which see through traffic.
    """
    shared, agreeing = np.stack([_shared_slopes(pair, axis) for pair in pairs], axis=1)
    textured = np.median(shared[:-1], axis=0) > _LEAST_TEXTURE + 0.2 * noise
    alike = agreeing > _LEAST_MATCH * shared
    anchored = (alike[:-1].mean(axis=0) > 0.25) | (alike[-1] & (shared[-1] > _LEAST_TEXTURE / 2))
    return bool(textured.mean() > _LEAST_TEXTURED and anchored[textured].mean() < _LEAST_ANCHORED)


def _shared_slopes(pair: Array, axis: int) -> list[Array]:
    """In every tile, the slope that both views reach, and that slope signed by whether they agree."""
    first, second = (np.diff(view - cv2.blur(view, (9, 9)), axis=axis) for view in pair)
    slope = np.minimum(np.abs(first), np.abs(second))
    planes = slope, slope * np.sign(first * second)
    tiles = [min(max(side // _LEAST_TILE, 2), _TILES) for side in slope.shape[::-1]]
    return [cv2.resize(plane, tiles, interpolation=cv2.INTER_AREA) for plane in planes]


def _is_shifted(first: Array, second: Array) -> bool:
    """Whether moving one view as a whole makes most of it much more like the other."""
    window = cv2.createHanningWindow(first.shape[::-1], cv2.CV_32F)
    shift, _ = cv2.phaseCorrelate((first - first.mean()) * window, (second - second.mean()) * window)
    across, down = (round(cells) for cells in np.nan_to_num(shift))
    first, second = blur(np.array([first, second]), 0.8)
    moved = np.roll(first, (down, across), axis=(0, 1))
    return bool(np.median(np.abs(moved - second)) < _MUCH_CLOSER * np.median(np.abs(first - second)))
