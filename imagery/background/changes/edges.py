"""Light keeps the edges of a scene, and an object hides them."""

import cv2
import numpy as np

from imagery._runtime import Array
from imagery._runtime.compiled import kernel
from imagery.background.cells.grid import probe_spacing

_REACH = 3  # cells around a probe; further matches by chance less often, and needs wider gaps in a crowd
_FAINT = 0.01  # a step of this height has half a say
_ALONG = np.full((1, 2 * _REACH), 1 / (4 * _REACH**2), np.float32)


def kept_edges(frame: Array, background: Array) -> tuple[Array, Array]:
    """At each probe, how far the slopes of two planes are proportional, and how far either has any.

    Both lie between 0 and 1. The sign of the proportion plays no part, as infrared light may turn it.
    """
    top, left, step = probe_spacing(frame.shape)
    lines = np.zeros((3, len(range(top, len(frame), step)), frame.shape[1]), np.float32)
    _add_slope_products(frame, background, top, step, lines)
    sums = cv2.filter2D(lines.reshape(-1, frame.shape[1]), -1, _ALONG, borderType=cv2.BORDER_CONSTANT)
    sums = sums[:, left::step]
    sums[np.isnan(sums)] = 0
    ours, shared, theirs = sums.reshape(3, -1)
    stronger = np.maximum(ours, theirs)
    return shared**2 / (ours * theirs + 1e-16), stronger / (stronger + _FAINT**2)


@kernel
def _add_slope_products(first: Array, second: Array, top: int, step: int, lines: Array) -> None:
    """Sum the three products over the rows around each row of probes."""
    height, width = first.shape
    for row in range(lines.shape[1]):
        middle, ours, shared, theirs = top + row * step, lines[0, row], lines[1, row], lines[2, row]
        for y in range(max(middle - _REACH, 0), min(middle + _REACH, height - 1)):
            above, below, over, under = first[y], first[y + 1], second[y], second[y + 1]
            for x in range(width - 1):
                a, b = below[x + 1] - above[x], below[x] - above[x + 1]
                c, d = under[x + 1] - over[x], under[x] - over[x + 1]
                ours[x] += a * a + b * b
                shared[x] += a * c + b * d
                theirs[x] += c * c + d * d
