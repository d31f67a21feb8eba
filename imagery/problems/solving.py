"""Solving a model with the caller's settings, and reporting on a task of several solves."""

import math
import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from imagery._runtime import Progress, part
from imagery.problems.base import Model
from imagery.solvers import State, stopping
from imagery.solvers.catalogue import parse
from imagery.solvers.driver import check_limits
from imagery.solvers.methods.base import Method
from imagery.solvers.report import Report, Residuals

_SINGLE_PRECISION_TOL = 1e-5  # float32 cannot be relied on to meet a tighter tolerance


@dataclass
class Solver:
    """The settings of one task, the reports of its solves, and the parameters ``chosen`` on the way."""

    solver: str | Method = "auto"
    tol: float | None = None
    max_iter: int | None = None
    notes: list[str] = field(default_factory=list, init=False)
    chosen: dict[str, Any] = field(default_factory=dict, init=False)
    reports: list[Report] = field(default_factory=list, init=False)
    _began: float = field(default_factory=time.perf_counter, init=False)

    def __post_init__(self) -> None:
        self.method = parse(self.solver)
        check_limits(self.tol or 0.0, 1 if self.max_iter is None else self.max_iter)

    @property
    def dtype(self) -> type:
        """The type to compute in."""
        return np.float64 if self.tol is not None and self.tol < _SINGLE_PRECISION_TOL else np.float32

    def fresh(self) -> "Solver":
        """The same settings, for a preparatory solve that stays out of the report."""
        return replace(self)

    def solve(self, model: Model, progress: Progress | None = None, *, unit: float = 1.0) -> State:
        """Solve ``model``, whose objective counts in ``unit``s of the caller's."""
        method = self.method or model.fastest
        tol = self.tol if self.tol is not None else model.tol
        max_iter = self.max_iter or model.max_iter
        done = 0.0

        def gauge(state: State) -> None:
            nonlocal done  # errors fall roughly as 1/k², which tells the share of the iterations behind us
            done = max(
                done, math.sqrt(tol / max(stopping.error(state), tol, 1e-300)), state.iteration / max_iter
            )
            part(progress, 0, 1)(done)

        skip = self.method is None  # whoever names a solver wants its history
        state, report = model.run(
            method, tol, max_iter, callback=gauge, check_every=model.check_every, skip_checks=skip
        )
        self.reports.append(report.rescaled(unit))
        return state

    def add(self, report: Report) -> None:
        """Count in a part of the task that was solved apart."""
        self.reports.append(report)
        self.notes += report.notes

    def report(self, parameters: dict[str, Any], *, certified: bool = True) -> Report:
        """Sum the objectives, take the worst of every other measure, and the history of the longest solve."""
        reports = self.reports or [Report("none", {}, 0, True, 0.0, Residuals(0.0, 0.0), None, (), 0.0)]
        main = max(reports, key=lambda report: report.iterations * abs(report.objective))
        gaps = [report.duality_gap for report in reports if report.duality_gap is not None and certified]
        return replace(
            main,
            parameters={**parameters, **main.parameters},
            iterations=max(report.iterations for report in reports),
            converged=all(report.converged for report in reports),
            objective=sum(report.objective for report in reports),
            residuals=Residuals(*np.max([report.residuals or (0, 0) for report in reports], axis=0).tolist()),
            duality_gap=max(gaps, default=None),
            seconds=time.perf_counter() - self._began,
            notes=tuple(dict.fromkeys([*main.notes, *self.notes])),
        )
