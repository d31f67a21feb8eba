"""Telling how much of the work is done."""

from collections.abc import Callable

Progress = Callable[[float], None]
"""Called now and then with the fraction of the work that is done."""


def part(progress: Progress | None, start: float, stop: float) -> Progress:
    """Return the progress function of the stage that runs from the fraction ``start`` to ``stop``."""
    return lambda done: progress(start + (stop - start) * done) if progress else None
