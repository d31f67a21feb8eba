"""Kernels from our own compiler pipeline do what the same functions do in Python."""

import numpy as np
import pytest

from imagery._runtime.compiled import inlined, kernel


@inlined
def _clamped(value, low, high):
    return min(max(value, low), high)


@kernel
def _medley(x, start, stop):
    out, seen = np.zeros((2, *x.shape), x.dtype), np.zeros(len(x), bool)
    for i in range(start, stop):
        row = x[i]
        seen[i] = True
        for j in range(-2, x.shape[1]):
            out[0, i, j] += _clamped(row[j], 0.25, _clamped(x[i - 1, np.uint64(1)], 0.5, 1)) ** 2 - i
        for j in range(x.shape[1] - 1, 0, -2):
            out[-1][i][j] = row[j - 1] * 3 + seen[i - 1]
    return out[0], out[1], seen


@pytest.mark.parametrize("strided", [False, True])
@pytest.mark.parametrize(("start", "stop"), [(0, 5), (-2, 1), (3, 3), (4, 1)])
def test_indices_ranges_and_allocations(start, stop, strided, rng):
    x = rng.random((5, 38), np.float32)
    x = x[::-1, ::2] if strided else x
    for ours, plain in zip(_medley(x, start, stop), _medley.py_func(x, start, stop), strict=True):
        assert ours.dtype == plain.dtype
        np.testing.assert_allclose(ours, plain, rtol=1e-5, atol=1e-6)


@kernel
def _scratch(size):
    return np.empty(size, np.float32)


def test_memory_that_cannot_be_had_is_an_error():
    with pytest.raises(MemoryError):
        _scratch(2**58)
