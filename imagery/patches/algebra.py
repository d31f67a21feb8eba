"""Products and inverses of small float32 matrices whose sides are multiples of eight."""

import numpy as np

from imagery._runtime import Array
from imagery._runtime.compiled import kernel
from imagery.patches.lanes import LANES, load, spread, spread_entry, store


@kernel
def padded(size: int) -> int:
    """Round a side up to whole vectors."""
    return -(-size // LANES) * LANES


@kernel
def transpose(matrix: Array, out: Array) -> None:
    """``out = matrix.T``."""
    for top in range(0, len(matrix), LANES):
        rows = matrix[top : top + LANES]
        for column in range(matrix.shape[1]):
            for row in range(LANES):
                out[column, np.uintp(top + row)] = rows[row, column]


@kernel
def multiply_tile(
    left: Array, right: Array, out: Array, row: int, column: int, start: int | np.intp, stop: int
) -> None:
    """Write the 8 × 8 tile of ``left[:, start:stop] @ right[start:stop]`` whose corner is (row, column).

    Callers pass ``np.intp(0)`` because numba would compile this once more for a literal 0.
    """
    s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = spread(0)
    for inner in range(start, stop):
        lanes = load(right, inner, column)
        s0 = s0 + spread_entry(left, row, inner) * lanes
        s1 = s1 + spread_entry(left, row + 1, inner) * lanes
        s2 = s2 + spread_entry(left, row + 2, inner) * lanes
        s3 = s3 + spread_entry(left, row + 3, inner) * lanes
        s4 = s4 + spread_entry(left, row + 4, inner) * lanes
        s5 = s5 + spread_entry(left, row + 5, inner) * lanes
        s6 = s6 + spread_entry(left, row + 6, inner) * lanes
        s7 = s7 + spread_entry(left, row + 7, inner) * lanes
    store(out, row, column, s0)
    store(out, row + 1, column, s1)
    store(out, row + 2, column, s2)
    store(out, row + 3, column, s3)
    store(out, row + 4, column, s4)
    store(out, row + 5, column, s5)
    store(out, row + 6, column, s6)
    store(out, row + 7, column, s7)


@kernel
def multiply(left: Array, right: Array, out: Array) -> None:
    """``out = left @ right``."""
    for row in range(0, out.shape[0], LANES):
        for column in range(0, out.shape[1], LANES):
            multiply_tile(left, right, out, row, column, np.intp(0), len(right))


@kernel
def upper_gram(matrix: Array, out: Array) -> None:
    """``out = matrix.T @ matrix``, in the tiles on and above the diagonal."""
    for row in range(0, len(out), LANES):
        for column in range(row, len(out), LANES):
            multiply_tile(matrix.T, matrix, out, row, column, np.intp(0), len(matrix))


@kernel
def resolvent(matrix: Array, shift: float, work: Array, out: Array) -> None:
    """``out = shift·(matrix + shift·I)⁻¹`` for a positive semidefinite matrix, given by its upper tiles.

    Cholesky elimination turns the rows of [matrix + shift·I | √shift·I] into [U | L], which ``work``
    (2, n, n) holds; the result is LᵀL.
    """
    size = len(matrix)
    upper, lower = work[0], work[1]
    for top in range(0, size, LANES):
        bottom = top + LANES
        for column in range(top, size, LANES):
            multiply_tile(upper.T, upper, upper, top, column, np.intp(0), top)
        for column in range(0, bottom, LANES):
            multiply_tile(upper.T, lower, lower, top, column, column, top)
        for row in range(top, bottom):
            pivot = matrix[row, row] - upper[row, row]
            for above in range(top, row):
                pivot -= upper[above, row] * upper[above, row]
            scale = spread(np.float32(1) / np.sqrt(max(pivot, np.float32(0)) + np.float32(shift)))
            for column in range(top, size, LANES):
                rest = load(matrix, row, column) - load(upper, row, column)
                for above in range(top, row):
                    rest = rest - spread_entry(upper, above, row) * load(upper, above, column)
                store(upper, row, column, rest * scale)
            lower[row, row] = -np.sqrt(shift)
            for column in range(0, bottom, LANES):
                rest = spread(0) - load(lower, row, column)
                for above in range(top, row):
                    rest = rest - spread_entry(upper, above, row) * load(lower, above, column)
                store(lower, row, column, rest * scale)
    for row in range(0, size, LANES):
        for column in range(0, size, LANES):
            multiply_tile(lower.T, lower, out, row, column, max(row, column), size)
