"""Group each reference patch with the patches nearby that are most like it."""

from dataclasses import dataclass

import numpy as np

from imagery._runtime import Array, Shape, aligned_zeros, run_bands
from imagery._runtime.compiled import kernel
from imagery.patches.lanes import LANES, as_written, load, spread, spread_entry, store

_RUN = 4 * LANES  # candidates of one row that are compared at once
_NEVER = 0x7FFFFFFF  # a key above those of all distances, NaN included
_INDEX_BITS = 12  # a search window has at most 64 × 64 places


@dataclass(frozen=True)
class Groups:
    """Square patches, ``side`` ≤ 16. ``corners[g]`` lists group g, as flat indices of top left pixels."""

    corners: Array
    side: int


def flatten(planes: Array) -> Array:
    """One row per channel, with room at the end for vector loads that run past the last pixel."""
    flat = np.zeros((len(planes), planes[0].size + _RUN), np.float32)
    flat[:, :-_RUN] = planes.reshape(len(planes), -1)
    return flat


def reference_grid(shape: Shape, side: int, stride: int, phase: int = 0) -> Array:
    """The corners of patches ``stride`` apart that cover an image; each ``phase`` shifts the grid."""
    rows, columns = (
        np.unique(np.arange(-(shift % stride), length - side + stride, stride).clip(0, length - side))
        for length, shift in zip(shape, (phase, phase + phase // stride), strict=True)
    )
    return (rows[:, None] * shape[1] + columns).ravel().astype(np.int32)


def match_patches(guide: Array, references: Array, side: int, count: int, window: int) -> Groups:
    """Find for each reference the ``count`` nearest patches of ``guide`` (C, H, W), itself among them.

    The search covers ``window`` × ``window`` places around the reference, moved inwards at the border.
    ``window`` is at most 64.
    """
    height, width = guide.shape[1:]
    down, across = min(window, height - side + 1), min(window, width - side + 1)
    corners = np.empty((len(references), min(count, down * across)), np.int32)
    y, x = np.divmod(references.astype(np.intp), width)
    top = np.clip(y - down // 2, 0, height - side + 1 - down)
    left = np.clip(x - across // 2, 0, width - side + 1 - across)
    pitch = -(-across // _RUN) * _RUN
    origins, own = top * width + left, (y - top) * pitch + x - left
    rows, columns = np.divmod(np.arange(down * pitch), pitch)
    labels = np.where(columns < across, np.arange(down * pitch), _NEVER).astype(np.int32)
    flat, places = flatten(guide), rows * width + columns

    def match(start: int, stop: int) -> None:
        distances = aligned_zeros((1, len(places)), np.float32)
        keys = distances[0].view(np.int32)  # floats that are not negative sort as their bits do
        chosen = np.empty(corners.shape[1] + 1, np.int32)
        band = origins[start:stop], own[start:stop], corners[start:stop]
        _match(flat, width, side, places, labels, *band, distances, keys, chosen)

    run_bands(match, len(references), work=len(references) * down * across)
    return Groups(corners, side)


@kernel
def _match(
    guide: Array,
    width: int,
    side: int,
    places: Array,
    labels: Array,
    origins: Array,
    own: Array,
    corners: Array,
    distances: Array,
    keys: Array,
    chosen: Array,
) -> None:
    """Search the ``places`` from each of the ``origins``. The reference is at the index ``own`` of them."""
    as_written()
    for group in range(len(corners)):
        origin = origins[group]
        for index in range(0, len(places), _RUN):
            _compare(guide, width, side, origin + places[own[group]], origin + places[index], distances, index)
        _select(keys, labels, own[group], chosen)
        for member in range(corners.shape[1]):
            corners[group, member] = origin + places[chosen[member]]


@kernel
def _compare(guide: Array, width: int, side: int, reference: int, first: int, out: Array, at: int) -> None:
    """The squared distances from one patch to a run of patches that are next to one another."""
    as_written()
    s0 = s1 = s2 = s3 = spread(0)
    for channel in range(len(guide)):
        for row in range(side):
            for pixel in range(row * width, row * width + side):
                value = spread_entry(guide, channel, reference + pixel)
                d0 = load(guide, channel, first + pixel) - value
                d1 = load(guide, channel, first + pixel + LANES) - value
                d2 = load(guide, channel, first + pixel + 2 * LANES) - value
                d3 = load(guide, channel, first + pixel + 3 * LANES) - value
                s0, s1, s2, s3 = s0 + d0 * d0, s1 + d1 * d1, s2 + d2 * d2, s3 + d3 * d3
    store(out, 0, at, s0)
    store(out, 0, at + LANES, s1)
    store(out, 0, at + 2 * LANES, s2)
    store(out, 0, at + 3 * LANES, s3)


@kernel
def _select(keys: Array, labels: Array, itself: int, chosen: Array) -> None:
    """Put ``itself`` and the indices of the smallest other keys in ``chosen``, whose last entry is spare.

    A label is its own index, or `_NEVER` for a place outside the window.
    Counting the keys below a limit is a vector operation, so bisecting the limit beats a heap.
    """
    wanted = len(chosen) - 2
    for index in range(len(keys)):  # a label replaces the last bits, so that no two keys are equal
        keys[index] = (keys[index] >> _INDEX_BITS << _INDEX_BITS) & _NEVER | labels[index]
    keys[itself] = _NEVER
    low, high = 0, _NEVER
    while True:
        limit = np.int32((low + high + 1) // 2)
        below = np.int32(0)
        for index in range(len(keys)):
            below = np.int32(below + np.int32(keys[index] < limit))
        if below == wanted:
            break
        if below < wanted:
            low = np.int64(limit)
        else:
            high = np.int64(limit) - 1
    chosen[0] = itself
    found = np.uintp(1)
    for index in range(len(keys)):
        chosen[found] = index
        found += np.uintp(keys[index] < limit)
