"""Tell an object from the place that it has left, by who owns the outline.

Where two pictures of a scene differ, the one that holds the object has an edge all along the border of the
difference, and the other runs smoothly across it. That holds however long the object stood still.
"""

import cv2
import numpy as np

from imagery._runtime import Array
from imagery.background.cells.regions import disc, label

_FAINT_EDGE = 0.1  # the Sobel response below which an edge has little say
_CHANCE = 3  # higher gives short outlines less say, since they win by chance


def ghostliness(changed: Array, picture_edges: Array, background_edges: Array) -> Array:
    """For each region of ``changed``, up to 1 if its outline is in the background, and −1 if in the picture.

    Edges are given by their energy. Each cell of the outline has a vote, and a region gets their mean.
    """
    outline = cv2.morphologyEx(changed.view(np.uint8), cv2.MORPH_GRADIENT, disc(1)).view(bool)
    count, regions = label(changed | outline)
    ours, theirs, owners = background_edges[outline], picture_edges[outline], regions[outline]
    votes = np.bincount(owners, (ours - theirs) / (ours + theirs + _FAINT_EDGE**2), count)
    lengths = np.bincount(owners, minlength=count)
    return (votes / (lengths + _CHANCE * np.sqrt(lengths) + 1)).astype(np.float32).take(regions)
