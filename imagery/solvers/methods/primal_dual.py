"""The customized proximal point algorithm that needs only proximal maps."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

from imagery.errors import require
from imagery.solvers.methods.base import Method
from imagery.solvers.point import Workspace
from imagery.solvers.problem import Problem
from imagery.solvers.state import Prediction
from imagery.solvers.vector import Vector

_CONVEXITY_USED = 0.4  # any share of the modulus up to 1 is proved; this one is fastest on images


@dataclass(frozen=True, kw_only=True)
class PrimalDual(Method):
    """GHY Algorithms 4.2, 7.1, 7.3 and 9.1, or with ``reverse`` 4.3, 7.2, 7.4 and 9.2.

    They are one iteration. A block that enters a single constraint as a multiple of the identity is a slack,
    minimised inside the multiplier's step. With no slack that step is the equality form's, with a set the
    inclusion form's, and with a conjugate the saddle-point form's.

    ``penalty`` is 1/s, ``proximal`` r and ``relaxation`` γ. ``accelerate`` changes r and s as Chambolle and
    Pock do, for an O(1/t²) rate if the other blocks are strongly convex. That gives up any linear rate, so
    it is the default only for TV denoising.
    """

    name = "primal-dual"
    source = "GHY Alg. 4.2, 4.3, 7.1–7.4, 9.1, 9.2"
    conditions = "rs ≥ ‖AᵀA‖ with s = 1/β, 0 < γ < 2"

    proximal: float | None = None
    relaxation: float | None = None
    reverse: bool = False
    accelerate: bool | None = None

    def __post_init__(self) -> None:
        if self.relaxation is not None:
            self.check_relaxation(self.relaxation)

    @property
    def explicit(self) -> bool:
        return True

    @property
    def may_accelerate(self) -> bool:
        return self.accelerate is not False and self.relaxation in (None, 1) and not self.reverse

    def _completed(self, problem: Problem) -> Self:
        wanted = problem.shortcuts.certified if self.accelerate is None else self.accelerate
        accelerate = wanted and self.may_accelerate and _convexity(problem) > 0
        require(
            accelerate or not self.accelerate,
            "primal-dual accelerates only on a strongly convex problem, with relaxation γ = 1 and no reverse",
        )
        bound = problem.gram_bound(_split(problem)[0], self.H)
        return replace(
            self,
            proximal=self.proximal_above(self.proximal, bound, "r ≥ ‖AᵀA‖/s"),
            relaxation=self.relaxation or (1.0 if accelerate else 1.8),
            accelerate=accelerate,
        )

    def step_sizes(self, problem: Problem) -> Iterator[tuple[float, float, float]]:
        """Yield each iteration's r, its extrapolation θ, and the factor by which its β has grown."""
        assert self.proximal is not None
        proximal, growth = self.proximal, 1.0
        convexity = _CONVEXITY_USED * _convexity(problem) if self.accelerate else 0.0
        while True:
            theta = 1 / math.sqrt(1 + 2 * convexity / proximal)
            growth /= theta
            yield proximal, theta, growth
            proximal /= theta

    def iterate(self, space: Workspace) -> Iterator[Prediction]:
        assert self.relaxation is not None
        primal, slacks = _split(space.problem)
        x, new, slack = space.point(primal), space.point(primal), space.point(slacks)
        multiplier, predicted = space.multiplier(), space.multiplier()

        def dual_step(image: Vector) -> None:
            target = space.b - image + multiplier / H
            slack.minimise(target, H)
            predicted.set(H * (target - slack.image))

        for proximal, theta, growth in self.step_sizes(space.problem):
            H = growth * self.H
            if self.reverse:
                dual_step(x.image)
                new.linearised_step(x, 2 * predicted - multiplier, proximal)
            else:
                new.linearised_step(x, multiplier, proximal)
                dual_step(new.image + theta * (new.image - x.image))
            yield Prediction(space, [new, slack], predicted, self.H, [x.x, slack.x, multiplier])
            x.relax(new, self.relaxation)
            multiplier.set(multiplier - self.relaxation * (multiplier - predicted))


def _split(problem: Problem) -> tuple[list[int], list[int]]:
    """Return the primal blocks, and at most one slack for each constraint."""
    primal, slacks = list(range(len(problem.operators))), dict[int, int]()
    for block in reversed(primal.copy()):
        row, *others = problem.operators[block]
        if problem.is_simple(block) and not others and row not in slacks and len(primal) > 1:
            slacks[row] = block
            primal.remove(block)
    return primal, sorted(slacks.values())


def _convexity(problem: Problem) -> float:
    return min(problem.functions[block].strong_convexity for block in _split(problem)[0])
