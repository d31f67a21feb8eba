"""Periodic convolution as a sum of shifted rows, which beats the FFT for a short or a separable kernel."""

from collections.abc import Callable
from typing import Any

import numpy as np

from imagery._runtime import Array
from imagery._runtime.compiled import kernel

_GROUP = 4  # taps that one loop adds to the sum so far, or to the first tap
_SEPARABLE = 2e-7  # of the largest entry: a product that was rounded to float32 still counts as one
U = np.uint64


@kernel
def _add_up(source: Array, starts: Array, weights: Array, out: Array) -> None:
    """``out[j] = Σₖ weights[k] · source[starts[k] + j]``."""
    first, e = U(starts[0]), weights[0]
    for k in range(1, len(weights), _GROUP):
        p, q, r, s = U(starts[k]), U(starts[k + 1]), U(starts[k + 2]), U(starts[k + 3])
        a, b, c, d = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
        for j in range(U(out.size)):
            rest = e * source[first + j] if k == 1 else out[j]
            out[j] = rest + a * source[p + j] + b * source[q + j] + c * source[r + j] + d * source[s + j]


@kernel
def _correlate(
    start: int, stop: int, x: Array, down: Array, column: Array, places: Array, weights: Array, out: Array
) -> None:
    """Filter by ``column``, whose taps lie ``down`` rows away, then by ``weights`` at their ``places``.

    The rows in between are kept in a ring, each with the ends that wrap around.
    """
    planes, height, width = x.shape
    top = bottom = places[0, 0]
    left = right = 0
    for k in range(len(weights)):
        top, bottom = min(top, places[0, k]), max(bottom, places[0, k])
        left, right = max(left, -places[1, k]), max(right, places[1, k])
    rows, pitch = bottom - top + 1, left + width + right
    ring, starts = np.empty(rows * pitch, x.dtype), np.empty(max(len(column), len(weights)), np.int64)
    for c in range(planes):
        slot, plane = 0, x[c].reshape(-1)
        for i in range(start - rows + 1, stop):
            row, newest = ring[slot * pitch :], (i + bottom) % height
            for k in range(len(column)):
                source = newest + down[k]
                starts[k] = width * (source + height * (int(source < 0) - int(source >= height)))
            _add_up(plane, starts, column, row[left : left + width])
            for j in range(left):
                row[j] = row[j + width]
            for j in range(left + width, pitch):
                row[j] = row[j - width]
            slot = (slot + 1) % rows  # now the oldest row
            if i >= start:
                for k in range(len(weights)):
                    source = slot + places[0, k] - top
                    starts[k] = pitch * (source - rows * int(source >= rows)) + left + places[1, k]
                _add_up(ring, starts, weights, out[c, i])


def _listed(matrix: Array) -> tuple[Array, Array]:
    """The offsets from the centre and the values of the nonzero entries, filled up to whole groups."""
    offsets, values = np.argwhere(matrix) - np.array(matrix.shape) // 2, matrix[matrix != 0]
    fill = _GROUP if len(values) == 1 else (1 - len(values)) % _GROUP
    return np.concatenate([offsets, offsets[:1].repeat(fill, 0)]).T.copy(), np.pad(values, (0, fill))


class Taps:
    """``psf``, which sums to 1, as a column and a row if it is their product. ``count`` is its cost."""

    def __init__(self, psf: Array) -> None:
        column, rest = psf.sum(axis=1, keepdims=True), psf.sum(axis=0, keepdims=True)
        if np.abs(column * rest - psf).max() > _SEPARABLE * np.abs(psf).max():
            column, rest = np.ones((1, 1)), psf
        self.psf = column * rest
        ((self._down, _), self._column), (self._places, self._weights) = _listed(column), _listed(rest)
        self.count = len(self._column) + len(self._weights)

    def band(self, dtype: Any, *, adjoint: bool = False) -> Callable[[int, int, Array, Array], None]:
        """Return ``filter(start, stop, x, out)``, which writes those rows of ``Kx`` or ``Kᵀx`` for planes."""
        sign = 1 if adjoint else -1
        taps = sign * self._down, self._column.astype(dtype), sign * self._places, self._weights.astype(dtype)
        return lambda start, stop, x, out: _correlate(start, stop, x, *taps, out)
