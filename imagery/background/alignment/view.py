"""Between a frame and the part of the scene that it shows."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from imagery._runtime import Array, Shape
from imagery.background.alignment.warps import (
    IDENTITY,
    bounds,
    covered,
    in_units,
    sharpening,
    shift,
    warped,
    warped_sharply,
)
from imagery.background.cells.grid import Box, blank, complete, grid_shape
from imagery.background.cells.levels import rounded
from imagery.background.frames import Shot


@dataclass(frozen=True)
class Canvas:
    """The grid that holds the scene. Its ``shape``, its ``cell`` and the ``frame_shape`` are in pixels."""

    shape: Shape
    frame_shape: Shape
    cell: int

    @property
    def cells(self) -> Shape:
        """Its shape in cells."""
        return grid_shape(self.shape, self.cell)


@dataclass(frozen=True, eq=False)
class View:
    """A frame whose pixels ``warp`` takes to those of the ``canvas``. Its *window* is the cells around it."""

    canvas: Canvas
    warp: Array

    @cached_property
    def box(self) -> Box:
        """The window's cells."""
        cell, limits = self.canvas.cell, np.array(self.canvas.cells)
        low, high = (corner[::-1] for corner in bounds(self.warp, self.canvas.frame_shape))
        low = np.clip(low // cell, 0, limits - 1)
        rows, columns = map(slice, low.tolist(), np.clip(-(-high // cell), low + 1, limits).tolist())
        return rows, columns

    @cached_property
    def pixel_box(self) -> Box:
        """The window's pixels."""
        cell = self.canvas.cell
        rows, columns = (
            slice(cell * part.start, min(cell * part.stop, side))
            for part, side in zip(self.box, self.canvas.shape, strict=False)
        )
        return rows, columns

    def cells_in_window(self, planes: Array) -> Array:
        """A frame's (C, h, w) cells in the window, with NaN where it shows nothing."""
        if self.is_aligned:
            return planes
        warp, shape, seen = self._cells_warp, _shape(self.box), ~np.isnan(planes[0])
        taps = sharpening(warp, shape)
        window = np.stack([warped_sharply(plane, warp, shape, taps) for plane in complete(planes)])
        blank(window, covered(seen, warp, shape))
        return window

    def cells_in_frame(self, plane: Array) -> Array:
        """A plane of the window's cells as the frame's."""
        if self.is_aligned:
            return plane
        resample = covered if plane.dtype == bool else warped
        shape = grid_shape(self.canvas.frame_shape, self.canvas.cell)
        return resample(plane, np.linalg.inv(self._cells_warp), shape)

    def shot_in(self, shot: Shot, box: Box, cubic: bool = False) -> Shot:
        """A frame's pixels in a ``box`` of the canvas's, with its border repeated beyond it."""
        warp, shape = self._to(box), _shape(box)
        if shot.observed is not None:
            share, sums = (
                warped(values.astype(np.float32), warp, shape) for values in (shot.observed, shot.pixels)
            )
            return Shot(rounded(sums / np.maximum(share, 0.01)[..., None], shot.pixels.dtype), share > 0.3)
        if cubic:
            return Shot(warped(shot.pixels, warp, shape, cv2.INTER_CUBIC), None)
        return Shot(warped_sharply(shot.pixels, warp, shape), None)

    def pixels_in_frame(self, image: Array) -> Array:
        """An (H, W, C) image of the window as the frame sees it."""
        if self.is_aligned:
            return image
        return warped_sharply(image, np.linalg.inv(self._to(self.pixel_box)), self.canvas.frame_shape)

    @cached_property
    def _cells_warp(self) -> Array:
        return in_units(self._to(self.pixel_box), self.canvas.cell)

    @cached_property
    def is_aligned(self) -> bool:
        """Whether the frame is the canvas, as that of a still camera is."""
        return self.canvas.shape == self.canvas.frame_shape and np.array_equal(self.warp, IDENTITY)

    def _to(self, box: Box) -> Array:
        return shift(-box[1].start, -box[0].start) @ self.warp


def _shape(box: Box) -> Shape:
    return tuple(part.stop - part.start for part in box)
