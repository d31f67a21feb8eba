"""Estimate, judge, and try again: from other starts, and area by area."""

import math
from itertools import pairwise, product

import numpy as np

from imagery._runtime import Array, run_bands
from imagery._runtime.psf import reach
from imagery.diagnosis.blind.descent import Pyramid, Start, descend
from imagery.diagnosis.blind.evidence import NO_BLUR, Candidate, Judge
from imagery.diagnosis.extremes import find_clipping
from imagery.diagnosis.findings import FoundBlur
from imagery.diagnosis.hot_pixels import find_hot_pixels, without_hot_pixels
from imagery.diagnosis.noise import estimate_sigma
from imagery.problems.observation import Observation

_STARTS = Start(26, 1.5e-2, 8), Start(56, 2e-2, 8), Start(17, 1e-2, 10)
_LEAST_SIDE = 64  # a smaller picture has too few edges and too coarse a spectrum
_PAPER = 0.25  # if more than this share is white, that is the scene's colour and no clipping
_AREA, _MOST_AREAS = 320, 4  # the least side of an area, and the most each way: smaller ones are less sure
_BETTER = 0.02  # in likelihood, the lead that gives an area its own kernel


def find_blur(observed: Observation, size: int | None = None) -> FoundBlur:
    """Find the blur of a picture, of up to ``size`` pixels if that is told."""
    if min(observed.data.shape[1:]) < _LEAST_SIDE or (picture := _picture(observed)) is None:
        return FoundBlur("unknown")
    whole = _best(picture, size, _STARTS)
    if whole.credible and whole.defocus and not _blurred_all_over(picture, whole):
        return FoundBlur("sharp")
    if varying := _by_area(picture, whole, size):
        return varying
    if not whole.credible:
        return FoundBlur("sharp" if whole.sharp else "unknown")
    return FoundBlur("defocus" if whole.defocus else "shake", whole.confidence, whole.kernel)


def _picture(observed: Observation) -> Pyramid | None:
    """Its brightness, in which clipped lights are unknown. None if it is blank."""
    planes = observed.first_guess
    if hot := find_hot_pixels(planes, observed.known, False):
        planes = without_hot_pixels(planes, hot)
    known = np.ones(planes.shape[1:], bool) if observed.known is None else observed.known
    (_, white), _ = find_clipping(planes, observed.known, 0.005, False)
    if (lights := planes.max(axis=0) >= white).mean() < _PAPER:
        known = known & ~lights
    gray = planes.mean(axis=0, dtype=np.float32)
    some = gray[known][:: 1 + gray.size // 2**16]
    low, high = np.quantile(some, [0.002, 0.998]).tolist() if some.size else (0, 0)
    if high == low:
        return None
    gray = (gray - low) / (high - low)
    return Pyramid(gray, known, estimate_sigma(gray[None], observed.known))


def _best(picture: Pyramid, size: int | None, starts: tuple[Start, ...]) -> Candidate:
    """Try one start after another, until the picture is clearly explained or clearly sharp."""
    best = None
    for start in starts:
        kernel = descend(picture, start, size)
        judge = Judge(picture, kernel if best is None else max(kernel, best.kernel, key=reach))
        found = judge.simplified(judge(kernel))
        best = found if best is None else max(found, judge(best.kernel), key=lambda each: each.gain)
        if best.sure or best.sharp:
            break
    assert best is not None
    return best


def _blurred_all_over(picture: Pyramid, found: Candidate) -> bool:
    """A subject in focus has the finest detail, and none of the kernel's valleys."""
    return Judge(picture, found.kernel, crispest=True)(found.kernel).gain > 0.2 * found.gain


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

    def band(start: int, stop: int) -> list[Candidate]:
        return [_in_area(picture[window], whole, size) for window in windows[start:stop]]

    areas = [area for some in run_bands(band, len(windows)) for area in some]
    shaken = [area for area in areas if area.credible and not area.defocus]
    if 2 * len(shaken) < len(areas) or all(area.kernel is whole.kernel for area in shaken):
        return None
    places = np.array(list(np.ndindex(*counts)))
    told = [index for index, area in enumerate(areas) if area.credible or (area.sharp and not whole.credible)]
    nearest = (areas[told[np.square(places[told] - place).sum(axis=1).argmin()]] for place in places)
    kernels: list[Array] = [area.kernel if area.credible else NO_BLUR for area in nearest]
    main = max(told, key=lambda index: areas[index].confidence)
    confidence = float(np.mean([area.confidence for area in shaken]))
    return FoundBlur("shake", confidence, kernels[main], (*counts,), (*kernels,), windows[main])


def _in_area(area: Pyramid, whole: Candidate, size: int | None) -> Candidate:
    """The ``whole`` picture's kernel, unless one of the area's own is clearly better."""
    if not whole.credible:
        return _best(area, size, _STARTS[:1])
    if (shared := Judge(area, whole.kernel)(whole.kernel)).sure:
        return shared
    own = _best(area, size, _STARTS[:1])
    judge = Judge(area, max(own.kernel, whole.kernel, key=reach))
    return own if own.credible and judge(own.kernel).gain > judge(whole.kernel).gain + _BETTER else shared
