"""Products and inverses of small float32 matrices whose sides are multiples of eight."""

import math

import numpy as np

from imagery._runtime import Array
from imagery._runtime.compiled import kernel
from imagery._runtime.lanes import LANES, as_written, load, multiply_tile, spread, spread_entry, store, total

# λ is at least this share of a group's energy: below it, float32 cannot tell the Gram matrix from singular.
_LEAST_SHIFT = 2e-6


def padded(size: int) -> int:
    """Round a side up to whole vectors."""
    return -(-size // LANES) * LANES


@kernel
def transpose(matrix: Array, out: Array) -> None:
    """``out = matrix.T``."""
    as_written()
    for top in range(0, len(matrix), LANES):
        for column in range(matrix.shape[1]):
            for row in range(LANES):
                out[column, np.uintp(top + row)] = matrix[np.uintp(top + row), column]


@kernel
def multiply(left: Array, right: Array, out: Array) -> None:
    """``out = left @ right``."""
    as_written()
    for row in range(0, out.shape[0], LANES):
        for column in range(0, out.shape[1], LANES):
            multiply_tile(left, right, out, row, column, 0, len(right))


@kernel
def upper_gram(matrix: Array, out: Array) -> None:
    """``out = matrix.T @ matrix``, in the tiles on and above the diagonal."""
    as_written()
    for row in range(0, len(out), LANES):
        for column in range(row, len(out), LANES):
            multiply_tile(matrix.T, matrix, out, row, column, 0, len(matrix))


@kernel
def moments(matrix: Array) -> tuple[float, float]:
    """The traces of a symmetric matrix and of its square."""
    as_written()
    trace, squares = 0.0, spread(0)
    for row in range(len(matrix)):
        trace, in_row = trace + matrix[row, row], spread(0)
        for column in range(0, len(matrix), LANES):
            in_row = in_row + load(matrix, row, column) * load(matrix, row, column)
        squares = squares + in_row
    return trace, total(squares)


@kernel
def resolvent(matrix: Array, shift: float, upper: Array, lower: Array, out: Array) -> None:
    """``out = shift·(matrix + shift·I)⁻¹`` for a positive semidefinite matrix, given by its upper tiles.

    Cholesky elimination turns the rows of [matrix + shift·I | √shift·I] into [U | L], which ``upper`` and
    ``lower`` hold; the result is LᵀL.
    """
    as_written()
    size, least = len(matrix), 1e-18
    for row in range(size):
        least += _LEAST_SHIFT * matrix[row, row]
    shift = shift if shift > least else least
    for top in range(0, size, LANES):
        bottom = top + LANES
        for column in range(top, size, LANES):
            multiply_tile(upper.T, upper, upper, top, column, 0, top)
        for column in range(0, bottom, LANES):
            multiply_tile(upper.T, lower, lower, top, column, column, top)
        for row in range(top, bottom):
            pivot = matrix[row, row] - upper[row, row]
            for above in range(top, row):
                pivot -= upper[above, row] * upper[above, row]
            scale = spread(
                np.float32(1) / math.sqrt((pivot if pivot > 0 else np.float32(0)) + np.float32(shift))
            )
            for column in range(top, size, LANES):
                rest = load(matrix, row, column) - load(upper, row, column)
                for above in range(top, row):
                    rest = rest - spread_entry(upper, above, row) * load(upper, above, column)
                store(upper, row, column, rest * scale)
            lower[row, row] = -math.sqrt(shift)
            for column in range(0, bottom, LANES):
                rest = spread(0) - load(lower, row, column)
                for above in range(top, row):
                    rest = rest - spread_entry(upper, above, row) * load(lower, above, column)
                store(lower, row, column, rest * scale)
    for row in range(0, size, LANES):
        for column in range(0, size, LANES):
            multiply_tile(lower.T, lower, out, row, column, row if row > column else column, size)
