"""From a picture to its blur, or to the verdict that it has none."""

from collections.abc import Callable

import cv2
import numpy as np

from imagery._runtime import Array
from imagery._runtime.psf import reach
from imagery.diagnosis.blind.areas import by_area
from imagery.diagnosis.blind.descent import Pyramid
from imagery.diagnosis.blind.evidence import Candidate, Judge
from imagery.diagnosis.blind.trials import one_kernel
from imagery.diagnosis.extremes import find_clipping
from imagery.diagnosis.findings import FoundBlur
from imagery.diagnosis.hot_pixels import find_hot_pixels, without_hot_pixels
from imagery.diagnosis.noise import estimate_sigma
from imagery.problems.observation import Observation

_LEAST_SIDE = 64  # a smaller picture has too few edges and too coarse a spectrum
_CRISP = 0.2  # something is in focus if it fills a shake's valleys this far
_SOFT, _STEEP = 0.07, 0.15  # the steepness below which nothing is in focus, and from which much may be
_PAPER = 0.25  # if more than this share is white, that is the scene's colour and no clipping


def find_blur(
    observed: Observation, size: int | None = None, pulse: Callable[[], None] = lambda: None
) -> FoundBlur:
    """Find a picture's blur, of up to ``size`` pixels if that is told. ``pulse`` is called on the way."""
    if min(observed.data.shape[1:]) < _LEAST_SIDE:
        return FoundBlur("unknown")
    gray, picture = _brightness(observed, pulse)
    if picture is None:
        return FoundBlur("unknown")
    whole = one_kernel(picture, size, gray)
    if varying := None if whole.credited else by_area(picture, whole, size):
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


def _blurred_all_over(picture: Pyramid, found: Candidate) -> bool:
    """A subject in focus fills the kernel's valleys. One that fits the subject's shape fits nothing else."""
    if picture.steepness < _SOFT:
        return True
    if found.defocus and picture.steepness * reach(found.kernel) > 1.75:  # a disk lets 4/π through
        return False
    filled = Judge(picture, found.kernel, "crisp")(found.kernel).fit.filling
    if filled > _CRISP / (5 if found.blob else 1):
        return False
    return picture.steepness < _STEEP or Judge(picture, found.kernel, "calm")(found.kernel).gain > 0.012
