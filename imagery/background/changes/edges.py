"""Light keeps the edges of a scene, and an object hides them."""

import numpy as np

from imagery._runtime import Array
from imagery._runtime.compiled import kernel
from imagery.background.cells.grid import probe_columns, probe_spacing

_REACH = 3  # cells around a probe; further matches by chance less often, and needs wider gaps in a crowd
_FAINT = 0.01  # a step of this height has half a say


def kept_edges(frame: Array, background: Array) -> tuple[Array, Array]:
    """At each probe, how far the slopes of two planes are proportional, and how far either has any.

    Both lie between 0 and 1. The sign of the proportion plays no part, as infrared light may turn it.
    """
    top, left, step = probe_spacing(frame.shape)
    rows, columns = len(range(top, len(frame), step)), probe_columns(frame.shape)
    sums = np.empty((3, rows, columns), np.float32)
    _slope_products(frame, background, top, left, step, sums)
    sums[np.isnan(sums)] = 0
    ours, shared, theirs = sums.reshape(3, -1)
    stronger = np.maximum(ours, theirs)
    return shared**2 / (ours * theirs + 1e-16), stronger / (stronger + _FAINT**2)


@kernel
def _slope_products(first: Array, second: Array, top: int, left: int, step: int, sums: Array) -> None:
    height, width = first.shape
    for row in range(sums.shape[1]):
        middle, lines = top + row * step, np.zeros((3, width), np.float32)
        ours, shared, theirs = lines[0], lines[1], lines[2]
        for y in range(max(middle - _REACH, 0), min(middle + _REACH, height - 1)):
            above, below, over, under = first[y], first[y + 1], second[y], second[y + 1]
            for x in range(width - 1):
                a, b = below[x + 1] - above[x], below[x] - above[x + 1]
                c, d = under[x + 1] - over[x], under[x] - over[x + 1]
                ours[x] += a * a + b * b
                shared[x] += a * c + b * d
                theirs[x] += c * c + d * d
        for kind in range(3):
            line, out = lines[kind], sums[kind, row]
            for column in range(out.size):
                total, x = np.float32(0), left + column * step - _REACH
                for offset in range(2 * _REACH):
                    if 0 <= x + offset < width:
                        total += line[x + offset]
                out[column] = total / (4 * _REACH**2)
