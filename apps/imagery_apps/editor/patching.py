"""Fill the holes that a stroke touches from a cutting around them, so that it costs alike on any picture."""

import cv2
import numpy as np

from imagery._runtime import Array, Progress
from imagery.io.images.picture import Picture
from imagery_apps.editor.boxes import Box, around, whole, widened, within
from imagery_apps.editor.steps import Step

_REACH = 128  # how far from a stroke the holes that it touches are filled anew
_MARGIN, _MARGIN_PER_DEPTH = 160, 4  # of the cutting: more than the fill looks at
_GRID = 64  # the fill plans on squares, which should lie as they do in the whole picture


def touched(holes: Array, box: Box, covered: Array) -> tuple[Box, Array]:
    """A box around a stroke, and in it the stroke and whatever ``holes`` hang together with it."""
    near = widened(box, _REACH, holes.shape)
    stroke = np.zeros(holes[near].shape, bool)
    stroke[within(box, near)] = covered
    _, labels = cv2.connectedComponents((holes[near] | stroke).view(np.uint8))
    joined = np.isin(labels, np.unique(labels[stroke]))
    tight = around(joined, near)
    return tight, joined[within(tight, near)]


def extremes(pixels: Array) -> Array:
    """The lowest and the highest finite sample."""
    finite = pixels[np.isfinite(pixels)] if pixels.dtype.kind == "f" else pixels
    return np.array([finite.min(), finite.max()] if finite.size else [0, 1], pixels.dtype)


def patched(pixels: Array, box: Box, piece: Array, holes: Array, span: Array, progress: Progress) -> Array:
    """Return ``piece``, which takes the place of ``box`` in ``pixels``, with its ``holes`` filled.

    The fill scales a picture by its `extremes`. So the cutting gets the whole picture's ``span`` in a far
    corner, and a hole that stands alone comes out as it does from the command.
    """
    if not holes.any():
        return piece
    depth = cv2.distanceTransform(np.pad(holes, 1).view(np.uint8), cv2.DIST_C, 3).max()
    outer = widened(box, _MARGIN + _MARGIN_PER_DEPTH * int(depth), pixels.shape, _GRID)
    cutting, inner = pixels[outer].copy(), within(box, outer)
    missing = np.zeros(cutting.shape[:2], bool)
    cutting[inner], missing[inner] = piece, holes
    if outer != whole(pixels.shape):
        corner = _far_corner(cutting, inner)
        corner[0, 0], corner[-1, -1] = span
    filled, _ = Step("inpaint", missing).apply(Picture(cutting), progress)
    piece = piece.copy()
    piece[holes] = filled.pixels[inner][holes]
    return piece


def _far_corner(cutting: Array, box: Box) -> Array:
    """A view of the two by two pixels that are farthest from ``box``."""
    rows, columns = (
        slice(None, 2) if side.start > size - side.stop else slice(-2, None)
        for side, size in zip(box, cutting.shape[:2], strict=True)
    )
    return cutting[rows, columns]
