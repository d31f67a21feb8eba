"""Turn a stroke of the brush, the eraser or the lasso into pixels."""

from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from imagery._runtime import Array, Shape
from imagery.errors import require
from imagery_apps.editor.boxes import Box

TOOLS = ("brush", "eraser", "lasso")

_FRACTION_BITS = 4  # of OpenCV's fixed-point coordinates
_FARTHEST, _LARGEST_RADIUS = 10**6, 2000


class Stroke(NamedTuple):
    """``points`` has rows of x, y and radius, in pixels from the picture's top left corner."""

    tool: str
    points: Array

    @classmethod
    def parse(cls, tool: object, points: object) -> "Stroke":
        """Check what the page sent."""
        require(tool in TOOLS, f"a stroke's tool is one of {', '.join(TOOLS)}")
        try:
            rows = np.array(points, float)
        except (TypeError, ValueError, OverflowError):
            rows = np.empty(0)
        require(
            rows.shape[1:] == (3,)
            and (abs(rows) <= _FARTHEST).all()
            and ((rows[:, 2] >= 0) & (rows[:, 2] <= _LARGEST_RADIUS)).all(),
            f"a stroke's points are rows of x, y and a radius of at most {_LARGEST_RADIUS}",
        )
        return cls(str(tool), rows)

    def covered(self, shape: Shape) -> tuple[Box, Array]:
        """A box of the picture, which may be empty, and the pixels in it that the stroke covers."""
        centres, radii = self.points[:, :2] - 0.5, self.points[:, 2]
        size, reach = (shape[1], shape[0]), radii.max() + 2
        left, top = (centres.min(axis=0) - reach).clip(0, size).astype(int).tolist()
        right, bottom = (centres.max(axis=0) + reach).clip(0, size).astype(int).tolist()
        canvas = np.zeros((bottom - top, right - left), np.uint8)
        if canvas.size and self.tool == "lasso":
            cv2.fillPoly(canvas, [_fixed(centres - (left, top))], (1,), shift=_FRACTION_BITS)
        elif canvas.size:  # OpenCV takes in every pixel that a shape touches
            _sweep(canvas, centres - (left, top), (radii - 0.5).clip(0))
        return (slice(top, bottom), slice(left, right)), canvas.view(bool)


def _sweep(canvas: Array, centres: Array, radii: Array) -> None:
    """Draw a disk at each point, and a band from each disk to the next."""
    for centre, radius in zip(_fixed(centres).tolist(), _fixed(radii).tolist(), strict=True):
        cv2.circle(canvas, centre, radius, (1,), cv2.FILLED, shift=_FRACTION_BITS)
    for (start, first), (stop, second) in pairwise(zip(centres, radii, strict=True)):
        if length := np.hypot(*(stop - start)):
            across = (stop - start)[::-1] * (1, -1) / length
            corners = [start + first * across, stop + second * across]
            corners += [stop - second * across, start - first * across]
            cv2.fillConvexPoly(canvas, _fixed(np.array(corners)), (1,), shift=_FRACTION_BITS)


def _fixed(values: Array) -> Array:
    return np.asarray(np.rint(values * 2**_FRACTION_BITS), np.int32)
