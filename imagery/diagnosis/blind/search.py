"""Estimate, judge, and try again: from other starts, and area by area."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise, product

import cv2
import numpy as np

from imagery._runtime import Array, run_bands
from imagery._runtime.psf import reach
from imagery.diagnosis.blind.descent import Pyramid, Start, descend
from imagery.diagnosis.blind.evidence import NO_BLUR, Candidate, Judge, any_disk
from imagery.diagnosis.blind.streaks import find_streak, traced
from imagery.diagnosis.extremes import find_clipping
from imagery.diagnosis.findings import FoundBlur
from imagery.diagnosis.hot_pixels import find_hot_pixels, without_hot_pixels
from imagery.diagnosis.noise import estimate_sigma
from imagery.problems.observation import Observation

_STARTS = Start(26, 1.5e-2, 6e-4), Start(45, 1.5e-2, 3e-3, ridge=0.3), Start(56, 2e-2, 6e-4)
# Small print needs cheap edges. Its letters leave echoes in the kernel, which have to be pruned hard.
_FOR_PRINT = Start(40, 8e-3, 6e-4, 0.05, rigour=5), Start(40, 2e-3, 6e-4, 0.05, rigour=4), _STARTS[0]
_LEAST_SIDE = 64  # a smaller picture has too few edges and too coarse a spectrum
_LONGEST = 110  # pixels of a streak
_STREAK = 0.006  # in likelihood, what a streak has to gain as it is
_DRAWN = 1.6  # the credit of a kernel that several lights have drawn
_EVEN_A_LITTLE = 0.006  # in likelihood, what a streak has to gain as it is
_DISK = 0.9  # of another kernel's gain, what a disk needs, since it has no freedom to fit the scene
_CRISP = 0.2  # something is in focus if it fills a shake's valleys this far
_STEEP = (
    0.07,
    0.15,
    0.235,
)  # the steepness below which nothing is in focus, and from which much may be, and is
_PAPER = 0.25  # if more than this share is white, that is the scene's colour and no clipping
_AREA, _MOST_AREAS = 320, 4  # the least side of an area, and the most each way: smaller ones are less sure
_BETTER = 0.02  # in likelihood, the lead that gives an area its own kernel


def find_blur(
    observed: Observation, size: int | None = None, pulse: Callable[[], None] = lambda: None
) -> FoundBlur:
    """Find a picture's blur, of up to ``size`` pixels if that is told. ``pulse`` is called on the way."""
    if min(observed.data.shape[1:]) < _LEAST_SIDE:
        return FoundBlur("unknown")
    gray, picture = _brightness(observed, pulse)
    if picture is None:
        return FoundBlur("unknown")
    whole = _best(picture, _estimates(picture, size, gray))
    if (not (whole.sure or whole.sharp) or _paper(picture)) and not _in_focus(picture, size):
        round_ = any_disk(picture)
        whole = (
            round_
            if round_.gain > _DISK * whole.gain and reach(round_.kernel) <= (size or math.inf)
            else whole
        )
    if varying := None if whole.credited else _by_area(picture, whole, size):
        return varying
    if not whole.credible:
        return FoundBlur("sharp" if whole.sharp else "unknown")
    if not (size or whole.credited or _blurred_all_over(picture, whole)):
        return FoundBlur("sharp")
    return FoundBlur("defocus" if whole.defocus else "shake", whole.confidence, whole.kernel)


