"""Nonlocal inpainting with the known pixels kept exactly.

Thin holes are completed by the low-rank prior. A wide hole is thin in a small enough copy of the image, and
is completed there. On the way back up, the prior carries edges in from the rim, and copies of intact patches
supply the detail that each size adds. Last, straight lines and patterns are carried across.
"""

from functools import partial

import numpy as np
from scipy import ndimage

from imagery._runtime import Array, Progress, part
from imagery.patches.copying import SIDE, Copier
from imagery.patches.pyramid import doubled, halved
from imagery.patches.refinement import refine_filled
from imagery.restoration.holes.windows import Fill, fill_in_place

_WIDE = 13  # a hole is wide where a square of this side fits into it
_DEEP = 10  # the patches alone bridge a hole that is not this deep
_RIM = 12  # how far into a wide hole the low-rank prior carries edges, at each size
_GRAIN_WEIGHT = 2.5  # how much a source's grain counts beside its colours
_SOFT, _SHARP = 0.5, 4.0  # votes are soft while the picture settles; the very last keeps the grain
_ROUNDS = 6  # of searching and voting, at each size


def fill_holes(
    planes: Array, missing: Array, convex_fill: Fill, progress: Progress | None = None, fast: bool = False
) -> Array:
    """Return ``planes`` (C, H, W) with the ``missing`` (H, W) pixels filled.

    ``convex_fill`` gives the first guess, on each window around the holes.
    """
    refine = partial(refine_filled, fast=fast)

    def fill(piece: Array, holes: Array, progress: Progress | None) -> Array:
        if not (wide := _wide_part(holes)).any():
            return refine(convex_fill(piece, holes, None), holes, progress)
        layers = np.concatenate([piece, _grain(piece, holes)])
        _fill_coarse_to_fine(layers, holes, wide, convex_fill, refine, progress, _SHARP)
        _carry_structure(layers[: len(piece)], holes, wide)
        return layers[: len(piece)]

    return fill_in_place(np.where(missing, 0, planes), missing, fill, progress)


def _carry_structure(planes: Array, missing: Array, wide: Array) -> None:
    """Patches are too small to keep a pattern in step, or a line straight, across a wide hole."""
    from imagery.restoration.holes.patterns import carry_patterns
    from imagery.restoration.holes.straight import carry_lines

    (labels, count), depths = ndimage.label(wide), ndimage.distance_transform_edt(wide)
    for label, depth in enumerate(ndimage.maximum(depths, labels, range(1, count + 1)), 1):
        if depth >= _DEEP:
            hole = planes, missing, labels == label, float(depth)
            carry_patterns(*hole, carry_lines(*hole))


def _wide_part(missing: Array) -> Array:
    centres = ndimage.minimum_filter(missing, _WIDE)
    return missing & ndimage.maximum_filter(centres, _WIDE + 6) if centres.any() else centres


def _grain(planes: Array, missing: Array) -> Array:
    """The local size of vertical and horizontal differences, which tells textures apart at any scale."""
    brightness = planes.mean(axis=0)
    grain = np.zeros((2, *missing.shape), np.float32)
    for axis in (0, 1):
        valid = ~ndimage.maximum_filter1d(missing, 3, axis)
        change = np.abs(np.diff(brightness, axis=axis, append=brightness.take([-1], axis))) * valid
        support = ndimage.uniform_filter(valid.astype(np.float32), 5)
        grain[axis] = ndimage.uniform_filter(change, 5) / np.maximum(support, 0.02)
    grain *= _GRAIN_WEIGHT * np.sqrt(len(planes))
    return grain


def _fill_coarse_to_fine(
    layers: Array,
    missing: Array,
    wide: Array,
    convex_fill: Fill,
    refine: Fill,
    progress: Progress | None,
    sharpness: float,
) -> Array:
    """Fill ``layers``, the colours and then the grain, in place. Return the offsets to the sources.

    ``wide`` is the `_wide_part` of the ``missing`` pixels, and ``sharpness`` is that of the last vote.
    """
    colours, offsets = len(layers) - 2, np.zeros((2, *missing.shape), np.int32)
    if wide.any():
        known = halved((~missing).astype(np.float32))
        small = np.stack([halved(np.where(missing, 0, layer)) / known.clip(0.25) for layer in layers])
        holes, stage = known == 0, part(progress, 0, 0.3)
        np.maximum(small[colours:], _grain(small[:colours], holes), out=small[colours:])
        coarse = _fill_coarse_to_fine(small, holes, _wide_part(holes), convex_fill, refine, stage, _SOFT)
        rows, columns = np.nonzero(ndimage.maximum_filter(wide, 2 * SIDE))
        offsets[:, rows, columns] = 2 * coarse[:, rows // 2, columns // 2]
        for layer, plane in zip(layers, small, strict=True):
            np.copyto(layer, doubled(plane, layer.shape), where=wide)
        del small, coarse, rows, columns

    thin, rim = missing & ~wide, wide & ~ndimage.minimum_filter(wide, 2 * _RIM + 1)
    for planes in (layers[:colours], layers[colours:]):
        fill_in_place(planes, thin, convex_fill)
    fill_in_place(layers[:colours], thin | rim, refine, part(progress, 0.3, 0.8))

    copier = Copier(wide if wide.any() else missing, offsets)
    for index in range(_ROUNDS if copier.possible else 0):
        copier.search(layers, colours)
        copier.vote(layers, colours, sharpness if index == _ROUNDS - 1 else _SOFT)
    return offsets
