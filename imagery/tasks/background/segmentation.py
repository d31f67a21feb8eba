"""Decide which cells of a frame have changed, and which of those are objects."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from imagery._arrays import Array
from imagery.tasks.background.grid import blur, disc, edge_energy
from imagery.tasks.background.noise import distance
from imagery.tasks.background.shadows import without_hard_shadows, without_soft_shade
from imagery.tasks.background.support import find_support

_STRONGEST_EVIDENCE = 3.0
_OUTLINE_COST = 1.5
_COST_ALONG_EDGES = 0.4
_CLEAR_EDGE = 0.2
_GAP = 0.0145  # of the frame's side
_HOLE_SHARE = 0.005


@dataclass(frozen=True)
class Segmenter:
    """``precision`` measures residuals that were blurred by ``smoothing`` cells."""

    precision: Array
    smoothing: float
    shadow_depth: float | None = None

    def lengths(self, residual: Array) -> Array:
        """Each cell's residual as a multiple of the threshold of a change."""
        return distance(blur(residual, self.smoothing), self.precision)

    def changes(self, frame: Array, background: Array) -> Array:
        """The regions that differ from the background, for whatever reason."""
        residual = blur(frame - background, self.smoothing)
        return _regions(distance(residual, self.precision), residual)

    def objects(self, frame: Array, background: Array) -> Array:
        """The regions that differ from the background and are neither shade nor shadow."""
        residual = blur(frame - background, self.smoothing)
        unshaded = without_soft_shade(residual, background)
        lengths = np.minimum(distance(residual, self.precision), distance(unshaded, self.precision))
        found = _regions(lengths, residual)
        if not found.any():
            return found
        found = solid(found)
        if self.shadow_depth is not None:
            found = solid(without_hard_shadows(found, frame, background, self.shadow_depth))
        return found


def _regions(lengths: Array, residual: Array) -> Array:
    edges = edge_energy(residual.mean(axis=0, keepdims=True)) / _CLEAR_EDGE**2
    cost = _COST_ALONG_EDGES + (_OUTLINE_COST - _COST_ALONG_EDGES) / (1 + edges)
    return find_support(np.minimum(lengths - 1, _STRONGEST_EVIDENCE), cost) > 0.5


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
