"""A kernel for each area, where the camera has rolled so that one will not do."""

import math
from itertools import pairwise, product

import numpy as np

from imagery._runtime import Array, run_bands, seams
from imagery._runtime.psf import reach
from imagery.diagnosis.blind.descent import Pyramid, Start, descend
from imagery.diagnosis.blind.evidence import NO_BLUR, Candidate, Judge
from imagery.diagnosis.blind.trials import STARTS, best_of, in_focus
from imagery.diagnosis.findings import FoundBlur
from imagery.diagnosis.windows import busiest

_AREA, _MOST_AREAS = 320, 4  # the least side of an area, and the most each way: smaller ones are less sure
_SEEN = 448  # the side of the part of an area that is looked at: more is steadier, and slower
_BETTER = 0.02  # in likelihood, the lead that gives an area its own kernel


def by_area(picture: Pyramid, whole: Candidate, size: int | None) -> FoundBlur | None:
    """None if too few areas are shaken, or disagree with the ``whole``."""
    side = max(_AREA, 6 * reach(whole.kernel) * whole.credible)
    counts = [min(max(length // side, 1), _MOST_AREAS) for length in picture.gray.shape]
    if math.prod(counts) == 1:
        return None
    cuts = (seams(length, count) for length, count in zip(picture.gray.shape, counts, strict=True))
    windows = list(product(*([slice(*ends) for ends in pairwise(each)] for each in cuts)))
    seen = [
        area[busiest(area.gray[None], max(side, _SEEN), 1, area.known)[0]]
        for area in map(picture.__getitem__, windows)
    ]

    def retried(areas: list[Candidate], start: Start) -> list[Candidate]:
        def band(first: int, last: int) -> list[Candidate]:
            return [_in_area(seen[at], areas[at], start, size) for at in range(first, last)]

        return [area for some in run_bands(band, len(windows)) for area in some]

    areas = retried([whole] * len(windows), STARTS[0])
    shaken = [area for area in areas if area.credible and not area.blob]
    own = sum(area.kernel is not whole.kernel for area in shaken)
    if 2 * len(shaken) < len(areas) or own < max(2, len(areas) / 5):
        return None
    areas = retried(areas, STARTS[1])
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
    own = best_of(area, [(NO_BLUR if in_focus(area, size) else descend(area, start, size), 1.0)])
    if not (known.credible and own.credible):
        return own if own.credible or not (known.credible or known.sharp) else known
    judge = Judge(area, max(own.kernel, known.kernel, key=reach))
    return own if judge(own.kernel).gain > judge(known.kernel).gain + _BETTER else known
