"""What every method provides."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from imagery._runtime import Array
from imagery.errors import require
from imagery.solvers.point import Workspace
from imagery.solvers.prediction import Prediction
from imagery.solvers.problem import Problem

SAFETY = 1.01  # how far a default stays inside a strict convergence condition


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """A method's parameters and its iteration: predict, yield the prediction, then relax or correct.

    ``penalty`` (β, or the diagonal of H) is a number or one for each constraint. Parameters left at None are
    chosen for the problem by `resolved`.
    """

    name: ClassVar[str]
    source: ClassVar[str]
    conditions: ClassVar[str]
    shape: ClassVar[str] = "any number of blocks"

    penalty: float | tuple[float, ...] | None = None

    @classmethod
    def fits(cls, problem: Problem) -> bool:
        return True

    @property
    def explicit(self) -> bool:
        """Whether the method linearises its subproblems and so never solves a linear system."""
        return False

    def resolved(self, problem: Problem) -> Self:
        """Fill in the defaults for ``problem``, and refuse parameters outside the convergence conditions."""
        penalty = problem.penalty if self.penalty is None else problem.per_constraint(self.penalty)
        return replace(self, penalty=tuple(penalty.tolist()))._completed(problem)

    def _completed(self, problem: Problem) -> Self:
        return self

    def caveats(self, problem: Problem) -> tuple[str, ...]:
        return ()

    @abstractmethod
    def iterate(self, space: Workspace) -> Iterator[Prediction]:
        """Yield the prediction of every iteration, without end. The method must be `resolved`."""

    @property
    def H(self) -> Array:
        return np.array(self.penalty, float)

    def demand(self, holds: bool, condition: str, given: object) -> None:
        require(holds, f"{self.name} converges only for {condition}; got {given}")

    def check_relaxation(self, relaxation: float) -> None:
        self.demand(0 < relaxation < 2, "relaxation 0 < γ < 2", relaxation)

    def proximal_above(self, given: float | None, bound: float, condition: str) -> float:
        """Return the proximal parameter ``r``, which must be at least ``bound``."""
        if given is None:
            return SAFETY * bound or 1.0
        holds = bound * (1 - 1e-12) <= given < math.inf and given > 0
        self.demand(holds, f"proximal {condition} = {bound:.6g}", given)
        return given


@dataclass(frozen=True, kw_only=True)
class TwoBlockMethod(Method):
    shape: ClassVar[str] = "two blocks, or two groups of blocks that share no constraint"

    @classmethod
    def fits(cls, problem: Problem) -> bool:
        return problem.sides() is not None


def sides(problem: Problem, reverse: bool | None = False) -> tuple[Sequence[int], Sequence[int]]:
    both = problem.sides()
    assert both is not None
    return (both[1], both[0]) if reverse else both


def second_is_harder(problem: Problem) -> bool:
    """Whether only the second side has a subproblem that is more than a proximal map."""
    first, second = (all(map(problem.is_simple, side)) for side in sides(problem))
    return first and not second
