"""Run a kernel on bands of its rows, in threads.

numba's own threading layers abort when they are called from several threads (workqueue) or after a fork
(OpenMP). Kernels therefore release the GIL and run on this small pool, which survives both.

Waking a sleeping core can take a millisecond in a virtual machine, longer than most kernels run. So a thread
spins briefly before it blocks on a queue; the counters it watches are only hints. Where the other cores turn
out to be taken, spinning loses time, and the pool notices that and leaves short kernels to the caller for a
while. The bands stay the same, so the results do too.
"""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from queue import SimpleQueue
from typing import Any, TypeVar

import numpy as np

from imagery._runtime.allowance import allowed_threads
from imagery._runtime.arrays import Array, seams

T = TypeVar("T")

# In array elements touched: what is worth a thread that spins, and one that has to be woken.
_LEAST_WORK, _LONG_WORK = 100_000, 4_000_000
_CACHED = 2**17  # values that stay in the cache from one pass to the next
# In seconds: how much time threads may lose, the most credit they can save up, and the rest after a loss.
_LOSS, _CREDIT, _REST = 0.004, 0.02, 0.08


def usable_cores() -> int:
    """Count the cores this process may run on, and has the allowance for."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return int(min(cores, allowed_threads()))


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
        self.blas_users, self.credit, self.rests_until = 0, 0.0, 0.0

    def grow(self, size: int) -> None:
        from imagery._runtime.spin import linger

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
            if self.jobs.empty() and not self.resting():
                self.linger(self.posted, goal)

    def resting(self) -> bool:
        return time.perf_counter() < self.rests_until

    def run(self, kernel: Callable[..., T], calls: list[tuple[Any, ...]]) -> list[T]:
        if len(self.workers) < len(calls) - 1:
            self.grow(len(calls) - 1)
        done: SimpleQueue[Any] = SimpleQueue()
        finished, began = np.zeros(1, np.int64), time.perf_counter()
        for index in range(1, len(calls)):
            self.jobs.put((index, kernel, calls[index], done, finished))
        self.posted[0] += 1
        _run(0, kernel, calls[0], done, finished)
        if done.qsize() < len(calls) and not self.resting():
            self.linger(finished, len(calls))
        _, results, errors, seconds = zip(*sorted(done.get() for _ in calls), strict=True)
        now = time.perf_counter()
        self.credit = min(self.credit + sum(seconds) - (now - began), _CREDIT)
        if self.credit < -_LOSS:
            self.credit, self.rests_until = 0.0, now + _REST
        for error in filter(None, errors):
            raise error
        return list(results)


def _run(
    index: int,
    kernel: Callable[..., Any],
    arguments: tuple[Any, ...],
    done: SimpleQueue[Any],
    finished: Array,
) -> None:
    began = time.thread_time()
    try:
        result, error = kernel(*arguments), None
    except BaseException as raised:  # handed to the calling thread, which raises it
        result, error = None, raised
    done.put((index, result, error, time.thread_time() - began))
    finished[0] += 1


_pool = _Pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.reset)


def band_edges(rows: int, work: float) -> list[int]:
    """Cut ``range(rows)`` into as many bands as ``work``, counted in elements touched, is worth."""
    bands = 1 if work < 2 * _LEAST_WORK else max(1, int(min(thread_count(), rows, work / _LEAST_WORK)))
    return seams(rows, bands)


def run_bands(kernel: Callable[..., T], rows: int, *arguments: Any, work: float = float("inf")) -> list[T]:
    """Call ``kernel(start, stop, *arguments)`` on the bands of `band_edges` and list the results in order."""
    edges = band_edges(rows, work)
    calls = [(edges[band], edges[band + 1], *arguments) for band in range(len(edges) - 1)]
    if len(calls) == 1 or threading.get_ident() in _pool.workers or (work < _LONG_WORK and _pool.resting()):
        return [kernel(*call) for call in calls]
    return _pool.run(kernel, calls)


def run_pieces(stage: Callable[[slice], T], rows: int, size: int) -> list[T]:
    """Call ``stage`` on slices that fit the cache, of ``rows`` that hold ``size`` values in all."""
    step = max(_CACHED * rows // max(size, 1), 1)

    def band(start: int, stop: int) -> list[T]:
        return [stage(slice(low, min(low + step, stop))) for low in range(start, stop, step)]

    return [result for results in run_bands(band, rows, work=4 * size) for result in results]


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
