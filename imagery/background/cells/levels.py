"""Between the frames' own units and types, and the range of about 0 to 1 in which they are analysed."""

from typing import NamedTuple

import numpy as np

from imagery._runtime import Array
from imagery.background.cells.grid import each, to_cells
from imagery.background.frames import Sample, Shot

DARK = 0.02  # added to a brightness before dividing by it, so that ratios stay calm near black


class Levels(NamedTuple):
    """The values that the analysis takes for 0 and, added to that, for 1."""

    black: float
    span: float

    def cells(self, shot: Shot, cell: int) -> Array:
        """A frame as the analysis sees it."""
        planes = to_cells(shot.pixels, cell, shot.observed)
        planes -= self.black
        planes *= 1 / self.span
        return planes


def in_cells(sample: Sample, cell: int) -> tuple[Array, Levels]:
    """Analyse on the scale of the sample's own contrast, so that bit depth and range play no part."""
    frames = each(lambda shot: to_cells(shot.pixels, cell, shot.observed), list(sample))
    low, high = float(np.nanmin(frames)), float(np.nanmax(frames))
    span = high - low if high - low > 1e-4 * abs(high) else abs(high) or 1.0
    levels = Levels(min(low, max(low - span, 0)), span)  # zero is black, unless it is far from every value
    frames -= levels.black
    frames /= span
    return frames, levels


def rounded(image: Array, dtype: np.dtype) -> Array:
    """Convert to ``dtype`` without a change of units."""
    if dtype.kind == "u":
        image = np.clip(image + 0.5, 0, np.iinfo(dtype).max)
    return image.astype(dtype, copy=False)
