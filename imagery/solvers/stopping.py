"""Stopping rules. A rule is any callable that takes a `State` and returns whether to stop.

The papers' rules compare consecutive iterations, so leave ``check_every`` at 1 with them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from imagery._runtime import Array
from imagery.errors import require
from imagery.solvers.prediction import Prediction
from imagery.solvers.state import State, ratio
from imagery.solvers.vector import Vector

Rule = Callable[[State], bool]


def error(state: State) -> float:
    """What ``tol`` bounds: the relative duality gap of a certified model, else both relative residuals."""
    if state.shortcuts.certified and state.duality_gap is not None:
        return state.duality_gap
    return max(state.shortcuts.errors(state))


@dataclass
class _Comparing:
    tol: float
    _remembered: Any = field(default=None, init=False, repr=False)

    def _swap(self, state: State, value: Any) -> Any:
        """Remember ``value``, and return that of the previous iteration, or None in the first."""
        previous, self._remembered = self._remembered, value
        return previous if state.iteration > 1 else None


@dataclass
class RelativeChange(_Comparing):
    """HTY (8.5): ``‖xᵏ⁺¹ − xᵏ‖ / (‖xᵏ‖ + 1) ≤ tol``, over ``blocks`` (by default all)."""

    blocks: Sequence[int] | None = None

    def __call__(self, state: State) -> bool:
        blocks = range(len(state.x)) if self.blocks is None else self.blocks
        now = Vector.of(state.x[block].copy() for block in blocks)
        before = self._swap(state, now)
        return before is not None and (now - before).norm() <= self.tol * (before.norm() + 1)


@dataclass
class ObjectiveChange(_Comparing):
    """HTY (8.15): ``|fᵏ⁺¹ − fᵏ| / max(|fᵏ|, 1) < tol``."""

    def __call__(self, state: State) -> bool:
        before = self._swap(state, state.objective)
        return before is not None and abs(state.objective - before) < self.tol * max(abs(before), 1)


@dataclass
class Infeasibility(_Comparing):
    """HTY (8.13) and (8.14): each constraint's ``βⱼ‖Aⱼ(xᵏ⁺¹ − xᵏ)‖`` and violation are below ``tol``.

    ``x`` is that of ``block``. ``norm`` measures an array; it is Euclidean by default.
    """

    block: int = -1
    norm: Callable[[Array], Any] = np.linalg.norm

    def __call__(self, state: State) -> bool:
        state, x = cast(Prediction, state), state.x[self.block]
        before = self._swap(state, x.copy())
        if before is None:
            return False
        operators = state.problem.operators[self.block]
        moves = [state.penalty[row] * A.apply(x - before) for row, A in operators.items()]
        return all(self.norm(array) < self.tol for array in [*moves, *state.violation.arrays()])


@dataclass
class RelativeViolation:
    """BZL §4: ``‖Σ Aᵢxᵢ − b‖ / max ‖Aᵢxᵢ‖ ≤ tol`` and, if given, an objective within 1e-8 of ``optimum``."""

    tol: float
    optimum: float | None = None

    def __call__(self, state: State) -> bool:
        state = cast(Prediction, state)
        if ratio(state.violation.norm(), max(point.image.norm() for point in state.points)) > self.tol:
            return False
        return self.optimum is None or state.objective - self.optimum <= 1e-8 * abs(self.optimum)


@dataclass
class PredictionStep:
    """PADBC §4: ``‖wᵏ − w̃ᵏ‖ ≤ tol``, for the methods that carry every block and the multiplier."""

    tol: float

    def __call__(self, state: State) -> bool:
        state = cast(Prediction, state)
        predicted = [*(point.x for point in state.points), state.multiplier]
        require(
            len(state.carried) == len(predicted), "PredictionStep needs a method that carries every block"
        )
        return (
            sum((w - w_new).norm() ** 2 for w, w_new in zip(state.carried, predicted, strict=True))
            <= self.tol**2
        )
