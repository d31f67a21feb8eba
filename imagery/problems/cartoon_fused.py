"""`PPA` on cartoon-texture with a radius, in a few passes around its cosine solve.

The method carries one field ``t`` for each constraint. Both proximal maps clip lengths, which multiplies
``t`` by a factor ``k``, so that with ``L = ∇ᵀ∇`` and ``R(t) = ∇ᵀ((2k − 1)·t)`` an iteration is

    w = f + R(t₂)        φ = (L² + β₂/β₁)⁻¹ (R(t₁) + Lw)        u = w − Lφ
    t₁ ← t₁ − γ((1 − k₁)·t₁ − ∇u)        t₂ ← t₂ − γ((1 − k₂)·t₂ + ∇φ)

The fields stay zero where the differences are. An iteration whose state is wanted takes the plain step.
"""

import math

import numpy as np

from imagery._arrays import Array
from imagery._compiled import inlined, kernel
from imagery._threads import run_bands
from imagery.functions import GroupNorm
from imagery.operators.biharmonic import ShiftedBiharmonic
from imagery.solvers import PPA, Problem, State
from imagery.solvers.point import Workspace
from imagery.solvers.state import Advance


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
def _reflect(
    start: int, stop: int, t: Array, limits: Array, isotropic: bool, base: Array, out: Array
) -> None:
    """``out = base + R(t)``."""
    _, planes, _, width = t.shape
    factors, above = np.empty((2, width), t.dtype), np.zeros((planes, width), t.dtype)
    right = np.zeros(width + 1, t.dtype)
    for i in range(max(start - 1, 0), stop):
        _row_factors(t, i, limits, isotropic, t.dtype.type(-1), t.dtype.type(2), factors)
        for c in range(planes):
            for j in range(width):
                right[j + 1] = factors[1, j] * t[1, c, i, j]
            if i >= start:
                for j in range(width):
                    out[c, i, j] = (
                        base[c, i, j] + above[c, j] - factors[0, j] * t[0, c, i, j] + right[j] - right[j + 1]
                    )
            for j in range(width):
                above[c, j] = factors[0, j] * t[0, c, i, j]


@inlined
def _padded_row(row: Array, out: Array) -> None:
    for j in range(row.size):
        out[j + 1] = row[j]
    out[0], out[row.size + 1] = row[0], row[row.size - 1]


@kernel
def _laplacian(start: int, stop: int, x: Array, base: Array | None, out: Array) -> None:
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
def _relax(
    start: int, stop: int, t: Array, limits: Array, isotropic: bool, potential: Array, gamma: float
) -> None:
    """``t ← t − γ((1 − k)·t − ∇potential)``."""
    _, planes, height, width = t.shape
    factors, row = np.empty((2, width), t.dtype), np.empty(width + 2, t.dtype)
    for i in range(start, stop):
        _row_factors(t, i, limits, isotropic, t.dtype.type(1) - gamma, gamma, factors)
        for c in range(planes):
            _padded_row(potential[c, i], row)
            below, down, across = potential[c, min(i + 1, height - 1)], t[0, c, i], t[1, c, i]
            for j in range(width):
                down[j] = factors[0, j] * down[j] + gamma * (below[j] - row[j + 1])
            for j in range(width):
                across[j] = factors[1, j] * across[j] + gamma * (row[j + 2] - row[j + 1])


def fused_ppa(problem: Problem, method: PPA, data: Array, prior: GroupNorm, radius: float) -> Advance:
    space, H, (_, height, width) = Workspace(problem), method.H, data.shape
    x1, x2, target = method.start(space)
    t1, t2 = target.arrays()
    costs = np.ones(width) if prior.where is None else prior.where
    limits1, limits2 = (
        np.asarray(v, data.dtype).reshape(-1, width) for v in (costs / H[0], np.full(width, radius))
    )
    negated = ShiftedBiharmonic(data.shape, H[1] / H[0], data.dtype, factor=-1)
    w, u, s = (np.empty_like(data) for _ in range(3))
    isotropic, gamma, owed = len(prior.axes) == 2, data.dtype.type(method.relaxation), 0

    def gather(start: int, stop: int) -> None:
        _laplacian(start, stop, w, None, u)
        _reflect(start, stop, t1, limits1, isotropic, u, s)

    def scatter(start: int, stop: int, minus_phi: Array) -> None:
        _laplacian(start, stop, minus_phi, w, u)
        _relax(start, stop, t2, limits2, isotropic, minus_phi, gamma)

    def advance(count: int) -> State:
        nonlocal owed  # the plain step predicts without moving the target
        for _ in range(owed + count - 1):
            run_bands(_reflect, height, t2, limits2, isotropic, data, w, work=t1.size)
            run_bands(gather, height, work=t1.size)
            run_bands(scatter, height, negated.solve(s), work=t1.size)
            run_bands(_relax, height, t1, limits1, isotropic, u, gamma, work=t1.size)
        owed = 1
        return method.predict(space, x1, x2, target, H)

    return advance
