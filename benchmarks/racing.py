"""Timing a peer to a given accuracy."""

import math
import time
import tracemalloc
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from timeit import timeit

import numpy as np

import harness

TURNS, TURN, SLOW = 7, 0.5, 15  # a turn lasts at least this many seconds; a slow run is timed only once

Run = Callable[[int], np.ndarray]
"""Returns the answer after that many iterations."""
Error = Callable[[np.ndarray], float]


@dataclass
class Entry:
    name: str
    run: Run
    iterations: int
    seconds: float
    error: float
    megabytes: float | None


def peak(call: Callable[[], object]) -> float:
    """The most megabytes that the call holds in arrays."""
    tracemalloc.start()
    call()
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return most / 2**20


def at(name: str, run: Run, count: int, error: Error) -> Entry:
    answer, seconds = harness.timed(lambda: run(count))
    return Entry(name, run, count, seconds, error(answer), peak(lambda: run(3)))


def of_iterates(make: Callable[[], Iterator[np.ndarray]]) -> Run:
    return lambda count: next(islice(make(), count - 1, None))


def best_of(runs: Iterable[Run], error: Error, iterations: int) -> Run:
    """Tune a peer: take the setting that gets furthest in ``iterations``."""
    return min(runs, key=lambda run: np.nan_to_num(error(run(iterations)), nan=np.inf))


def to_accuracy(name: str, run: Run, error: Error, target: float, first: int = 40, most: int = 4000) -> Entry:
    """Find to within 10% how many iterations the peer needs, and time a run of that many with no checks."""
    low, high, count = 0, None, first
    while True:
        entry = at(name, run, count, error)
        if entry.error <= target:
            high = entry
        elif count >= most:
            return entry
        else:
            low = count
        if high is None:
            count = min(most, math.ceil(count * min(3, max(1.1, (entry.error / target) ** 0.55))))
        elif high.iterations <= max(1.1 * low, low + 1):
            return high
        else:
            count = max(low + 1, round(math.sqrt(max(low, high.iterations / 3) * high.iterations)))


def ours(call: Callable[[], object], answer: Callable[[object], np.ndarray], error: Error) -> Entry:
    """A whole call of the library, with its own checks, once it is compiled."""
    call()
    result, seconds = harness.timed(call)
    return Entry(
        "Imagery", lambda _: call(), result.report.iterations, seconds, error(answer(result)), peak(call)
    )


def time_in_turns(entries: list[Entry]) -> None:
    """Give each entry the median of several turns. The host's pace drifts, and so all see the same one."""

    def turn(entry):
        time.sleep(0.3)  # lets the BLAS threads of the last entry stop spinning
        calls = math.ceil(TURN / entry.seconds)
        return timeit(partial(entry.run, entry.iterations), number=calls) / calls

    quick = [entry for entry in entries if entry.seconds < SLOW]
    turns = [[turn(entry) for entry in quick] for _ in range(TURNS)]
    for entry, seconds in zip(quick, np.median(turns, axis=0), strict=True):
        entry.seconds = seconds


def standings(title: str, mine: Entry, peers: Sequence[Entry]) -> None:
    time_in_turns([mine, *peers])

    def rows():
        for entry in (mine, *peers):
            ratio = "" if entry is mine else f"{entry.seconds / mine.seconds:.1f}×"
            yield (
                entry.name,
                entry.iterations,
                f"{entry.error:.1e}",
                f"{entry.seconds:.3g}",
                ratio,
                "" if entry.megabytes is None else round(entry.megabytes),
            )

    harness.table(
        title, ["", "iterations", "above the optimum", "seconds", "Imagery is faster by", "peak MB"], rows()
    )
