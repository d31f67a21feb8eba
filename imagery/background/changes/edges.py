"""Light keeps the edges of a scene, and an object hides them."""

import numpy as np

from imagery._runtime import Array
from imagery._runtime.compiled import kernel
from imagery.background.cells.grid import probe_spacing

_REACH = 3  # cells around a probe; further matches by chance less often, and needs wider gaps in a crowd
_FAINT = 0.01  # a step of this height has half a say


def kept_edges(frame: Array, background: Array) -> tuple[Array, Array]:
    """At each probe, how far the two pictures' slopes are proportional, and how far either has any.

    Both lie between 0 and 1. The sign of the proportion plays no part, as infrared light may turn it.
    """
    sums = _slope_products(frame.mean(axis=0), background.mean(axis=0), *probe_spacing(frame.shape))
    ours, shared, theirs = np.nan_to_num(sums.reshape(3, -1))
    stronger = np.maximum(ours, theirs)
    return shared**2 / (ours * theirs + 1e-16), stronger / (stronger + _FAINT**2)


@kernel
def _slope_products(first: Array, second: Array, top: int, left: int, step: int) -> Array:
    height, width = first.shape
    rows, columns = range(top, height, step), range(left, width, step)
    sums = np.zeros((3, len(rows), len(columns)), np.float32)
    for row, middle in enumerate(rows):
        for column, centre in enumerate(columns):
            ours = shared = theirs = np.float32(0)
            for y in range(max(middle - _REACH, 0), min(middle + _REACH, height - 1)):
                for x in range(max(centre - _REACH, 0), min(centre + _REACH, width - 1)):
                    a, b = first[y + 1, x + 1] - first[y, x], first[y + 1, x] - first[y, x + 1]
                    c, d = second[y + 1, x + 1] - second[y, x], second[y + 1, x] - second[y, x + 1]
                    ours += a * a + b * b
                    shared += a * c + b * d
                    theirs += c * c + d * d
            sums[0, row, column], sums[1, row, column], sums[2, row, column] = ours, shared, theirs
    return sums / np.float32(4 * _REACH**2)
