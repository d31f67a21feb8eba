"""Everything that is printed: results on stdout; warnings, errors and progress on stderr.

Each message is one line of plain text, whatever the names in it.
"""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TextIO

FAILED = 1
WRONG_USAGE = 2
INTERRUPTED = 130

_SECONDS_BETWEEN_DRAWINGS = 0.1

_bars: list[Any] = []  # the progress bar on the screen, if there is one


def say(message: str) -> None:
    """Print a result."""
    _print(message, sys.stdout)


def note(message: str) -> None:
    """Print something that is neither a result nor a fault."""
    _print(message, sys.stderr)


def warn(message: str) -> None:
    """Print a warning."""
    _print(f"warning: {message}", sys.stderr)


def error(message: str) -> None:
    """Print an error."""
    _print(f"error: {message}", sys.stderr)


def counted(count: int, noun: str) -> str:
    """``1 file``, ``2 files``."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


@contextmanager
def progress_bar(label: str, *, quiet: bool = False) -> Iterator[Callable[[float], None]]:
    """Yield a function that shows the fraction done, and the time left, if stderr is a terminal."""
    if quiet or not sys.stderr.isatty():
        yield lambda fraction: None
        return
    from rich import progress
    from rich.console import Console

    # Without a thread of its own to redraw it, the bar lets the process fork safely.
    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    task = bar.add_task(_printable(label), total=1)
    drawn = 0.0

    def show(fraction: float) -> None:
        nonlocal drawn
        if time.monotonic() - drawn > _SECONDS_BETWEEN_DRAWINGS:
            drawn = time.monotonic()
            bar.update(task, completed=fraction, refresh=True)

    with bar:
        _bars.append(bar)
        try:
            yield show
        finally:
            _bars.pop()


def _print(message: str, stream: TextIO) -> None:
    if _bars and stream.isatty():  # above the bar
        _bars[-1].console.out(_printable(message), highlight=False)
        return
    try:
        print(_printable(message), file=stream, flush=True)
    except BrokenPipeError:  # `| head` is no reason to stop working
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _printable(text: str) -> str:
    """Spell out line breaks, escape codes and undecodable bytes."""
    return "".join(
        ascii(letter)[1:-1]
        if letter < " " or "\x7f" <= letter <= "\x9f" or "\ud800" <= letter <= "\udfff"
        else letter
        for letter in text
    )
