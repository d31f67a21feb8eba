"""Group each reference patch with the patches nearby that are most like it."""

from dataclasses import dataclass

import numpy as np

from imagery._runtime import Array, Shape, aligned_zeros, run_bands
from imagery._runtime.compiled import kernel
from imagery._runtime.lanes import LANES, as_written, load, spread, spread_entry, store

_RUN = 4 * LANES  # candidates of one row that are compared at once
_NEVER = 0x7FFFFFFF  # a key above those of all distances, NaN included
_LABEL = 64 * 64 - 1  # the last bits of a key, which tell its place in the search window
_CLASSES = 128  # into which the places are dealt


@dataclass(frozen=True)
class Groups:
    """Square patches, ``side`` ≤ 16. ``corners[g]`` lists group g, as flat indices of top left pixels."""

    corners: Array
    side: int


def flatten(planes: Array) -> Array:
    """One row per channel, with room at the end for vector loads that run past the last pixel."""
    flat = np.empty((len(planes), planes[0].size + _RUN), np.float32)
    flat[:, :-_RUN], flat[:, -_RUN:] = planes.reshape(len(planes), -1), 0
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
    rows, columns = np.divmod(np.arange(-(-down * pitch // _CLASSES) * _CLASSES), pitch)
    labels = np.where((rows < down) & (columns < across), rows * pitch + columns, _NEVER).astype(np.int32)
    flat, places = flatten(guide), (rows * width + columns)[: down * pitch]

    def match(start: int, stop: int) -> None:
        distances = aligned_zeros((1, len(labels)), np.float32)
        keys = distances[0].view(np.int32)  # floats that are not negative sort as their bits do
        near, chosen = np.empty((2, len(labels) + 1), np.int32)
        band = origins[start:stop], own[start:stop], corners[start:stop]
        _match(flat, width, side, places, labels, *band, distances, keys, near, chosen)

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
    near: Array,
    chosen: Array,
) -> None:
    """Search the ``places`` from each of the ``origins``. The reference is at the index ``own`` of them."""
    as_written()
    for group in range(len(corners)):
        origin = origins[group]
        for index in range(0, len(places), _RUN):
            _compare(
                guide, width, side, origin + places[own[group]], origin + places[index], distances, index
            )
        _select(keys, labels, own[group], corners.shape[1] - 1, near, chosen)
        corners[group, 0] = origin + places[own[group]]
        for member in range(1, corners.shape[1]):
            corners[group, member] = origin + places[chosen[member - 1] & _LABEL]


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
def _select(keys: Array, labels: Array, itself: int, wanted: int, near: Array, chosen: Array) -> None:
    """Put the ``wanted`` smallest keys in ``chosen``, but for the one at ``itself``.

    A label is its own index, or `_NEVER` outside the window, and makes its key unlike any other. The smallest
    keys lie in the classes with the smallest minima, so only those are gone through one by one.
    """
    for index in range(len(keys)):
        keys[index] = keys[index] & (_NEVER - _LABEL) | labels[index]
    keys[itself] = _NEVER
    for index in range(_CLASSES):
        near[index] = _NEVER
    for first in range(0, len(keys), _CLASSES):
        for index in range(_CLASSES):
            key = keys[np.uintp(first + index)]
            near[index] = key if key < near[index] else near[index]
    classes, limit = _smallest(near, np.intp(_CLASSES), wanted, chosen)
    found = 0
    for rank in range(classes):
        for index in range(chosen[rank] % _CLASSES, len(keys), _CLASSES):
            near[np.uintp(found)] = key = keys[np.uintp(index)]
            found += key < limit
    _smallest(near, found, wanted, chosen)


@kernel
def _smallest(keys: Array, length: int | np.intp, wanted: int, chosen: Array) -> tuple[int, np.int32]:
    """Choose up to ``wanted`` of the first ``length`` keys. Return how many, and a limit that parts them off.

    Counting the keys below a limit is a vector operation, so bisecting the limit beats a heap.
    """
    low, high = 0, _NEVER
    while True:
        middle = (low + high + 1) >> 1
        limit, below = np.int32(middle), np.int32(0)
        for index in range(length):
            below = np.int32(below + np.int32(keys[index] < limit))
        if below == wanted or low == high:
            break
        low, high = (middle, high) if below < wanted else (low, middle - 1)
    found = 0
    for index in range(length):
        chosen[np.uintp(found)] = keys[index]
        found += keys[index] < limit
    return found, limit
