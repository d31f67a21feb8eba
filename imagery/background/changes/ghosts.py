"""Tell an object from the place that it has left, by who owns the outline.

Where two pictures of a scene differ, the one that holds the object has an edge all along the border of the
difference, and the other runs smoothly across it. That holds however long the object stood still.
"""

import cv2
import numpy as np

from imagery._runtime import Array
from imagery.background.cells.grid import complete, each, edge_energy, quantile
from imagery.background.cells.regions import disc, grow, label, regions_with
from imagery.background.changes.segmentation import Segmenter

_FAINT_EDGE = 0.1  # the Sobel response below which an edge has little say
_CLEAR_MAJORITY = 0.12  # lower removes more ghosts, and mistakes objects for them
_BENEFIT_OF_DOUBT = -0.15  # lower trusts the opening frames more, and what stood in them
_MOST_UNREST = 0.1  # higher trusts a busier opening, and its traffic
_LEAST_WITNESSES = 2  # frames; fewer use a briefer glimpse, and act on a fluke
_STRIDES = (1, 2, 2)  # of the rounds through the sample; the later ones only tidy up


def find_ghosts(
    changed: Array, picture_edges: Array, background_edges: Array, majority: float = _CLEAR_MAJORITY
) -> Array:
    """Keep those regions of ``changed`` whose outline is in the background and not in the picture.

    Each cell of the outline votes between −1 and 1, and the mean has to exceed ``majority``.
    """
    outline = cv2.morphologyEx(changed.view(np.uint8), cv2.MORPH_GRADIENT, disc(1)).view(bool)
    count, regions = label(changed | outline)
    ours, theirs, owners = background_edges[outline], picture_edges[outline], regions[outline]
    votes = np.bincount(owners, (ours - theirs) / (ours + theirs + _FAINT_EDGE**2), count)
    lengths = np.bincount(owners, minlength=count)
    ghostly = votes > majority * lengths + 0.5 * np.sqrt(lengths)  # short outlines win by chance
    return changed & ghostly.take(regions)


def remove_ghosts(frames: Array, plate: Array, segmenter: Segmenter) -> Array:
    """Replace each object in ``plate`` by what the frames show once it has gone."""
    frame_edges = each(lambda frame: edge_energy(complete(frame)), frames)

    def revealed(time: int) -> Array:
        changed = segmenter.changes(complete(frames[time], plate), plate)
        return grow(find_ghosts(changed, frame_edges[time], plate_edges), 2)

    for stride in _STRIDES:
        plate_edges = edge_energy(plate)
        reveals = each(revealed, range(0, len(frames), stride))
        doubted = _well_witnessed(reveals.sum(axis=0))
        if not doubted.any():
            break
        rival = plate.copy()
        rival[:, doubted] = quantile(
            np.where(reveals[:, None, doubted], frames[::stride, :, doubted], np.nan)
        )
        rival = complete(rival, plate)
        beaten = find_ghosts(segmenter.changes(rival, plate), edge_energy(rival), plate_edges)
        if not beaten.any():
            break
        plate = np.where(grow(beaten, 3), rival, plate)
    return _without_latecomers(frames, plate, segmenter)


def _without_latecomers(frames: Array, plate: Array, segmenter: Segmenter) -> Array:
    """Where the outline leaves it open, as for a box put on a table, what was there first is background."""
    opening = [complete(frame, plate) for frame in frames[: max(len(frames) // 16, 3)]]
    rival = quantile(np.stack(opening))
    changed = segmenter.changes(rival, plate)
    earlier = find_ghosts(changed, edge_energy(rival), edge_energy(plate), _BENEFIT_OF_DOUBT)
    unrest = np.mean([segmenter.changes(frame, rival) for frame in opening], axis=0)
    steady = earlier & ~regions_with(earlier, unrest, _MOST_UNREST)
    return np.where(grow(steady, 3), rival, plate)


def _well_witnessed(witnesses: Array) -> Array:
    """The core of each doubted region. Its fringe is the object itself, seen as it steps off its ghost."""
    count, regions = label(witnesses >= _LEAST_WITNESSES)
    most = np.zeros(count, witnesses.dtype)
    np.maximum.at(most, regions, witnesses)
    return (regions > 0) & (2 * witnesses > most[regions])
