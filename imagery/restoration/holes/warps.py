"""Find where the surroundings of a hole occur again, in perspective.

Large tiles over the hole are matched by their known pixels: at every shift through the FFT, and then by
Gauss-Newton steps on a homography. A tile reaches across the hole, so a match keeps rows and lines in step.
"""

from typing import NamedTuple

import cv2
import numpy as np
from scipy import fft

from imagery._runtime import Array
from imagery.diagnosis.filters import mean_over
from imagery.operators.transforms import fast_size
from imagery.restoration.holes.nearby import bell

# In units of the hole's depth, a tile's deviation and spacing: smaller follow more planes, and less surely.
_REACH, _SPACING, _MOST_TILES = 0.9, 1.2, 24
_SCALES = (1, 0.84, 1.19)  # from which the steps start
_MATCHES, _STEPS, _POINTS = 4, 14, 500  # for a tile: more of each fit a little better, in more time
_STIFFNESS = np.diag([1, 1, 0, 1, 1, 0, 8, 8]) * 0.2  # keeps a poor match from bending itself to fit


class Warp(NamedTuple):
    """The ``homography`` from a tile of this ``centre`` (x, y) and ``reach`` to its source."""

    homography: Array
    centre: Array
    reach: float


def find_warps(gray: Array, known: Array, hole: Array, depth: float) -> list[Warp]:
    search = _Search(gray, known, hole, depth)
    return [warp for centre, reach in _tiles(hole, depth) for warp in search.matches(centre, reach)]


def _tiles(hole: Array, depth: float) -> list[tuple[Array, float]]:
    """A grid over the hole, and one tile for all of it."""
    places = np.argwhere(hole)[:, ::-1]
    spacing = max(_SPACING * depth, np.sqrt(len(places) / _MOST_TILES))
    across, down = (
        np.linspace(at.min(), at.max(), 2 * max(round(np.ptp(at) / spacing), 1) + 1)[1::2] for at in places.T
    )
    grid = [
        (np.array([x, y]), _REACH / _SPACING * spacing) for y in down for x in across if hole[int(y), int(x)]
    ]
    return [*grid, (places.mean(axis=0), 2 * depth)]


class _Search:
    def __init__(self, gray: Array, known: Array, hole: Array, depth: float) -> None:
        self.known, self.hole = known.astype(np.float32), hole
        self.gray = gray = mean_over(gray, known, 0.8) * known
        inside = cv2.erode(self.known, np.ones((3, 3), np.uint8))
        slopes = (cv2.Sobel(gray, -1, *order, scale=1 / 8) * inside for order in ((1, 0), (0, 1)))
        self.layers = np.dstack([gray, *slopes, self.known])
        self.shape = [fast_size(size + int(2 * depth)) for size in gray.shape]
        middle, self.sources = np.argwhere(hole).mean(axis=0)[::-1], []
        for scale in _SCALES:
            zoom = _similarity(scale, middle * (1 - scale))
            flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
            values, _, _, seen = cv2.split(
                cv2.warpAffine(self.layers, zoom[:2], gray.shape[::-1], flags=flags)
            )
            self.sources.append(
                (zoom, fft.rfft2((seen > 0.99) * np.array([values**0, values, values**2]), self.shape))
            )

    def matches(self, centre: Array, reach: float) -> list[Warp]:
        near = bell(self.gray.shape, centre, 2 * reach**2)
        weights, wanted = (x / (x.sum() + 1e-30) for x in (near * self.known, near**2 * self.hole))
        rows, columns = np.nonzero(weights > 0.04 * weights.max())
        some = rows[:: len(rows) // _POINTS + 1], columns[:: len(rows) // _POINTS + 1]
        frame = _similarity(2 * reach, centre)  # in it, the parameters are of one size
        points = np.array([*some[::-1], np.ones(len(some[0]))]).T @ np.linalg.inv(frame).T
        fitted = (
            self._fitted(np.linalg.inv(frame) @ start @ frame, frame, points, weights[some], self.gray[some])
            for start in self._shifts(weights, wanted, centre)
        )
        return [Warp(frame @ one @ np.linalg.inv(frame), centre, reach) for one in fitted if one is not None]

    def _shifts(self, weights: Array, wanted: Array, centre: Array) -> list[Array]:
        """The least weighted squared differences, of sources that know most of what is ``wanted``."""
        tile = fft.rfft2(
            np.array([weights, weights * self.gray, weights * self.gray**2, wanted]), self.shape
        ).conj()
        found = []
        for zoom, (seen, values, squares) in self.sources:
            sums = tile[0] * seen, tile[0] * squares - 2 * tile[1] * values + tile[2] * seen, tile[3] * seen
            overlap, errors, cover = fft.irfft2(np.array(sums), self.shape)
            overlap = np.maximum(overlap, 0.1)
            errors = np.where(
                (overlap > 0.4) & (cover > 0.5), errors / (overlap * np.sqrt(overlap)), np.float32(9)
            )
            minima = np.flatnonzero((errors == cv2.erode(errors, np.ones((7, 7), np.uint8))) & (errors < 9))
            for at in minima[np.argsort(errors.flat[minima], kind="stable")[:_MATCHES]]:
                shift = (np.unravel_index(at, self.shape)[::-1] + centre) % self.shape[::-1] - centre
                found.append((errors.flat[at], zoom @ _similarity(1, shift)))
        return [start for _, start in sorted(found, key=lambda pair: pair[0])[:_MATCHES]]

    def _fitted(
        self, warp: Array, frame: Array, points: Array, weights: Array, values: Array
    ) -> Array | None:
        least, best = np.inf, None
        for _ in range(_STEPS):
            moved = points @ warp.T
            nearness = 1 / np.maximum(moved[:, 2:], 0.2)
            places = moved[:, :2] * nearness
            where = (places * frame[0, 0] + frame[:2, 2])[None].astype(np.float32)
            seen = cv2.remap(self.layers, where[..., 0], where[..., 1], cv2.INTER_LINEAR)[0]
            trust = weights * (seen[:, 3] > 0.99)
            if (total := trust.sum()) <= 0.3 * weights.sum():
                break
            errors = seen[:, 0] - values
            errors -= 0.7 * (trust @ errors) / total  # a source may be a little brighter
            mean, last = trust @ errors**2 / total, least
            least, best = (mean, warp) if mean < least else (least, best)
            if mean > 0.99 * last:
                break
            trust, slopes = trust / (1 + errors**2 / (2 * mean + 1e-9)), seen[:, 1:3] * frame[0, 0] * nearness
            along = -np.sum(slopes * places, axis=1, keepdims=True)
            jacobian = np.hstack([slopes[:, :1] * points, slopes[:, 1:] * points, along * points[:, :2]])
            normal = jacobian.T * trust @ jacobian
            normal += np.eye(8) * (1e-4 * np.trace(normal) + 1e-9) + _STIFFNESS * mean * total
            warp = warp - 1.3 * np.append(np.linalg.solve(normal, jacobian.T @ (trust * errors)), 0).reshape(
                3, 3
            )
        return best


def _similarity(scale: float, shift: Array) -> Array:
    return np.array([[scale, 0, shift[0]], [0, scale, shift[1]], [0, 0, 1]])
