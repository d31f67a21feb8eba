"""Proximal gradient steps in the metric of Richardson and Lucy, for a blurred scene that has a floor."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import count
from typing import Any, cast

import numpy as np

from imagery._runtime import Array
from imagery.functions.fidelities import Smooth
from imagery.functions.rounded import RoundedNorm
from imagery.operators.combination import squared_norm
from imagery.solvers.methods.base import Method
from imagery.solvers.point import Workspace
from imagery.solvers.problem import Problem
from imagery.solvers.report import Residuals
from imagery.solvers.state import State, ratio

_MOST_MOMENTUM = 0.97
_LEAST_SEEN = 1e-3  # of the best seen voxel: this bounds the steps of those that the data hardly show
_CAUTION = 3.0  # lifts that are added to the blurred scene, which may grow before the metric is renewed


@dataclass(frozen=True, kw_only=True)
class ScaledGradient(Method):
    """``min prior(∇x) + fidelity(Kx)`` over ``x ≥ floor``, for a kernel that is nowhere negative.

    Each voxel's step is in proportion to its height above the floor, plus ``lift``. So a bright point grows
    as fast as its dark ground settles, which no single penalty achieves. Nesterov's momentum speeds this up,
    and one ascent of the prior's multiplier stands in for its proximal map. That ascent looks at the move
    stretched by 1/θ and takes θ of a step, which keeps it stable under momentum. A fixed point is a solution,
    but no convergence is proved. It reads its problem's blocks by position, so it is not in the catalogue.
    """

    name = "scaled-gradient"

    floor: float
    lift: float

    def schedule(self) -> Iterator[tuple[float, float, bool]]:
        """Each iteration's momentum, the share θ of its ascent, and whether it renews the metric."""
        for k in count(1):
            momentum = min(k / (k + 3), _MOST_MOMENTUM)
            yield momentum, 1 - momentum, k == 4 or k % 10 == 1

    def reach(self, problem: Problem, blurred: Array) -> Array:
        """The steps per height, from De Pierro's diagonal bound on the fidelity's curvature.

        The prior's pull counts too, or it would overshoot where the data say little.
        """
        fidelity = cast(Smooth, problem.functions[2])
        load = np.maximum(blurred - self.floor, 0) + _CAUTION * self.lift
        load *= fidelity.bend(load + self.floor)
        seen = problem.operators[0][1].adjoint(load)
        weights = cast(RoundedNorm, problem.functions[1]).weights
        seen += problem.operators[0][0].norm * np.maximum(weights, _beside(weights, 1))
        return np.reciprocal(np.maximum(seen, _LEAST_SEEN * seen.max(), out=seen), out=seen)

    def iterate(self, space: Workspace) -> Iterator[Any]:
        problem, floor = space.problem, self.floor
        gradient, blur = problem.operators[0].values()
        _, prior, fidelity = list[Any](problem.functions)
        x = y = space.point([0]).values[0]
        field = np.zeros(gradient.out_shape, x.dtype)
        for momentum, theta, renew in self.schedule():
            blurred = blur.apply(y)
            if renew:
                reach = self.reach(problem, blurred)
            steps = (y - floor + self.lift) * reach
            descended = y - steps * blur.adjoint(fidelity.gradient(blurred))
            trial = x + (np.maximum(descended + steps * gradient.adjoint(field), floor) - x) / theta
            ascent = 2 * theta / gradient.norm**2 / (steps + _beside(steps, -1)).max(axis=0)
            field = prior.conjugate_prox(field - ascent * gradient.apply(trial), ascent)
            new = np.maximum(descended + steps * gradient.adjoint(field), floor)
            yield Iterate(problem, new, field, squared_norm([(1.0, new), (-1.0, x)]), floor)
            x, y = new, np.maximum(new + momentum * (new - x), floor)


def _beside(values: Array, shift: int) -> Array:
    """The greatest of each voxel's three neighbours before it, or with a ``shift`` of −1 after it."""
    return reduce(np.maximum, (np.roll(values, shift, axis) for axis in (-3, -2, -1)))


class Iterate(State):
    """The slacks are ``∇x`` and ``Kx``, so no constraint is violated. The dual residual is the last move,
    whose square is ``moved``, over the height of ``x`` above the floor.
    """

    def __init__(self, problem: Problem, x: Array, field: Array, moved: float, floor: float) -> None:
        self.problem, self.shortcuts, self._x, self._field = problem, problem.shortcuts, x, field
        self._error = ratio(moved, squared_norm([(1.0, x - floor)])) ** 0.5

    @cached_property
    def _blurred(self) -> Array:
        return self.problem.operators[0][1].apply(self._x)

    def block(self, index: int) -> Array:
        if index % 3 == 1:
            return self.problem.operators[0][0].apply(self._x)
        return self._blurred if index % 3 else self._x

    def images(self, index: int) -> list[Array]:
        return [operator.apply(self.block(index)) for operator in self.problem.operators[index].values()]

    @property
    def x(self) -> list[Array]:
        return [self.block(index) for index in range(3)]

    @property
    def multipliers(self) -> list[Array]:
        return [self._field, -self.problem.functions[2].gradient(self._blurred)]

    @cached_property
    def objective(self) -> float:
        blurred = np.maximum(self._blurred, np.finfo(self._x.dtype).tiny + self._x.min())  # the FFT rounds
        return self.problem.functions[1].value(self.block(1)) + self.problem.functions[2].value(blurred)

    @property
    def residuals(self) -> Residuals:
        return Residuals(0.0, self._error)

    @property
    def lower_bound(self) -> None:
        return None
