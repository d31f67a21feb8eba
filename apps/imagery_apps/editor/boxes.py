"""Rectangles of a picture, as pairs of slices."""

import cv2
import numpy as np

from imagery._runtime import Array, Shape

Box = tuple[slice, slice]


def whole(shape: Shape) -> Box:
    """All of a picture."""
    return slice(0, shape[0]), slice(0, shape[1])


def around(mask: Array, corner: Box | None = None) -> Box:
    """The smallest box with every true pixel of ``mask``, which was cut from the box ``corner``."""
    left, top, width, height = cv2.boundingRect(np.ascontiguousarray(mask).view(np.uint8))
    if corner:
        top, left = top + corner[0].start, left + corner[1].start
    return slice(top, top + height), slice(left, left + width)


def widened(box: Box, margin: int, shape: Shape, grid: int = 1) -> Box:
    """``box`` with a ``margin``, starting on a multiple of ``grid``, as far as the picture goes."""
    rows, columns = (
        slice(max(span.start - margin, 0) // grid * grid, min(span.stop + margin, size))
        for span, size in zip(box, shape[:2], strict=True)
    )
    return rows, columns


def within(box: Box, outer: Box) -> Box:
    """``box``, counted from the corner of ``outer``."""
    rows, columns = (slice(b.start - o.start, b.stop - o.start) for b, o in zip(box, outer, strict=True))
    return rows, columns
