"""The relaxed augmented Lagrangian method."""

from collections.abc import Iterator
from dataclasses import dataclass

from imagery.solvers.methods.base import Method
from imagery.solvers.point import Workspace
from imagery.solvers.prediction import Prediction
from imagery.solvers.problem import Problem


@dataclass(frozen=True, kw_only=True)
class ALM(Method):
    """GHY Algorithm 4.1. ``relaxation`` is γ; at 1 this is the method of Hestenes and Powell."""

    name = "alm"
    source = "GHY Alg. 4.1"
    conditions = "β > 0, 0 < γ < 2"
    shape = "a single block"

    relaxation: float = 1.5

    def __post_init__(self) -> None:
        self.check_relaxation(self.relaxation)

    @classmethod
    def fits(cls, problem: Problem) -> bool:
        return len(problem.functions) == 1

    def iterate(self, space: Workspace) -> Iterator[Prediction]:
        H, b = self.H, space.b
        x, multiplier = space.point([0]), space.multiplier()
        while True:
            x.minimise(b + multiplier / H, H)
            predicted = multiplier - H * (x.image - b)
            yield Prediction(space, [x], predicted, H, [multiplier])
            multiplier.set(multiplier - self.relaxation * (multiplier - predicted))
