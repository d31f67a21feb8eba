"""Carry a repeating pattern across a wide hole, by blending warped copies of its surroundings.

A copy's error on the known pixels nearby tells its worth inside. Where none is good, the first fill stays.
"""

import cv2
import numpy as np

from imagery._runtime import Array
from imagery.restoration.holes.nearby import Box, bell, box_around, corner_of
from imagery.restoration.holes.warps import find_warps

_DEPTH = 16  # pixels: a hole is made this shallow for the search. Deeper aligns finer patterns, slowly
_TRUSTED = 0.65  # a copy's error, over the local variance, at which it counts half: more risks double images
_PICKY = 7  # the power of the error by which copies are weighed: lower averages more, and blurs


def carry_patterns(planes: Array, missing: Array, hole: Array, depth: float, drawn: Array) -> None:
    """Improve, in place, the fill of one ``hole`` of this ``depth`` among the ``missing`` pixels.

    Only a very good copy replaces a line that was ``drawn``: it knows where the line ends.
    """
    size = [max(round(side / max(depth / _DEPTH, 1)), 1) for side in hole.shape[::-1]]
    gray, unknown, small = (_shrunk(plane, size) for plane in (planes.mean(axis=0), missing, hole))
    across, down = np.divide(hole.shape[::-1], size)
    enlarge = np.array([[across, 0, across / 2 - 0.5], [0, down, down / 2 - 0.5], [0, 0, 1]])
    box, corner = box_around(hole, 1.5 * depth)
    blend = _Blend(planes[:, *box], missing[box], depth)
    # A source fades out towards its own holes and the frame, or their outlines would show.
    clear = cv2.distanceTransform(np.pad(~missing, 1).view(np.uint8), cv2.DIST_L2, 3)[1:-1, 1:-1]
    layers, flags = [*planes, np.minimum(clear / (depth / 4), 1)], cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
    for homography, centre, reach in find_warps(gray, unknown == 0, small > 0, depth / across):
        centre, reach = centre * across - corner, reach * across
        window = tuple(slice(max(int(at - 2.6 * reach), 0), int(at + 2.6 * reach)) for at in centre[::-1])
        start = np.eye(3) + np.outer([*corner + corner_of(window), 0], [0, 0, 1])
        back, shape = enlarge @ homography @ np.linalg.inv(enlarge) @ start, blend.known[window].shape
        *copy, seen = (cv2.warpPerspective(layer, back, shape[::-1], flags=flags) for layer in layers)
        blend.add(np.array(copy), seen.clip(0, 1), window, centre, 1.6 * reach)
    np.copyto(planes[:, *box], blend.result(_TRUSTED * (1 - 0.8 * drawn[box])), where=hole[box])


class _Blend:
    """The sums over the copies. Errors are smooth, so they are kept on cells of several pixels."""

    def __init__(self, planes: Array, missing: Array, depth: float) -> None:
        self.planes, self.known, self.cell = planes, (~missing).astype(np.float32), max(round(depth / 4), 1)
        self.sums = np.zeros_like(planes)
        self.weights, self.errors, self.detail = np.zeros((3, *missing.shape), np.float32)
        gray = planes.mean(axis=0)
        mean = _enlarged(self._spread(gray * self.known, 0.7) / self._spread(self.known, 0.7), gray)
        self.variance = (
            _enlarged(self._spread((gray - mean) ** 2 * self.known) / self._spread(self.known), gray) + 1e-4
        )

    def add(self, copy: Array, seen: Array, window: Box, centre: Array, reach: float) -> None:
        known = self.known[window]
        shared = known * (seen > 0.05)
        gaps, overlap, possible = (
            (self.planes[:, *window] - copy) * shared,
            self._spread(shared),
            self._spread(known),
        )
        lifts = np.array([_enlarged(0.7 * self._spread(gap) / overlap, known) for gap in gaps])
        squares = self._spread(np.mean((gaps - lifts * shared) ** 2, axis=0))
        unseen = 0.3 * np.maximum(possible - overlap, 0)  # what cannot be compared counts as a poor match
        variance = _shrunk(self.variance[window], squares.shape[::-1])
        error = _enlarged((squares / variance + unseen + 1e-5) / (overlap + unseen), known) + 0.01
        weight = error**-_PICKY * bell(known.shape, centre - corner_of(window), reach**2) ** 2 * seen**4
        self.sums[:, *window] += weight * (copy + lifts)
        for total, values in ((self.weights, 1), (self.errors, error), (self.detail, _detail(copy))):
            total[window] += weight * values

    def result(self, trusted: Array) -> Array:
        """Mixing lowers the contrast of detail, so that is raised to what its parts had."""
        weights, inside = self.weights + 1e-12, 1 - self.known
        share = 1 / (1 + np.minimum(self.errors / weights / trusted, 99) ** 4)
        share = (
            np.minimum(cv2.GaussianBlur(share * (self.weights > 1e-6), (0, 0), 1.5), self.weights * 1e3)
            * inside
        )
        mixed = self.planes + share * (self.sums / weights - self.planes)
        due = share * self.detail / weights + (1 - share) * _detail(self.planes)
        due, left = (cv2.GaussianBlur(detail * inside, (0, 0), 4) for detail in (due, _detail(mixed)))
        fine = np.array([plane - cv2.GaussianBlur(plane, (0, 0), 2) for plane in mixed])
        return np.clip(
            mixed + np.clip(due / (left + 1e-5) - 1, 0, 0.8) * fine, self.planes.min(), self.planes.max()
        )

    def _spread(self, plane: Array, reach: float = 1.0) -> Array:
        cells = _shrunk(plane, [max(side // self.cell, 1) for side in plane.shape[::-1]])
        wide, near = (
            cv2.GaussianBlur(cells, (0, 0), reach * sigma, borderType=cv2.BORDER_CONSTANT)
            for sigma in (2, 0.8)
        )
        return np.asarray(wide + near + 1e-7)


def _enlarged(cells: Array, like: Array) -> Array:
    return cv2.resize(cells, like.shape[::-1])


def _shrunk(plane: Array, size: list[int] | tuple[int, ...]) -> Array:
    return cv2.resize(plane.astype(np.float32, copy=False), size, interpolation=cv2.INTER_AREA)


def _detail(planes: Array) -> Array:
    gray = planes.mean(axis=0)
    # OpenCV's own magnitude rounds by where an array lies in memory, so that no two runs would agree.
    return np.sqrt(cv2.Sobel(gray, -1, 1, 0, ksize=1) ** 2 + cv2.Sobel(gray, -1, 0, 1, ksize=1) ** 2)
