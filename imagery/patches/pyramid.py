"""Images at half and at twice their size."""

import cv2
import numpy as np

from imagery._runtime import Array, Shape


def halved(plane: Array) -> Array:
    """The means of the 2 × 2 blocks of a plane. An odd last row or column counts twice."""
    plane = np.pad(plane, [(0, size % 2) for size in plane.shape], "edge")
    return (plane[::2, ::2] + plane[1::2, ::2] + plane[::2, 1::2] + plane[1::2, 1::2]) / np.float32(4)


def doubled(plane: Array, shape: Shape) -> Array:
    """Interpolate a `halved` plane linearly, back to ``shape``."""
    return cv2.resize(plane, None, fx=2, fy=2)[: shape[0], : shape[1]]
