"""Widen, close and select the regions of a boolean mask."""

import math
from functools import cache

import cv2
import numpy as np

from imagery._runtime import Array

_GAP = 0.0145  # of the frame's side
_HOLE_SHARE = 0.005  # larger makes objects whole, and fills the gaps between them


@cache
def disc(radius: int) -> Array:
    """A round structuring element. It must not be changed."""
    offsets = np.arange(-radius, radius + 1)
    return (np.hypot(offsets, offsets[:, None]) <= radius + 0.5).astype(np.uint8)


def grow(mask: Array, radius: int) -> Array:
    """Widen a boolean mask."""
    return cv2.dilate(mask.view(np.uint8), disc(radius)).view(bool)


def rim(mask: Array) -> Array:
    """The cells on both sides of a mask's outline."""
    return cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_GRADIENT, disc(1)).view(bool)


def label(mask: Array) -> tuple[int, Array]:
    """Number the connected regions of a mask from 1; the count includes the 0 of what lies between."""
    return cv2.connectedComponents(mask.view(np.uint8))


def regions_with(mask: Array, values: Array, least_mean: float) -> Array:
    """Keep the regions of ``mask`` over which the mean of ``values`` is above ``least_mean``."""
    count, regions = label(mask)
    return (np.bincount(regions[mask], values[mask] - least_mean, count) > 0)[regions]


def solid(found: Array, hole_share: float = _HOLE_SHARE) -> Array:
    """Bridge the gaps and fill the holes where an object happens to match what is behind it."""
    gap = max(round(_GAP * math.sqrt(found.size)), 1)
    padded = np.pad(found.view(np.uint8), 2 * gap)
    closed = cv2.morphologyEx(padded, cv2.MORPH_CLOSE, disc(gap))
    return without_holes(closed[2 * gap : -2 * gap, 2 * gap : -2 * gap] > 0, hole_share)


def without_holes(mask: Array, hole_share: float = _HOLE_SHARE) -> Array:
    """Fill, in place, the holes that are smaller than this share of the frame."""
    borders, nesting = cv2.findContours(mask.view(np.uint8), cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE)
    for index, border in enumerate(borders):
        if nesting[0, index, 3] >= 0 and cv2.contourArea(border) < hole_share * mask.size:
            cv2.drawContours(mask.view(np.uint8), [border], 0, (1,), cv2.FILLED)
    return mask
