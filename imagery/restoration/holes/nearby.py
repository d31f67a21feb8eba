"""What lies near a hole, or near a point. Points are (x, y), as OpenCV has them."""

import numpy as np

from imagery._runtime import Array

Box = tuple[slice, ...]


def box_around(hole: Array, margin: float) -> tuple[Box, Array]:
    """The box of a ``hole`` with a ``margin``, and its top left corner."""
    box = tuple(slice(max(at.min() - int(margin), 0), at.max() + int(margin)) for at in hole.nonzero())
    return box, corner_of(box)


def corner_of(box: Box) -> Array:
    return np.array([box[1].start, box[0].start])


def bell(shape: tuple[int, ...], centre: Array, spread: float) -> Array:
    """``exp(−d²/spread)`` of each pixel's distance ``d`` from the ``centre``."""
    down, across = (
        np.exp(-((np.arange(size, dtype=np.float32) - float(at)) ** 2) / np.float32(spread))
        for size, at in zip(shape, centre[::-1], strict=True)
    )
    return np.outer(down, across)
