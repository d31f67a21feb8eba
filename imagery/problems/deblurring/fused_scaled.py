"""`ScaledGradient` on one volume, in three passes beside its FFTs."""

import math
from itertools import islice
from typing import Any

import numpy as np

from imagery._runtime import Array, run_bands
from imagery._runtime.compiled import kernel
from imagery.operators.voxels import following, pull_on_row, slopes_of_row
from imagery.problems.fusing.voxels import ascend_row
from imagery.solvers import Problem, State
from imagery.solvers.methods.scaled import Iterate, ScaledGradient
from imagery.solvers.state import Advance

_FLOOR, _LIFT, _MOMENTUM, _THETA = range(4)  # the places of the numbers


@kernel
def _descend(
    start: int,
    stop: int,
    x: Array,
    y: Array,
    field: Array,
    work: Array,
    reach: Array,
    scales: Array,
    numbers: Array,
) -> None:
    """Turn the first volume of ``work`` from the slope into the descended point; fill in steps and trial."""
    _, height, width = y.shape
    pull, floor, lift = np.empty(width, y.dtype), numbers[_FLOOR], numbers[_LIFT]
    stretch = y.dtype.type(1) / numbers[_THETA]
    for row in range(start, stop):
        k, i = row // height, row % height
        pull_on_row(field, k, i, scales, pull)
        old = x[k, i]
        here, moved, steps, trial, unit = y[k, i], work[0, k, i], work[1, k, i], work[2, k, i], reach[k, i]
        for j in range(width):
            step = (here[j] - floor + lift) * unit[j]
            steps[j], moved[j] = step, here[j] - step * moved[j]
        for j in range(width):
            trial[j] = old[j] + (max(moved[j] + steps[j] * pull[j], floor) - old[j]) * stretch


@kernel
def _ascend(
    start: int, stop: int, field: Array, work: Array, weights: Array, knees: Array, scales: Array, size: float
) -> None:
    depth, height, width = weights.shape
    slopes, rows = np.empty((3, width), field.dtype), np.empty((3, width), field.dtype)
    ascent, limits, radii = rows[0], rows[1], rows[2]
    for row in range(start, stop):
        k, i = row // height, row % height
        slopes_of_row(work[2], k, i, scales, True, slopes)
        here, weight, knee = work[1, k, i], weights[k, i], knees[k, i]
        behind, below = work[1, following(k, depth, True), i], work[1, k, following(i, height, True)]
        for j in range(width - 1):
            ascent[j] = here[j + 1]
        ascent[width - 1] = here[0]
        for j in range(width):
            ascent[j] = size / (here[j] + max(ascent[j], max(behind[j], below[j])))
        for j in range(width):
            limits[j], radii[j] = weight[j], weight[j] + ascent[j] * knee[j]
        ascend_row(field, k, i, slopes, rows, field.dtype.type(1))


@kernel
def _finish(
    start: int, stop: int, x: Array, y: Array, field: Array, work: Array, scales: Array, numbers: Array
) -> float:
    """Move ``x`` and ``y``, and return the square of the move."""
    _, height, width = x.shape
    new, floor, momentum, moved = np.empty(width, x.dtype), numbers[_FLOOR], numbers[_MOMENTUM], 0.0
    for row in range(start, stop):
        k, i = row // height, row % height
        pull_on_row(field, k, i, scales, new)
        old, ahead, descended, steps = x[k, i], y[k, i], work[0, k, i], work[1, k, i]
        squares = x.dtype.type(0)
        for j in range(width):
            new[j] = max(descended[j] + steps[j] * new[j], floor)
            squares += (new[j] - old[j]) * (new[j] - old[j])
        for j in range(width):
            old[j], ahead[j] = new[j], max(new[j] + momentum * (new[j] - old[j]), floor)
        moved += squares
    return moved


def fused_scaled(problem: Problem, method: ScaledGradient) -> Advance:
    assert problem.start is not None
    gradient, blur = list[Any](problem.operators[0].values())
    _, prior, fidelity = list[Any](problem.functions)
    x, y = np.array(problem.start[0]), np.array(problem.start[0])
    field, work = np.zeros((2, 3, *x.shape[1:]), x.dtype)
    numbers = np.array([method.floor, method.lift, 0, 0], x.dtype)
    scales, schedule, reach = gradient.scales.astype(x.dtype), method.schedule(), x
    slope, blurred, rows = work[:1], work[1:2], math.prod(x.shape[1:3])

    def advance(count: int) -> State:
        nonlocal reach
        for numbers[_MOMENTUM], numbers[_THETA], renew in islice(schedule, count):
            blur.apply_into(y, blurred)
            if renew:
                reach = method.reach(problem, blurred)
            fidelity.gradient_into(blurred, work[2:])
            blur.adjoint_into(work[2:], slope)
            run_bands(_descend, rows, x[0], y[0], field, work, reach[0], scales, numbers, work=work.size)
            maps, size = (prior.weights, prior.knees), x.dtype.type(2 * numbers[_THETA] / gradient.norm**2)
            run_bands(_ascend, rows, field, work, *maps, scales, size, work=work.size)
            moved = sum(run_bands(_finish, rows, x[0], y[0], field, work, scales, numbers, work=work.size))
        return Iterate(problem, x, field[:, None], moved, method.floor)

    return advance
