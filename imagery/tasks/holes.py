"""Nonlocal inpainting with the known pixels kept exactly.

Thin holes are completed by the low-rank prior. A wide hole is thin in a small enough copy of the image, and
is completed there; on the way back up, copies of intact patches supply the detail that each size adds.
"""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from imagery._arrays import Array
from imagery.functions.patch_copying import Copier
from imagery.tasks.pyramid import doubled, halved
from imagery.tasks.refinement import refine_filled
from imagery.tasks.results import Progress
from imagery.tasks.solving import part
from imagery.tasks.windows import fill_in_turn

Fill = Callable[[Array, Array], Array]

_WIDE = 13  # a hole is wide where a square of this side fits into it
_GRAIN_WEIGHT = 3.0  # how much a source's grain counts beside its colours
_ROUNDS = 6  # of searching and voting, at each size


def fill_holes(planes: Array, missing: Array, convex_fill: Fill, progress: Progress | None = None) -> Array:
    """Return ``planes`` (C, H, W) with the ``missing`` (H, W) pixels filled.

    ``convex_fill(planes, missing)`` gives the first guess, on each window around the holes.
    """

    def fill(piece: Array, holes: Array, progress: Progress | None) -> Array:
        if not _wide_part(holes).any():
            return refine_filled(convex_fill(piece, holes), holes, progress)
        layers = np.concatenate([piece, _grain(piece, holes)])
        _fill_coarse_to_fine(layers, len(piece), holes, convex_fill, progress, finest=True)
        return layers[: len(piece)]

    return fill_in_turn(planes, missing, fill, progress)


def _wide_part(missing: Array) -> Array:
    centres = ndimage.minimum_filter(missing, _WIDE)
    return missing & ndimage.maximum_filter(centres, _WIDE + 6) if centres.any() else centres


def _grain(planes: Array, missing: Array) -> Array:
    """The local size of vertical and horizontal differences, which tells textures apart when they are shrunk."""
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
    layers: Array, colours: int, missing: Array, convex_fill: Fill, progress: Progress | None, *, finest: bool
) -> Array:
    """Fill ``layers``, which are colours followed by grain, in place. Return the offsets to the sources."""
    wide = _wide_part(missing)
    thin = missing & ~wide
    if coarsest := not wide.any():
        offsets = np.zeros((2, *missing.shape), np.int32)
    else:
        known = halved((~missing).astype(np.float32))
        small = np.stack([halved(np.where(missing, 0, layer)) / known.clip(0.25) for layer in layers])
        gaps = known == 0
        offsets = _fill_coarse_to_fine(
            small, colours, gaps, convex_fill, part(progress, 0, 0.3), finest=False
        )
        offsets = 2 * offsets[:, np.arange(missing.shape[0])[:, None] // 2, np.arange(missing.shape[1]) // 2]
        offsets = np.ascontiguousarray(offsets)
        for layer, coarse in zip(layers, small, strict=True):
            np.copyto(layer, doubled(coarse, layer.shape), where=wide)
    if thin.any():

        def complete(piece: Array, holes: Array, progress: Progress | None) -> Array:
            filled = refine_filled(convex_fill(piece[:colours], holes), holes, progress)
            return np.concatenate([filled, convex_fill(piece[colours:], holes)])

        layers[:] = fill_in_turn(layers, thin, complete, part(progress, 0.3, 0.7))
    copier = Copier(missing if coarsest else wide, offsets)
    if not copier.possible:
        return offsets
    for index in range(_ROUNDS):
        copier.search(layers, colours)
        if not coarsest:
            copier.vote(layers, colours, 4.0 if finest and index == _ROUNDS - 1 else 1.0)
    return offsets
