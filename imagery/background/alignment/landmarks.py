"""Find where a frame lies in a picture of the scene, by the corners that both show.

Corners are spread evenly, and each is matched alone. So objects only take away the corners that they cover,
and the warp is that of the widest area which moves as one.
"""

import math
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np

from imagery._runtime import Array
from imagery.background.alignment.fitting import fit_warp, rough_warp
from imagery.background.alignment.warps import moved, shift, warped, within
from imagery.background.cells.grid import blur, brightness, coarser, fill_holes

LANDMARKS = 170  # to a frame; more place it more exactly, in more time
_WINDOW = 13  # cells around a corner; wider matches fainter ground, and is spoilt by more objects
_FLAT = 0.008  # lower finds corners on smoother ground, and in noise
_FADED = 4  # the same for a mean of reliefs, in its own steps
_CORNER_BONUS = 0.8  # 1 takes corners only, and 0 edges as gladly
_LEAST_STRENGTH = 6  # lower takes fainter landmarks, and what passing objects leave in a mean
_SLOPE_NOISE = 400  # turns a landmark's mismatch over its slopes into the variance of its place
_MOST_MISMATCH = 0.65  # of a window's contrast; higher matches more blur, and more by chance
_FEWEST, _LEAST_SHARE = 7, 0.08  # of the corners in view, that have to agree
_GOOD_SHARE = 0.25  # with fewer, an object may have been followed, so other starts are tried
_STOP = cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 8, 0.02  # steps, and the shortest of them
GRAY = 128


def relief(planes: Array) -> Array:
    """The brightness of (C, h, w) cells as bytes, with the same contrast everywhere and in any light."""
    gray = fill_holes(brightness(planes)[None])[0]
    return _evened(blur(gray, 0.7) - cv2.blur(gray, (17, 17)), _FLAT)


def halved(picture: Array) -> Array:
    """The relief of a relief's coarser half."""
    return relief(coarser(picture[None] / np.float32(255), 2))


def _evened(detail: Array, faint: float) -> Array:
    energy = cv2.sqrBoxFilter(detail, cv2.CV_32F, (17, 17))
    contrast = np.sqrt(np.abs(energy + np.float32(faint**2)))
    return np.clip(45 * detail / contrast + np.float32(GRAY + 0.5), 0, 255).astype(np.uint8)


class Match(NamedTuple):
    """A ``warp`` from the frame. Of the landmarks in view, a ``share`` agrees, and ``strays`` go elsewhere.

    ``travel`` is how far the agreeing ones usually lie from their guessed places, and ``extent`` the share
    of the frame's width or height that they span.
    """

    warp: Array
    share: float
    strays: float
    travel: float
    extent: float


