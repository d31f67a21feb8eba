"""The customized proximal point algorithm for two blocks, exact and linearised."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

from imagery._runtime import Array
from imagery.solvers.methods.base import TwoBlockMethod, second_is_harder, sides
from imagery.solvers.methods.schedule import Schedule
from imagery.solvers.point import Point, Workspace
from imagery.solvers.prediction import Prediction
from imagery.solvers.problem import Problem
from imagery.solvers.vector import Vector


@dataclass(frozen=True, kw_only=True)
class PPA(TwoBlockMethod):
    """GHY Algorithm 5.1, or with ``reverse`` 5.2: ADMM with the multiplier updated between the two blocks.

    ``relaxation`` is γ. β is multiplied by ``growth`` in each of the first ``growth_steps`` iterations, and
    after that ``adaptive`` balances the residuals by changing it.

    The algorithm reads ``(x₂, λ)`` only through ``target = b − A₂x₂ + λ/β``, so that is what it carries and
    relaxes.
    """

    name = "ppa"
    source = "GHY Alg. 5.1, 5.2; Lecture (3.19)"
    conditions = "β > 0, 0 < γ < 2"

    relaxation: float = 1.8
    reverse: bool = False
    adaptive: bool = False
    growth: float = 1.0
    growth_steps: int = 0

    def __post_init__(self) -> None:
        self.check_relaxation(self.relaxation)
        self.demand(self.growth > 0, "growth > 0", self.growth)

    def start(self, space: Workspace) -> tuple[Point, Point, Vector]:
        x1, x2 = map(space.point, sides(space.problem, self.reverse))
        return x1, x2, space.stored(space.b - x2.image + space.multiplier() / self.H)

    def predict(self, space: Workspace, x1: Point, x2: Point, target: Vector, H: Array) -> Prediction:
        """The step (5.1)."""
        x1.minimise(target, H)
        multiplier = H * (target - x1.image)
        x2.minimise(space.b - x1.image + multiplier / H, H)
        return Prediction(space, [x1, x2], multiplier, H, [target])

    def iterate(self, space: Workspace) -> Iterator[Prediction]:
        H, schedule = self.H, Schedule(self.adaptive, self.growth, self.growth_steps)
        x1, x2, target = self.start(space)
        while True:
            state = self.predict(space, x1, x2, target, H)
            yield state
            previous, H = H, schedule.next_penalty(H, state)
            target.set(target - self.relaxation * state.violation + (1 / H - 1 / previous) * state.multiplier)


@dataclass(frozen=True, kw_only=True)
class LinearizedPPA(TwoBlockMethod):
    """GHY Algorithm 6.1, or with ``reverse`` 6.2: the first subproblem becomes a proximal map.

    By default the block whose operator is no identity goes first. ``proximal`` is r and ``relaxation`` γ. The
    paper prints the gradient step with the wrong sign, and with ``λ/β`` outside ``Aᵀ``.
    """

    name = "linearized-ppa"
    source = "GHY Alg. 6.1, 6.2"
    conditions = "β > 0, r ≥ β‖AᵀA‖, 0 < γ < 2"

    relaxation: float = 1.8
    reverse: bool | None = None
    proximal: float | None = None

    def __post_init__(self) -> None:
        self.check_relaxation(self.relaxation)

    @property
    def explicit(self) -> bool:
        return self.reverse is None

    def _completed(self, problem: Problem) -> Self:
        reverse = second_is_harder(problem) if self.reverse is None else self.reverse
        bound = problem.tight_gram_bound(sides(problem, reverse)[0], self.H)
        return replace(
            self, reverse=reverse, proximal=self.proximal_above(self.proximal, bound, "r ≥ β‖AᵀA‖")
        )

    def iterate(self, space: Workspace) -> Iterator[Prediction]:
        assert self.proximal is not None
        H, b = self.H, space.b
        x1, x2, new1, new2 = map(space.point, sides(space.problem, self.reverse) * 2)
        multiplier, predicted = space.multiplier(), space.multiplier()
        while True:
            new1.linearised_step(x1, multiplier - H * (x1.image + x2.image - b), self.proximal)
            predicted.set(multiplier - H * (new1.image + x2.image - b))
            new2.minimise(b - new1.image + predicted / H, H)
            yield Prediction(space, [new1, new2], predicted, H, [x1.x, x2.x, multiplier])
            x1.relax(new1, self.relaxation)
            x2.relax(new2, self.relaxation)
            multiplier.set(multiplier - self.relaxation * (multiplier - predicted))
