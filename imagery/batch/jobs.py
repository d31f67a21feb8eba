"""A job is one input file. Running it gives an outcome, whatever goes wrong."""

import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from imagery.batch.compiler import watching_compiler
from imagery.errors import ImageryError, ImageryWarning, OptionError
from imagery.io.limits import check_memory, is_out_of_memory


@dataclass(frozen=True)
class Job:
    """What to read and write for one ``source``.

    ``companions`` are further inputs, such as its mask; they and the ``outputs`` go by their roles.
    ``memory`` is the estimated peak in bytes. A job with a ``problem`` fails with that message, unrun.
    """

    source: Path
    outputs: dict[str, Path] = field(default_factory=dict)
    companions: dict[str, Path] = field(default_factory=dict)
    overwrite: bool = False
    memory: int = 0
    problem: str | None = None

    def pending(self, role: str) -> Path | None:
        """The output to write for ``role``: None if there is none, or an interrupted run has written it."""
        path = self.outputs.get(role)
        return path if path and (self.overwrite or not path.exists()) else None

    def absolute(self) -> "Job":
        """This job for a process with another working folder."""
        return replace(
            self,
            source=self.source.absolute(),
            outputs={role: path.absolute() for role, path in self.outputs.items()},
            companions={role: path.absolute() for role, path in self.companions.items()},
        )


@dataclass
class Findings:
    """What work has to tell, in JSON's types.

    ``reports`` has `Report.to_dict` of each solve; ``facts`` go into the record, ``remarks`` to the user.
    """

    reports: list[dict[str, Any]] = field(default_factory=list)
    metrics: dict[str, float] = field(default_factory=dict)
    input_metrics: dict[str, float] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Outcome:
    """How a job ended. ``wrong_usage`` says that the error lies in a setting, so every job would meet it."""

    job: Job
    status: Literal["done", "skipped", "failed"]
    findings: Findings = field(default_factory=Findings)
    warnings: tuple[str, ...] = ()
    error: str | None = None
    wrong_usage: bool = False
    seconds: float = 0.0
    kept: tuple[str, ...] = ()  # the roles of the outputs that an earlier run had written


class Listener:
    """Hears how a job is getting on. This one ignores it."""

    def progress(self, job: Job, fraction: float) -> None:
        """``fraction`` of ``job`` is done."""

    def compiling(self) -> None:
        """A kernel is not in the cache and is being compiled."""


Work = Callable[[Job, Callable[[float], None]], Findings]
"""Does a job, given a function to tell its progress to. It is pickled for the workers.

Work that runs no compiled kernel can have an attribute ``compiled = False``, which spares it loading numba.
"""

_caught: ContextVar[list[str] | None] = ContextVar("caught", default=None)


def run_job(work: Work, job: Job, listener: Listener | None = None) -> Outcome:
    """Do ``job``, and turn its warnings and its failure into text."""
    listener = listener or Listener()
    start = time.perf_counter()
    with _catching_warnings() as caught:
        try:
            check_memory(job.source, job.memory)
            kept = tuple(role for role in job.outputs if not job.pending(role))
            with watching_compiler(listener.compiling, work):
                start = time.perf_counter()  # loading the compiler is no part of this job
                outcome = Outcome(
                    job, "done", work(job, lambda fraction: listener.progress(job, fraction)), kept=kept
                )
        except Exception as error:
            _raise_interrupt_behind(error)
            outcome = failure(job, describe(error), wrong_usage=isinstance(error, OptionError))
    return replace(outcome, warnings=tuple(dict.fromkeys(caught)), seconds=time.perf_counter() - start)


def failure(job: Job, message: str, *, wrong_usage: bool = False) -> Outcome:
    """A failed outcome, whose message names the source unless that is beside the point."""
    if not (wrong_usage or message.startswith(f"{job.source}: ")):
        message = f"{job.source}: {message}"
    return Outcome(job, "failed", error=message, wrong_usage=wrong_usage)


def describe(error: Exception) -> str:
    """One line with the cause of ``error`` and what to do about it."""
    if isinstance(error, ImageryError):
        return str(error)
    if is_out_of_memory(error):
        return "ran out of memory; crop the input, scale it down or allow more memory"
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}; check the path and its permissions"
    cause = " ".join(str(error).split())[:300]
    return f"unexpected {type(error).__name__} ({cause}); please report this as a bug"


def _raise_interrupt_behind(error: BaseException | None) -> None:
    """Ctrl-C at the wrong moment comes out of numba, or out of an import, wrapped in another error."""
    while error is not None:
        if isinstance(error, KeyboardInterrupt):
            raise error
        error = error.__cause__ or error.__context__


@contextmanager
def _catching_warnings() -> Iterator[list[str]]:
    """Collect this thread's warnings. `warnings.catch_warnings` would mix up the threads of a Dask worker."""
    if not isinstance(warnings.showwarning, _WarningCatcher):
        warnings.showwarning = _WarningCatcher(warnings.showwarning)
    warnings.simplefilter("always", ImageryWarning)
    caught: list[str] = []
    token = _caught.set(caught)
    try:
        yield caught
    finally:
        _caught.reset(token)


@dataclass
class _WarningCatcher:
    fallback: Callable[..., None]

    def __call__(self, message: Warning | str, *where: Any, **more: Any) -> None:
        if (caught := _caught.get()) is None:
            self.fallback(message, *where, **more)
        else:
            caught.append(" ".join(str(message).split()))
