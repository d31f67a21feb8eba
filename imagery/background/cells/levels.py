"""Between the frames' own units and types, and the range of about 0 to 1 in which they are analysed."""

from typing import NamedTuple

import numpy as np

from imagery._runtime import Array
from imagery.background.cells.grid import each, to_cells
from imagery.background.cells.regions import grow
from imagery.background.frames import Sample, Shot

DARK = 0.02  # added to a brightness before dividing by it, so that ratios stay calm near black
_BULK, _FENCE = (0.1, 0.9), 3.0  # quantiles, and how many times their distance a value may lie beyond them
_CLIPPED_SHARE = 0.001  # if so many cells have the very highest value, the camera clips there
_FEWEST_STEPS = 48  # fewer find fainter objects in a dark scene, and rounding


class Levels(NamedTuple):
    """The values that the analysis takes for 0 and, added to that, for 1; and the one that clips."""

    black: float
    span: float
    white: float = np.inf

    @property
    def ceiling(self) -> float:
        """The analysis's value for white."""
        return (self.white - self.black) / self.span

    def cells(self, shot: Shot, cell: int) -> Array:
        """A frame as the analysis sees it."""
        planes = to_cells(shot.pixels, cell, shot.observed)
        planes -= self.black
        planes *= 1 / self.span
        return planes


def in_cells(sample: Sample, cell: int) -> tuple[Array, Levels]:
    """Analyse on the scale of the sample's own contrast, so that bit depth and range play no part."""
    frames = each(lambda shot: to_cells(shot.pixels, cell, shot.observed), list(sample))
    levels = find_levels(frames[:: len(frames) // 16 + 1], sample.pixels[0])
    frames -= levels.black
    frames /= levels.span
    return frames, levels


def find_levels(frames: Array, pixels: Array) -> Levels:
    """The levels of (T, C, h, w) ``frames``, one of whose ``pixels`` show how finely values are graded.

    The span is the widest range of a channel. Values far beyond those of the bulk count for little, and for
    nothing if they stay in place, as a stuck pixel or a caption does.
    """
    step = _step(pixels)
    ranges = np.array([_range(planes, step) for planes in frames.swapaxes(0, 1)])
    low, high = float(ranges.min()), float(ranges.max())
    span = float(np.ptp(ranges, axis=1).max())
    span = max(span, _FEWEST_STEPS * step) if span > 1e-4 * abs(high) else abs(high) or 1.0
    black = min(low, max(low - span, 0))  # zero, unless that is far from every value
    top = float(np.nanmax(frames))
    return Levels(black, span, top if np.mean(frames == top) > _CLIPPED_SHARE else np.inf)


def _range(planes: Array, step: float) -> tuple[float, float]:
    values = planes[:, ::2, ::2][~np.isnan(planes[:, ::2, ::2])]
    if not values.size:
        return 0.0, 0.0
    lower, upper = np.quantile(values, _BULK)
    reach = _FENCE * max(upper - lower, 4 * step) or np.inf
    beyond = (planes < lower - reach) | (planes > upper + reach)
    others = planes[:, ~grow(beyond.mean(axis=0) > 0.5, 2)]
    others = values if np.isnan(others).all() else others
    return max(np.nanmin(others), lower - reach), min(np.nanmax(others), upper + reach)


def _step(pixels: Array) -> float:
    """The step between neighbouring values, which is about 0 unless they were once integers."""
    gaps = np.diff(np.unique(pixels[:: len(pixels) // 64 + 1]).astype(float))
    return float(gaps.min()) if len(gaps) > 4 else float(pixels.dtype.kind == "u")


def rounded(image: Array, dtype: np.dtype) -> Array:
    """Convert to ``dtype`` without a change of units."""
    if dtype.kind == "u":
        image = np.clip(image + 0.5, 0, np.iinfo(dtype).max)
    return image.astype(dtype, copy=False)
