"""The objective and the residuals of TV deblur-inpainting, in passes that need no image-sized temporary.

A slack is the one that ``v = −x`` and its multiplier imply. Its constraint's violation is then ``1/β`` times
the change that an unrelaxed step from ``v`` would make to that multiplier.
"""

import math

import numpy as np

from imagery._runtime import Array, run_bands
from imagery._runtime.compiled import kernel
from imagery.operators.combination import squared_norm
from imagery.problems.fusing.primal_dual import MeasuredAtOnce
from imagery.problems.observation import Observation
from imagery.solvers import Problem
from imagery.solvers.state import relative_residuals

_OBJECTIVE, _VIOLATION, _SIZE, _MULTIPLIER = range(4)  # the sums; all but the first are squares


@kernel
def _prior_sums(
    start: int, stop: int, v: Array, field: Array, limits: Array, directions: int, penalty: float
) -> Array:
    planes, height, width = v.shape
    slopes, squares = np.empty((planes, 2, width), v.dtype), np.empty((2, directions, width), v.dtype)
    sums, tiny = np.zeros(4), np.finfo(v.dtype).tiny
    for i in range(start, stop):
        variation = violation = size = length = v.dtype.type(0)
        squares.fill(0)
        for c in range(planes):
            here, below = v[c, i], v[c, (i + 1) % height]
            for j in range(width):
                slopes[c, 0, j] = below[j] - here[j]
            for j in range(width - 1):
                slopes[c, 1, j] = here[j + 1] - here[j]
            slopes[c, 1, width - 1] = here[0] - here[width - 1]
            for axis in range(2):
                plain, moved = squares[0, axis % directions], squares[1, axis % directions]
                for j in range(width):
                    slope, multiplier = slopes[c, axis, j], field[axis, c, i, j]
                    plain[j] += slope * slope
                    moved[j] += (multiplier - penalty * slope) ** 2
                    size, length = size + slope * slope, length + multiplier * multiplier
        for direction in range(directions):
            limit, plain, moved = limits[i % len(limits)], squares[0, direction], squares[1, direction]
            for j in range(width):
                variation += limit[j] * math.sqrt(plain[j])
                moved[j] = limit[j] / math.sqrt(max(moved[j] + tiny, limit[j] * limit[j]))
        for c in range(planes):
            for axis in range(2):
                factor = squares[1, axis % directions]
                for j in range(width):
                    multiplier = field[axis, c, i, j]
                    violation += (multiplier - factor[j] * (multiplier - penalty * slopes[c, axis, j])) ** 2
        sums[_OBJECTIVE] += variation
        sums[_VIOLATION] += violation / penalty
        sums[_SIZE] += size * penalty
        sums[_MULTIPLIER] += length / penalty
    return sums


@kernel
def _fidelity_sums(
    start: int, stop: int, blurred: Array, multiplier: Array, data: Array, known: Array | None, penalty: float
) -> Array:
    planes, _, width = data.shape
    sums, one = np.zeros(4), data.dtype.type(1)
    for c in range(planes):
        for i in range(start, stop):
            misfit = violation = size = length = data.dtype.type(0)
            for j in range(width):
                seen = one if known is None else data.dtype.type(known[i, j])
                image, error, pull = blurred[c, i, j], blurred[c, i, j] + data[c, i, j], multiplier[c, i, j]
                misfit += seen * error * error
                violation += (pull - seen * (pull - penalty * error) / (one + penalty)) ** 2
                size, length = size + image * image, length + pull * pull
            sums[_OBJECTIVE] += misfit / 2
            sums[_VIOLATION] += violation / penalty
            sums[_SIZE] += size * penalty
            sums[_MULTIPLIER] += length / penalty
    return sums


class MeasuredState(MeasuredAtOnce):
    """The state of a stack of ``v``, ``λ₁`` and ``λ₂``. It is measured at once, in two ``scratch`` planes."""

    def __init__(
        self,
        problem: Problem,
        observed: Observation,
        limits: Array,
        directions: int,
        scratch: Array,
        stack: Array,
    ) -> None:
        v, field, multiplier = stack[0], stack[1:3], stack[3]
        super().__init__(problem, 1, v, [field, multiplier])
        (gradient, blur), (first, second) = problem.operators[1].values(), problem.penalty.astype(v.dtype)
        blur.apply_into(v, scratch[0])

        def band(start: int, stop: int) -> Array:
            prior = _prior_sums(start, stop, v, field, limits, directions, first)
            return prior + _fidelity_sums(
                start, stop, scratch[0], multiplier, observed.data, observed.known, second
            )

        self._objective, *squares = np.sum(run_bands(band, v.shape[1], work=stack.size), axis=0).tolist()
        violation, size, length = map(math.sqrt, squares)
        gradient.adjoint_into(field, scratch[0])
        blur.adjoint_into(multiplier, scratch[1])
        pull = squared_norm([(1.0, scratch[0]), (1.0, scratch[1])])
        imbalance = math.sqrt(pull / problem.gram_bound([1], problem.penalty))
        self._residuals = relative_residuals(
            violation, size, imbalance, math.hypot(imbalance, length), v.dtype
        )
