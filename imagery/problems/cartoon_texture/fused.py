"""`PPA` on cartoon-texture with a radius, in a few passes around its linear solve.

In the terms of `fusing.fields`, an iteration is

    w = f + R(t₂)        φ = (L² + β₂/β₁)⁻¹ (R(t₁) + Lw)        u = w − Lφ
    t₁ ← t₁ − γ((1 − k₁)·t₁ − ∇u)        t₂ ← t₂ − γ((1 − k₂)·t₂ + ∇φ)
"""

from functools import partial

import numpy as np

from imagery._runtime import Array, aligned_zeros, run_bands, run_pieces
from imagery.functions import GroupNorm
from imagery.operators.normal import FieldEquations
from imagery.problems.fusing.fields import Step, clipping_limits, laplacian, reflect, relax
from imagery.solvers import PPA


def cartoon_step(data: Array, prior: GroupNorm, radius: float, method: PPA, system: FieldEquations) -> Step:
    H, (_, height, width), work = method.H, data.shape, 2 * data.size
    limits1, limits2 = clipping_limits(prior, H[0], data), np.full((1, width), radius, data.dtype)
    solver = system.potential
    w, u, s, nothing = *aligned_zeros((2, *data.shape), data.dtype), solver.planes, np.zeros_like(data[:, :1])
    form, gamma = (len(prior.axes) == 2, False), data.dtype.type(method.relaxation)

    def gather(t1: Array, rows: slice) -> None:
        laplacian(rows.start, rows.stop, w, nothing, u)
        reflect(rows.start, rows.stop, t1, limits1, *form, u, s)
        solver.transform(rows.start, rows.stop)

    def scatter(t2: Array, rows: slice) -> None:
        laplacian(rows.start, rows.stop, s, w, u)
        relax(rows.start, rows.stop, t2, limits2, *form, s, gamma)

    def step(fields: list[Array]) -> None:
        t1, t2 = fields
        run_bands(reflect, height, t2, limits2, *form, data, w, work=work)
        run_pieces(partial(gather, t1), height, data.size)
        solver.divide(-1)
        run_bands(solver.transform_back, height, work=work)
        run_pieces(partial(scatter, t2), height, data.size)
        run_bands(relax, height, t1, limits1, *form, u, gamma, work=work)

    return step