def _brightness(observed: Observation, pulse: Callable[[], None]) -> tuple[Array, Pyramid | None]:
    """With the clipped lights, and without them, since no kernel explains those. None if that is blank."""
    planes = observed.first_guess
    if hot := find_hot_pixels(planes, observed.known, False):
        planes = without_hot_pixels(planes, hot)
    gray = whole = planes.mean(axis=0, dtype=np.float32)
    known = np.ones(gray.shape, bool) if observed.known is None else observed.known
    (_, white), _ = find_clipping(planes, observed.known, 0.02, False)
    if 0 < (lights := planes.max(axis=0) >= white).mean() < _PAPER:
        known = known & (cv2.dilate(lights.view(np.uint8), np.ones((7, 7), np.uint8)) == 0)
        gray = Observation(gray[None], known).first_guess[0] if known.any() else gray
    some = gray[known][:: 1 + gray.size // 2**16]
    low, high = np.quantile(some, [0.002, 0.998]).tolist() if some.size else (0, 0)
    if high == low:
        return whole, None
    gray = (gray - low) / (high - low)
    return whole, Pyramid(gray, known, estimate_sigma(gray[None], known), pulse)


def _estimates(picture: Pyramid, size: int | None, lit: Array) -> Iterator[tuple[Array, float]]:
    """Kernels with their credit, the likeliest first."""
    in_focus, paper = _in_focus(picture, size), _paper(picture)
    if paper is not None and not in_focus:
        yield from ((descend(picture, start._replace(paper=paper), size), 1.0) for start in _FOR_PRINT)
    yield NO_BLUR if in_focus else descend(picture, _STARTS[0], size), 1.0
    streak = find_streak(lit, size or _LONGEST)
    if streak is not None and Judge(picture, streak)(streak).gain > _STREAK:  # a word is no streak
        yield traced(picture, streak), _DRAWN
    # The bold start would take the slant of pen strokes for blur.
    for start in () if in_focus else _STARTS[1 if paper is None else 2 :]:
        yield descend(picture, start, size), 1.0


def _in_focus(picture: Pyramid, size: int | None) -> bool:
    """Whether its edges are too steep for a blur. A caller who tells a ``size`` knows better."""
    return size is None and picture.steepness > _STEEP[2]


def _paper(picture: Pyramid) -> float | None:
    """Its value, if much of the picture is about as bright as any of it."""
    some = picture.gray[::4, ::4]
    return float(np.median(some[some > 0.8])) if np.mean(some > 0.8) > 0.4 else None


def _best(picture: Pyramid, estimates: Iterable[tuple[Array, float]]) -> Candidate:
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


def _blurred_all_over(picture: Pyramid, found: Candidate) -> bool:
    """A subject in focus fills the kernel's valleys. One that fits the subject's shape fits nothing else."""
    if picture.steepness < _STEEP[0]:
        return True
    if found.defocus and picture.steepness * reach(found.kernel) > 1.75:  # a disk lets 4/π through
        return False
    filled = Judge(picture, found.kernel, "crisp")(found.kernel).fit.filling
    if filled > _CRISP / (5 if found.blob else 1):
        return False
    return picture.steepness < _STEEP[1] or Judge(picture, found.kernel, "calm")(found.kernel).gain > 0.012


def _by_area(picture: Pyramid, whole: Candidate, size: int | None) -> FoundBlur | None:
    """A kernel for each area, if the camera has rolled so that one will not do."""
    side = max(_AREA, 6 * reach(whole.kernel) * whole.credible)
    counts = [min(max(length // side, 1), _MOST_AREAS) for length in picture.gray.shape]
    if math.prod(counts) == 1:
        return None
    seams = (
        [length * k // n for k in range(n + 1)] for length, n in zip(picture.gray.shape, counts, strict=True)
    )
    windows = list(product(*([slice(*ends) for ends in pairwise(cuts)] for cuts in seams)))

    def retried(areas: list[Candidate], start: Start) -> list[Candidate]:
        def band(first: int, last: int) -> list[Candidate]:
            return [_in_area(picture[windows[at]], areas[at], start, size) for at in range(first, last)]

        return [area for some in run_bands(band, len(windows)) for area in some]

    areas = retried([whole] * len(windows), _STARTS[0])
    shaken = [area for area in areas if area.credible and not area.blob]
    own = sum(area.kernel is not whole.kernel for area in shaken)
    if 2 * len(shaken) < len(areas) or own < max(2, len(areas) / 5):
        return None
    areas = retried(areas, _STARTS[1])
    places = np.array(list(np.ndindex(*counts)))
    told = [index for index, area in enumerate(areas) if area.credible or (area.sharp and not whole.credible)]
    nearest = (areas[told[np.square(places[told] - place).sum(axis=1).argmin()]] for place in places)
    kernels: list[Array] = [area.kernel if area.credible else NO_BLUR for area in nearest]
    # The blur varies within an area too. The misfit of one that fits badly is allowed for in all.
    by_misfit = sorted(
        (index for index in told if areas[index].credible), key=lambda at: areas[at].fit.misfit
    )
    main = by_misfit[3 * len(by_misfit) // 4]
    confidence = float(np.mean([area.confidence for area in shaken]))
    return FoundBlur("shake", confidence, kernels[main], (*counts,), (*kernels,), windows[main])


def _in_area(area: Pyramid, known: Candidate, start: Start, size: int | None) -> Candidate:
    """The kernel that is ``known`` so far, unless the area's own from this ``start`` is clearly better."""
    if known.credible and (known := Judge(area, known.kernel)(known.kernel)).sure:
        return known
    own = _best(area, [(NO_BLUR if _in_focus(area, size) else descend(area, start, size), 1.0)])
    if not (known.credible and own.credible):
        return own if own.credible or not (known.credible or known.sharp) else known
    judge = Judge(area, max(own.kernel, known.kernel, key=reach))
    return own if judge(own.kernel).gain > judge(known.kernel).gain + _BETTER else known
