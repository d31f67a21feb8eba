"""`PPA` on total generalised variation, in a few passes around its FFTs.

With ``y`` the proximal point of each constraint's ``t``, and ``v`` the stack of the image and its slopes,

    v = −(Σ βAᵀA)⁻¹ Σ βAᵀ(t − 2y)        t ← t − γ(y − Av)
"""

from functools import partial

import numpy as np

from imagery._runtime import Array, aligned_zeros, run_bands
from imagery._runtime.compiled import kernel
from imagery.operators import Blur
from imagery.operators.base import Identity
from imagery.operators.combination import combine
from imagery.operators.normal import NormalEquations
from imagery.problems.fusing.fields import Step
from imagery.solvers import PPA, Problem

_ROOT_HALF = 0.5**0.5


@kernel
def _reflect(start: int, stop: int, t: Array, y: Array, gamma: float) -> None:
    """Take ``γy`` off ``t``, and turn ``y`` into ``t − 2y``."""
    for i in range(np.uint64(start), np.uint64(stop)):
        old, point = t[i], y[i]
        t[i], y[i] = old - gamma * point, old - point - point


@kernel
def _differences(
    start: int, stop: int, down: Array, across: Array, plain: Array, factors: Array, forward: bool, out: Array
) -> None:
    """``out = a·D₁down + b·D₂across + c·plain + d·out`` for periodic differences ``D``, or their adjoints."""
    planes, height, width = out.shape
    a, b, c, d = factors[0], factors[1], factors[2], factors[3]
    step = 1 if forward else -1
    beside = np.empty(width, out.dtype)
    for plane in range(planes):
        for i in range(start, stop):
            here, other, row = down[plane, i], down[plane, (i + step) % height], across[plane, i]
            added, result = plain[plane, i], out[plane, i]
            source, target = np.uint64(forward), np.uint64(not forward)
            for j in range(np.uint64(width - 1)):
                beside[target + j] = row[source + j]
            beside[-1 if forward else 0] = row[0 if forward else -1]
            for j in range(width):
                result[j] = a * (other[j] - here[j]) + b * (beside[j] - row[j]) + c * added[j] + d * result[j]


def second_order_step(problem: Problem, blur: Blur | Identity, method: PPA, system: NormalEquations) -> Step:
    """The constraints are those of the slopes, of the bending, perhaps of a floor, and of the data."""
    H, gamma, dtype = method.H, method.relaxation, problem.dtype
    functions = [*problem.functions[:-2], problem.functions[-1]]
    reflections = [aligned_zeros(shape, dtype) for shape in problem.constraint_shapes]
    stack, (slopes, bending, *floor, misfit) = aligned_zeros(problem.shapes[-2], dtype), reflections
    x, first, second = stack
    blurs = isinstance(blur, Blur)
    spare = np.empty_like(x) if blurs else x

    def passes(start: int, stop: int, forward: bool, *rows: tuple[Array, ...]) -> None:
        for out, down, across, plain, factors in rows:
            _differences(start, stop, down, across, plain, np.array(factors, dtype), forward, out)

    run = partial(run_bands, passes, x.shape[1], work=2 * stack.size)

    def step(fields: list[Array]) -> None:
        for function, t, penalty, y in zip(functions, fields, H, reflections, strict=True):
            function.prox_into(t, 1 / penalty, y)
            run_bands(_reflect, t.size, t.reshape(-1), y.reshape(-1), t.dtype.type(gamma), work=t.size)
        if blurs:
            blur.adjoint_into(misfit, spare)
        pull, shear = spare if blurs else misfit, -_ROOT_HALF * H[1]
        if floor:
            combine([(1.0, pull), (H[2] / H[-1], floor[0])], pull)
        run(
            False,
            (x, slopes[0], slopes[1], pull, (-H[0], -H[0], -H[-1], 0)),
            (first, bending[0], bending[2], slopes[0], (-H[1], shear, H[0], 0)),
            (second, bending[2], bending[1], slopes[1], (shear, -H[1], H[0], 0)),
        )
        system.invert(stack, stack)
        run(
            True,
            (fields[0][0], x, x, first, (gamma, 0, -gamma, 1)),
            (fields[0][1], x, x, second, (0, gamma, -gamma, 1)),
            (fields[1][0], first, first, first, (gamma, 0, 0, 1)),
            (fields[1][1], second, second, second, (0, gamma, 0, 1)),
            (fields[1][2], second, first, first, (_ROOT_HALF * gamma, _ROOT_HALF * gamma, 0, 1)),
        )
        if blurs:
            blur.apply_into(x, spare)
        for t, image in zip(fields[2:], [x] * len(floor) + [spare], strict=True):
            combine([(1.0, t), (gamma, image)], t)

    return step
