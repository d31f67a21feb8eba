"""`PrimalDual` on TV denoising and inpainting of one volume, in two passes, and its measures in one."""

import math
from functools import partial

import numpy as np

from imagery._runtime import Array, aligned_zeros, run_bands
from imagery._runtime.compiled import inlined, kernel
from imagery.functions import GroupNorm
from imagery.operators.voxels import pull_on_row, slopes_of_row
from imagery.problems.fusing.primal_dual import MeasuredAtOnce, advancing
from imagery.problems.fusing.voxels import ascend_row
from imagery.problems.observation import SQUARED, Observation
from imagery.solvers import PrimalDual, Problem
from imagery.solvers.methods.primal_dual import Sizes
from imagery.solvers.state import Advance, relative_residuals


@kernel
def _primal(
    start: int,
    stop: int,
    point: Array,
    data: Array,
    known: Array | None,
    scales: Array,
    sizes: Array,
    ahead: Array,
) -> None:
    """``x̃ = prox(x + ∇ᵀλ/r)``, the extrapolation ``x̄ = x̃ + θ(x̃ − x)``, and the relaxation of ``x``."""
    _, height, width = data.shape
    step, gain, theta, gamma, pull = sizes[0], sizes[1], sizes[2], sizes[4], np.empty(width, data.dtype)
    for row in range(start, stop):
        k, i = row // height, row % height
        pull_on_row(point[1:], k, i, scales, pull)
        x, seen, out = point[0, k, i], data[k, i], ahead[k, i]
        for j in range(width):
            new = x[j] + step * pull[j]
            new += (gain if known is None else gain * data.dtype.type(known[k, i, j])) * (seen[j] - new)
            x[j], out[j] = x[j] + gamma * (new - x[j]), new + theta * (new - x[j])


@inlined
def _weights_of_row(costs: Array, row: int, weight: float, out: Array) -> None:
    factors = costs[row % len(costs)]
    for j in range(out.size):
        out[j] = weight * factors[j]


@kernel
def _dual(
    start: int, stop: int, field: Array, ahead: Array, costs: Array, scales: Array, sizes: Array
) -> None:
    _, height, width = ahead.shape
    slopes, rows = np.empty((3, width), ahead.dtype), np.full((3, width), sizes[3], ahead.dtype)
    for row in range(start, stop):
        if row == start or len(costs) > 1:
            _weights_of_row(costs, row, sizes[5], rows[1])
            _weights_of_row(costs, row, sizes[5], rows[2])
        slopes_of_row(ahead, row // height, row % height, scales, False, slopes)
        ascend_row(field, row // height, row % height, slopes, rows, sizes[4])


@kernel
def _sums(
    start: int,
    stop: int,
    point: Array,
    data: Array,
    known: Array | None,
    costs: Array,
    scales: Array,
    numbers: Array,
) -> Array:
    """Both objectives, and the squares of the violation, size, imbalance, pull and multiplier."""
    _, height, width = data.shape
    softness, low, high, penalty, weight = numbers
    slopes, pull, limits = (
        np.empty((3, width), data.dtype),
        np.empty(width, data.dtype),
        np.empty(width, data.dtype),
    )
    sums, one, tiny = np.zeros(7), data.dtype.type(1), np.finfo(data.dtype).tiny
    half = softness / (one + one)
    for row in range(start, stop):
        k, i = row // height, row % height
        slopes_of_row(point[0], k, i, scales, False, slopes)
        pull_on_row(point[1:], k, i, scales, pull)
        _weights_of_row(costs, row, weight, limits)
        primal = dual = violation = size = imbalance = force = length = data.dtype.type(0)
        for j in range(width):
            q, f = pull[j], data[k, i, j]
            error, seen = point[0, k, i, j] - f, one if known is None else data.dtype.type(known[k, i, j])
            primal += seen * half * error * error
            dual -= seen * q * (f + half * q) + (one - seen) * max(q * low, q * high)
            imbalance += seen * softness * (error - q) * (error - q) + (one - seen) * q * q
            force += q * q
        for j in range(width):
            a, b, c = point[1, k, i, j], point[2, k, i, j], point[3, k, i, j]
            d, e, f = slopes[0, j], slopes[1, j], slopes[2, j]
            u, v, w, squares = a - penalty * d, b - penalty * e, c - penalty * f, d * d + e * e + f * f
            factor = limits[j] / math.sqrt(max(u * u + v * v + w * w + tiny, limits[j] * limits[j]))
            u, v, w = a - factor * u, b - factor * v, c - factor * w
            primal, size = primal + limits[j] * math.sqrt(squares), size + squares
            violation, length = violation + u * u + v * v + w * w, length + a * a + b * b + c * c
        for place, value in enumerate((primal, dual, violation, size, imbalance, force, length)):
            sums[place] += value
    return sums


class _Measured(MeasuredAtOnce):
    """The state of a stack of ``x`` and the multiplier."""

    def __init__(
        self, problem: Problem, observed: Observation, arrays: tuple, weight: float, stack: Array
    ) -> None:
        super().__init__(problem, 0, stack[0], [stack[1:]])
        penalty, bounds = float(problem.penalty[0]), (0, 0) if observed.known is None else observed.bounds
        numbers = np.array([observed.fidelity is SQUARED, *bounds, penalty, weight], stack.dtype)
        rows = math.prod(stack.shape[2:4])
        sums = np.sum(run_bands(_sums, rows, stack[:, 0], *arrays, numbers, work=stack.size), axis=0).tolist()
        self._objective, self._bound, violation, size, imbalance, force, length = sums
        gram = problem.gram_bound([0], problem.penalty)
        squares = violation / penalty, size * penalty, imbalance / gram, force / gram + length / penalty
        violation, size, imbalance, force = map(math.sqrt, squares)
        self._residuals = relative_residuals(violation, size, imbalance, force, stack.dtype)


def fused_volume(problem: Problem, method: PrimalDual, observed: Observation, prior: GroupNorm) -> Advance:
    assert problem.start is not None
    data, known, penalty = observed.data[0], observed.known, float(method.H[0])
    carried, ahead = aligned_zeros((4, 1, *data.shape), data.dtype), aligned_zeros(data.shape, data.dtype)
    carried[0], rows = problem.start[0], math.prod(data.shape[:2])
    scales = 1 / np.array(observed.spacing, data.dtype)
    costs = np.ones(data.shape[2]) if prior.where is None else prior.where
    costs = np.asarray(costs, data.dtype).reshape(-1, data.shape[2])

    def sweep(stack: Array, steps: list[Sizes]) -> None:
        point = stack.reshape(4, *data.shape)
        for r, theta, growth, gamma in steps:
            gain = 1 / (1 + r) if observed.fidelity is SQUARED else 1.0
            sizes = np.array([1 / r, gain, theta, growth * penalty, gamma, prior.weight], data.dtype)
            run_bands(_primal, rows, point, data, known, scales, sizes, ahead, work=point.size)
            run_bands(_dual, rows, point[1:], ahead, costs, scales, sizes, work=point.size)

    state_of = partial(_Measured, problem, observed, (data, known, costs, scales), prior.weight)
    return advancing(carried, sweep, method.step_sizes(problem), state_of)
