"""The state that a method yields, and how far it is from a solution."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from imagery._runtime import Array
from imagery.solvers.report import Residuals


class State(ABC):
    """The prediction ``w̃ᵏ = (x̃, λ̃)`` of one iteration, as callbacks and stopping rules see it.

    Measurements are made when they are first read. The arrays are the method's own and are overwritten by
    the next iteration: copy what you keep.

    Attributes
    ----------
    iteration
        Counted from 1.
    seconds
        The time since the solve began, without the time spent in callbacks.
    x, multipliers
        One array for each block and for each constraint.
    objective, residuals, duality_gap
        As in `imagery.Report`.
    """

    shortcuts: "Shortcuts"
    iteration: int = 0
    seconds: float = 0.0

    @property
    @abstractmethod
    def x(self) -> list[Array]: ...

    @property
    @abstractmethod
    def multipliers(self) -> list[Array]: ...

    @property
    @abstractmethod
    def objective(self) -> float: ...

    @property
    @abstractmethod
    def residuals(self) -> Residuals: ...

    @property
    @abstractmethod
    def lower_bound(self) -> float | None: ...

    @property
    def duality_gap(self) -> float | None:
        if self.lower_bound is None:
            return None
        return ratio(max(self.objective - self.lower_bound, 0.0), abs(self.objective))

    def block(self, index: int) -> Array:
        """Return ``x[index]``, which can be cheaper than all of ``x``."""
        return self.x[index]

    @abstractmethod
    def images(self, index: int) -> list[Array]:
        """Return ``Aᵢxᵢ`` of that block, for each constraint that involves it."""


Advance = Callable[[int], State]
"""Run that many more iterations and return the last state."""


@dataclass(frozen=True)
class Shortcuts:
    """What a model knows beyond its blocks. Each has a general fallback.

    ``objective`` measures a state by the model's own objective, and ``lower_bound`` by a dual one.
    ``certified`` makes their gap the stopping rule; otherwise ``errors`` may weigh the two residuals for it.
    """

    objective: Callable[[State], float] | None = None
    lower_bound: Callable[[State], float] | None = None
    certified: bool = False
    errors: Callable[[State], tuple[float, float]] = attrgetter("residuals")


def relative_residuals(
    violation: float, size: float, imbalance: float, force: float, dtype: np.dtype, stiffening: float = 1.0
) -> Residuals:
    """Divide each error by its scale.

    At a solution with Ax = 0, or with λ = 0, one scale vanishes and borrows a little of the other. That must
    hold for the method's penalty too, which is ``stiffening`` times the problem's, or it would hide the
    errors of a badly scaled or infeasible problem.
    """
    little, stiffening = float(np.finfo(dtype).eps) ** 0.4, max(stiffening, 1e-4)
    return Residuals(
        ratio(violation, max(size, little * force / max(stiffening, 1))),
        ratio(imbalance, max(force, little * size * min(stiffening, 1))),
    )


def ratio(error: float, scale: float) -> float:
    if scale == 0:
        return 0.0 if error == 0 else 1.0
    return error / scale if scale < math.inf else math.nan
