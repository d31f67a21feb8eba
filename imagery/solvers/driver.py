"""The one loop that runs every method: stopping, history, callbacks and the check for non-finite values."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from itertools import islice
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from imagery._runtime import Array
from imagery.errors import ImageryError, require
from imagery.solvers import stopping
from imagery.solvers.catalogue import choose
from imagery.solvers.forecast import Forecast
from imagery.solvers.methods.base import Method
from imagery.solvers.point import Workspace
from imagery.solvers.problem import Problem
from imagery.solvers.report import Record, Report
from imagery.solvers.state import Advance, State

_CHECK_EVERY = 10  # a check costs about as much as an iteration


@dataclass(frozen=True, eq=False)
class Solution:
    """The last prediction: ``x`` has an array for each block and ``multipliers`` one for each constraint.

    ``average``, if it was asked for, is the mean of all predictions in the same form.
    """

    x: list[Array]
    multipliers: list[Array]
    report: Report
    average: "Solution | None" = None


def solve(
    problem: Problem,
    solver: str | Method = "auto",
    *,
    tol: float = 1e-6,
    max_iter: int = 10_000,
    start: Solution | Sequence[ArrayLike | None] | None = None,
    stop: stopping.Rule | None = None,
    callback: Callable[[State], object] | None = None,
    check_every: int | None = None,
    average: bool = False,
) -> Solution:
    """Solve ``problem``.

    Parameters
    ----------
    solver
        A method such as ``PPA(relaxation=1.5)``, or its text form ``"ppa:relaxation=1.5"``. ``"auto"`` takes
        the first of ``alm``, self-adaptive ``ppa`` and ``hty`` that fits.
    tol
        Stop when both relative residuals are at most this.
    max_iter
        Stop here at the latest; the report then says that the run did not converge.
    start
        An earlier solution, or the first ``x`` of each block.
    stop
        A rule that replaces ``tol``: one of `imagery.solvers.stopping`, or any ``stop(state) -> bool``.
    callback
        Called with the `State` at every check.
    check_every
        Iterations between checks: by default 10, or 1 with ``stop``, ``callback`` or ``average``.
    average
        Also return the ergodic average, to which the papers' O(1/t) bounds apply.

    Examples
    --------
    >>> from imagery.functions import L1
    >>> from imagery.solvers import Block, Problem, solve
    >>> solve(Problem([Block(L1(), [[1.0, 2.0]])], [4.0])).x[0].round(4)
    array([0., 2.])
    """
    require(isinstance(problem, Problem), "solve takes a Problem, such as Problem([Block(...), ...], b)")
    for name, given in (("stop", stop), ("callback", callback)):
        require(
            given is None or (callable(given) and not isinstance(given, type)),
            f"{name} must be a function of the state, or a rule with its arguments",
        )
    if check_every is None:
        check_every = 1 if stop or callback or average else _CHECK_EVERY
    state, report, mean = run(
        problem, choose(solver, problem), tol, max_iter, start, stop, callback, check_every, average
    )
    blocks = len(problem.shapes)
    return Solution(
        state.x, state.multipliers, report, Solution(mean[:blocks], mean[blocks:], report) if mean else None
    )


def check_limits(tol: float, max_iter: int) -> None:
    require(isinstance(tol, Real) and 0 <= tol < 1, f"tol is relative and must lie in [0, 1), not {tol}")
    require(
        isinstance(max_iter, Integral) and max_iter >= 1,
        f"max_iter must be a whole number from 1, not {max_iter}",
    )


def run(
    problem: Problem,
    method: Method,
    tol: float,
    max_iter: int,
    start: Solution | Sequence[ArrayLike | None] | None = None,
    stop: stopping.Rule | None = None,
    callback: Callable[[State], object] | None = None,
    check_every: int = _CHECK_EVERY,
    average: bool = False,
    *,
    fuse: Callable[[Problem, Method], Advance | None] | None = None,
    skip_checks: bool = False,
    first_check: int = 0,
) -> tuple[State, Report, list[Array]]:
    """The loop behind `solve`. Returns the last state, the report and the averaged arrays.

    ``fuse`` may return a faster step for the method, which takes no ``start`` or ``stop``. ``skip_checks``
    spares that step the checks that, by the error's fall so far, come too early, and those before
    ``first_check``.
    """
    check_limits(tol, max_iter)
    require(
        check_every == 1 or (check_every > 1 and not average),
        "check_every must be 1, or more without average",
    )
    began = time.perf_counter()
    method = method.resolved(problem)
    fused = fuse(problem, method) if fuse else None
    advance = fused or _stepper(problem, method, start)
    history: list[Record] = []
    mean: list[Array] = []
    done, converged, certified = 0, False, problem.shortcuts.certified
    forecast, interval = (
        Forecast(tol, check_every),
        max(check_every, first_check if skip_checks and fused else 0),
    )
    while not converged and done < max_iter:
        count = min(interval, max_iter - done)
        with np.errstate(over="ignore", invalid="ignore"):
            state = advance(count)
            state.iteration = done = done + count
            if not math.isfinite(state.objective if certified else sum(state.residuals)):
                raise ImageryError(
                    f"{method.name} reached non-finite values by iteration {done};"
                    " check the data for NaN, or choose a solver whose convergence is proved"
                )
        converged = stopping.error(state) <= tol if stop is None else bool(stop(state))
        if skip_checks and fused and not converged:
            interval = forecast.interval(done, stopping.error(state))
        residuals, gap = (None, state.duality_gap) if certified else (state.residuals, None)
        objective, state.seconds = state.objective, time.perf_counter() - began
        history.append(Record(done, state.seconds, objective, residuals, gap))
        if average:
            _update_mean(mean, [*state.x, *state.multipliers], done)
        if callback is not None:
            callback(state)
            began = time.perf_counter() - state.seconds
    report = Report(
        solver=method.name,
        parameters={"tol": tol if stop is None else None, "max_iter": max_iter, "method": asdict(method)},
        iterations=done,
        converged=converged,
        objective=state.objective,
        residuals=state.residuals,
        duality_gap=state.duality_gap,
        history=tuple(history),
        seconds=time.perf_counter() - began,
        notes=method.caveats(problem),
    )
    return state, report, mean


def _stepper(
    problem: Problem, method: Method, start: Solution | Sequence[ArrayLike | None] | None
) -> Advance:
    space = (
        Workspace(problem, start.x, start.multipliers)
        if isinstance(start, Solution)
        else Workspace(problem, start)
    )
    states = method.iterate(space)
    return lambda count: next(islice(states, count - 1, None))


def _update_mean(mean: list[Array], arrays: list[Array], count: int) -> None:
    if not mean:
        mean += [np.zeros_like(array) for array in arrays]
    for running, array in zip(mean, arrays, strict=True):
        running += (array - running) / count
