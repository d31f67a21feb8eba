"""Let the user cancel a computation at once, even in a stretch where it tells no progress."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextvars import copy_context
from typing import TypeVar

from imagery._runtime import Progress

T = TypeVar("T")

_SECONDS_BETWEEN_LOOKS = 0.05


def detached(compute: Callable[[Progress], T], progress: Progress) -> T:
    """Wait for ``compute`` on another thread, and keep calling ``progress``, which may raise.

    The thread is then left to run until it next tells its own progress, so ``compute`` must change nothing.
    """
    result: Future[T] = Future()
    done = 0.0

    def relay(fraction: float) -> None:
        nonlocal done
        done = fraction
        progress(fraction)

    def run() -> None:
        try:
            result.set_result(compute(relay))
        except BaseException as error:  # handed to the waiting thread, which raises it
            result.set_exception(error)

    progress(done)
    threading.Thread(target=copy_context().run, args=(run,), daemon=True).start()  # warnings go by context
    while not wait([result], _SECONDS_BETWEEN_LOOKS).done:
        progress(done)
    return result.result()
