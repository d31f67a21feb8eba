"""Judge kernels by the picture's spectrum, which their estimation has not looked at in this way.

A true kernel has its valleys where the picture has. No smooth spectrum of a sharp scene has any.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from imagery._runtime import Array
from imagery._runtime.psf import disk, reach
from imagery.diagnosis.blind.descent import Pyramid
from imagery.diagnosis.blind.support import coherence, framed, spreads, winding
from imagery.diagnosis.spectrum import Fit, Spectrum, trust_in
from imagery.diagnosis.windows import busiest

NO_BLUR = np.ones((1, 1))
_TILES, _LEAST_SIDE = 24, 97
# The gain in likelihood over no blur that counts half. Lower deblurs harder pictures, and some sharp ones.
_EVEN, _EVEN_SHARE = 0.022, 0.1
_STEEP = 0.17  # a picture with steeper edges in every direction is likely sharp, and needs more evidence
_SURE, _FILLED = 0.88, 0.007  # below this confidence, or with fuller valleys, another try may do better
_PEAK = 0.2  # a kernel with this much in one pixel, and little evidence, is the look of a sharp picture
_HAZE = 5.8, 7.3  # the `winding` from which a kernel begins to lose its gain, and has lost it
# The most that the edges may cost under a kernel, over their cost without; and the same in a steep picture.
_ECHOES = 1.3, 1.15
_SIMPLER = 0.012  # in likelihood, what a disk gets for having one parameter


class Candidate(NamedTuple):
    """A ``kernel``, its ``gain`` in likelihood over no blur, and from that a ``confidence`` from 0 to 1.

    It is ``credited`` if there is other evidence for it too.
    """

    kernel: Array
    gain: float
    confidence: float
    fit: Fit
    credited: bool

    @property
    def credible(self) -> bool:
        return self.confidence > 0.5

    @property
    def sure(self) -> bool:
        return self.confidence > _SURE and self.fit.filling < _FILLED and coherence(self.kernel) > 0.95

    @property
    def sharp(self) -> bool:
        return not self.credible and bool(self.kernel.max() > _PEAK)

    @property
    def defocus(self) -> bool:
        return self._round(1.15)

    @property
    def blob(self) -> bool:
        """Whether it may be defocus that holds in part of the picture only."""
        return self._round(1.8)

    def _round(self, hollow: float) -> bool:
        """Whether it is about as long as wide, and no more ``hollow`` than this. A disk has 1."""
        narrow, wide = spreads(self.kernel)
        return bool(wide < 1.6 * narrow and 4 * np.pi * narrow * wide * np.sum(self.kernel**2) < hollow)


class Judge:
    """Of kernels about as large as ``kernel``, in the ``tiles`` of a picture that are busiest.

    Or in the crispest few; or in the calmer half of the busiest, which had little say in an estimate.
    """

    def __init__(
        self, picture: Pyramid, kernel: Array, tiles: Literal["busy", "crisp", "calm"] = "busy"
    ) -> None:
        gray, self.picture = picture.gray, picture
        side = max(_LEAST_SIDE, min(3 * reach(kernel) + 1, min(gray.shape) // 2))
        detail = np.diff(gray, 3, axis=0)[:, 3:] + np.diff(gray, 3, axis=1)[3:] if tiles == "crisp" else gray
        windows = busiest(
            detail[None], side, {"busy": _TILES, "crisp": 4, "calm": 2 * _TILES}[tiles], picture.known
        )
        windows = windows[len(windows) // 2 :] if tiles == "calm" else windows
        parts, known = (np.array([plane[window] for window in windows]) for plane in (gray, picture.known))
        trust = trust_in(known)
        self.spectrum = Spectrum(parts, trust if trust.mean() > 0.2 else np.ones_like(trust))
        self.unblurred = self.spectrum.fit(NO_BLUR).cost

    def suits(self, kernel: Array) -> bool:
        """Whether its tiles are large enough for another kernel, or as large as they can be."""
        return min(2.5 * reach(kernel), min(self.picture.gray.shape) // 2 - 1) <= min(self.spectrum.shape)

    def __call__(self, kernel: Array, near: Fit | None = None, *, credit: float = 1.0) -> Candidate:
        """The ``credit`` of a kernel for which there is other evidence multiplies its gain."""
        if max(kernel.shape) > min(self.spectrum.shape):
            kernel = framed(kernel, 0, min(self.spectrum.shape) // 2 - 1)
        fit = self.spectrum.fit(kernel, near)
        likely = credit if credit > 1 else coherence(kernel) ** 2 * np.interp(winding(kernel), _HAZE, (1, 0))
        gain = float(likely * (self.unblurred - fit.cost))
        doubt = max(self.picture.steepness / _STEEP / credit**2, 1) ** 2
        odds = (max(gain, 0) / (doubt * max(_EVEN, _EVEN_SHARE * self.unblurred))) ** 2
        return Candidate(kernel, gain, odds / (1 + odds), fit, credit > 1)

    def checked(self, found: Candidate) -> Candidate:
        """A scene's own pattern has valleys too. Undoing it gives echoes, and so more edges and not fewer."""
        steep = self.picture.steepness > 0.75 * _STEEP and not found.credited
        if not found.credible or ((found.sure or found.defocus) and not (steep or found.credited)):
            return found
        energies = []
        for kernel in (found.kernel, NO_BLUR):
            sight = self.picture.sight(0, max(found.kernel.shape), bold=True)
            for _ in range(2):
                sight.edges(kernel, 2e-3)
            energies.append(sight.energy)
        return (
            found if energies[0] < _ECHOES[steep] * energies[1] else found._replace(gain=0.0, confidence=0.0)
        )

    def best_disk(self, radii: Array, near: Fit | None = None) -> tuple[float, Candidate]:
        """The radius, among ``radii`` or between them."""
        for _ in range(2):
            tried = {radius: self(disk(radius), near) for radius in radii.tolist()}
            best = max(tried, key=lambda radius: tried[radius].gain)
            radii = best * np.geomspace(0.97, 1.03, 5)
        return best, tried[best]

    def simplified(self, found: Candidate) -> Candidate:
        """The best disk of about its size, if that explains the picture as well."""
        if not found.blob or found.kernel.max() > _PEAK:
            return found
        radius = math.sqrt(2) * math.hypot(*spreads(found.kernel))
        _, round_ = self.best_disk(radius * np.geomspace(0.7, 1.2, 10), found.fit)
        return round_ if round_.gain + _SIMPLER > found.gain else found


def any_disk(picture: Pyramid) -> Candidate:
    """The disk of any size that explains the picture best. A wide one is judged in a smaller copy."""
    found = []
    for level in range(0, 8, 2):
        gray, share = picture.level(level)
        if min(gray.shape) >= _LEAST_SIDE or level == 0:
            judge = Judge(Pyramid(gray, share > 0.6, 0.0, picture.pulse), NO_BLUR)
            radii = np.geomspace(3.5, 7, 11) if level else np.geomspace(2.3, 7, 16)
            radius, round_ = judge.best_disk(radii, judge.spectrum.fit(disk(5)))
            found.append(round_._replace(kernel=disk(radius * 2 ** (level // 2))))
    best = max(found, key=lambda each: each.gain)
    return Judge(picture, NO_BLUR).checked(best)
