"""Proximal alternating direction-based contraction methods."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

from imagery.errors import require
from imagery.functions.base import Set, Zero
from imagery.solvers.methods.base import Method
from imagery.solvers.point import Point, Workspace
from imagery.solvers.problem import Problem
from imagery.solvers.state import Prediction
from imagery.solvers.subproblem import Subproblem
from imagery.solvers.vector import Vector, total

_NU = 1e-3  # the default ν of (3.18), as a share of ‖AᵢᵀHAᵢ‖


@dataclass(frozen=True, kw_only=True)
class PADBC(Method):
    """PADBC §3–7: a proximal Gauss-Seidel sweep, then a contraction step of computed length.

    ``version`` A linearises the penalty term, B the differentiable functions, and C both. ``project`` takes
    update (4.3b) instead of (4.3a); they differ on the blocks that are sets. ``proximal`` is rᵢ, one number or
    one for each block, and ``relaxation`` is γ. The metric G is ``H⁻¹`` on λ and ``‖AᵢᵀHAᵢ‖ + rᵢ`` on xᵢ.
    """

    name = "padbc"
    source = "PADBC §3–7"
    conditions = "0 < γ < 2; rᵢ > 0, plus ½‖AᵢᵀHAᵢ‖ (A, C), plus the Lipschitz constant of ∇θᵢ (B, C)"

    version: str = "plain"
    project: bool = False
    relaxation: float = 1.5
    proximal: float | tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        self.check_relaxation(self.relaxation)
        require(self.version.upper() in ("PLAIN", "A", "B", "C"), "padbc has the versions plain, A, B and C")

    @property
    def explicit(self) -> bool:
        return self.version.upper() in ("A", "C")

    def _smooth(self, problem: Problem, block: int) -> bool:
        return self.version.upper() in ("B", "C") and problem.functions[block].lipschitz is not None

    def _completed(self, problem: Problem) -> Self:
        count, proximals = len(problem.functions), []
        given = self.proximal if isinstance(self.proximal, tuple | list) else (self.proximal,) * count
        require(len(given) == count, f"padbc takes one proximal, or one for each of the {count} blocks")
        for block, proximal in enumerate(given):
            gram = problem.gram_bound([block], self.H)
            lipschitz = (problem.functions[block].lipschitz or 0.0) if self._smooth(problem, block) else 0.0
            least = lipschitz + (gram / 2 if self.explicit else 0)
            if proximal is None:
                proximal = 1.5 * lipschitz + (gram if self.explicit else _NU * gram)
            self.demand(
                least < proximal < math.inf, f"proximal r{block + 1} > {least:.6g} (PADBC §8)", proximal
            )
            proximals.append(proximal)
        return replace(self, proximal=tuple(proximals))

    def iterate(self, space: Workspace) -> Iterator[Prediction]:
        assert isinstance(self.proximal, tuple)
        H, problem = self.H, space.problem
        smooth = [block for block in range(len(problem.functions)) if self._smooth(problem, block)]
        for block in smooth:
            space.subproblems[block] = Subproblem(Zero(), problem.operators[block])
        points, updated, multiplier = space.points(), space.points(), space.multiplier()
        blocks = list(zip(points, updated, self.proximal, strict=True))
        metric = [problem.gram_bound(x.blocks, H) + r for x, _, r in blocks]
        projected = [self.project and isinstance(function, Set) for function in problem.functions]
        for x, project in zip(points, projected, strict=True):
            if project:
                x.set(_projection(x, x.x))
        while True:
            # Prediction (3.1), (5.1), (6.1) or (7.1), and with it the direction d₁.
            violation, directions = total([x.image for x in points]) - space.b, []
            before = violation
            for block, (x, new, r) in enumerate(blocks):
                slope = _gradient(x) if block in smooth else Vector([[]])
                seen = violation
                if self.explicit:
                    new.prox(x.x + (x.adjoint(multiplier - H * violation) - slope) / r, r)
                else:
                    new.minimise(x.image - violation + multiplier / H, H, r, x.x - slope / r)
                violation = violation - x.image + new.image
                direction = x.adjoint(H * (before - (seen if self.explicit else violation))) + r * (
                    x.x - new.x
                )
                direction = direction - (slope - _gradient(new)) if block in smooth else direction
                directions.append(Vector.of(array.copy() for array in direction.arrays()))
            predicted = multiplier - H * violation
            yield Prediction(space, updated, predicted, H, [*(x.x for x in points), multiplier])

            # The step length (4.4), with φ from (3.12).
            progress = (H * violation).dot(before)
            progress += sum((x.x - new.x).dot(d) for (x, new, _), d in zip(blocks, directions, strict=True))
            length = violation.norm(H) ** 2 + sum(
                d.norm(1 / g) ** 2 for d, g in zip(directions, metric, strict=True)
            )
            step = self.relaxation * progress / length if length else 0.0

            # Correction (4.3a) or (4.3b). Without a set to project on, d₂ equals d₁.
            force = space.stored(H * (before - violation) - predicted) if any(projected) else None
            multiplier.set(multiplier - step * H * violation)
            for x, d, g, project in zip(points, directions, metric, projected, strict=True):
                if project and force is not None:
                    x.set(_projection(x, x.x - step / g * x.adjoint(force)))
                else:
                    x.set(x.x - step / g * d)


def _gradient(point: Point) -> Vector:
    return Vector.of([point.problem.functions[point.blocks[0]].gradient(point.values[0])])


def _projection(point: Point, x: Vector) -> Vector:
    return Vector.of([point.problem.functions[point.blocks[0]].prox(x.arrays()[0], 1.0)])
