"""What the fused steps share: passes over a field ``t`` whose proximal map clips lengths.

Clipping multiplies ``t`` by a factor ``k``. Write ``L = ∇ᵀ∇`` and ``R(t) = ∇ᵀ((2k − 1)·t)``. With a
reflecting border, a field must be zero where the differences are.
"""

import math
from collections.abc import Callable
from typing import Any, TypeGuard

import numpy as np

from imagery._runtime import Array
from imagery._runtime.compiled import inlined, kernel
from imagery.functions import GroupNorm
from imagery.solvers import PPA, Problem, State
from imagery.solvers.methods.base import Method
from imagery.solvers.point import Workspace
from imagery.solvers.state import Advance

Step = Callable[[list[Array]], None]
"""Moves the fields that `PPA` carries by one iteration."""

_TINY = float(np.finfo(np.float32).tiny)


def is_plain_ppa(method: Method) -> TypeGuard[PPA]:
    """Whether ``method`` is the one that the fused steps follow."""
    return isinstance(method, PPA) and not (method.reverse or method.adaptive or method.growth_steps)


def fused_ppa(problem: Problem, method: Method, make_step: Callable[[PPA, Any], Step]) -> Advance | None:
    """Take the fused step, and the plain one for each iteration whose state is wanted.

    ``make_step`` is given the plain step's normal equations, so that they are factorised once.
    """
    if not is_plain_ppa(method):
        return None
    space, owed = Workspace(problem), 0
    x1, x2, target = method.start(space)
    step = make_step(method, x2.subproblems[0].system(method.H, 0.0, problem.dtype))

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
def _factor(squares: float, limit: float, tiny: float) -> float:
    return limit / math.sqrt(max(squares + tiny, limit * limit))


@inlined
def _shared_factors(t: Array, i: int, limit: Array, isotropic: bool, out: Array) -> None:
    """Write the ``k`` of row ``i`` for both directions."""
    _, planes, _, width = t.shape
    down, across, tiny = out[0], out[1], t.dtype.type(_TINY)
    for j in range(width):
        down[j], across[j] = t[0, 0, i, j] * t[0, 0, i, j], t[1, 0, i, j] * t[1, 0, i, j]
    for c in range(1, planes):
        for j in range(width):
            down[j] += t[0, c, i, j] * t[0, c, i, j]
            across[j] += t[1, c, i, j] * t[1, c, i, j]
    if isotropic:
        for j in range(width):
            down[j] = across[j] = _factor(down[j] + across[j], limit[j], tiny)
    else:
        for j in range(width):
            down[j], across[j] = _factor(down[j], limit[j], tiny), _factor(across[j], limit[j], tiny)


@inlined
def _clipped(
    down: float, across: float, j: int, limit: Array, shared: Array, gray: bool
) -> tuple[float, float]:
    """``k·t`` at one pixel. One isotropic plane is ``gray``, and spares the passes of `_shared_factors`."""
    if gray:
        k = _factor(down * down + across * across, limit[j], limit.dtype.type(_TINY))
        return k * down, k * across
    return shared[0, j] * down, shared[1, j] * across


@inlined
def _padded_row(row: Array, periodic: bool, out: Array) -> None:
    width = out.size - 2
    for j in range(width):
        out[j + 1] = row[j]
    out[0], out[width + 1] = row[0], row[0 if periodic else width - 1]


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
    shared, downs = np.empty((2, width), t.dtype), np.zeros((2, planes, width), t.dtype)
    right, gray = np.zeros(width + 1, t.dtype), isotropic and planes == 1
    for position in range(start - 1 if periodic else max(start - 1, 0), stop):
        i = position % height
        limit = limits[i % len(limits)]
        if not gray:
            _shared_factors(t, i, limit, isotropic, shared)
        for c in range(planes):
            above, here, first, second = (
                downs[(position + 1) % 2, c],
                downs[position % 2, c],
                t[0, c, i],
                t[1, c, i],
            )
            for j in range(width):
                down, across = _clipped(first[j], second[j], j, limit, shared, gray)
                here[j], right[j + 1] = down + down - first[j], across + across - second[j]
            right[0] = right[width] if periodic else 0
            if position >= start:
                for j in range(width):
                    pull = above[j] - here[j] + right[j] - right[j + 1]
                    out[c, i, j] = pull if base is None else base[c, i, j] + pull


