"""Order statistics along the first axis that skip NaN, many times faster than NumPy's."""

from collections.abc import Callable

import numpy as np

from imagery._runtime import Array, run_bands

_BLOCK = 4096  # series that are sorted at once


def quantile(stack: Array, fraction: float = 0.5) -> Array:
    """The value nearest to this quantile."""
    return _of_sorted(stack, lambda rows, counts: (fraction * np.maximum(counts - 1, 0) + 0.5).astype(int))


def weighted_quantile(rows: Array, weights: Array, fraction: float = 0.5) -> Array:
    """For each row, the value below which lies this ``fraction`` of the weight."""
    order = np.argsort(rows, axis=1)
    place = np.count_nonzero(np.cumsum(weights[order], axis=1) < fraction * weights.sum(), axis=1)
    return np.take_along_axis(rows, order, 1)[np.arange(len(rows)), place]


def _of_sorted(stack: Array, choose: Callable[[Array, Array], Array]) -> Array:
    """Sort each series, and take the place that ``choose`` names, given how many of its values are known."""
    series = stack.reshape(len(stack), -1)
    values = np.empty(series.shape[1], np.float32)

    def fill(first: int, last: int) -> None:
        for start in range(first * _BLOCK, last * _BLOCK, _BLOCK):
            rows = series[:, start : start + _BLOCK].T.copy()
            rows.sort()
            places = choose(rows, np.count_nonzero(rows == rows, axis=1))
            values[start : start + _BLOCK] = rows[np.arange(len(rows)), places]

    run_bands(fill, -(-values.size // _BLOCK), work=series.size)
    return values.reshape(stack.shape[1:])
