"""How far each cell strays from the background when nothing covers it."""

from collections.abc import Iterable

import numpy as np

from imagery._runtime import Array
from imagery._runtime.compiled import kernel
from imagery.background.cells.grid import blur, complete, solved
from imagery.background.cells.statistics import quantile
from imagery.diagnosis.noise import estimate_sigma

_DEVIATIONS = 2.6  # fewer find fainter objects, and more noise
_RESTLESS_DEVIATIONS = 3.3  # leaves and water stray in patches, which total variation does not remove
_LEAST_BRIGHTNESS = 0.035  # lower finds fainter objects in clean video, and flicker
_LEAST_COLOUR = 0.02  # the same, and a codec's colour blotches
_SMOOTHED_NOISE = 0.015  # lower finds fainter objects in noise, and blurs their outline
_GRAIN = 1.1  # times what one frame shows, which misses noise that a codec has smoothed
_PLAY, _SMEAR = 0.15, 0.15  # deviations of a moved frame: of its place in cells, and of its sharpness
_POOL = 5.0  # cells over which restless places share their noise
# Steps between samples are judged by this quantile, at which χ² with one degree has this value.
CALM, CALM_CHI_SQUARED = 0.3, 0.148


def calm_noise(frames: Array) -> float:
    """The standard deviation of a typical cell's value, from (T, C, h, w) frames with NaN for gaps."""
    steps = np.square(np.diff(frames[..., ::4, ::4], axis=0))
    variance = np.nan_to_num(quantile(quantile(steps, CALM).reshape(-1, 1))[0]) / (2 * CALM_CHI_SQUARED)
    # Over time the noise holds all that moves as well, and within a frame the finest texture.
    grain = np.median([estimate_sigma(complete(frame)) for frame in frames[:: len(frames) // 3 + 1]])
    return float(min(np.sqrt(variance), _GRAIN * grain))


def smoothing_for(sigma: float) -> float:
    """The width of the Gaussian that brings white noise down to where faint objects show."""
    return float(np.clip(sigma / (2 * np.sqrt(np.pi) * _SMOOTHED_NOISE), 0.5, 1.3))


def play_covariance(plate: Array) -> Array:
    """How a frame may differ from the ``plate`` when it is slightly out of place, or blurred."""
    slopes = [_PLAY * np.gradient(plate, axis=axis) for axis in (1, 2) if plate.shape[axis] > 1]
    ways = np.array([*slopes, _SMEAR * (plate - blur(plate, 2.0))])
    return blur(np.einsum("wiyx,wjyx->ijyx", ways, ways), 0.7)


def measure_covariance(residuals: Iterable[Array], clear: Array, rough: Array, restless: Array) -> Array:
    """The covariance over the frames in which a cell is ``clear``; ``rough`` stands in if they are few."""
    total = 0.25 * rough
    for residual, counts in zip(residuals, clear, strict=True):
        kept = residual * counts
        total += kept * kept[:, None]
    total *= 1 + 4 / len(clear)  # a short sample is close to its own median, and measures noise poorly
    counts = clear.sum(axis=0, dtype=np.float32) + 0.25
    own, pooled = (blur(total, reach) / blur(counts, reach) for reach in (1.0, _POOL))
    return own + restless * (pooled - own)


def precision(covariance: Array, sensitivity: float) -> Array:
    """The matrices P for which ``rᵀPr > 1`` marks a residual r as a change.

    A change stands out of the cell's own noise, and is large enough to be seen in brightness or in colour.
    """
    channels = len(covariance)
    gray = np.full((channels, channels), 1 / channels)
    visible = channels * (_LEAST_BRIGHTNESS**2 * gray + _LEAST_COLOUR**2 * (np.eye(channels) - gray))
    variance = np.trace(covariance)
    restlessness = np.maximum(1 - 2 * np.quantile(variance[::4, ::4], 0.25) / (variance + 1e-12), 0)
    deviations = _DEVIATIONS + (_RESTLESS_DEVIATIONS - _DEVIATIONS) * restlessness.astype(np.float32)
    matrix = (deviations**2 * covariance + visible[..., None, None].astype(np.float32)) / sensitivity**2
    identity = np.broadcast_to(np.eye(channels, dtype=np.float32)[..., None, None], matrix.shape)
    return solved(np.concatenate([matrix, identity], axis=1, dtype=np.float32)).copy()


def closeness(residual: Array, precision: Array) -> Array:
    """A small weight that prefers the frames most like the plate, for cells that are never clear."""
    return 0.1 / np.square(1 + np.square(distance(residual, precision, 0, 0))) + np.float32(1e-8)


@kernel
def distance(residual: Array, precision: Array, top: int, left: int) -> Array:
    """The length ``√(rᵀPr)`` of each cell's residual, whose first has this place in ``precision``."""
    channels, height, width = residual.shape
    length = np.zeros((height, width), np.float32)
    for y in range(height):
        row = length[y]
        for i in range(channels):
            for j in range(channels):
                entry, first, second = precision[i, j, top + y], residual[i, y], residual[j, y]
                for x in range(width):
                    row[x] += entry[np.uint64(left + x)] * first[x] * second[x]
        for x in range(width):
            row[x] = np.sqrt(max(row[x], np.float32(0)))
    return length
