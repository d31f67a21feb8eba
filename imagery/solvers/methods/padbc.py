"""Proximal alternating direction-based contraction methods."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

from imagery.errors import require
from imagery.functions.base import Set, Zero
from imagery.solvers.methods.base import Method
from imagery.solvers.point import Point, Workspace
from imagery.solvers.prediction import Prediction
from imagery.solvers.problem import Problem
from imagery.solvers.vector import Vector, total

_NU = 1e-3  # the default ν of (3.18), as a share of ‖AᵢᵀHAᵢ‖


@dataclass(frozen=True, kw_only=True)
class PADBC(Method):
    """PADBC §3–7: a proximal Gauss-Seidel sweep, then a contraction step of computed length.

    ``version`` A linearises the penalty term, B the differentiable functions, and C both. ``project`` takes
    update (4.3b) instead of (4.3a); they differ on the blocks that are sets. ``proximal`` is rᵢ, one number
    or one for each block, and ``relaxation`` is γ.

    The metric G is block diagonal: ``H⁻¹`` on λ, and ``AᵢᵀHAᵢ + rᵢI`` on xᵢ. For a linearised or a projected
    block it is that matrix's norm instead, so that no linear system comes back in.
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
        H, multiplier = self.H, space.multiplier()
        blocks = [
            _Block(self, space, block, r, self._smooth(space.problem, block))
            for block, r in enumerate(self.proximal)
        ]
        before = total([block.x.image for block in blocks]) - space.b
        while True:
            violation = before
            for block in blocks:
                violation = block.predict(multiplier, before, violation)
            predicted = multiplier - H * violation
            carried = [*(block.x.x for block in blocks), multiplier]
            yield Prediction(space, [block.new for block in blocks], predicted, H, carried)

            # The step length (4.4): φ of (3.12) over ‖G⁻¹d₁‖²_G.
            progress = (H * violation).dot(before) + sum((b.x.x - b.new.x).dot(b.direction) for b in blocks)
            length = violation.norm(H) ** 2 + sum(b.move.x.dot(b.direction) for b in blocks)
            step = self.relaxation * progress / length if length > 0 else 0.0
            force = space.stored(H * (before - violation) - predicted) if self.project else predicted
            multiplier.set(multiplier - step * H * violation)
            for block in blocks:
                block.correct(step, force)


class _Block:
    """One block's iterate ``x``, prediction ``new``, direction ``d₁`` and ``move = G⁻¹d₁``."""

    def __init__(self, method: PADBC, space: Workspace, block: int, proximal: float, smooth: bool) -> None:
        self.function, self.H, self.r = space.problem.functions[block], method.H, proximal
        self.explicit, self.smooth = method.explicit, smooth
        self.projected = method.project and isinstance(self.function, Set)
        self.metric = space.problem.gram_bound([block], self.H) + proximal
        self.x, self.move = space.point([block]), space.point([block], Zero())
        self.new = space.point([block], Zero() if smooth else None)
        self.direction = Vector.of([self.x.values[0].copy()])
        if self.projected:
            self.x.prox(1.0 * self.new.x, 1.0)

    def _slope(self, point: Point) -> Vector:
        return Vector.of([self.function.gradient(point.values[0])]) if self.smooth else Vector([[]])

    def predict(self, multiplier: Vector, before: Vector, seen: Vector) -> Vector:
        """Take step (3.1a), (5.1a), (6.1a) or (7.1a) from the violation ``seen``; return the new one."""
        x, new, H, r, slope = self.x, self.new, self.H, self.r, self._slope(self.x)
        if self.explicit:
            new.prox(x.x + (x.adjoint(multiplier - H * seen) - slope) / r, r)
        else:
            new.minimise(x.image - seen + multiplier / H, H, r, x.x - slope / r)
        violation = seen - x.image + new.image
        coupling = x.adjoint(H * (before - (seen if self.explicit else violation)))
        self.direction.set(coupling + r * (x.x - new.x) - (slope - self._slope(new)))
        if self.explicit or self.projected:
            self.move.set(self.direction / self.metric)
        else:
            self.move.minimise(0 * seen, H, r, self.direction / r)
        return violation

    def correct(self, step: float, force: Vector) -> None:
        """Update (4.3a), or (4.3b) along ``d₂ = Aᵀ force``. Without a set to project on, d₂ equals d₁."""
        if self.projected:
            self.x.prox(self.x.x - step / self.metric * self.x.adjoint(force), 1.0)
        else:
            self.x.set(self.x.x - step * self.move.x)
