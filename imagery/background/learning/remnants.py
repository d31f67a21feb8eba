"""Find what is left of an object that covers a place in every frame.

The plate then has an edge where the object was cut off. No two frames show that edge, and in some frame the
object runs smoothly across it.
"""

import cv2
import numpy as np

from imagery._runtime import Array
from imagery.background.cells.grid import each, edge_energy
from imagery.background.cells.regions import grow, label, rim

_EDGE = 0.25  # the Sobel response of a plain edge
_SMOOTHER = 0.15  # a frame runs smoothly across an edge if it has this share of the edge's energy
_CUT_SHARE = 0.25  # of a remnant's rim; lower removes more remnants, and scenery that one frame alone shows
_LARGEST = 0.12  # of the picture


def find_remnants(frames: Array, plate: Array, changed: Array, witnesses: Array, clear: Array) -> Array:
    """The cells of such remnants.

    In each frame some cells are ``changed``, and some ``clear`` with a margin. ``witnesses`` counts the
    unchanged.
    """
    edges, unconfirmed = edge_energy(plate), witnesses < 2
    cuts = each(
        lambda time: rim(changed[time]) & (edge_energy(frames[time]) < _SMOOTHER * edges), range(len(frames))
    )
    cuts = grow(cuts.any(axis=0) & (edges > _EDGE**2) & (clear.sum(axis=0) < 2), 2)
    # A patterned object looks different in every frame, and a plain one is a smooth area.
    patterned = cv2.morphologyEx(unconfirmed.view(np.uint8), cv2.MORPH_OPEN, np.ones((3, 3))).view(bool)
    return _cut_off(patterned, cuts) | grow(_cut_off(edges < _EDGE**2 / 4, cuts), 2)


def _cut_off(candidates: Array, cuts: Array) -> Array:
    count, regions = label(candidates)
    border = candidates & rim(candidates)
    excess = np.bincount(regions[border], cuts[border] - _CUT_SHARE, count)
    areas = np.bincount(regions.ravel(), minlength=count)
    return ((excess > 5) & (areas < _LARGEST * regions.size))[regions]
