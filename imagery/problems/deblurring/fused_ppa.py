"""`PPA` on TV deblur-inpainting with Gaussian noise, in two passes around its FFTs.

In the terms of `fusing.fields`, and with ``z`` the fidelity's proximal point of ``t₂``, an iteration is

    x = −(β₁L + β₂KᵀK)⁻¹ (β₁R(t₁) + β₂Kᵀ(t₂ − 2z))
    t₁ ← t₁ − γ((1 − k)·t₁ − ∇x)        t₂ ← t₂ − γ(z − Kx)
"""

import numpy as np

from imagery._runtime import Array, run_bands
from imagery._runtime.compiled import kernel
from imagery.functions import GroupNorm
from imagery.operators.normal import Deconvolution
from imagery.problems.fusing.fields import Step, clipping_limits, reflect, relax
from imagery.problems.observation import Observation
from imagery.solvers import PPA, Problem


@kernel
def _toward_data(
    start: int,
    stop: int,
    t: Array,
    data: Array,
    gains: Array,
    factor: float,
    other: Array,
    weight: float,
    out: Array,
) -> None:
    """``out = t + factor·z + weight·other``. ``out`` may be ``t`` or ``other``."""
    planes, _, width = t.shape
    row = np.empty(width, t.dtype)
    for c in range(planes):
        for i in range(start, stop):
            for j in range(width):
                z = t[c, i, j] + gains[i, j] * (data[c, i, j] - t[c, i, j])
                row[j] = t[c, i, j] + factor * z + weight * other[c, i, j]
            for j in range(width):
                out[c, i, j] = row[j]


def deblurring_step(problem: Problem, observed: Observation, prior: GroupNorm, method: PPA) -> Step:
    H, data, number = method.H, observed.data, observed.data.dtype.type
    system = Deconvolution(list(problem.operators[1].values()), H.tolist(), 0.0, data.dtype)
    limits, form = clipping_limits(prior, H[0], data), (len(prior.axes) == 2, True)
    gains = np.full(data.shape[1:], 1 / (1 + H[1]), data.dtype) * (
        True if observed.known is None else observed.known
    )
    pair, gamma = np.empty((2, *data.shape), data.dtype), number(method.relaxation)

    def gather(start: int, stop: int, t1: Array, t2: Array) -> None:
        reflect(start, stop, t1, limits, *form, None, pair[0])
        _toward_data(start, stop, t2, data, gains, number(-2), t2, number(0), pair[1])

    def scatter(start: int, stop: int, t1: Array, t2: Array) -> None:
        relax(start, stop, t1, limits, *form, pair[0], gamma)
        _toward_data(start, stop, t2, data, gains, -gamma, pair[1], gamma, t2)

    def step(fields: list[Array]) -> None:
        run_bands(gather, data.shape[1], *fields, work=pair.size)
        system.solve_negated(pair)
        run_bands(scatter, data.shape[1], *fields, work=pair.size)

    return step