@kernel
def laplacian(start: int, stop: int, x: Array, base: Array, out: Array) -> None:
    """``out = base + Lx``, for a reflecting border. ``base`` may be one row, and ``x`` may be wider."""
    planes, height, width = out.shape
    row = np.empty(width + 2, x.dtype)
    for c in range(planes):
        for i in range(start, stop):
            _padded_row(x[c, i], False, row)
            above, below, added = (
                x[c, max(i - 1, 0)],
                x[c, min(i + 1, height - 1)],
                base[c, i % base.shape[1]],
            )
            for j in range(width):
                bend = x.dtype.type(4) * row[j + 1] - above[j] - below[j] - row[j] - row[j + 2]
                out[c, i, j] = added[j] + bend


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
    shared, row = np.empty((2, width), t.dtype), np.empty(width + 2, t.dtype)
    keep, gray = t.dtype.type(1) - gamma, isotropic and planes == 1
    for i in range(start, stop):
        limit, lower = limits[i % len(limits)], (i + 1) % height if periodic else min(i + 1, height - 1)
        if not gray:
            _shared_factors(t, i, limit, isotropic, shared)
        for c in range(planes):
            _padded_row(potential[c, i], periodic, row)
            below, first, second = potential[c, lower], t[0, c, i], t[1, c, i]
            for j in range(width):
                down, across = _clipped(first[j], second[j], j, limit, shared, gray)
                down, across = down + below[j] - row[j + 1], across + row[j + 2] - row[j + 1]
                first[j], second[j] = keep * first[j] + gamma * down, keep * second[j] + gamma * across


@kernel
def field_sums(start: int, stop: int, t: Array, limits: Array, isotropic: bool, x: Array) -> Array:
    """``Σ limit·|∇x|``, and the squares of ``y − ∇x``, ``y = (1 − k)·t``, ``∇x`` and ``k·t``; periodic."""
    _, planes, height, width = t.shape
    shared, row, sums = np.empty((2, width), t.dtype), np.empty(width + 2, t.dtype), np.zeros(5, np.float64)
    slopes, squares = np.empty(width, t.dtype), np.zeros((2, width), t.dtype)
    for i in range(start, stop):
        limit = limits[i % len(limits)]
        _shared_factors(t, i, limit, isotropic, shared)
        variation = violation = slack = size = clipped = t.dtype.type(0)
        for axis in range(2):
            k, total = shared[axis], squares[0 if isotropic else axis]
            for c in range(planes):
                _padded_row(x[c, i], True, row)
                target, ahead = t[axis, c, i], row[2:] if axis else x[c, (i + 1) % height]
                for j in range(width):
                    slopes[j] = slope = ahead[j] - row[j + 1]
                    total[j] += slope * slope
                for j in range(width):
                    slope, y = slopes[j], target[j] - k[j] * target[j]
                    violation, slack = violation + (y - slope) ** 2, slack + y * y
                    size, clipped = size + slope * slope, clipped + (k[j] * target[j]) ** 2
            if axis or not isotropic:
                for j in range(width):
                    variation += limit[j] * math.sqrt(total[j])
                    total[j] = 0
        sums[0], sums[1], sums[2] = sums[0] + variation, sums[1] + violation, sums[2] + slack
        sums[3], sums[4] = sums[3] + size, sums[4] + clipped
    return sums


@inlined
def _moved(
    first: Array, second: Array, row: Array, below: Array, j: int, penalty: float
) -> tuple[float, float]:
    return first[j] - penalty * (below[j] - row[j + 1]), second[j] - penalty * (row[j + 2] - row[j + 1])


@kernel
def ascend(
    start: int,
    stop: int,
    field: Array,
    limits: Array,
    isotropic: bool,
    x: Array,
    penalty: float,
    gamma: float,
) -> None:
    """``field ← field + γ(k·t − field)`` with ``t = field − β∇x``, for a periodic border."""
    _, planes, height, width = field.shape
    t, shared = np.empty((2, planes, 1, width), x.dtype), np.empty((2, width), x.dtype)
    rows, keep, gray = (
        np.empty((planes, width + 2), x.dtype),
        x.dtype.type(1) - gamma,
        isotropic and planes == 1,
    )
    for i in range(start, stop):
        limit, lower = limits[i % len(limits)], (i + 1) % height
        for c in range(planes):
            _padded_row(x[c, i], True, rows[c])
        if not gray:
            for c in range(planes):
                first, second, row, below = field[0, c, i], field[1, c, i], rows[c], x[c, lower]
                for j in range(width):
                    t[0, c, 0, j], t[1, c, 0, j] = _moved(first, second, row, below, j, penalty)
            _shared_factors(t, 0, limit, isotropic, shared)
        for c in range(planes):
            first, second, row, below = field[0, c, i], field[1, c, i], rows[c], x[c, lower]
            for j in range(width):
                down, across = _moved(first, second, row, below, j, penalty)
                down, across = _clipped(down, across, j, limit, shared, gray)
                first[j], second[j] = keep * first[j] + gamma * down, keep * second[j] + gamma * across
