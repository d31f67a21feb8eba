"""The customized proximal point algorithm that needs only proximal maps."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count
from typing import NamedTuple, Self

from imagery.errors import require
from imagery.solvers.methods.base import Method
from imagery.solvers.point import Workspace
from imagery.solvers.prediction import Prediction
from imagery.solvers.problem import Problem
from imagery.solvers.vector import Vector

# Any share of the modulus up to 1 is proved. These are fastest on images, without and with relaxation.
_CONVEXITY_USED, _CONVEXITY_USED_RELAXED = 0.4, 0.55
_UNRELAXED_EVERY, _SETTLED = 10, 5000  # iterations


class Sizes(NamedTuple):
    """One iteration's r, its extrapolation θ, the factor by which its β has grown, and its γ."""

    proximal: float
    theta: float
    growth: float
    relaxation: float


@dataclass(frozen=True, kw_only=True)
class PrimalDual(Method):
    """GHY Algorithms 4.2, 7.1, 7.3 and 9.1, or with ``reverse`` 4.3, 7.2, 7.4 and 9.2.

    They are one iteration. A block that enters a single constraint as a multiple of the identity is a slack,
    minimised inside the multiplier's step. With no slack that step is the equality form's, with a set the
    inclusion form's, and with a conjugate the saddle-point form's.

    ``penalty`` is 1/s, ``proximal`` r and ``relaxation`` γ. ``accelerate`` changes r and s as Chambolle and
    Pock do, for an O(1/t²) rate if the other blocks are strongly convex. That gives up any linear rate, so
    it is the default only for TV denoising.

    Asked for together, acceleration and relaxation take fewer iterations than either, though no rate is
    proved. Every tenth iteration is then unrelaxed, which damps the swing of a γ near 2. The steps settle
    after 5000 iterations, so that GHY's proof of convergence applies.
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
        wanted = self.relaxation in (None, 1) if self.accelerate is None else self.accelerate
        return wanted and not self.reverse

    def _completed(self, problem: Problem) -> Self:
        wanted = problem.shortcuts.certified if self.accelerate is None else self.accelerate
        accelerate = wanted and self.may_accelerate and _convexity(problem) > 0
        require(
            accelerate or not self.accelerate,
            "primal-dual accelerates only on a strongly convex problem, and not in reverse",
        )
        bound = problem.tight_gram_bound(_split(problem)[0], self.H)
        return replace(
            self,
            proximal=self.proximal_above(self.proximal, bound, "r ≥ ‖AᵀA‖/s"),
            relaxation=self.relaxation or (1.0 if accelerate else 1.8),
            accelerate=accelerate,
        )

    def step_sizes(self, problem: Problem) -> Iterator[Sizes]:
        assert self.proximal is not None and self.relaxation is not None
        proximal, growth, relaxed = self.proximal, 1.0, self.relaxation != 1
        share = _CONVEXITY_USED_RELAXED if relaxed else _CONVEXITY_USED
        convexity = share * _convexity(problem) if self.accelerate else 0.0
        for k in count(1):
            theta = 1.0 if relaxed and k > _SETTLED else 1 / math.sqrt(1 + 2 * convexity / proximal)
            growth /= theta
            unrelaxed = self.accelerate and k % _UNRELAXED_EVERY == 0
            yield Sizes(proximal, theta, growth, 1.0 if unrelaxed else self.relaxation)
            proximal /= theta

    def iterate(self, space: Workspace) -> Iterator[Prediction]:
        primal, slacks = _split(space.problem)
        x, new, slack = space.point(primal), space.point(primal), space.point(slacks)
        multiplier, predicted = space.multiplier(), space.multiplier()

        def dual_step(image: Vector) -> None:
            target = space.b - image + multiplier / H
            slack.minimise(target, H)
            predicted.set(H * (target - slack.image))

        for proximal, theta, growth, gamma in self.step_sizes(space.problem):
            H = growth * self.H
            if self.reverse:
                dual_step(x.image)
                new.linearised_step(x, 2 * predicted - multiplier, proximal)
            else:
                new.linearised_step(x, multiplier, proximal)
                dual_step(new.image + theta * (new.image - x.image))
            yield Prediction(space, [new, slack], predicted, self.H, [x.x, slack.x, multiplier])
            x.relax(new, gamma)
            multiplier.set(multiplier - gamma * (multiplier - predicted))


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
