"""What a run did, as data."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

REPORT_VERSION = 1


class Residuals(NamedTuple):
    """Relative violations of the constraint (``primal``) and of stationarity (``dual``)."""

    primal: float
    dual: float


@dataclass(frozen=True)
class Record:
    """One checked iteration, with the measure that the run stops by: the residuals or the duality gap.

    ``seconds`` count from the start of the solve.
    """

    iteration: int
    seconds: float
    objective: float
    residuals: Residuals | None = None
    duality_gap: float | None = None


@dataclass(frozen=True)
class Report:
    """How a result was reached.

    ``duality_gap`` is relative: the objective is at most that fraction of itself above the optimum.
    ``notes`` are sentences for the user, such as that the image was cut into tiles.
    ``diagnosis`` is what a task found wrong with its input.
    """

    solver: str
    parameters: dict[str, Any]
    iterations: int
    converged: bool
    objective: float
    residuals: Residuals | None
    duality_gap: float | None
    history: tuple[Record, ...] = field(repr=False)
    seconds: float
    notes: tuple[str, ...] = ()
    diagnosis: dict[str, Any] = field(default_factory=dict)

    def rescaled(self, unit: float) -> "Report":
        """Return the report with every objective multiplied by ``unit``."""
        history = tuple(replace(record, objective=unit * record.objective) for record in self.history)
        return replace(self, objective=unit * self.objective, history=history)

    def to_dict(self) -> dict[str, Any]:
        """Return the report in types that `json.dumps` takes, with a ``version`` field."""
        return {"version": REPORT_VERSION, **_plain(self)}


def _plain(value: Any) -> Any:
    if isinstance(value, Report | Record):
        value = vars(value)
    elif isinstance(value, Residuals):
        value = value._asdict()
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
