"""The duality gap and the residuals of TV denoising and inpainting, each in one pass over the image.

The multiplier must be feasible, and zero where the differences are: in the last row and the last column.
"""

import math
from functools import cached_property

import numpy as np

from imagery._runtime import Array, run_bands
from imagery._runtime.compiled import inlined, kernel
from imagery.functions import GroupNorm
from imagery.problems.fusing.primal_dual import ImpliedState
from imagery.problems.observation import SQUARED, Observation
from imagery.solvers.problem import Problem
from imagery.solvers.report import Residuals
from imagery.solvers.state import relative_residuals


@inlined
def _row_operators(x: Array, multiplier: Array, c: int, i: int, out: Array) -> None:
    """Write the two differences of ``x``, and ``∇ᵀλ``, along one row."""
    _, height, width = x.shape
    row, below = x[c, i], x[c, min(i + 1, height - 1)]
    above, down, across = multiplier[0, c, i - 1], multiplier[0, c, i], multiplier[1, c, i]
    for j in range(width):
        out[0, j] = below[j] - row[j]
    for j in range(width - 1):
        out[1, j] = row[j + 1] - row[j]
    for j in range(width - 1):
        out[2, j + 1] = above[j + 1] - down[j + 1] + across[j] - across[j + 1]
    out[1, width - 1], out[2, 0] = 0, above[0] - down[0] - across[0]


@kernel
def _gap_sums(
    start: int,
    stop: int,
    x: Array,
    multiplier: Array,
    data: Array,
    known: Array | None,
    numbers: Array,
    directions: int,
) -> tuple[float, float, float]:
    planes, _, width = x.shape
    half_softness, low, high = numbers[0], numbers[1], numbers[2]
    zero, one = x.dtype.type(0), x.dtype.type(1)
    rows, squares = np.zeros((3, width), x.dtype), np.zeros((directions, width), x.dtype)
    variation = misfit = dual = 0.0
    for i in range(start, stop):
        row_variation = row_misfit = row_dual = zero
        for c in range(planes):
            _row_operators(x, multiplier, c, i, rows)
            for axis in range(2):
                slopes, total = rows[axis], squares[axis % directions]
                for j in range(width):
                    total[j] += slopes[j] * slopes[j]
            for j in range(width):
                q, f = rows[2, j], data[c, i, j]
                error = x[c, i, j] - f
                seen = one if known is None else x.dtype.type(known[i, j])
                row_misfit += seen * half_softness * error * error
                row_dual -= seen * q * (f + half_softness * q) + (one - seen) * max(q * low, q * high)
        for direction in range(directions):
            total = squares[direction]
            for j in range(width):
                row_variation += math.sqrt(total[j])
                total[j] = 0
        variation, misfit, dual = variation + row_variation, misfit + row_misfit, dual + row_dual
    return variation, misfit, dual


def objectives(
    observation: Observation, prior: GroupNorm, x: Array, multiplier: Array
) -> tuple[float, float]:
    """Return the objective at ``x``, and the dual one, ``min fidelity(z) − ⟨λ, ∇z⟩``.

    On missing pixels ``z`` ranges over the span of the known values. That holds a solution, and it keeps the
    bound finite.
    """
    bounds = (0.0, 0.0) if observation.known is None else observation.bounds
    numbers = np.array([0.5 if observation.fidelity is SQUARED else 0.0, *bounds], x.dtype)
    arguments = x, multiplier, observation.data, observation.known, numbers, 3 - len(prior.axes)
    variation, misfit, dual = np.sum(
        run_bands(_gap_sums, x.shape[1], *arguments, work=x.size), axis=0
    ).tolist()
    return prior.weight * variation + misfit, dual


@kernel
def _residual_sums(
    start: int,
    stop: int,
    x: Array,
    multiplier: Array,
    data: Array,
    known: Array | None,
    numbers: Array,
    directions: int,
) -> tuple[float, float, float, float]:
    planes, _, width = x.shape
    softness, radius, penalty = numbers[0], numbers[1], numbers[2]
    rows, lengths = np.zeros((planes, 3, width), x.dtype), np.zeros((directions, width), x.dtype)
    violation = size = imbalance = force = 0.0
    for i in range(start, stop):
        for direction in range(directions):
            for j in range(width):
                lengths[direction, j] = 0
        row_violation = row_size = row_imbalance = row_force = x.dtype.type(0)
        for c in range(planes):
            _row_operators(x, multiplier, c, i, rows[c])
            for axis in range(2):
                total = lengths[axis % directions]
                for j in range(width):
                    total[j] += (rows[c, axis, j] - multiplier[axis, c, i, j] / penalty) ** 2
            for j in range(width):
                q, error = rows[c, 2, j], x[c, i, j] - data[c, i, j]
                row_imbalance += softness * (error - q) ** 2 if known is None or known[i, j] else q * q
                row_force += q * q + x.dtype.type(8) * (
                    multiplier[0, c, i, j] ** 2 + multiplier[1, c, i, j] ** 2
                )
        for c in range(planes):
            for axis in range(2):
                total = lengths[axis % directions]
                for j in range(width):
                    slope, scaled = rows[c, axis, j], multiplier[axis, c, i, j] / penalty
                    row_violation += (
                        scaled + (slope - scaled) * radius / math.sqrt(max(total[j], radius**2))
                    ) ** 2
                    row_size += slope * slope
        violation, size = violation + row_violation, size + row_size
        imbalance, force = imbalance + row_imbalance, force + row_force
    return violation, size, imbalance, force


def residuals(
    observation: Observation, prior: GroupNorm, x: Array, multiplier: Array, penalty: float
) -> Residuals:
    """Return the residuals with the slack ``y = shrink(∇x − λ/β)``."""
    numbers = np.array([observation.fidelity is SQUARED, prior.weight / penalty, penalty], x.dtype)
    arguments = x, multiplier, observation.data, observation.known, numbers, 3 - len(prior.axes)
    sums = np.sum(run_bands(_residual_sums, x.shape[1], *arguments, work=x.size), axis=0)
    violation, size, imbalance, force = np.sqrt(
        sums * [penalty, penalty, 1 / (8 * penalty), 1 / (8 * penalty)]
    ).tolist()
    return relative_residuals(violation, size, imbalance, force, x.dtype)


class CertifiedState(ImpliedState):
    """The state of a stack of ``x`` and the multiplier, measured by the passes above."""

    def __init__(self, problem: Problem, observation: Observation, prior: GroupNorm, stack: Array) -> None:
        super().__init__(problem, 0, stack[0], [stack[1:]])
        self._measured = observation, prior, stack[0], stack[1:]

    @cached_property
    def _objectives(self) -> tuple[float, float]:
        return objectives(*self._measured)

    @property
    def objective(self) -> float:
        return self._objectives[0]

    @property
    def lower_bound(self) -> float:
        return self._objectives[1]

    @cached_property
    def residuals(self) -> Residuals:
        return residuals(*self._measured, float(self.problem.penalty[0]))
