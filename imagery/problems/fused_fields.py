"""What the fused `PPA` steps share: passes over a carried field ``t`` whose proximal map clips lengths.

Clipping multiplies ``t`` by a factor ``k``. Write ``L = ∇ᵀ∇`` and ``R(t) = ∇ᵀ((2k − 1)·t)``. With a
reflecting border, a field must be zero where the differences are.
"""

import math
from collections.abc import Callable

import numpy as np

from imagery._arrays import Array
from imagery._compiled import inlined, kernel
from imagery.functions import GroupNorm
from imagery.solvers import PPA, Problem, State
from imagery.solvers.methods.base import Method
from imagery.solvers.point import Workspace
from imagery.solvers.state import Advance

Step = Callable[[list[Array]], None]
"""Moves the fields that `PPA` carries by one iteration."""


def fused_ppa(problem: Problem, method: Method, make_step: Callable[[PPA], Step]) -> Advance | None:
    """Take the fused step, and the plain one for each iteration whose state is wanted."""
    if not isinstance(method, PPA) or method.reverse or method.adaptive or method.growth_steps:
        return None
    space, step, owed = Workspace(problem), make_step(method), 0
    x1, x2, target = method.start(space)

    def advance(count: int) -> State:
        nonlocal owed  # the plain step predicts without moving the target
        for _ in range(owed + count - 1):
            step(target.arrays())
        owed = 1
        return method.predict(space, x1, x2, target, method.H)

    return advance


def clipping_limits(prior: GroupNorm, penalty: float, like: Array) -> Array:
    """The length to which each pixel is clipped, as one row if all rows agree."""
    width = like.shape[-1]
    factors = np.ones(width) if prior.where is None else prior.where
    return np.asarray(factors * (prior.weight / penalty), like.dtype).reshape(-1, width)


@inlined
def _row_factors(
    t: Array, i: int, limits: Array, isotropic: bool, base: float, slope: float, out: Array
) -> None:
    """Write ``base + slope·k`` for both directions, where ``k`` clips row ``i`` to its ``limits``."""
    _, planes, _, width = t.shape
    down, across, limit, tiny = out[0], out[1], limits[i % len(limits)], np.finfo(t.dtype).tiny
    for j in range(width):
        down[j] = across[j] = tiny
    for c in range(planes):
        for j in range(width):
            down[j] += t[0, c, i, j] * t[0, c, i, j]
            across[j] += t[1, c, i, j] * t[1, c, i, j]
    if isotropic:
        for j in range(width):
            down[j] = across[j] = base + slope * limit[j] / math.sqrt(
                max(down[j] + across[j], limit[j] * limit[j])
            )
    else:
        for j in range(width):
            down[j] = base + slope * limit[j] / math.sqrt(max(down[j], limit[j] * limit[j]))
            across[j] = base + slope * limit[j] / math.sqrt(max(across[j], limit[j] * limit[j]))


@kernel
def reflect(
    start: int,
    stop: int,
    t: Array,
    limits: Array,
    isotropic: bool,
    periodic: bool,
    base: Array | None,
    out: Array,
) -> None:
    """``out = base + R(t)``."""
    _, planes, height, width = t.shape
    factors, above = np.empty((2, width), t.dtype), np.zeros((planes, width), t.dtype)
    right = np.zeros(width + 1, t.dtype)
    for position in range(start - 1 if periodic else max(start - 1, 0), stop):
        i = position % height
        _row_factors(t, i, limits, isotropic, t.dtype.type(-1), t.dtype.type(2), factors)
        for c in range(planes):
            for j in range(width):
                right[j + 1] = factors[1, j] * t[1, c, i, j]
            right[0] = right[width] if periodic else 0
            if position >= start:
                for j in range(width):
                    pull = above[c, j] - factors[0, j] * t[0, c, i, j] + right[j] - right[j + 1]
                    out[c, i, j] = pull if base is None else base[c, i, j] + pull
            for j in range(width):
                above[c, j] = factors[0, j] * t[0, c, i, j]


@inlined
def _padded_row(row: Array, out: Array) -> None:
    for j in range(row.size):
        out[j + 1] = row[j]
    out[0], out[row.size + 1] = row[0], row[row.size - 1]


@kernel
def laplacian(start: int, stop: int, x: Array, base: Array | None, out: Array) -> None:
    """``out = base + Lx``."""
    planes, height, width = x.shape
    row = np.empty(width + 2, x.dtype)
    for c in range(planes):
        for i in range(start, stop):
            _padded_row(x[c, i], row)
            above, below = x[c, max(i - 1, 0)], x[c, min(i + 1, height - 1)]
            for j in range(width):
                bend = x.dtype.type(4) * row[j + 1] - above[j] - below[j] - row[j] - row[j + 2]
                out[c, i, j] = bend if base is None else base[c, i, j] + bend


@kernel
def relax(
    start: int,
    stop: int,
    t: Array,
    limits: Array,
    isotropic: bool,
    periodic: bool,
    potential: Array,
    gamma: float,
) -> None:
    """``t ← t − γ((1 − k)·t − ∇potential)``."""
    _, planes, height, width = t.shape
    factors, row = np.empty((2, width), t.dtype), np.empty(width + 2, t.dtype)
    for i in range(start, stop):
        _row_factors(t, i, limits, isotropic, t.dtype.type(1) - gamma, gamma, factors)
        for c in range(planes):
            _padded_row(potential[c, i], row)
            if periodic:
                row[width + 1] = row[1]
            below, down, across = (
                potential[c, (i + 1) % height if periodic else min(i + 1, height - 1)],
                t[0, c, i],
                t[1, c, i],
            )
            for j in range(width):
                down[j] = factors[0, j] * down[j] + gamma * (below[j] - row[j + 1])
            for j in range(width):
                across[j] = factors[1, j] * across[j] + gamma * (row[j + 2] - row[j + 1])
