"""Solve around the samples that a file marks as not measured."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from imagery._runtime import Array, Progress, as_float, part

if TYPE_CHECKING:
    from imagery.restoration.pipeline import Restored

Solve = Callable[[Array, Array | None, Progress], "Restored"]
"""Restores pixels, given which of them are missing."""

_FEW = 0.01  # of the pixels that have data


def solved_around(solve: Solve, pixels: Array, void: Array | None, progress: Progress) -> "Restored":
    """Restore ``pixels`` without reading the ``void`` samples. Some sample has to have data.

    A solve leaves out whole pixels. If few lack some bands only, their other bands stay as they are. If more
    do, each band is solved on its own.
    """
    if void is None or void.ndim == 2:
        return solve(pixels, void, progress)
    missing, empty = np.any(void, axis=2), np.all(void, axis=2)
    if (missing ^ empty).sum() <= _FEW * (~empty).sum():
        result = solve(pixels, np.asarray(missing), progress)
        measured = np.nonzero(missing[..., None] & ~void)
        if len(measured[0]):
            result.image[measured] = as_float(pixels[measured])
        return result
    image, count = as_float(pixels).copy(), pixels.shape[2]
    for band in np.flatnonzero(~void.all(axis=(0, 1))):
        holes = void[..., band] if void[..., band].any() else None
        result = solve(pixels[..., band], holes, part(progress, band / count, (band + 1) / count))
        image[..., band] = result.image
    return replace(result, image=image)
