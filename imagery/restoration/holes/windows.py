"""Windows that hug the holes, so that inpainting costs what the damage costs and not what the image does."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from imagery._runtime import Array, Progress, part
from imagery.restoration.holes.nearby import Box

Fill = Callable[[Array, Array, Progress | None], Array]  # from planes and their holes to filled planes

_CELL = 8  # windows are planned on squares of this many pixels; the numbers below count such cells
_CONTEXT = 4  # around every hole; a wide one gets more
_SMALLEST = 8  # a side that is not cut any further
_LARGEST = 2**14  # the area of a window, unless one hole needs more
_OVERHEAD = 64  # the area that costs as much as starting on another window


class HoleWindow(NamedTuple):
    """The missing pixels of ``core`` are filled from what ``outer`` shows. Cores do not overlap."""

    outer: Box
    core: Box


def hole_windows(missing: Array) -> list[HoleWindow]:
    """Cover the ``missing`` (H, W) pixels with windows of small total area, each with known pixels in it."""
    cells = np.pad(missing, [(0, -size % _CELL) for size in missing.shape], "edge")
    cells = cells.reshape(-1, _CELL, cells.shape[1]).sum(axis=1, dtype=np.uint8)
    cells = cells.reshape(len(cells), -1, _CELL).sum(axis=2, dtype=np.uint8)
    depth = ndimage.distance_transform_cdt(cells == _CELL**2).clip(0)
    margins = np.where(cells > 0, _CONTEXT + depth + np.minimum(2 * depth, 16), 0)

    def in_pixels(box: Box) -> Box:
        return tuple(
            slice(span.start * _CELL, min(span.stop * _CELL, size))
            for span, size in zip(box, missing.shape, strict=True)
        )

    windows = _cover(margins, tuple(slice(0, size) for size in cells.shape))
    return [HoleWindow(in_pixels(outer), in_pixels(core)) for outer, core in windows]


def fill_in_place(planes: Array, missing: Array, fill: Fill, progress: Progress | None = None) -> Array:
    """Take the ``missing`` pixels of ``planes`` (C, H, W) from ``fill`` on windows around them.

    A window takes what earlier ones have filled as known, so a hole that is cut in two shows no seam.
    """
    remaining, windows = missing.copy(), hole_windows(missing)
    done = np.cumsum([0, *(_area(window.outer) for window in windows)]).tolist()
    for index, (outer, core) in enumerate(windows):
        stage = part(progress, done[index] / done[-1], done[index + 1] / done[-1])
        filled = fill(np.ascontiguousarray(planes[:, *outer]), remaining[outer].copy(), stage)
        inner = (slice(c.start - o.start, c.stop - o.start) for c, o in zip(core, outer, strict=True))
        np.copyto(planes[:, *core], filled[:, *inner], where=remaining[core])
        remaining[core] = False
        stage(1.0)
    return planes


def _area(box: Box) -> int:
    return int((box[0].stop - box[0].start) * (box[1].stop - box[1].start))


def _cover(margins: Array, box: Box) -> list[HoleWindow]:
    """One window for the damaged cells in ``box``, or those of its two halves if they are clearly cheaper."""
    used = [np.flatnonzero(margins[box].any(axis=1 - axis)) for axis in (0, 1)]
    if not len(used[0]):
        return []
    core = tuple(
        slice(span.start + int(lines[0]), span.start + int(lines[-1]) + 1)
        for span, lines in zip(box, used, strict=True)
    )
    damage = margins[core]
    margin = int(damage.max())
    outer = tuple(
        slice(max(span.start - margin, 0), min(span.stop + margin, size))
        for span, size in zip(core, margins.shape, strict=True)
    )
    whole = [HoleWindow(outer, core)]
    axis = int(np.argmax(damage.shape))
    length = damage.shape[axis]
    if length <= max(_SMALLEST, 2 * margin):
        return whole
    # Cut near the middle, where there is least damage to cut through.
    lines = np.arange(length // 3, length - length // 3)
    crossed = damage.sum(axis=1 - axis)[lines]
    cut = core[axis].start + int(lines[np.lexsort((abs(lines - length // 2), crossed))[0]])
    halves = [
        window
        for span in (slice(core[axis].start, cut), slice(cut, core[axis].stop))
        for window in _cover(margins, (span, core[1]) if axis == 0 else (core[0], span))
    ]
    cost = sum(_area(window.outer) + _OVERHEAD for window in halves)
    return halves if cost < 0.8 * _area(outer) or _area(outer) > _LARGEST else whole
