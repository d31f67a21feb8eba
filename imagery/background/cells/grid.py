"""The grid of cells on which frames are analysed.

Whatever its resolution, a frame is judged as planes ``(C, h, w)`` of at most `MOST_CELLS` cell means. Sizes
in cells are therefore sizes relative to the frame, and the cost of the analysis is bounded.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import cv2
import numpy as np

from imagery._runtime import Array, Shape, run_bands
from imagery._runtime.compiled import kernel

Box = tuple[slice, slice]

MOST_CELLS = 140_000  # more find smaller objects, in more time
_PROBES = 2500  # more see smaller lights, and slow every frame
_NEIGHBOURS = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]], np.float32) / 4
_RELAXATIONS = 4  # more fill holes more smoothly, in more time


def cell_size(shape: Shape, most_cells: int = MOST_CELLS) -> int:
    """The side of a cell, in pixels, for frames of this shape."""
    return math.ceil(math.sqrt(shape[0] * shape[1] / most_cells))


def grid_shape(shape: Shape, cell: int) -> Shape:
    """How many cells, down and across, hold a picture of this ``shape``."""
    return tuple(-(-side // cell) for side in shape[:2])


def to_cells(frame: Array, cell: int, observed: Array | None = None) -> Array:
    """Average an ``(H, W, C)`` frame over cells. A cell without an observed pixel is NaN."""
    if observed is not None:
        with np.errstate(invalid="ignore"):
            seen = observed[..., None].astype(frame.dtype)
            return to_cells(frame * seen, cell) / to_cells(seen, cell)
    planes = np.empty((frame.shape[2], *grid_shape(frame.shape, cell)), np.float32)
    run_bands(_average, planes.shape[1], rows_of(frame), cell, planes, work=frame.size / 8)
    return planes


def coarser(planes: Array, size: int) -> Array:
    """Average planes over squares of ``size`` cells, skipping NaN."""
    if size == 1:
        return planes
    seen = ~np.isnan(planes[0])
    observed, planes = (None, planes) if seen.all() else (seen, np.nan_to_num(planes))
    return np.concatenate([to_cells(plane[..., None], size, observed) for plane in planes])


@kernel
def _average(start: int, stop: int, rows: Array, cell: int, planes: Array) -> None:
    channels = planes.shape[0]
    step, last = cell * channels, planes.shape[2] - 1
    for y in range(start, stop):
        tall = min(cell, rows.shape[0] - y * cell)
        sums = np.zeros((last + 1) * step, np.float32)  # padded to whole cells
        for offset in range(tall):
            row = rows[y * cell + offset]
            for i in range(row.size):
                sums[i] += np.float32(row[i])
        scale = np.float32(1 / (tall * cell))
        for channel in range(channels):
            out = planes[channel, y]
            for x in range(last + 1):
                total, i = np.float32(0), x * step + channel
                while i < (x + 1) * step:
                    total += sums[np.uint64(i)]
                    i += channels
                out[x] = total * scale
            out[last] *= step / (rows.shape[1] - last * step)


def probe_spacing(shape: Shape) -> tuple[int, int, int]:
    """The first probe's row and column, and the step between probes."""
    step = cell_size(shape[-2:], _PROBES)
    return min(step, shape[-2]) // 2, min(step, shape[-1]) // 2, step


def probe_columns(shape: Shape) -> int:
    """How many probes make a row."""
    _, left, step = probe_spacing(shape)
    return len(range(left, shape[-1], step))


def probe(planes: Array) -> Array:
    """An even scatter of cells, as ``(..., C, cells)``: enough to tell the light by."""
    top, left, step = probe_spacing(planes.shape)
    return planes[..., top::step, left::step].reshape(*planes.shape[:-2], -1)


def each(function: Callable[[Any], Array], items: Any) -> Array:
    """Stack ``function(item)`` for every item of a sequence, working in threads."""
    first = function(items[0])
    results = np.empty((len(items), *first.shape), first.dtype)
    results[0] = first

    def fill(start: int, stop: int) -> None:
        for index in range(start + 1, stop + 1):
            results[index] = function(items[index])

    run_bands(fill, len(items) - 1, work=results.size / 8)
    return results


