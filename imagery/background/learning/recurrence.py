"""How often the view that a frame gives of a place comes back in other frames."""

import numpy as np

from imagery._runtime import Array
from imagery._runtime.compiled import kernel
from imagery.background.cells.grid import blur, brightness, each

ALIKE = 0.008  # higher tolerates flicker, and matches like objects
_ENOUGH = 8  # recurrences; more favour what stays longest
_SOON = 0.1  # of the sample; frames that are closer count for less
_DETAIL_CREDIT = 0.8  # higher sees through more plain cover, and keeps patterned things that rest
_OPENING_CREDIT = 0.4  # higher trusts the opening frames more, and what stood in them


def credit_views(views: Array, noise: float) -> Array:
    """The logarithm of how often each of the (T, C, h, w) ``views`` recurs, and more for the opening's.

    ``noise`` is the squared distance that noise alone puts between two views.
    """
    unlike_any = 100 * np.arange(1, len(views) + 1, dtype=np.float32)[:, None, None, None]
    apart = np.where(np.isnan(views), unlike_any, views)
    alike = ALIKE**2 + 0.3 * noise
    times = np.arange(len(views))
    gaps = np.abs(times - times[:, None])
    # What moves slowly looks the same in the next frame as well, which proves little.
    counts = _recurrences(apart, np.minimum(gaps / (_SOON * len(views)), 1), alike, noise)
    credits = np.log(counts / (1 + counts / _ENOUGH) + 0.02) / 2
    # Plain things look alike by chance, so a view that recurs with its detail counts for more.
    detail = each(lambda view: blur(brightness(np.square(view - blur(view, 1.0))), 1.0), views)
    detail = np.maximum(np.nan_to_num(detail) - noise / 2, 0)
    credits += _DETAIL_CREDIT * detail / (detail + alike) * np.clip(counts - 1, 0, 1)
    if len(views) > 16:
        opening = (gaps > 0) & (times < max(len(views) // 16, 3))
        credits += _OPENING_CREDIT * _recurrences(
            apart, opening / opening.sum(axis=1)[:, None], 4 * alike, noise
        )
    return credits


@kernel
def _recurrences(views: Array, weights: Array, alike: float, noise: float) -> Array:
    """For each view, a soft count of the other frames whose 3×3 places around it look the same."""
    count, channels, height, width = views.shape
    counts = np.zeros((count, height, width), np.float32)
    tall = np.zeros(width + 2, np.float32)
    scale, floor = np.float32(9 * channels * alike), np.float32(9 * channels * noise)
    for one in range(count):
        for other in range(one):
            to_us, to_them = np.float32(weights[one, other]), np.float32(weights[other, one])
            if not (to_us or to_them):
                continue
            squares = np.zeros((height + 2, width), np.float32)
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
                    likeness = scale / (
                        scale + max(tall[x] + tall[x + 1] + tall[x + 2] - floor, np.float32(0))
                    )
                    ours[x] += to_us * likeness
                    theirs[x] += to_them * likeness
    return counts
