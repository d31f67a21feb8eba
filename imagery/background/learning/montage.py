"""Piece the empty scene together from the views that the frames give of each place.

A median needs a place to be clear half of the time. Here one view of it can be enough. Each place takes the
view of one frame, so as to gather the most credit for the faintest seams:

- The background looks the same whenever it shows, and what passes does not.
- Of two views that both recur, the one that owns the outline of their difference holds an object.
- If that leaves it open, as for a box put on a table, what was there first is the background.
- A seam through an object shows, so an object is left out as a whole.
"""

import math

import cv2
import numpy as np

from imagery._runtime import Array
from imagery._runtime.compiled import kernel
from imagery.background.cells.grid import cell_size, coarser, each, fill_holes, to_pixels
from imagery.background.cells.statistics import quantile
from imagery.background.changes.ghosts import ghostliness, salience
from imagery.background.changes.support import find_support

_PLACES = 12_000  # more keep smaller objects apart, in more time
_POW = 2
_GEO = 0.7
_OPEN = 0
_ENOUGH, _CW, _SINGLE, _NZ = 8, 0.5, 0.02, 0.3
_SOON = 0.1
_ALIKE = 0.008  # higher tolerates flicker, and matches like objects
_DIFFERENT = 0.05  # lower gives fainter objects an outline, and noise
_OUTLINE_CREDIT = 5.0  # higher removes what rests for longer, on a less certain outline
_OPENING_CREDIT = 0.4  # higher trusts the opening frames more, and what stood in them
_SEAM_COST, _PLAIN_SEAM = 2.5, 0.15  # the most that a step of a seam costs, and the difference at which it does
_ROUNDS, _STEPS = 2, 60  # through the frames, and of each move; more undo larger mistakes
_NEAREST = 0.04  # share of the views that has to be clear, or objects are taken for unrest
_WINDOW = 7  # places; larger tells leaves from objects more surely, and needs wider gaps in a crowd
_SHOWING = 3.0  # times the unrest; higher averages more views, and fainter objects with them


def find_plate(frames: Array, noise: float) -> tuple[Array, Array]:
    """The plate of levelled (T, C, h, w) ``frames``, and each cell's unrest.

    The unrest is the squared distance that even the views nearest to the plate keep. It is the noise where
    the scene is steady, however crowded, and more on water and leaves.
    """
    size, shape = cell_size(frames.shape[2:], _PLACES), frames.shape[2:]
    views = each(lambda frame: coarser(frame, size), frames)
    alike = np.float32(_ALIKE**2 + 2 * (noise / size) ** 2)
    montage, sources = _fuse(views, _credits(views, 2 * (noise / size) ** 2), _DIFFERENT + 2 * noise / size)
    distances = each(lambda view: np.square(view - montage).mean(axis=0), views)
    others = np.where(sources == np.arange(len(views))[:, None, None], np.nan, distances)
    unrest = _unrest(others)
    limit = _SHOWING * unrest + alike
    hidden = each(lambda distance: ~(_local_mean(distance, 3) <= limit), distances)
    hidden = hidden.repeat(size, axis=1).repeat(size, axis=2)[:, : shape[0], : shape[1]]
    plate = np.stack([quantile(np.where(hidden, np.nan, planes)) for planes in frames.swapaxes(0, 1)])
    return fill_holes(plate), to_pixels(unrest, size, shape)


def _credits(views: Array, noise: float) -> Array:
    """The logarithm of how often each view recurs, and more for those of the opening."""
    unlike_any = 100 * np.arange(1, len(views) + 1, dtype=np.float32)[:, None, None, None]
    apart = np.where(np.isnan(views), unlike_any, views)
    alike = _ALIKE**2 + _NZ * noise
    times = np.arange(len(views))
    gaps = np.abs(times - times[:, None])
    # What moves slowly looks the same in the next frame as well, which proves little.
    counts = _recurrences(apart, np.minimum(gaps / (_SOON * len(views)), 1), alike, noise)
    credits = np.log(counts / (1 + counts / _ENOUGH) + _SINGLE) * _CW
    if len(views) > 16:
        opening = (gaps > 0) & (times < max(len(views) // 16, 3))
        credits += _OPENING_CREDIT * _recurrences(apart, opening / opening.sum(axis=1)[:, None], 4 * alike, noise)
    return credits


def _fuse(views: Array, credits: Array, different: float) -> tuple[Array, Array]:
    """Offer each view in turn to the montage, which takes the region that gains most. Also tell the sources."""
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
    difference = np.sqrt(np.square(view - montage).mean(axis=0))
    changed = cv2.medianBlur((difference > different).view(np.uint8), 3).view(bool)
    gain = gain + _OUTLINE_CREDIT * ghostliness(changed, salience(view), salience(montage))
    seams = np.minimum(cv2.blur(difference, (2, 2), anchor=(0, 0)) / _PLAIN_SEAM, 1) ** _POW
    return find_support(gain, _SEAM_COST * seams, _STEPS) > 0.5


def _unrest(distances: Array) -> Array:
    """The fewer the frames, the wider a place can be that only one of them shows. So narrower ones are calm."""
    nearest = quantile(each(lambda distance: _local_mean(distance**_GEO, _WINDOW), distances), _NEAREST)
    nearest = nearest ** (1 / _GEO) * (1 + 1.4 * (1 - _GEO))
    nearest = fill_holes(nearest[None])[0]
    side = 2 * round(math.sqrt(nearest.size) * max(1 / len(distances), _OPEN / 2)) + 1
    return np.minimum(nearest, 2 * cv2.morphologyEx(nearest, cv2.MORPH_OPEN, np.ones((side, side), np.uint8)))


def _local_mean(plane: Array, side: int) -> Array:
    """The mean over a square, of those entries that are not NaN. NaN stays NaN."""
    known = ~np.isnan(plane)
    if known.all():
        return cv2.blur(plane, (side, side))
    total, share = (cv2.blur(values, (side, side)) for values in (np.nan_to_num(plane), np.float32(known)))
    return total / np.where(known, share, np.nan)


@kernel
def _recurrences(views: Array, weights: Array, alike: float, noise: float) -> Array:
    """For each view, a soft count of the other frames whose 3×3 places around it look the same."""
    count, channels, height, width = views.shape
    counts = np.zeros((count, height, width), np.float32)
    squares, tall = np.zeros((height + 2, width), np.float32), np.zeros(width + 2, np.float32)
    scale, floor = np.float32(9 * channels * alike), np.float32(9 * channels * noise)
    for one in range(count):
        for other in range(one):
            to_us, to_them = np.float32(weights[one, other]), np.float32(weights[other, one])
            if not (to_us or to_them):
                continue
            squares[:] = 0
            for channel in range(channels):
                for y in range(height):
                    row, first, second = squares[y + 1], views[one, channel, y], views[other, channel, y]
                    for x in range(width):
                        row[x] += (first[x] - second[x]) ** 2
            for y in range(height):
                above, row, below = squares[y], squares[y + 1], squares[y + 2]
                for x in range(width):
                    tall[x + 1] = above[x] + row[x] + below[x]
                ours, theirs = counts[one, y], counts[other, y]
                for x in range(width):
                    likeness = scale / (scale + max(tall[x] + tall[x + 1] + tall[x + 2] - floor, np.float32(0)))
                    ours[x] += to_us * likeness
                    theirs[x] += to_them * likeness
    return counts
