"""Run a kernel on bands of its rows, in threads.

numba's own threading layers abort when they are called from several threads (workqueue) or after a fork
(OpenMP). Kernels therefore release the GIL and run on this small pool, which survives both.

Waking a sleeping core can take a millisecond in a virtual machine, longer than most kernels run. So a thread
spins briefly before it blocks on a queue. The counters it watches are only hints; the queues carry the work.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from queue import SimpleQueue
from typing import Any, TypeVar

import numpy as np

from imagery._arrays import Array

T = TypeVar("T")

# Waking a thread costs about as much as touching this many array elements.
_LEAST_WORK = 100_000


def usable_cores() -> int:
    """Count the cores this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_count() -> int:
    """The threads one call may use: ``IMAGERY_THREADS``, else ``OMP_NUM_THREADS``, else every core."""
    for name in ("IMAGERY_THREADS", "OMP_NUM_THREADS"):
        value = os.environ.get(name, "")
        if value.isdecimal() and int(value) > 0:
            return int(value)
    return usable_cores()


class _Pool:
    blas_limit: Any

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.jobs: SimpleQueue[Any] = SimpleQueue()
        self.posted = np.zeros(1, np.int64)
        self.workers: set[int | None] = set()
        self.lock = threading.Lock()
        self.blas_users = 0

    def grow(self, size: int) -> None:
        from imagery._spin import linger

        with self.lock:
            self.linger = linger
            linger(self.posted, 0)  # compiles it in the calling thread
            while len(self.workers) < size:
                worker = threading.Thread(target=self.serve, name="imagery", daemon=True)
                worker.start()
                self.workers.add(worker.ident)

    def serve(self) -> None:
        while True:
            _run(*self.jobs.get())
            goal = int(self.posted[0]) + 1
            if self.jobs.empty():
                self.linger(self.posted, goal)


def _run(
    index: int,
    kernel: Callable[..., Any],
    arguments: tuple[Any, ...],
    done: SimpleQueue[Any],
    finished: Array,
) -> None:
    try:
        done.put((index, kernel(*arguments), None))
    except BaseException as error:  # handed to the calling thread, which raises it
        done.put((index, None, error))
    finished[0] += 1


_pool = _Pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.reset)


def band_edges(rows: int, work: float) -> list[int]:
    """Cut ``range(rows)`` into as many bands as ``work``, counted in elements touched, is worth."""
    bands = 1 if work < 2 * _LEAST_WORK else max(1, int(min(thread_count(), rows, work / _LEAST_WORK)))
    return [rows * band // bands for band in range(bands + 1)]


def run_bands(kernel: Callable[..., T], rows: int, *arguments: Any, work: float = float("inf")) -> list[T]:
    """Call ``kernel(start, stop, *arguments)`` on the bands of `band_edges` and list the results in order."""
    edges = band_edges(rows, work)
    calls = [(edges[band], edges[band + 1], *arguments) for band in range(len(edges) - 1)]
    if len(calls) == 1 or threading.get_ident() in _pool.workers:
        return [kernel(*call) for call in calls]
    if len(_pool.workers) < len(calls) - 1:
        _pool.grow(len(calls) - 1)
    finished = np.zeros(1, np.int64)
    done: SimpleQueue[Any] = SimpleQueue()
    for index in range(1, len(calls)):
        _pool.jobs.put((index, kernel, calls[index], done, finished))
    _pool.posted[0] += 1
    _run(0, kernel, calls[0], done, finished)
    if done.qsize() < len(calls):
        _pool.linger(finished, len(calls))
    outcomes = sorted(done.get() for _ in calls)
    for _, _, error in outcomes:
        if error is not None:
            raise error
    return [result for _, result, _ in outcomes]


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread, so that bands can call it. Its idle threads would spin on the pool's cores."""
    with _pool.lock:
        if _pool.blas_users == 0:
            _pool.blas_limit = _blas().limit(limits=1)
        _pool.blas_users += 1
    try:
        yield
    finally:
        with _pool.lock:
            _pool.blas_users -= 1
            if _pool.blas_users == 0:
                _pool.blas_limit.restore_original_limits()
