"""The state that a method yields, and how far it is from a solution."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from imagery._runtime.arrays import Array
from imagery.solvers.point import Point, Workspace
from imagery.solvers.problem import Problem
from imagery.solvers.report import Residuals
from imagery.solvers.vector import Vector, total


class State(ABC):
    """The prediction ``w̃ᵏ = (x̃, λ̃)`` of one iteration, as callbacks and stopping rules see it.

    Measurements are made when they are first read. The arrays are the method's own and are overwritten by
    the next iteration: copy what you keep.

    Attributes
    ----------
    iteration
        Counted from 1.
    seconds
        The time since the solve began, without the time spent in callbacks.
    x, multipliers
        One array for each block and for each constraint.
    objective, residuals, duality_gap
        As in `imagery.Report`.
    """

    problem: Problem
    iteration: int = 0
    seconds: float = 0.0

    @property
    @abstractmethod
    def x(self) -> list[Array]: ...

    @property
    @abstractmethod
    def multipliers(self) -> list[Array]: ...

    @property
    @abstractmethod
    def objective(self) -> float: ...

    @property
    @abstractmethod
    def residuals(self) -> Residuals: ...

    @property
    @abstractmethod
    def lower_bound(self) -> float | None: ...

    @property
    def duality_gap(self) -> float | None:
        if self.lower_bound is None:
            return None
        return ratio(max(self.objective - self.lower_bound, 0.0), abs(self.objective))

    def block(self, index: int) -> Array:
        """Return ``x[index]``, which can be cheaper than all of ``x``."""
        return self.x[index]

    def images(self, index: int) -> list[Array]:
        """Return ``Aᵢxᵢ`` of that block, for each constraint that involves it."""
        return [operator.apply(self.block(index)) for operator in self.problem.operators[index].values()]


Advance = Callable[[int], State]
"""Run that many more iterations and return the last state."""


class Prediction(State):
    """The state of a method written on points.

    ``carried`` is what the method keeps from one iteration to the next, as it stood before this one: the
    sequence whose distance to the solution its theory is about.
    """

    def __init__(
        self,
        space: Workspace,
        points: Sequence[Point],
        multiplier: Vector,
        penalty: Array,
        carried: Sequence[Vector],
    ) -> None:
        self.problem, self.space = space.problem, space
        self.points, self.multiplier, self.penalty, self.carried = points, multiplier, penalty, carried

    @cached_property
    def x(self) -> list[Array]:
        values = {i: x for point in self.points for i, x in zip(point.blocks, point.values, strict=True)}
        return [values[i] for i in sorted(values)]

    @cached_property
    def multipliers(self) -> list[Array]:
        return self.multiplier.arrays()

    def images(self, index: int) -> list[Array]:
        index %= len(self.x)
        return self._point_of(index).images_of(index)

    def _point_of(self, block: int) -> Point:
        return next(point for point in self.points if block in point.blocks)

    @cached_property
    def violation(self) -> Vector:
        """``Σ Aᵢx̃ᵢ − b``."""
        return total([point.image for point in self.points]) - self.space.b

    def term(self, block: int) -> float:
        """Return that block's ``θᵢ(x̃ᵢ)``."""
        return self._point_of(block).objective_of(block)

    @cached_property
    def objective(self) -> float:
        own = self.problem.shortcuts.objective
        return sum(map(self.term, range(len(self.x)))) if own is None else own(self)

    @cached_property
    def lower_bound(self) -> float | None:
        bound = self.problem.shortcuts.lower_bound
        return None if bound is None else bound(self)

    @cached_property
    def residuals(self) -> Residuals:
        """The two optimality conditions, ``Σ Aᵢxᵢ = b`` and ``Aᵢᵀλ ∈ ∂θᵢ(xᵢ)``.

        They are weighted by the problem's penalty, not the method's, so one tolerance means one accuracy.
        """
        H, multiplier, imbalance, force = self.problem.penalty, Vector.of(self.multipliers), 0.0, 0.0
        for point in self.points:
            pull = point.adjoint(multiplier)
            metric = np.array([1 / (self.problem.gram_bound([i], H) or 1) for i in point.blocks])
            imbalance += (pull - point.subgradient()).norm(metric) ** 2
            force += pull.norm(metric) ** 2
        size = max(vector.norm(H) for vector in [self.space.b, *(point.image for point in self.points)])
        norms = self.violation.norm(H), size, math.sqrt(imbalance), math.sqrt(force)
        return relative_residuals(*norms, self.problem.dtype, float(self.penalty[0] / H[0]))


def relative_residuals(
    violation: float, size: float, imbalance: float, force: float, dtype: np.dtype, stiffening: float = 1.0
) -> Residuals:
    """Divide each error by its scale.

    At a solution with Ax = 0, or with λ = 0, one scale vanishes and borrows a little of the other. That must
    hold for the method's penalty too, which is ``stiffening`` times the problem's, or it would hide the
    errors of a badly scaled or infeasible problem.
    """
    little, stiffening = float(np.finfo(dtype).eps) ** 0.4, max(stiffening, 1e-4)
    return Residuals(
        ratio(violation, max(size, little * force / max(stiffening, 1))),
        ratio(imbalance, max(force, little * size * min(stiffening, 1))),
    )


def ratio(error: float, scale: float) -> float:
    if scale == 0:
        return 0.0 if error == 0 else 1.0
    return error / scale if scale < math.inf else math.nan
