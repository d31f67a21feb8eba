"""Weighted sums of arrays, and inner products, each in one threaded pass."""

from collections.abc import Sequence

import numpy as np

from imagery._runtime import Array, run_bands
from imagery._runtime.compiled import kernel

Terms = Sequence[tuple[float, Array]]
"""The sum ``Σ weight · array`` over C-contiguous arrays of one shape and type, not yet evaluated."""

_CHUNK = 1024
_SLOTS = 8  # every sum is padded to this many terms, so that one compiled kernel serves them all


@kernel
def _combine(
    start: int, stop: int, weights: Array, arrays: tuple[Array, ...], count: int, out: Array, store: bool
) -> float:
    # The chunk buffer lets `out` be one of the terms without costing the loops their vectorisation.
    chunk = np.empty(_CHUNK, out.dtype)
    squares = 0.0
    for low in range(start, stop, _CHUNK):
        size = min(_CHUNK, stop - low)
        for k in range(0, count, 4):
            a, b, c, d = arrays[k][low:], arrays[k + 1][low:], arrays[k + 2][low:], arrays[k + 3][low:]
            wa, wb, wc, wd = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
            if k == 0:
                for i in range(size):
                    chunk[i] = wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i]
            else:
                for i in range(size):
                    chunk[i] += wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i]
        if store:
            target = out[low:]
            for i in range(size):
                target[i] = chunk[i]
        else:
            for i in range(size):
                squares += np.float64(chunk[i]) ** 2
    return squares


@kernel
def _inner(start: int, stop: int, first: Array, second: Array) -> float:
    a, b = first[start:stop], second[start:stop]
    total = 0.0
    for i in range(a.size):
        total += np.float64(a[i]) * b[i]
    return total


def _sweep(terms: Terms, out: Array, store: bool) -> float:
    while len(terms) > _SLOTS:
        terms = [(1.0, evaluate(terms[:_SLOTS])), *terms[_SLOTS:]]
    padding = _SLOTS - len(terms)
    weights = np.array([weight for weight, _ in terms] + [0.0] * padding, out.dtype)
    arrays = [array.reshape(-1) for _, array in terms]
    slots = tuple(arrays + arrays[:1] * padding)
    return sum(
        run_bands(_combine, out.size, weights, slots, len(terms), out.reshape(-1), store, work=out.size)
    )


def combine(terms: Terms, out: Array) -> None:
    """Write the sum to ``out``, which may be one of its terms."""
    if terms:
        _sweep(terms, out, True)
    else:
        out.fill(0)


def evaluate(terms: Terms, buffer: Array | None = None) -> Array:
    """Return the sum: its only array if there is nothing to compute, else ``buffer`` or a new array."""
    if len(terms) == 1 and terms[0][0] == 1:
        return terms[0][1]
    out = np.empty_like(terms[0][1]) if buffer is None else buffer
    combine(terms, out)
    return out


def squared_norm(terms: Terms) -> float:
    """Return the squared Euclidean norm of the sum, without storing it."""
    return _sweep(terms, terms[0][1], False) if terms else 0.0


def inner(first: Array, second: Array) -> float:
    """Return the inner product, summed in float64."""
    return sum(run_bands(_inner, first.size, first.reshape(-1), second.reshape(-1), work=first.size))


def scaled(factor: float, terms: Terms) -> Terms:
    return [(factor * weight, array) for weight, array in terms]