class Landmarks:
    """The corners and edges of a `relief`, or of the mean of several: ``count`` to an ``area`` of cells.

    A mean is faint where the frames differ, and it is NaN where none of them reaches. Landmarks keep to what
    is ``trusted``.
    """

    def __init__(self, picture: Array, count: int, area: int, trusted: Array | None = None) -> None:
        self._count, self._area = count, area
        self.known = ~np.isnan(picture)
        picture = np.where(self.known, picture, GRAY).astype(np.float32)
        across, down = (cv2.Sobel(picture, cv2.CV_32F, x, 1 - x, scale=1 / 8) for x in (1, 0))
        xx, xy, yy = (cv2.blur(a * b, (9, 9)) for a, b in ((across, across), (across, down), (down, down)))
        strength = (xx + yy) / 2 - _CORNER_BONUS * np.hypot((xx - yy) / 2, xy)
        strength *= cv2.erode(
            (self.known if trusted is None else trusted).view(np.uint8),
            np.ones((9, 9), np.uint8),
            borderValue=(0,),
        )
        self._points = _strongest_of_tiles(strength, max(round(math.sqrt(area / count)), 5))
        at = tuple(self._points.T[::-1].astype(int))
        self._slopes = np.stack([xx[at], xy[at], xy[at], yy[at]], axis=1).reshape(-1, 2, 2)
        self._picture = _evened(picture - GRAY, _FADED)
        self._contrasts = cv2.blur(np.abs(self._picture - np.float32(GRAY)), (_WINDOW, _WINDOW))[at]

    def halved(self) -> "Landmarks":
        """The landmarks of the `halved` picture."""
        return Landmarks(halved(self._picture), self._count // 2, self._area // 4)

    def find(self, frame: Array, guess: Array) -> Match | None:
        """Match a frame's relief from a ``guess``, and failing that from any place and angle."""
        return self.improve(frame, self.follow(frame, guess))

    def improve(self, frame: Array, match: Match | None) -> Match | None:
        """Match once more if the guess was far off, and search afresh if the ``match`` is weak."""
        if match and match.travel > _WINDOW / 2:
            match = self.follow(frame, match.warp) or match
        if match and match.share > _GOOD_SHARE:
            return match
        start = self._search(frame)
        other = None if start is None else self.follow(frame, start)
        # Keypoints are drawn to objects, which have more corners than the ground.
        return other if other and other.share > max(_GOOD_SHARE, 2 * match.share if match else 0) else match

    def follow(self, frame: Array, guess: Array, levels: int = 2) -> Match | None:
        """Improve a ``guess`` by Lucas and Kanade's method. Each of its ``levels`` doubles the reach."""
        in_view = within(moved(self._points, np.linalg.inv(guess)), frame.shape, 3)
        if (count := np.count_nonzero(in_view)) < _FEWEST:
            return None
        corners = self._points[in_view]
        corner = np.maximum(corners.min(axis=0) - _WINDOW, 0)
        (left, top), (right, bottom) = corner.astype(int), corners.max(axis=0).astype(int) + _WINDOW
        ours = self._picture[top:bottom, left:right]
        theirs = warped(frame, shift(-left, -top) @ guess, ours.shape)
        found, tracked, errors = cv2.calcOpticalFlowPyrLK(
            ours, theirs, corners - corner, None, winSize=(_WINDOW, _WINDOW), maxLevel=levels, criteria=_STOP
        )
        mismatch = np.where(tracked, errors, np.inf)[:, 0] / (self._contrasts[in_view] + 1e-3)
        alike = mismatch < _MOST_MISMATCH
        if (matched := np.count_nonzero(alike)) < max(_FEWEST, _LEAST_SHARE * count):
            return None
        sources, targets = (found + corner)[alike], corners[alike]
        certainties = self._slopes[in_view][alike] / (
            _SLOPE_NOISE * (mismatch[alike, None, None] ** 2 + 0.01)
        )
        correction, agreeing = fit_warp(sources, targets, certainties, rough_warp(sources, targets, 1.0)[0])
        if (agreed := np.count_nonzero(agreeing)) < max(_FEWEST, _LEAST_SHARE * count):
            return None
        travel = np.median(np.linalg.norm(moved(sources, correction) - sources, axis=1)[agreeing])
        spans = np.ptp(np.sort(targets[agreeing], axis=0)[1:-1], axis=0) / frame.shape[::-1]
        return Match(
            correction @ guess, agreed / count, 1 - agreed / matched, float(travel), float(spans.max())
        )

    def _search(self, frame: Array) -> Array | None:
        (ours, our_looks), (theirs, their_looks) = self._keypoints, _keypoints(frame)
        if min(len(ours), len(theirs)) < _FEWEST:
            return None
        pairs = cv2.BFMatcher(cv2.NORM_HAMMING, crossCheck=True).match(their_looks, our_looks)
        sources, targets = theirs[[p.queryIdx for p in pairs]], ours[[p.trainIdx for p in pairs]]
        warp, agreed = rough_warp(sources, targets, 4.0)
        return warp if agreed >= _FEWEST else None

    @cached_property
    def _keypoints(self) -> tuple[Array, Array]:
        return _keypoints(self._picture)


def _keypoints(picture: Array) -> tuple[Array, Array]:
    """Places that can be told apart at any angle, and their looks."""
    finder = cv2.ORB.create(max(picture.size // 150, 300), nlevels=3, edgeThreshold=11, patchSize=21)
    points, looks = finder.detectAndCompute(picture, None) if min(picture.shape) > 24 else ((), None)
    return np.array([point.pt for point in points], np.float32), np.asarray(looks)


def _strongest_of_tiles(strength: Array, side: int) -> Array:
    rows, columns = (-(-length // side) for length in strength.shape)
    padded = np.pad(strength, [(0, -length % side) for length in strength.shape])
    tiles = padded.reshape(rows, side, columns, side).swapaxes(1, 2).reshape(rows, columns, -1)
    down, across = np.divmod(tiles.argmax(axis=2), side)
    corners = np.dstack([across + side * np.arange(columns), down + side * np.arange(rows)[:, None]])
    return corners[tiles.max(axis=2) > _LEAST_STRENGTH].astype(np.float32)
