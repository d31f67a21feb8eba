"""`PrimalDual` on TV deblur-inpainting with Gaussian noise and a short kernel, in two passes and no FFT.

With ``v = −x``, and ``g = 1/(1 + β₂)`` at the known pixels and 0 elsewhere, an iteration is

    d = (∇ᵀλ₁ + Kᵀλ₂)/r        v̄ = v + 2d        v ← v + γd
    λ₁ ← λ₁ + γ(clip(λ₁ − β₁∇v̄) − λ₁)        λ₂ ← λ₂ + γ(g·(λ₂ − β₂(Kv̄ + f)) − λ₂)
"""

from functools import partial

import numpy as np

from imagery._runtime import Array, aligned_zeros, run_bands
from imagery._runtime.compiled import kernel
from imagery.functions import GroupNorm
from imagery.operators.taps import Taps
from imagery.problems.deblurring.measures import MeasuredState
from imagery.problems.fusing.fields import ascend, clipping_limits
from imagery.problems.fusing.primal_dual import advancing
from imagery.problems.observation import Observation
from imagery.solvers import PrimalDual, Problem
from imagery.solvers.methods.primal_dual import Sizes
from imagery.solvers.state import Advance


@kernel
def _descend(start: int, stop: int, field: Array, step: float, gamma: float, v: Array, ahead: Array) -> None:
    """Move ``v``, and turn ``ahead`` from ``Kᵀλ₂`` into ``v̄``."""
    planes, _, width = v.shape
    left, two = np.empty(width + 1, v.dtype), v.dtype.type(2)
    for c in range(planes):
        for i in range(start, stop):
            above, down, across = field[0, c, i - 1], field[0, c, i], field[1, c, i]
            old, new = v[c, i], ahead[c, i]
            for j in range(width):
                left[j + 1] = across[j]
            left[0] = left[width]
            for j in range(width):
                move = step * (new[j] + above[j] - down[j] + left[j] - across[j])
                old[j], new[j] = old[j] + gamma * move, old[j] + two * move


@kernel
def _toward_data(
    start: int,
    stop: int,
    blurred: Array,
    data: Array,
    known: Array | None,
    penalty: float,
    gamma: float,
    multiplier: Array,
) -> None:
    planes, _, width = data.shape
    one = data.dtype.type(1)
    keep, gain = one - gamma, gamma / (one + penalty)
    for c in range(planes):
        for i in range(start, stop):
            row, model, seen = multiplier[c, i], blurred[c, i], data[c, i]
            for j in range(width):
                pull = gain if known is None else gain * data.dtype.type(known[i, j])
                row[j] = keep * row[j] + pull * (row[j] - penalty * (model[j] + seen[j]))


def fused_primal_dual(
    problem: Problem, method: PrimalDual, observed: Observation, prior: GroupNorm, taps: Taps
) -> Advance:
    assert problem.start is not None
    data = observed.data
    carried, scratch = (aligned_zeros((count, *data.shape), data.dtype) for count in (4, 2))
    carried[0], (ahead, blurred) = problem.start[1], scratch
    blur, blur_adjoint = taps.band(data.dtype), taps.band(data.dtype, adjoint=True)
    limits, isotropic, number = clipping_limits(prior, 1.0, data), len(prior.axes) == 2, data.dtype.type
    first, second = method.H.astype(data.dtype)

    def primal(
        start: int, stop: int, v: Array, field: Array, multiplier: Array, step: float, gamma: float
    ) -> None:
        blur_adjoint(start, stop, multiplier, ahead)
        _descend(start, stop, field, step, gamma, v, ahead)

    def dual(start: int, stop: int, field: Array, multiplier: Array, gamma: float) -> None:
        blur(start, stop, ahead, blurred)
        _toward_data(start, stop, blurred, data, observed.known, second, gamma, multiplier)
        ascend(start, stop, field, limits, isotropic, ahead, first, gamma)

    def sweep(point: Array, steps: list[Sizes]) -> None:
        """Move the stack of ``v``, ``λ₁`` and ``λ₂``."""
        v, multipliers, work = point[0], (point[1:3], point[3]), point.size
        for sizes in steps:
            step, gamma = number(1 / sizes.proximal), number(sizes.relaxation)
            run_bands(primal, data.shape[1], v, *multipliers, step, gamma, work=work)
            run_bands(dual, data.shape[1], *multipliers, gamma, work=work)

    state_of = partial(MeasuredState, problem, observed, limits, 1 if isotropic else 2, scratch)
    return advancing(carried, sweep, method.step_sizes(problem), state_of)
