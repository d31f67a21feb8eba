"""The splitting method of He, Tao and Yuan."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

from imagery.solvers.methods.base import Method
from imagery.solvers.point import Workspace
from imagery.solvers.prediction import Prediction
from imagery.solvers.problem import Problem
from imagery.solvers.vector import total


@dataclass(frozen=True, kw_only=True)
class HTY(Method):
    """HTY (3.1)–(3.4): the first block, then all others side by side, with no correction step.

    ``proximal`` is μ, by default ``m − 1 + 0.01`` as in the paper.
    """

    name = "hty"
    source = "HTY (3.1)–(3.4)"
    conditions = "β > 0, μ > m − 1"

    proximal: float | None = None

    def _completed(self, problem: Problem) -> Self:
        least = len(problem.functions) - 1
        proximal = least + 0.01 if self.proximal is None else self.proximal
        self.demand(least < proximal < math.inf, f"proximal μ > m − 1 = {least}", proximal)
        return replace(self, proximal=proximal)

    def iterate(self, space: Workspace) -> Iterator[Prediction]:
        assert self.proximal is not None
        H, b = self.H, space.b
        first, *others = space.points()
        updated = space.points()[1:]
        multiplier, predicted = space.multiplier(), space.multiplier()
        while True:
            rest = total([-b, *(x.image for x in others)])
            first.minimise(multiplier / H - rest, H)  # (3.1)
            predicted.set(multiplier - H * (first.image + rest))  # (3.2)
            for x, new in zip(others, updated, strict=True):
                new.step(x, predicted, self.proximal * H)  # (3.3)
            state = Prediction(space, [first, *updated], predicted, H, [*(x.x for x in others), multiplier])
            yield state
            multiplier.set(multiplier - H * state.violation)  # (3.4)
            others, updated = updated, others
