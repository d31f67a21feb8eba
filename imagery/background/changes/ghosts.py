"""Tell an object from the place that it has left, by who owns the outline.

Where two pictures of a scene differ, the one that holds the object has an edge all along the border of the
difference, and the other runs smoothly across it. That holds however long the object stood still.
"""

import cv2
import numpy as np

from imagery._runtime import Array
from imagery.background.cells.grid import blur, edge_energy
from imagery.background.cells.regions import label, rim, without_holes

_FAINT_EDGE = 0.1  # the Sobel response below which an edge has little say
_CALM_SIDE = np.ones((7, 7), np.uint8)  # wider finds calm beside denser texture
_HOLE_SHARE = 0.02  # of the picture; in smaller holes an object matches its ground by chance
_REACH, _FAR_SAY = 4.0, 0.15  # cells within which a vote is near, and what all the others count for
_CHANCE = 2  # higher gives short outlines less say, since they win by chance


def salience(planes: Array) -> Array:
    """How far each cell's edge stands out of the texture on its calmer side."""
    energy = edge_energy(planes)
    texture = cv2.erode(cv2.blur(energy, (3, 3)), _CALM_SIDE)
    return energy / (2 * texture + _FAINT_EDGE**2)


def ghostliness(changed: Array, picture_edges: Array, background_edges: Array) -> Array:
    """For each region of ``changed``, up to 1 if its outline is in the background, and −1 if in the picture.

    Edges are given by their `salience`. Each cell of the outline has a vote, and a region gets their mean.
    Near votes count for more, which parts an object from a ghost that it touches.
    """
    changed = without_holes(changed.copy(), _HOLE_SHARE)
    outline = rim(changed)
    count, regions = label(changed | outline)
    ours, theirs, owners = background_edges[outline], picture_edges[outline], regions[outline]
    votes = (ours - theirs) / (ours + theirs + 1)
    lengths, areas = np.bincount(owners, minlength=count), np.bincount(regions.ravel(), minlength=count)
    certainty = (lengths / (lengths + _CHANCE * np.sqrt(areas) + 1)).astype(np.float32)
    whole = (np.bincount(owners, votes, count) / np.maximum(lengths, 1)).astype(np.float32).take(regions)
    cast = np.zeros(changed.shape, np.float32)
    cast[outline] = votes
    return (
        certainty.take(regions) * (blur(cast, _REACH) + _FAR_SAY * whole) / (blur(outline, _REACH) + _FAR_SAY)
    )
