"""Judge kernels by the picture's spectrum, which their estimation has not looked at in this way.

A true kernel has its valleys where the picture has. No smooth spectrum of a sharp scene has any.
"""

import math
from typing import NamedTuple

import numpy as np

from imagery._runtime import Array
from imagery._runtime.psf import disk, reach
from imagery.diagnosis.blind.descent import Pyramid
from imagery.diagnosis.blind.support import spreads
from imagery.diagnosis.spectrum import Fit, Spectrum, trust_in
from imagery.diagnosis.windows import busiest

NO_BLUR = np.ones((1, 1))
_TILES, _LEAST_SIDE = 24, 97
# The gain in likelihood over no blur that counts half. Lower deblurs harder pictures, and some sharp ones.
_EVEN, _EVEN_SHARE = 0.022, 0.1
_SURE, _FILLED = 0.85, 0.007  # below this confidence, or with fuller valleys, another try may do better
_PEAK = 0.2  # a kernel with this much in one pixel, and little evidence, is the look of a sharp picture
_SIMPLER = 0.012  # in likelihood, what a disk gets for having one parameter


class Candidate(NamedTuple):
    """A ``kernel``, its ``gain`` in likelihood over no blur, and from that a ``confidence`` from 0 to 1."""

    kernel: Array
    gain: float
    confidence: float
    fit: Fit

    @property
    def credible(self) -> bool:
        return self.confidence > 0.5

    @property
    def sure(self) -> bool:
        return self.confidence > _SURE and self.fit.filling < _FILLED

    @property
    def sharp(self) -> bool:
        return not self.credible and bool(self.kernel.max() > _PEAK)

    @property
    def defocus(self) -> bool:
        """Whether it is round and solid."""
        narrow, wide = spreads(self.kernel)
        return bool(wide < 1.6 * narrow and 4 * np.pi * narrow * wide * np.sum(self.kernel**2) < 1.15)


class Judge:
    """Of kernels about as large as ``kernel``, in the busiest tiles of a picture, or in its ``crispest`` few."""

    def __init__(self, picture: Pyramid, kernel: Array, *, crispest: bool = False) -> None:
        gray, side = picture.gray, max(_LEAST_SIDE, 3 * reach(kernel) + 1)
        detail = np.diff(gray, 3, axis=0)[:, 3:] + np.diff(gray, 3, axis=1)[3:] if crispest else gray
        windows = busiest(detail[None], side, 4 if crispest else _TILES, picture.known)
        tiles, known = (np.array([plane[window] for window in windows]) for plane in (gray, picture.known))
        trust = trust_in(known)
        self.spectrum = Spectrum(tiles, trust if trust.mean() > 0.2 else np.ones_like(trust))
        self.unblurred = self.spectrum.fit(NO_BLUR).cost

    def __call__(self, kernel: Array, near: Fit | None = None) -> Candidate:
        fit = self.spectrum.fit(kernel, near)
        gain = self.unblurred - fit.cost
        odds = (max(gain, 0) / max(_EVEN, _EVEN_SHARE * self.unblurred)) ** 2
        return Candidate(kernel, gain, odds / (1 + odds), fit)

    def simplified(self, found: Candidate) -> Candidate:
        """The best disk of about its size, if that explains the picture as well."""
        if not found.defocus or found.kernel.max() > _PEAK:
            return found
        radius = math.sqrt(2) * math.hypot(*spreads(found.kernel))
        for factors in (np.geomspace(0.7, 1.2, 10), np.geomspace(0.97, 1.03, 5)):
            tried = {each: self(disk(each), found.fit) for each in (radius * factors).tolist()}
            radius = max(tried, key=lambda each: tried[each].gain)
        return tried[radius] if tried[radius].gain + _SIMPLER > found.gain else found
