"""Estimate, judge, and try again from another start."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from imagery._runtime import Array
from imagery._runtime.psf import reach
from imagery.diagnosis.blind.descent import Pyramid, Start, descend
from imagery.diagnosis.blind.evidence import NO_BLUR, Candidate, Judge, any_disk
from imagery.diagnosis.blind.streaks import find_streak, traced

STARTS = Start(26, 1.5e-2, 6e-4), Start(45, 1.5e-2, 3e-3, ridge=0.3), Start(56, 2e-2, 6e-4)
# Small print needs cheap edges. Its letters leave echoes in the kernel, which have to be pruned hard.
_FOR_PRINT = Start(40, 8e-3, 6e-4, 0.05, rigour=5), Start(40, 2e-3, 6e-4, 0.05, rigour=4), STARTS[0]
_LONGEST = 110  # pixels of a streak
_STREAK = 0.006  # in likelihood, what a streak has to gain as it is
_DRAWN = 1.6  # the credit of a kernel that several lights have drawn
_DISK = 0.9  # of another kernel's gain, what a disk needs, since it has no freedom to fit the scene
_IN_FOCUS = 0.235  # the steepness of a sharp picture: higher tries more shakes that dwell, and sharp patterns


def one_kernel(picture: Pyramid, size: int | None, lit: Array) -> Candidate:
    """The best for the whole picture, which is ``lit`` when its clipped lights are left in."""
    paper = _paper(picture)
    found = best_of(picture, _estimates(picture, size, lit, paper))
    settled = found.sharp or (found.sure and (found.defocus or not found.blob))  # haze can hide a disk
    if (settled and paper is None) or in_focus(picture, size):
        return found
    disk = any_disk(picture)
    return disk if disk.gain > _DISK * found.gain and reach(disk.kernel) <= (size or math.inf) else found


def _estimates(
    picture: Pyramid, size: int | None, lit: Array, paper: float | None
) -> Iterator[tuple[Array, float]]:
    """Kernels with their credit, the likeliest first."""
    sharp = in_focus(picture, size)
    if paper is not None and not sharp:
        yield from ((descend(picture, start._replace(paper=paper), size), 1.0) for start in _FOR_PRINT)
    yield NO_BLUR if sharp else descend(picture, STARTS[0], size), 1.0
    streak = find_streak(lit, size or _LONGEST)
    if streak is not None and Judge(picture, streak)(streak).gain > _STREAK:  # a word is no streak
        yield traced(picture, streak), _DRAWN
    # The bold start would take the slant of pen strokes for blur.
    for start in () if sharp else STARTS[1 if paper is None else 2 :]:
        yield descend(picture, start, size), 1.0


def in_focus(picture: Pyramid, size: int | None) -> bool:
    """Whether its edges are too steep for a blur. A caller who tells a ``size`` knows better."""
    return size is None and picture.steepness > _IN_FOCUS


def _paper(picture: Pyramid) -> float | None:
    """Its value, if much of the picture is about as bright as any of it, or is one light shade."""
    some = picture.gray[::4, ::4]
    if np.mean(some > 0.8) > 0.4:
        return float(np.median(some[some > 0.8]))
    usual = float(np.median(some))  # a glint can be far brighter than the paper
    return usual if usual > 0.6 and np.mean(np.abs(some - usual) < 0.08) > 0.55 else None


def best_of(picture: Pyramid, estimates: Iterable[tuple[Array, float]]) -> Candidate:
    """Try one after another, until the picture is clearly explained or clearly sharp."""
    tried: list[Candidate] = []
    judge = None
    for kernel, credit in estimates:
        if judge is None or not judge.suits(kernel):
            judge = Judge(picture, kernel)
        tried.append(judge.checked(judge.simplified(judge(kernel, credit=credit))))
        if tried[-1].sure or (len(tried) > 1 and tried[0].sharp and tried[-1].sharp):
            break
    best = max(tried, key=lambda each: each.gain)
    return best if best.credible else tried[0]
