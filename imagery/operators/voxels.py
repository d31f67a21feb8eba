"""Forward differences along three axes, a row at a time, for `Gradient` and for the fused steps.

Rows are counted through all the planes of a volume. ``scales`` is 1 over each axis's spacing.
"""

import numpy as np

from imagery._runtime import Array
from imagery._runtime.compiled import inlined, kernel


@inlined
def following(i: int, size: int, periodic: bool) -> int:
    """The index that a difference at ``i`` leads to."""
    return i + 1 if i + 1 < size else (0 if periodic else i)


@inlined
def slopes_of_row(x: Array, k: int, i: int, scales: Array, periodic: bool, out: Array) -> None:
    """Write ``∇x`` along row ``i`` of plane ``k`` to the three rows of ``out``."""
    depth, height, width = x.shape
    here, behind, below = x[k, i], x[following(k, depth, periodic), i], x[k, following(i, height, periodic)]
    deep, down, right, a, b, c = out[0], out[1], out[2], scales[0], scales[1], scales[2]
    for j in range(width):
        deep[j], down[j] = a * (behind[j] - here[j]), b * (below[j] - here[j])
    for j in range(width - 1):
        right[j] = c * (here[j + 1] - here[j])
    right[width - 1] = c * (here[following(width - 1, width, periodic)] - here[width - 1])


@inlined
def pull_on_row(field: Array, k: int, i: int, scales: Array, out: Array) -> None:
    """Write ``∇ᵀfield`` along that row. A reflecting border needs a field that is zero at its ends."""
    before, deep, above, down = field[0, k - 1, i], field[0, k, i], field[1, k, i - 1], field[1, k, i]
    right, a, b, c = field[2, k, i], scales[0], scales[1], scales[2]
    for j in range(out.size):
        out[j] = a * (before[j] - deep[j]) + b * (above[j] - down[j]) - c * right[j]
    for j in range(out.size - 1):
        out[j + 1] += c * right[j]
    out[0] += c * right[out.size - 1]


@kernel
def gradient(start: int, stop: int, x: Array, scales: Array, periodic: bool, out: Array) -> None:
    """``x`` is a stack of volumes."""
    count, _, height, width = x.shape
    rows = np.empty((3, width), x.dtype)
    for c in range(count):
        for row in range(start, stop):
            k, i = row // height, row % height
            slopes_of_row(x[c], k, i, scales, periodic, rows)
            for axis in range(3):
                source, target = rows[axis], out[axis, c, k, i]
                for j in range(width):
                    target[j] = source[j]


@kernel
def gradient_adjoint(start: int, stop: int, field: Array, scales: Array, out: Array) -> None:
    """``out`` is one volume."""
    height = out.shape[1]
    for row in range(start, stop):
        pull_on_row(field, row // height, row % height, scales, out[row // height, row % height])