def to_pixels(plane: Array, cell: int, shape: Shape) -> Array:
    """Interpolate a plane of cells to the frame's pixels."""
    return plane if cell == 1 else cv2.resize(plane, None, fx=cell, fy=cell)[: shape[0], : shape[1]]


def enlarged(planes: Array, cell: int, shape: Shape) -> Array:
    """Interpolate planes of cells to an (H, W, C) image."""
    return np.dstack([to_pixels(plane, cell, shape) for plane in planes])


def rows_of(image: Array) -> Array:
    """An (H, W, C) image as the rows of values that kernels run along."""
    return image.reshape(len(image), -1)


def blur(planes: Array, sigma: float) -> Array:
    """Smooth the last two axes with a Gaussian."""
    size = 2 * math.ceil(1.4 * sigma) + 1
    planes = planes.astype(np.float32, copy=False)
    smooth = np.empty(planes.shape, np.float32)
    for index in np.ndindex(planes.shape[:-2]):
        cv2.GaussianBlur(planes[index], (size, size), sigma, dst=smooth[index])
    return smooth


def brightness(planes: Array) -> Array:
    """The mean of the channels, several times faster than `numpy.mean`."""
    return reduce(np.add, planes) * np.float32(1 / len(planes))


def edge_energy(planes: Array) -> Array:
    """The squared gradient, averaged over the channels."""
    energy = np.zeros(planes.shape[1:], np.float32)
    for plane in planes:
        for across in (0, 1):
            cv2.accumulateSquare(cv2.Sobel(plane, cv2.CV_32F, across, 1 - across), energy)
    return energy / len(planes)


def solved(systems: Array) -> Array:
    """Solve every cell's (K, K + R) equations in place, and return the (K, R) solutions.

    They are positive definite, so Gauss-Jordan needs no pivoting. Where all is zero, the solution is NaN.
    """
    count = len(systems)
    with np.errstate(invalid="ignore", divide="ignore"):
        for pivot, equation in enumerate(systems):
            equation[pivot + 1 :] /= equation[pivot]
            for other in (*systems[:pivot], *systems[pivot + 1 :]):
                other[pivot + 1 :] -= other[pivot] * equation[pivot + 1 :]
    return systems[:, count:]


def blank(planes: Array, known: Array) -> None:
    """Make the cells that are not ``known`` NaN."""
    rows, columns = np.nonzero(~known)
    planes[:, rows, columns] = np.nan


def around(mask: Array, margin: int) -> Box:
    """The box that holds a mask, which is not empty, and a ``margin`` around it."""
    left, top, width, height = cv2.boundingRect(mask.view(np.uint8))
    return np.s_[max(top - margin, 0) : top + height + margin, max(left - margin, 0) : left + width + margin]


def complete(planes: Array, background: Array | float = 0.0) -> Array:
    """Fill the NaN cells with the background plus the difference from it that their neighbours show."""
    missing = np.isnan(planes[0])
    if not missing.any():
        return planes
    filled = np.where(missing, background, planes)
    if not missing.all():
        box = around(~missing, 2)  # a frame may cover little of a canvas
        difference = blur((filled - background)[:, *box], 1.2)
        filled[:, *box] += difference * (missing[box] / (blur(~missing[box], 1.2) + 1e-3))
    return filled


def fill_holes(planes: Array) -> Array:
    """Interpolate the NaN entries of each plane from ever coarser copies of it, in place."""
    for plane in planes:
        unknown = np.isnan(plane)
        plane[unknown] = 0
        if unknown.any() and not unknown.all():
            coarse = fill_holes(to_cells(plane[..., None], 2, ~unknown))[0]
            np.copyto(plane, to_pixels(coarse, 2, plane.shape), where=unknown)
            for _ in range(_RELAXATIONS):
                np.copyto(plane, cv2.filter2D(plane, -1, _NEIGHBOURS), where=unknown)
    return planes
