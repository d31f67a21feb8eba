"""`PPA` on cartoon-texture with a radius, in a few passes around its cosine solve.

In the terms of `fusing.fields`, an iteration is

    w = f + R(t₂)        φ = (L² + β₂/β₁)⁻¹ (R(t₁) + Lw)        u = w − Lφ
    t₁ ← t₁ − γ((1 − k₁)·t₁ − ∇u)        t₂ ← t₂ − γ((1 − k₂)·t₂ + ∇φ)
"""

import numpy as np

from imagery._runtime import Array, run_bands
from imagery.functions import GroupNorm
from imagery.operators.biharmonic import ShiftedBiharmonic
from imagery.problems.fusing.fields import Step, clipping_limits, laplacian, reflect, relax
from imagery.solvers import PPA


def cartoon_step(data: Array, prior: GroupNorm, radius: float, method: PPA) -> Step:
    H, (_, height, width), work = method.H, data.shape, 2 * data.size
    limits1, limits2 = clipping_limits(prior, H[0], data), np.full((1, width), radius, data.dtype)
    negated = ShiftedBiharmonic(data.shape, H[1] / H[0], data.dtype, factor=-1)
    w, u, s = (np.empty_like(data) for _ in range(3))
    form, gamma = (len(prior.axes) == 2, False), data.dtype.type(method.relaxation)

    def gather(start: int, stop: int, t1: Array) -> None:
        laplacian(start, stop, w, None, u)
        reflect(start, stop, t1, limits1, *form, u, s)

    def scatter(start: int, stop: int, t2: Array, minus_phi: Array) -> None:
        laplacian(start, stop, minus_phi, w, u)
        relax(start, stop, t2, limits2, *form, minus_phi, gamma)

    def step(fields: list[Array]) -> None:
        t1, t2 = fields
        run_bands(reflect, height, t2, limits2, *form, data, w, work=work)
        run_bands(gather, height, t1, work=work)
        run_bands(scatter, height, t2, negated.solve(s), work=work)
        run_bands(relax, height, t1, limits1, *form, u, gamma, work=work)

    return step
