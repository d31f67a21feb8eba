"""The state of a method that is written on points."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from imagery._runtime import Array
from imagery.solvers.point import Point, Workspace
from imagery.solvers.report import Residuals
from imagery.solvers.state import State, relative_residuals
from imagery.solvers.vector import Vector, total


class Prediction(State):
    """``carried`` is what the method keeps from one iteration to the next, as it stood before this one: the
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
        self.problem, self.shortcuts, self.space = space.problem, space.problem.shortcuts, space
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
        own = self.shortcuts.objective
        return sum(map(self.term, range(len(self.x)))) if own is None else own(self)

    @cached_property
    def lower_bound(self) -> float | None:
        bound = self.shortcuts.lower_bound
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
