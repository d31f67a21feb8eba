"""A clipped light only says that the scene is at least that bright."""

import numpy as np

from imagery._runtime import Array
from imagery.background.cells.statistics import quantile

_NEAR = 0.98  # of a level; lossy compression leaves a clipped light this close to it


def restore_highlights(frames: Array, whites: Array) -> Array:
    """Raise the clipped cells of levelled ``frames``, in place, to what darker exposures show there.

    ``whites`` (T, C) are the levels at which they clip. Returns the (T, h, w) cells that were raised.
    """
    raised = np.zeros((len(frames), *frames.shape[2:]), bool)
    for planes, white in zip(frames.swapaxes(0, 1), whites.T[..., None], strict=True):
        if white.min() >= _NEAR * white.max():
            continue
        places = np.any(planes >= _NEAR * white[..., None], axis=0)
        values = planes[:, places]
        clipped = values >= _NEAR * white
        least = np.where(clipped, values, np.inf).min(axis=0)
        shown = quantile(np.where(~clipped & (values >= least), values, np.nan))
        true = np.where(np.isnan(shown), np.where(clipped, values, 0).max(axis=0), shown)
        low = clipped & (values < _NEAR * true)
        planes[:, places] = np.where(low, true, values)
        raised[:, places] |= low
    return raised
