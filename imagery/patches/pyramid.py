"""Images at half and at twice their size."""

import numpy as np
from scipy import ndimage

from imagery._runtime import Array, Shape


def halved(plane: Array) -> Array:
    """The means of the 2 × 2 blocks of a plane. An odd last row or column counts twice."""
    plane = np.pad(plane, [(0, size % 2) for size in plane.shape], "edge")
    return (plane[::2, ::2] + plane[1::2, ::2] + plane[::2, 1::2] + plane[1::2, 1::2]) / np.float32(4)


def doubled(plane: Array, shape: Shape) -> Array:
    """Interpolate a `halved` plane linearly, back to ``shape``."""
    blocks = plane.repeat(2, axis=0).repeat(2, axis=1)
    for axis in (0, 1):
        blocks = ndimage.correlate1d(blocks, [0.25, 0.5, 0.25], axis, mode="nearest")
    return blocks[: shape[0], : shape[1]]
