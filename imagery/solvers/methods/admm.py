"""The alternating direction method of multipliers: plain, symmetric and linearised."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

from imagery.solvers.methods.base import Method, TwoBlockMethod, second_is_harder, sides
from imagery.solvers.methods.schedule import Schedule
from imagery.solvers.point import Workspace
from imagery.solvers.prediction import Prediction
from imagery.solvers.problem import Problem
from imagery.solvers.vector import total

_GOLDEN_RATIO = (1 + 5**0.5) / 2


@dataclass(frozen=True, kw_only=True)
class ADMM(Method):
    """Lecture (3.1), and beyond two blocks its direct extension HTY (1.4), which may diverge.

    ``dual_step`` lengthens the multiplier's update. ``adaptive`` balances the residuals by changing β.
    """

    name = "admm"
    source = "Lecture (3.1); HTY (1.4)"
    conditions = "β > 0, 0 < dual_step < (1 + √5)/2; unproven beyond two blocks"

    dual_step: float = 1.0
    adaptive: bool = False

    def __post_init__(self) -> None:
        self.demand(0 < self.dual_step < _GOLDEN_RATIO, "0 < dual_step < (1 + √5)/2 ≈ 1.618", self.dual_step)

    def caveats(self, problem: Problem) -> tuple[str, ...]:
        if len(problem.functions) > 1 and problem.sides() is None:
            return ("ADMM on more than two blocks has no convergence proof and can diverge; hty has one.",)
        return ()

    def iterate(self, space: Workspace) -> Iterator[Prediction]:
        H, b, schedule = self.H, space.b, Schedule(self.adaptive, 1.0, 0)
        both = space.problem.sides()
        points = [space.point(side) for side in both] if both else space.points()
        multiplier = space.multiplier()
        violation = total([x.image for x in points]) - b  # follows the points as they move
        while True:
            for x in points:
                x.minimise(x.image - violation + multiplier / H, H)
            state = Prediction(space, points, multiplier - H * violation, H, [multiplier])
            yield state
            next_penalty = schedule.next_penalty(H, state)
            multiplier.set(multiplier - self.dual_step * H * violation)
            H = next_penalty


@dataclass(frozen=True, kw_only=True)
class SymmetricADMM(TwoBlockMethod):
    """Lecture (3.20), the strictly contractive Peaceman-Rachford method. ``dual_step`` is μ."""

    name = "symmetric-admm"
    source = "Lecture (3.20)"
    conditions = "β > 0, 0 < μ < 1"

    dual_step: float = 0.9

    def __post_init__(self) -> None:
        self.demand(0 < self.dual_step < 1, "dual_step 0 < μ < 1", self.dual_step)

    def iterate(self, space: Workspace) -> Iterator[Prediction]:
        H, b, mu = self.H, space.b, self.dual_step
        x, y = map(space.point, sides(space.problem))
        multiplier, half = space.multiplier(), space.multiplier()
        violation = x.image + y.image - b  # follows the points as they move
        while True:
            x.minimise(b - y.image + multiplier / H, H)
            half.set(multiplier - mu * H * violation)
            y.minimise(b - x.image + half / H, H)
            yield Prediction(space, [x, y], half - H * violation, H, [multiplier])
            multiplier.set(half - mu * H * violation)


@dataclass(frozen=True, kw_only=True)
class LinearizedADMM(TwoBlockMethod):
    """ADMM with one subproblem replaced by a proximal map of weight ``proximal`` (r).

    ``block=2`` is Lecture (3.26) and ``block=1`` the split inexact Uzawa method GHY (7.14). The default is
    the block whose operator is no identity.
    """

    name = "linearized-admm"
    source = "Lecture (3.26); GHY (7.14)"
    conditions = "β > 0, r ≥ β‖AᵀA‖"

    block: int | None = None
    proximal: float | None = None

    def __post_init__(self) -> None:
        self.demand(self.block in (None, 1, 2), "block 1 or 2", self.block)

    @property
    def explicit(self) -> bool:
        return self.block is None

    def _completed(self, problem: Problem) -> Self:
        block = self.block or (2 if second_is_harder(problem) else 1)
        bound = problem.tight_gram_bound(sides(problem)[block - 1], self.H)
        return replace(self, block=block, proximal=self.proximal_above(self.proximal, bound, "r ≥ β‖AᵀA‖"))

    def iterate(self, space: Workspace) -> Iterator[Prediction]:
        assert self.proximal is not None
        H, b = self.H, space.b
        points = [space.point(side) for side in sides(space.problem)]
        multiplier = space.multiplier()
        violation = points[0].image + points[1].image - b  # follows the points as they move
        while True:
            for number, x in enumerate(points, 1):
                if number == self.block:
                    x.linearised_step(x, multiplier - H * violation, self.proximal)
                else:
                    x.minimise(x.image - violation + multiplier / H, H)
            yield Prediction(space, points, multiplier - H * violation, H, [multiplier])
            multiplier.set(multiplier - H * violation)
