"""Do what the page asks for, one task after another, with progress and a way to cancel."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from imagery._runtime import Progress
from imagery.batch.jobs import Findings, Job, run_job

Answer = dict[str, Any]
Action = Callable[[Progress], Answer | None]

_SECONDS_BETWEEN_NEWS = 0.2
_KEPT_OUTCOMES = 32
_NO_FILE = Job(Path("editor"))  # the actions name their files themselves


class Cancelled(BaseException):
    """Raised from a progress function. It is no `Exception`, so that no job takes it for a failure."""


@dataclass
class _Task:
    ticket: int
    label: str
    action: Action
    fraction: float = 0.0
    cancelled: bool = False


class Tasks:
    """The queue lives in the server, so a page that reloads loses nothing it has asked for.

    ``moved`` is called when a task gets on, and ``ended`` before its outcome can be seen.
    """

    def __init__(self, moved: Callable[[], None], ended: Callable[[], None]) -> None:
        self.idle = threading.Event()
        self.idle.set()
        self._moved, self._ended = moved, ended
        self._tickets, self._lock = count(1), threading.Lock()
        self._queue: SimpleQueue[_Task | None] = SimpleQueue()
        self._open: list[_Task] = []
        self._outcomes: list[Answer] = []
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def submit(self, label: str, action: Action) -> int:
        """Queue ``action``, and return the ticket that its outcome will carry."""
        with self._lock:
            task = _Task(next(self._tickets), label, action)
            self._open.append(task)
            self.idle.clear()
            self._queue.put(task)
        self._moved()
        return task.ticket

    def cancel(self) -> None:
        """Stop every task, running or waiting, when it next tells its progress."""
        with self._lock:
            for task in self._open:
                task.cancelled = True
        self._moved()

    def close(self) -> None:
        """Cancel everything, and give a file that is being written the time to finish."""
        self.cancel()
        self._queue.put(None)
        self._thread.join(10)

    def state(self) -> Answer:
        """The running task, and how the latest ones ended."""
        with self._lock:
            shown = ("ticket", "label", "fraction", "cancelled")
            running = {name: getattr(self._open[0], name) for name in shown} if self._open else None
            return {"task": running, "outcomes": list(self._outcomes)}

    def _serve(self) -> None:
        while task := self._queue.get():
            outcome = {"ticket": task.ticket} | self._run(task)
            self._ended()
            with self._lock:
                self._outcomes = [*self._outcomes, outcome][-_KEPT_OUTCOMES:]
                self._open.remove(task)
                if not self._open:
                    self.idle.set()
            self._moved()

    def _run(self, task: _Task) -> Answer:
        told, told_of = time.monotonic(), 0.0

        def progress(fraction: float) -> None:
            nonlocal told, told_of
            if task.cancelled:
                raise Cancelled
            task.fraction = float(fraction)
            if fraction != told_of and time.monotonic() - told > _SECONDS_BETWEEN_NEWS:
                told, told_of = time.monotonic(), fraction
                self._moved()

        try:
            outcome = run_job(lambda *_: Findings(facts=task.action(progress) or {}), _NO_FILE)
        except Cancelled:
            return {"cancelled": True}
        if outcome.error:
            return {"error": outcome.error.removeprefix(f"{_NO_FILE.source}: ")}
        return {"warnings": list(outcome.warnings)} | outcome.findings.facts
