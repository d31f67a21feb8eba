"""`PPA` on TV deblur-inpainting, in two passes around its FFTs if the noise is Gaussian.

In the terms of `fusing.fields`, and with ``z`` the fidelity's proximal point of ``t₂``, an iteration is

    x = −(β₁L + β₂KᵀK)⁻¹ (β₁R(t₁) + β₂Kᵀ(t₂ − 2z))
    t₁ ← t₁ − γ((1 − k)·t₁ − ∇x)        t₂ ← t₂ − γ(z − Kx)

Any other fidelity takes its own proximal map. A floor is one more constraint like ``z = Kx``, with K = I.
"""

import numpy as np

from imagery._runtime import Array, run_bands
from imagery._runtime.compiled import kernel
from imagery.functions import GroupNorm
from imagery.operators.combination import combine
from imagery.operators.normal import Deconvolution
from imagery.problems.fusing.fields import Step, clipping_limits, reflect, relax
from imagery.problems.observation import SQUARED, Observation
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


def deblurring_step(
    problem: Problem, observed: Observation, prior: GroupNorm, method: PPA, system: Deconvolution
) -> Step:
    H, data, number = method.H, observed.data, observed.data.dtype.type
    limits, form = clipping_limits(prior, H[0], data), (len(prior.axes) == 2, True)
    pair, gamma, rows = np.empty((2, *data.shape), data.dtype), number(method.relaxation), data.shape[1]

    def general_step(fields: list[Array]) -> None:
        t1, *others = fields
        run_bands(reflect, rows, t1, limits, *form, None, pair[0], work=pair.size)
        for function, t, penalty, z in zip(functions, others, H[1:], slacks, strict=True):
            function.prox_into(t, 1 / penalty, z)
        if observed.floor is not None:
            combine([(1.0, pair[0]), (H[1] / H[0], others[0]), (-2 * H[1] / H[0], slacks[0])], pair[0])
        combine([(1.0, others[-1]), (-2.0, slacks[-1])], pair[1])
        system.solve_negated(pair)
        run_bands(relax, rows, t1, limits, *form, pair[0], gamma, work=pair.size)
        for t, z, image in zip(others, slacks, pair[-len(others) :], strict=True):
            combine([(1.0, t), (-method.relaxation, z), (method.relaxation, image)], t)

    if observed.fidelity is not SQUARED or observed.floor is not None:
        functions = [*problem.functions[1:-2], problem.functions[-1]]
        slacks = np.empty((len(functions), *data.shape), data.dtype)
        return general_step
    seen = True if observed.known is None else observed.known
    gains = np.full(data.shape[1:], 1 / (1 + H[1]), data.dtype) * seen

    def gather(start: int, stop: int, t1: Array, t2: Array) -> None:
        reflect(start, stop, t1, limits, *form, None, pair[0])
        _toward_data(start, stop, t2, data, gains, number(-2), t2, number(0), pair[1])

    def scatter(start: int, stop: int, t1: Array, t2: Array) -> None:
        relax(start, stop, t1, limits, *form, pair[0], gamma)
        _toward_data(start, stop, t2, data, gains, -gamma, pair[1], gamma, t2)

    def step(fields: list[Array]) -> None:
        run_bands(gather, rows, *fields, work=pair.size)
        system.solve_negated(pair)
        run_bands(scatter, rows, *fields, work=pair.size)

    return step
