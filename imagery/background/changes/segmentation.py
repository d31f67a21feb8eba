"""Decide which cells of a frame have changed, and which of those are objects."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from imagery._runtime import Array
from imagery.background.cells.grid import Box, blur, brightness, edge_energy
from imagery.background.cells.regions import grow, solid
from imagery.background.changes.noise import distance
from imagery.background.changes.shadows import without_hard_shadows, without_soft_shade
from imagery.background.changes.support import find_support

_STRONGEST_EVIDENCE = 3.0  # higher keeps smaller objects, and bright specks
_OUTLINE_COST = 1.5  # higher removes more specks, and thin limbs
_COST_ALONG_EDGES = 0.4  # lower follows edges more closely, and those of clutter
_RESTLESS_COST = 1.5  # more, on water and leaves; higher removes more glints, and small boats
_RIPPLES = np.ones((5, 5), np.uint8)  # there an object matches the scenery by chance, in gaps up to this size
_SPECK, _WIDEST_SPECK = 0.8, 8  # times the threshold of a change, and cells
_CLEAR_EDGE = 0.2  # lower lets fainter edges guide the outline, and noise


@dataclass(frozen=True)
class Segmenter:
    """``precision`` measures residuals that were blurred by ``smoothing`` cells.

    ``restless`` goes from 0 to 1 on water and leaves. ``corner`` is the first cell's place in ``precision``.
    """

    precision: Array
    smoothing: float
    restless: Array
    shadow_depth: float | None = None
    corner: tuple[int, int] = (0, 0)

    def within(self, box: Box) -> "Segmenter":
        """The same for a box of the cells."""
        return replace(self, restless=self.restless[box], corner=(box[0].start, box[1].start))

    def lengths(self, residual: Array) -> Array:
        """Each cell's residual as a multiple of the threshold of a change."""
        return distance(blur(residual, self.smoothing), self.precision, *self.corner)

    def changes(self, frame: Array, background: Array) -> Array:
        """The regions that differ from the background, for whatever reason."""
        residual = blur(frame - background, self.smoothing)
        return self._regions(distance(residual, self.precision, *self.corner), residual)

    def specks(self, frame: Array, background: Array) -> Array:
        """The changes in steady places that are too small to be sure of in one frame, with their rims."""
        changed = self.lengths(frame - background) * (1 - self.restless) > _SPECK
        _, regions, sizes, _ = cv2.connectedComponentsWithStats(changed.view(np.uint8))
        return grow(changed & (sizes[:, 2:4].max(axis=1) <= _WIDEST_SPECK)[regions], 1)

    def objects(self, frame: Array, background: Array, residual: Array) -> Array:
        """The regions of ``residual = frame − background`` that are neither shade nor shadow."""
        residual = blur(residual, self.smoothing)
        unshaded = without_soft_shade(residual, background)
        lengths = np.minimum(
            distance(residual, self.precision, *self.corner), distance(unshaded, self.precision, *self.corner)
        )
        found = self._regions(lengths, residual)
        if not found.any():
            return found
        found = solid(found)
        if self.shadow_depth is not None:
            found = solid(without_hard_shadows(found, frame, background, self.shadow_depth))
        return found

    def _regions(self, lengths: Array, residual: Array) -> Array:
        lengths = np.minimum(lengths, 1 + _STRONGEST_EVIDENCE)
        lengths += self.restless * cv2.morphologyEx(lengths, cv2.MORPH_BLACKHAT, _RIPPLES)
        edges = edge_energy(brightness(residual)[None]) / _CLEAR_EDGE**2
        cost = _COST_ALONG_EDGES + (_OUTLINE_COST - _COST_ALONG_EDGES) / (1 + edges)
        cost += _RESTLESS_COST * self.restless
        return find_support(lengths - 1, cost) > 0.5
