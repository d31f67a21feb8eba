"""See through traffic that covers a place for most of the time, where a median is only a smear."""

from itertools import combinations

import cv2
import numpy as np

from imagery._runtime import Array
from imagery.background.cells.grid import complete, each, edge_energy, quantile, to_cells, to_pixels
from imagery.background.cells.regions import grow

_COARSE = 2  # cells to a side of the grid on which frames are compared
_PATCH = (3, 3)  # larger matches by chance less often, and needs wider gaps in the crowd
_SURROUNDINGS = (7, 7)  # larger judges calm more surely, and less locally
_ALIKE = 0.015  # higher tolerates flicker, and matches like objects
_FEWEST_ALIKE = 4  # fewer see through denser crowds, and trust chance
_SAFE_MAJORITY = 0.7  # with this share alike, the median is right already
_CALMER = 0.5  # higher accepts a busier background, and a phase of moving leaves


def see_through_crowds(frames: Array, plate: Array, noise: float) -> tuple[Array, Array]:
    """Return the plate, with the most common view in its crowded places, and those places.

    Passing objects never look the same twice, so even a minority of like views is the background. It also has
    far fewer edges than the other views, which one phase of leaves or of an escalator does not.
    """
    count = len(frames)
    views = each(lambda frame: to_cells(complete(frame, plate).mean(axis=0)[..., None], _COARSE)[0], frames)
    tolerance = _ALIKE + noise / _COARSE
    support = np.ones(views.shape, np.uint8)
    for one, other in combinations(range(count), 2):
        alike = _alike(views[one], views[other], tolerance)
        support[one] += alike
        support[other] += alike
    common, most = np.take_along_axis(views, support.argmax(axis=0)[None], 0)[0], support.max(axis=0)
    showing = each(lambda view: _alike(view, common, tolerance), views)
    edges = each(lambda view: cv2.blur(edge_energy(view[None]), _SURROUNDINGS), views)
    calm = quantile(np.where(showing, edges, np.nan)) < _CALMER * quantile(np.where(showing, np.nan, edges))
    crowded = calm & (most >= _FEWEST_ALIKE) & (most < _SAFE_MAJORITY * count)

    def enlarged(mask: Array) -> Array:
        return to_pixels(mask.astype(np.float32), _COARSE, plate.shape[1:]) > 0.5

    places = enlarged(crowded)
    showing = each(lambda mask: enlarged(mask)[places], showing)
    plate = plate.copy()
    if places.any():
        seen = quantile(np.where(showing[:, None], frames[:, :, places], np.nan))
        plate[:, places] = np.where(np.isnan(seen), plate[:, places], seen)
    return plate, grow(places, 2)


def _alike(one: Array, other: Array, tolerance: float) -> Array:
    return cv2.blur(cv2.absdiff(one, other), _PATCH) < tolerance
