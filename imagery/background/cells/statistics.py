"""Order statistics along the first axis that skip NaN, many times faster than NumPy's."""

import numpy as np

from imagery._runtime import Array, run_bands

_BLOCK = 4096  # series that are sorted at once


def quantile(stack: Array, fraction: float = 0.5) -> Array:
    """The value nearest to this quantile."""
    series = stack.reshape(len(stack), -1)
    values = np.empty(series.shape[1], np.float32)

    def fill(first: int, last: int) -> None:
        for start in range(first * _BLOCK, last * _BLOCK, _BLOCK):
            rows = series[:, start : start + _BLOCK].T.copy()
            rows.sort()
            highest = np.maximum(np.count_nonzero(rows == rows, axis=1) - 1, 0)
            places = (fraction * highest + 0.5).astype(int)
            values[start : start + _BLOCK] = rows[np.arange(len(rows)), places]

    run_bands(fill, -(-values.size // _BLOCK), work=series.size)
    return values.reshape(stack.shape[1:])


def weighted_quantile(rows: Array, weights: Array, fraction: float = 0.5) -> Array:
    """For each row, the value below which lies this ``fraction`` of the weight."""
    order = np.argsort(rows, axis=1)
    place = np.count_nonzero(np.cumsum(weights[order], axis=1) < fraction * weights.sum(), axis=1)
    return np.take_along_axis(rows, order, 1)[np.arange(len(rows)), place]
