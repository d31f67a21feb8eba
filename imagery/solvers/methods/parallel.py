"""Methods that update all blocks side by side."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from imagery.solvers.methods.base import Method
from imagery.solvers.point import Workspace
from imagery.solvers.prediction import Prediction
from imagery.solvers.problem import Problem
from imagery.solvers.vector import total


@dataclass(frozen=True, kw_only=True)
class ParallelPPA(Method):
    """GHY Algorithm 8.1, or with ``reverse`` 8.2, for K blocks. ``relaxation`` is γ.

    ``linearize`` (§8.3) turns each subproblem into a proximal map, of weight ``proximal · Kβ‖AᵢᵀAᵢ‖``. The
    paper prints ``λ̃ − λ`` in (8.7), where ``2λ̃ − λ`` is needed.
    """

    name = "parallel-ppa"
    source = "GHY Alg. 8.1, 8.2, §8.3"
    conditions = "β > 0, 0 < γ < 2; linearised: rᵢ ≥ Kβ‖AᵢᵀAᵢ‖"

    relaxation: float = 1.8
    reverse: bool = False
    linearize: bool = False
    proximal: float = 1.0

    def __post_init__(self) -> None:
        self.check_relaxation(self.relaxation)
        self.demand(1 <= self.proximal < math.inf, "rᵢ ≥ Kβ‖AᵢᵀAᵢ‖, which is proximal ≥ 1", self.proximal)

    @property
    def explicit(self) -> bool:
        return self.linearize

    def iterate(self, space: Workspace) -> Iterator[Prediction]:
        H, b = self.H, space.b
        points, updated = space.points(), space.points()
        K = len(points)
        proximals = [self.proximal * space.problem.gram_bound(x.blocks, K * H) for x in points]
        multiplier, force = space.multiplier(), space.multiplier()
        before, after = (total([x.image for x in group]) - b for group in (points, updated))
        while True:
            force.set(multiplier - (2 if self.reverse else 1) * H * before)  # reversed, this is 2λ̃ − λ
            for x, new, proximal in zip(points, updated, proximals, strict=True):
                if self.linearize:
                    new.linearised_step(x, force, proximal)
                else:
                    new.step(x, force, K * H)
            predicted = multiplier - H * (before if self.reverse else after)
            yield Prediction(space, updated, predicted, H, [*(x.x for x in points), multiplier])
            multiplier.set(multiplier - self.relaxation * (multiplier - predicted))
            for x, new in zip(points, updated, strict=True):
                x.relax(new, self.relaxation)


@dataclass(frozen=True, kw_only=True)
class PSALM(Method):
    """The parallel splitting augmented Lagrangian method: a Jacobi sweep, then ``w ← w − α(w − w̃)``.

    α is the constant ``step`` if that is given. Otherwise it is ``relaxation`` (γ) times the step that is
    sure to bring ``w`` nearest to the solutions in the norm ``Σ‖Aᵢxᵢ‖²_H + ‖ΣAᵢxᵢ‖²_H + ‖λ‖²_H⁻¹``.
    """

    name = "psalm"
    source = "cited in HTY §8.1"
    conditions = "β > 0; 0 < γ < 2, or a constant 0 < α < 2(1 − √(m/(m+1)))"

    relaxation: float = 1.0
    step: float | None = None

    def __post_init__(self) -> None:
        self.check_relaxation(self.relaxation)

    def _completed(self, problem: Problem) -> Self:
        m = len(problem.functions)
        limit = 2 * (1 - math.sqrt(m / (m + 1)))
        self.demand(
            self.step is None or 0 < self.step < limit,
            f"step 0 < α < 2(1 − √(m/(m+1))) = {limit:.4f}",
            self.step,
        )
        return self

    def iterate(self, space: Workspace) -> Iterator[Prediction]:
        H, b = self.H, space.b
        points, updated = space.points(), space.points()
        multiplier, force = space.multiplier(), space.multiplier()
        before, after = (total([x.image for x in group]) - b for group in (points, updated))
        moves = [x.image - new.image for x, new in zip(points, updated, strict=True)]
        while True:
            force.set(multiplier - H * before)
            for x, new in zip(points, updated, strict=True):
                new.step(x, force, H)
            yield Prediction(space, updated, multiplier - H * after, H, [*(x.x for x in points), multiplier])
            step = self.step
            if step is None:
                distance = sum(move.norm(H) ** 2 for move in [*moves, total(moves), after])
                step = (
                    self.relaxation * (1 + 2 * (H * after).dot(total(moves)) / distance) if distance else 1.0
                )
            multiplier.set(multiplier - step * H * after)
            for x, new in zip(points, updated, strict=True):
                x.relax(new, step)
