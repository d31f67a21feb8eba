"""Piece the empty scene together from the views that the frames give of each place.

A median needs a place to be clear half of the time. Here one view of it can be enough. Each place takes the
view of one frame, so as to gather the most credit for the faintest seams:

- The background looks the same whenever it shows, and what passes does not.
- Of two views that both recur, the one that owns the outline of their difference holds an object.
- If that leaves it open, as for a box put on a table, what was there first is the background.
- A seam through an object shows, so an object is left out as a whole.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np

from imagery._runtime import Array
from imagery.background.cells.grid import brightness, cell_size, coarser, each, fill_holes, to_pixels
from imagery.background.cells.statistics import quantile
from imagery.background.changes.ghosts import ghostliness, salience
from imagery.background.changes.support import find_support
from imagery.background.learning.recurrence import ALIKE, credit_views

_PLACES = 12_000  # more keep smaller objects apart, in more time
_DIFFERENT = 0.05  # lower gives fainter objects an outline, and noise
_RIPPLES, _MOST_RIPPLES = 12, 0.2  # `_DIFFERENT` rises to so many times the calmest differences, up to this
_OUTLINE_CREDIT = 5.0  # higher removes what rests for longer, on a less certain outline
_SEAM_COST = 2.5  # the most that a step of a seam costs
_PLAIN_SEAM = 0.15  # the difference at which it costs that much
_MOST_CHANGED = 0.6  # of the picture; higher removes larger objects that rest, and trusts flat cover
_ROUNDS, _STEPS = 2, 60  # through the frames, and of each move; more undo larger mistakes
_NEAREST = 0.04  # share of the views that has to be clear, or objects are taken for unrest
_WINDOW = 7  # places; larger tells leaves from objects more surely, and needs wider gaps in a crowd
_SHOWING = 3.0  # times the unrest; higher averages more views, and fainter objects with them


class Montage(NamedTuple):
    """The pieced ``picture``, the median of the views like it as ``plate``, and each cell's ``unrest``.

    The unrest is the squared distance that even the views nearest to the picture keep. It is the noise where
    the scene is steady, however crowded, and more on water and leaves.
    """

    picture: Array
    plate: Array
    unrest: Array


def piece_together(frames: Array, noise: float) -> Montage:
    """The montage of levelled (T, C, h, w) ``frames``, whose cells have this much ``noise``."""
    shape = frames.shape[2:]
    size = cell_size((np.isfinite(frames[len(frames) // 2, 0]).sum() + shape[0] * shape[1], 1), 2 * _PLACES)
    views, chance = each(lambda frame: coarser(frame, size), frames), 2 * (noise / size) ** 2
    montage, sources = _fuse(views, credit_views(views, chance), _DIFFERENT + 2 * noise / size)
    distances = each(lambda view: brightness(np.square(view - montage)), views)
    unrest = _unrest(np.where(sources == np.arange(len(views))[:, None, None], np.nan, distances))
    limit = _SHOWING * unrest + ALIKE**2 + chance

    def in_cells(places: Array) -> Array:
        return places.repeat(size, axis=-2).repeat(size, axis=-1)[..., : shape[0], : shape[1]]

    hidden = in_cells(each(lambda distance: ~(_local_mean(distance, 3) <= limit), distances))
    median = np.stack([quantile(np.where(hidden, np.nan, planes)) for planes in frames.swapaxes(0, 1)])
    picture = np.take_along_axis(frames, in_cells(sources)[None, None], 0)[0]
    plate = fill_holes(np.where(np.isnan(median), picture, median))
    return Montage(np.where(np.isnan(picture), plate, picture), plate, to_pixels(unrest, size, shape))


def _fuse(views: Array, credits: Array, different: float) -> tuple[Array, Array]:
    """Offer each view in turn to the montage, which takes what gains most. Also tell the sources."""
    seen = ~np.isnan(views[:, 0])
    order = np.argsort(-np.sum(credits + 5, axis=(1, 2), where=seen), kind="stable")
    montage = np.full(views.shape[1:], np.nan, np.float32)
    credit, sources = np.zeros_like(credits[0]), np.zeros(seen.shape[1:], int)
    for time in np.tile(order, _ROUNDS):
        taken = seen[time] & np.isnan(montage[0])
        if (shared := seen[time] & ~taken).any():
            ours = np.nan_to_num(np.where(taken, views[time], montage))
            theirs = np.where(shared, views[time], ours)
            gain = np.where(shared, credits[time] - credit, 0)
            taken |= shared & _better(theirs, ours, gain, different)
        np.copyto(montage, views[time], where=taken)
        np.copyto(credit, credits[time], where=taken)
        sources[taken] = time
    return montage, sources


def _better(view: Array, montage: Array, gain: Array, different: float) -> Array:
    difference = np.sqrt(brightness(np.square(view - montage)))
    # Water differs all over, which must not hide the outline of what floats on it.
    ripples = np.quantile(difference[::2, ::2], 0.15)
    different = max(different, min(_RIPPLES * float(ripples), _MOST_RIPPLES))
    changed = cv2.medianBlur((difference > different).view(np.uint8), 3).view(bool)
    # Where most of the picture differs, it is open which side of an outline is the object.
    credit = _OUTLINE_CREDIT * max(1 - float(changed.mean()) / _MOST_CHANGED, 0)
    gain = gain + credit * ghostliness(changed, salience(view), salience(montage))
    seams = np.minimum(cv2.blur(difference, (2, 2), anchor=(0, 0)) / _PLAIN_SEAM, 1) ** 2
    return find_support(gain, _SEAM_COST * seams, _STEPS) > 0.5


def _unrest(distances: Array) -> Array:
    """Narrow places count as calm: the fewer the frames, the wider one that a single frame shows."""
    # A power below 1 gives specks less say. The factor makes up for what that takes from plain noise.
    typical = each(lambda distance: _local_mean(distance**0.7, _WINDOW), distances)
    nearest = fill_holes(1.4 * quantile(typical, _NEAREST)[None] ** (1 / 0.7))[0]
    side = 2 * round(math.sqrt(nearest.size) / len(distances)) + 1
    return np.minimum(nearest, 2 * cv2.morphologyEx(nearest, cv2.MORPH_OPEN, np.ones((side, side), np.uint8)))


def _local_mean(plane: Array, side: int) -> Array:
    """The mean over a square, of those entries that are not NaN. NaN stays NaN."""
    known = ~np.isnan(plane)
    if known.all():
        return cv2.blur(plane, (side, side))
    total, share = (
        cv2.blur(values, (side, side)) for values in (np.nan_to_num(plane), known.astype(np.float32))
    )
    return total / np.where(known, share, np.nan)
