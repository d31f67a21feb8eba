"""The nonlocal prior: similar patches, stacked as rows, make a matrix of low rank.

The prior is Σ log det(PᵀP + λI) over the groups' centred matrices P. It is not convex. Both steps here scale
the singular values of each group through the resolvent W = λ(PᵀP + λI)⁻¹, which takes a Cholesky
factorisation and no SVD. Each pixel then gets the weighted mean of what all the patches over it propose.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from imagery._runtime import Array, Shape, run_bands
from imagery._runtime.compiled import kernel
from imagery.patches.algebra import multiply, padded, resolvent, transpose, upper_gram
from imagery.patches.lanes import LANES, leading, load, spread, store
from imagery.patches.matching import Groups, flatten

# Groups are summed in up to this many parts, whatever the threads, so that rounding is always the same.
_PARTS = 24
# λ is at least this share of a group's energy: below it, float32 cannot tell the Gram matrix from singular.
_LEAST_SHIFT = 2e-6


def shrink_groups(noisy: Array, pilot: Array, groups: Groups, variance: Array | float) -> Array:
    """Wiener-filter each group of ``noisy`` (C, H, W), with the patch covariance of that group in ``pilot``.

    ``variance`` is that of the noise: one number, or one per pixel (H, W). Pixels in no group are kept.
    """
    side, shape = groups.side, noisy.shape
    centres = np.roll(np.broadcast_to(np.float32(variance), shape[1:]), (-(side // 2),) * 2, axis=(0, 1))
    return noisy - _aggregate(
        _noise_in_groups, shape, groups, flatten(noisy), flatten(pilot), centres.ravel()
    )


def rank_excess(planes: Array, groups: Groups, level: float) -> Array:
    """What to subtract from ``planes`` (C, H, W) to rid its groups of components weaker than ``level``.

    Strong components are barely touched. The result is zero where no group reaches.
    """
    shift = groups.corners.shape[1] * level**2 * groups.side**2 * len(planes) / 64
    return _aggregate(_excess_in_groups, planes.shape, groups, flatten(planes), shift)


def _aggregate(propose: Callable[..., None], shape: Shape, groups: Groups, *arguments: Any) -> Array:
    """Average the patches that ``propose`` adds up, with the weights that it adds at their corners."""
    channels, height, width = shape
    parts = np.array_split(groups.corners, min(_PARTS, 2 + len(groups.corners) // 64 * 2))
    reach = groups.side * (width + 1) + 2 * LANES

    def add_up(start: int, stop: int) -> list[tuple[int, Array]]:
        results = []
        for corners in filter(len, parts[start:stop]):
            first = int(corners.min())
            sums = np.zeros((channels + 1, corners.max() - first + reach), np.float32)
            propose(sums, first, corners, groups.side, width, *arguments)
            results.append((first, sums))
        return results

    total = np.zeros((channels + 1, height * width + reach), np.float32)
    for band in run_bands(add_up, len(parts), work=groups.corners.size * groups.side**2):
        for first, sums in band:
            total[:, first : first + sums.shape[1]] += sums
    weights = total[-1]
    for step in (1, width):  # from its corner, a weight spreads over the whole patch
        at_corners = weights.copy()
        for offset in range(step, groups.side * step, step):
            weights[offset:] += at_corners[:-offset]
    pixels = height * width
    return (total[:-1, :pixels] / np.maximum(weights[:pixels], np.float32(1e-20))).reshape(shape)


@kernel
def _noise_in_groups(
    sums: Array,
    first: int,
    corners: Array,
    side: int,
    width: int,
    noisy: Array,
    pilot: Array,
    variance: Array,
) -> None:
    count, size = corners.shape[1], padded(len(noisy) * side * side)
    patches, model, noise = _stack(count, size), _stack(count, size), _stack(count, size)
    gram, inverse = np.zeros((size, size), np.float32), np.zeros((size, size), np.float32)
    work = np.zeros((2, size, size), np.float32)
    for group in corners:
        _gather_centred(noisy, group, side, width, patches)
        _gather_centred(pilot, group, side, width, model)
        upper_gram(model, gram)
        shift = 0.0
        for corner in group:
            shift += variance[corner]
        resolvent(gram, _safe_shift(gram, shift), work, inverse)
        multiply(patches, inverse, noise)
        # A group counts for less the more noise its filter I − W lets through.
        passed = 1 + size - 2 * _trace(inverse) + _energy(inverse)
        _scatter(noise, 1 / passed, 1 / passed, group, first, side, width, sums)


@kernel
def _excess_in_groups(
    sums: Array, first: int, corners: Array, side: int, width: int, planes: Array, shift: float
) -> None:
    """The excess is PW². As PW = λ(PPᵀ + λI)⁻¹P, the matrices need only be as large as the group."""
    pixels = len(planes) * side * side
    patches, excess = _stack(corners.shape[1], padded(pixels)), _stack(corners.shape[1], padded(pixels))
    count = len(patches)
    columns = np.zeros((patches.shape[1], count), np.float32)
    gram, inverse = np.zeros((count, count), np.float32), np.zeros((count, count), np.float32)
    work, square = np.zeros((2, count, count), np.float32), np.zeros((count, count), np.float32)
    for group in corners:
        _gather_centred(planes, group, side, width, patches)
        transpose(patches, columns)
        upper_gram(columns, gram)
        resolvent(gram, _safe_shift(gram, shift), work, inverse)
        multiply(inverse, inverse, square)
        multiply(square, patches, excess)
        # Dividing by the prior's mean curvature lets the pixels of detailed groups move as fast as the rest.
        curvature = max(1 - (count - _trace(square)) / pixels, 0.3)
        weight = np.sqrt(1 + count - _trace(inverse))
        _scatter(excess, weight, weight * curvature, group, first, side, width, sums)


@kernel
def _stack(count: int, size: int) -> Array:
    """Zeros for ``count`` patches, with room behind them for a vector that runs over."""
    return np.zeros((padded(count) + 1, size), np.float32)[:-1]


@kernel
def _trace(matrix: Array) -> float:
    total = 0.0
    for index in range(len(matrix)):
        total += matrix[index, index]
    return total


@kernel
def _energy(matrix: Array) -> float:
    entries, total = matrix.ravel(), np.float32(0)
    for index in range(len(entries)):
        total += entries[index] * entries[index]
    return float(total)


@kernel
def _safe_shift(gram: Array, shift: float) -> float:
    return max(shift, _LEAST_SHIFT * _trace(gram), 1e-18)


@kernel
def _gather_centred(flat: Array, group: Array, side: int, width: int, patches: Array) -> None:
    """Copy the patches of a group into rows, and take away their mean."""
    for member in range(len(group)):
        at = 0
        for channel in range(len(flat)):
            pixel = group[member]
            for _ in range(side):
                store(patches, member, at, load(flat, channel, pixel))
                if side > LANES:
                    store(patches, member, at + LANES, load(flat, channel, pixel + LANES))
                at, pixel = at + side, pixel + width
        store(patches, member, at, spread(0))
    for column in range(0, patches.shape[1], LANES):
        # Summing differences from one patch keeps the mean of equal patches exact.
        anchor, total = load(patches, 0, column), spread(0)
        for member in range(len(group)):
            total = total + (load(patches, member, column) - anchor)
        mean = anchor + total * spread(1 / len(group))
        for member in range(len(group)):
            store(patches, member, column, load(patches, member, column) - mean)


@kernel
def _scatter(
    patches: Array, factor: float, weight: float, group: Array, first: int, side: int, width: int, sums: Array
) -> None:
    """Add ``factor · patches`` where they came from, and ``weight`` at their corners in the last channel."""
    left, right = leading(factor, side), leading(factor, side - LANES)
    for member in range(len(group)):
        corner, at = group[member] - first, 0
        sums[-1, corner] += weight
        for channel in range(len(sums) - 1):
            pixel = corner
            for _ in range(side):
                store(sums, channel, pixel, load(sums, channel, pixel) + left * load(patches, member, at))
                if side > LANES:
                    rest = right * load(patches, member, at + LANES)
                    store(sums, channel, pixel + LANES, load(sums, channel, pixel + LANES) + rest)
                at, pixel = at + side, pixel + width
