"""From a small copy of the picture, where any blur is slight, to the picture itself."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np

from imagery._runtime import Array
from imagery.diagnosis.blind.alternation import Sight
from imagery.diagnosis.blind.support import framed, pruned, thinned, zoomed
from imagery.diagnosis.windows import busiest

STEP = math.sqrt(2)
_LEVELS = 9  # each lets the blur be √2 times as long
_ROUNDS = 8  # in a level: more let a kernel find its shape, and take longer
_MARGIN = 4  # pixels by which a kernel may grow in a level: more finds lost ends, and lets haze spread
_OVER_NOISE = 3.0  # the least λ, over the noise's variance
_PIXELS, _WINDOWS = 560**2, 4  # the most that is looked at in a level: more is steadier, and slower


class Start(NamedTuple):
    """The shorter ``side`` of the smallest copy, and λ there and at full size.

    A higher λ keeps fewer edges, which is safer and less exact. With a ``ridge``, all edges have a say.
    ``rigour`` is that of `pruned`. A document has the value of its ``paper``.
    """

    side: int
    coarse_price: float
    fine_price: float
    ridge: float = 0.0
    rigour: float = 1.0
    paper: float | None = None


class Pyramid:
    """A gray picture that spans about 1, which pixels of it are ``known``, and its noise, at every scale."""

    def __init__(self, gray: Array, known: Array, sigma: float, pulse: Callable[[], None]) -> None:
        self.gray, self.known, self.sigma, self.pulse = gray, known, sigma, pulse
        self._levels = {0: (gray, known.astype(np.float32))}

    def __getitem__(self, window: tuple[slice, ...]) -> "Pyramid":
        return Pyramid(np.ascontiguousarray(self.gray[window]), self.known[window], self.sigma, self.pulse)

    @cached_property
    def steepness(self) -> float:
        """The step a pixel that its steepest edges reach, in the direction in which that is least."""
        inside = cv2.erode(self.known.view(np.uint8), np.ones((5, 5), np.uint8))
        slopes = np.array(
            [cv2.Sobel(self.gray, -1, *order, scale=1 / 8) * inside for order in ((1, 0), (0, 1))]
        )
        steep, turns = slopes[:, np.abs(slopes).max(axis=0) > 0.1], np.arange(8) * np.pi / 8
        along = np.abs(np.c_[np.cos(turns), np.sin(turns)] @ np.pad(steep, [(0, 0), (0, 40)]))
        return float(np.partition(along, -40)[:, -40].min())

    def level(self, level: int) -> tuple[Array, Array]:
        """The picture at the scale ``STEP⁻ˡᵉᵛᵉˡ``, and the share of each pixel that is known."""
        if level not in self._levels:
            finer = max(level - 2, 0)
            gray, known = (_shrunk(plane, STEP ** (level - finer)) for plane in self.level(finer))
            self._levels[level] = gray, known
        return self._levels[level]

    def sight(self, level: int, reach: int, bold: bool, paper: float | None = None) -> Sight:
        """The whole of a small level, or the busiest windows of a large one."""
        self.pulse()
        gray, share = self.level(level)
        known, side = share > 0.6, max(math.isqrt(_PIXELS // _WINDOWS), 4 * reach)
        whole = gray.size <= _WINDOWS * side**2
        windows = [np.s_[:, :]] if whole else busiest(gray[None], side, _WINDOWS, known, apart=True)
        tiles, known = (np.array([plane[window] for window in windows]) for plane in (gray, known))
        return Sight(tiles, known, reach, bold, paper)


def descend(pyramid: Pyramid, start: Start, size: int | None = None) -> Array:
    """Estimate a kernel, of up to ``size`` pixels if that is told."""
    top = min(int(math.log(max(min(pyramid.gray.shape) / start.side, 1), STEP)), _LEVELS)
    top = top if size is None else min(top, max(round(math.log(size / 5, STEP)), 0))
    bell = np.exp(-(np.arange(-3, 4, dtype=np.float32) ** 2) / 0.72)
    kernel = np.outer(bell, bell) / bell.sum() ** 2
    for level in range(top, -1, -1):
        price = start.fine_price * (start.coarse_price / start.fine_price) ** (level / max(top, 1))
        prices = price * (np.geomspace(1.15, 1 / 1.15, _ROUNDS) if level else np.geomspace(1, 1 / 3, 6))
        radius = max(kernel.shape) if size is None else math.ceil(size // 2 / STEP**level)
        kernel = _improved(pyramid, level, kernel, prices, radius, start)
        kernel = zoomed(kernel, STEP) if level else kernel
    return framed(thinned(kernel), 0, radius)


def _improved(pyramid: Pyramid, level: int, kernel: Array, prices: Array, radius: int, start: Start) -> Array:
    """Alternate the two steps in one level. The frame stays that of the first kernel, or haze would grow."""
    radius = min(radius, max(kernel.shape) // 2, min(pyramid.level(level)[0].shape) // 5)
    sight = pyramid.sight(level, 2 * radius + 1, start.ridge > 0, start.paper)
    for price in np.maximum(prices, _OVER_NOISE * pyramid.sigma**2 / 2**level).tolist():
        kernel = framed(kernel, _MARGIN, radius)
        kernel = pruned(
            sight.kernel(sight.edges(kernel, price), kernel, start.ridge / (1 if level else 3)),
            start.rigour / (1 if level else 2),
        )
    return framed(kernel, _MARGIN, radius)


def _shrunk(plane: Array, factor: float) -> Array:
    smooth = cv2.GaussianBlur(plane, (0, 0), 0.4 * math.sqrt(factor**2 - 1))
    back = np.array([[factor, 0, factor / 2 - 0.5], [0, factor, factor / 2 - 0.5]])
    size = [max(int(side / factor), 1) for side in plane.shape[::-1]]
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(smooth, back, size, flags=flags, borderMode=cv2.BORDER_REPLICATE)
