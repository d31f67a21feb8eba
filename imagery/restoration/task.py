"""One picture on its way, as noises and priors see it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from imagery._runtime import Array, Progress
from imagery.diagnosis.findings import Diagnosis, Level, Overrules
from imagery.problems.base import Model
from imagery.problems.deblurring.canvas import Canvas
from imagery.problems.observation import Fidelity, Observation
from imagery.problems.solving import Solver
from imagery.solvers import State


class Evening(NamedTuple):
    """The way ``there`` to planes whose noise has one ``level`` everywhere, and ``back``."""

    level: Level
    there: Callable[[Array], Array]
    back: Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Task:
    """What was ``observed`` and ``found``, and how to solve. The planes' 1 is ``span`` to the caller.

    ``settled`` is what was chosen for all the blocks of a volume, in the caller's units.
    """

    observed: Observation
    found: Diagnosis
    solver: Solver
    weight: float | None = None
    isotropic: bool = True
    periodic: bool = False
    span: float = 1.0
    overrules: Overrules = field(default_factory=Overrules)
    evening: Evening | None = None
    settled: dict[str, Any] = field(default_factory=dict)

    @property
    def canvas(self) -> Canvas:
        return Canvas(self.observed, self.found.kernel, self.periodic)

    def on(self, data: Array, known: Array | None, fidelity: Fidelity) -> "Task":
        """The same task on other planes."""
        return replace(self, observed=Observation(data, known, fidelity, spacing=self.observed.spacing))

    @property
    def unit(self) -> float:
        """What the objective's 1 is in the caller's units."""
        return self.span**self.observed.fidelity.degree

    def solve(self, model: Model, progress: Progress | None) -> State:
        return self.solver.solve(model, progress, unit=self.unit)
