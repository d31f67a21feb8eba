"""Worker processes on this machine.

Each holds one job at a time, so the job of a worker that dies is known and a new worker takes the rest.
The standard library's pools either hang or give up all jobs when that happens.
"""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from multiprocessing.connection import Connection, wait
from typing import Any

from imagery.batch.compiler import prepare
from imagery.batch.jobs import Job, Listener, Outcome, Work, failure, run_job

_THREAD_SETTINGS = (
    "IMAGERY_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "OPENCV_FOR_THREADS_NUM",
)
_SECONDS_BETWEEN_NEWS = 0.2


def run_in_workers(
    work: Work, jobs: Sequence[Job], workers: int, threads: int, listener: Listener
) -> Iterator[Outcome]:
    """Yield the outcomes of ``jobs``, done by ``workers`` processes of ``threads`` threads each."""
    waiting = deque(jobs)
    busy: dict[Any, _Worker] = {}
    # A fork inherits the loaded libraries, so start-up is paid once; but it is unsafe beside other threads.
    forking = sys.platform == "linux" and threading.active_count() == 1 and "cv2" not in sys.modules
    if forking:
        prepare(work)
    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                worker = _Worker("fork" if forking else "spawn", work, threads, waiting.popleft())
                busy[worker.pipe] = worker
            for pipe in wait(list(busy)):
                worker = busy[pipe]
                if outcome := worker.hear(listener):
                    if waiting and worker.give(waiting[0]):
                        waiting.popleft()
                    else:
                        busy.pop(pipe).stop()
                    yield outcome
    finally:
        for worker in busy.values():
            worker.stop()


def limit_threads(threads: int) -> None:
    """Hold this process's kernels, BLAS and OpenCV to ``threads``, whether or not they are loaded yet."""
    from threadpoolctl import threadpool_limits

    os.environ.update(dict.fromkeys(_THREAD_SETTINGS, str(threads)))
    threadpool_limits(threads)
    if "cv2" in sys.modules:
        sys.modules["cv2"].setNumThreads(threads)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    if sys.platform == "win32":
        yield
        return
    usual = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, usual)


class _Worker:
    """The parent's end of a worker."""

    def __init__(self, start_method: str, work: Work, threads: int, job: Job) -> None:
        context: Any = multiprocessing.get_context(start_method)
        self.job = job
        self.pipe, far_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(far_end, work, threads, job), daemon=True)
        with _interrupts_held():  # until the worker has arranged to ignore them
            self.process.start()
        far_end.close()

    def give(self, job: Job) -> bool:
        """Hand over the next job, unless the worker is dead."""
        self.job = job
        try:
            self.pipe.send(job)
        except OSError:
            return False
        return bool(self.process.is_alive())

    def hear(self, listener: Listener) -> Outcome | None:
        """Take one message, and return the outcome if the job has ended."""
        try:
            message = self.pipe.recv()
        except (EOFError, OSError):
            self.process.join()
            code = self.process.exitcode
            how = f"was killed by signal {-code}" if code < 0 else f"ended with status {code}"
            return failure(
                self.job, f"its worker {how}, perhaps for lack of memory; run again, with fewer --jobs"
            )
        if isinstance(message, Outcome):
            return message
        if message is None:
            listener.compiling()
        else:
            listener.progress(self.job, message)
        return None

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


class _Messenger(Listener):
    """Sends the parent a fraction for progress, and None for compilation."""

    def __init__(self, pipe: Connection) -> None:
        self.pipe = pipe
        self.last_news = time.monotonic()
        self.sending = threading.Lock()

    def progress(self, job: Job, fraction: float) -> None:
        if time.monotonic() - self.last_news > _SECONDS_BETWEEN_NEWS:
            self.last_news = time.monotonic()
            self.send(float(fraction))

    def compiling(self) -> None:
        self.send(None)

    def send(self, message: Outcome | float | None) -> None:
        with self.sending:
            self.pipe.send(message)


def _serve(pipe: Connection, work: Work, threads: int, job: Job) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl-C too, and stops its workers
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_follow_parent, daemon=True).start()
    limit_threads(threads)
    messenger = _Messenger(pipe)
    try:
        while True:
            messenger.send(run_job(work, job, messenger))
            job = pipe.recv()
    except (EOFError, OSError):
        os._exit(1)


def _follow_parent() -> None:
    """End this process when its parent is killed, or it would write beside the run that resumes."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
