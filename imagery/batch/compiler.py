"""Load numba once for a process, hear when it compiles, and find its cache."""

import gc
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib import import_module
from pathlib import Path

from imagery.errors import ImageryError

_loading = threading.Lock()
_tell: ContextVar[Callable[[], None] | None] = ContextVar("tell", default=None)


@contextmanager
def watching_compiler(tell: Callable[[], None], work: object = None) -> Iterator[None]:
    """Call ``tell`` whenever this thread compiles a kernel."""
    prepare(work)
    token = _tell.set(tell)
    try:
        yield
    finally:
        _tell.reset(token)


def prepare(work: object) -> None:
    """Pay the start-up that all the jobs of ``work`` in this process share."""
    if getattr(work, "compiled", True):
        with _loading:
            _load_compiler()


def cache_folder() -> Path:
    """Where compiled kernels are kept. It is an error if they cannot be, or not where that was asked for."""
    prepare(None)
    from imagery._runtime.spin import linger

    kept, named = getattr(linger, "stats").cache_path, os.environ.get("NUMBA_CACHE_DIR")  # noqa: B009
    if named and not (kept and Path(kept).resolve().is_relative_to(Path(named).resolve())):
        raise ImageryError(
            f"{named}: the kernel cache cannot be written; set NUMBA_CACHE_DIR to a writable folder"
        )
    if not kept:
        raise ImageryError(
            "there is nowhere to write the kernel cache; set NUMBA_CACHE_DIR to a writable folder"
        )
    return Path(kept).resolve().parents[1 if Path(kept).name == "__pycache__" else 0]


@contextmanager
def _lasting() -> Iterator[None]:
    """numba makes a quarter of a million lasting objects. Spare them every search for garbage."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
        gc.freeze()
    finally:
        if collecting:
            gc.enable()


@cache
def _load_compiler() -> None:
    with _lasting():
        import_module("imagery._runtime.compiled")  # sees that there is room for it
        from numba.core import event

    class Relay(event.Listener):
        def on_start(self, _: object) -> None:
            if tell := _tell.get():
                tell()
            _load_the_rest()

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", Relay())


@cache
def _load_the_rest() -> None:
    """What only compiling needs."""
    from numba.core import registry

    with _lasting():
        registry.cpu_target.target_context.refresh()
