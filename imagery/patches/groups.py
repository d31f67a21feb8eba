"""The nonlocal prior: similar patches, stacked as rows, make a matrix of low rank.

The prior is Σ log det(PᵀP + λI) over the groups' centred matrices P. It is not convex. Both steps here scale
the singular values of each group through the resolvent W = λ(PᵀP + λI)⁻¹, which takes a Cholesky
factorisation and no SVD. Each pixel then gets the weighted mean of what all the patches over it propose.
"""

import math
from collections.abc import Callable
from itertools import chain

import cv2
import numpy as np

from imagery._runtime import Array, Shape, aligned_zeros, as_working, run_bands
from imagery._runtime.compiled import kernel
from imagery._runtime.lanes import LANES, as_written, leading, load, spread, store
from imagery.patches.algebra import moments, multiply, padded, resolvent, transpose, upper_gram
from imagery.patches.matching import Groups, flatten

# Groups are summed in up to this many parts, whatever the threads, so that rounding is always the same.
_PARTS = 24


def shrink_groups(noisy: Array, pilot: Array, groups: Groups, variance: Array | float) -> Array:
    """Wiener-filter each group of ``noisy`` (C, H, W), with the patch covariance of that group in ``pilot``.

    ``variance`` is that of the noise: one number, or one per pixel (H, W). Pixels in no group are kept.
    """
    side, (channels, height, width) = groups.side, noisy.shape
    centres = np.broadcast_to(np.float32(variance), (height, width)).ravel()[side // 2 * (width + 1) :]
    planes, size = (flatten(noisy), flatten(pilot), as_working(centres)), padded(channels * side**2)

    def propose(sums: Array, first: int, corners: Array) -> None:
        work = _stacks(groups.corners.shape[1], size) + list(aligned_zeros((4, size, size), np.float32))
        _noise_in_groups(sums, first, corners, groups.side, width, *planes, *work)

    noise = _aggregate(propose, noisy.shape, groups)
    return np.subtract(noisy, noise, out=noise)


def rank_excess(planes: Array, groups: Groups, level: float) -> Array:
    """What to subtract from ``planes`` (C, H, W) to rid its groups of components weaker than ``level``.

    Strong components are barely touched. The result is zero where no group reaches.
    """
    shift = groups.corners.shape[1] * level**2 * groups.side**2 * len(planes) / 64
    flat, size, width = flatten(planes), padded(len(planes) * groups.side**2), planes.shape[2]

    def propose(sums: Array, first: int, corners: Array) -> None:
        patches, excess = _stacks(groups.corners.shape[1], size)
        work = [patches.T.copy(), *aligned_zeros((4, len(patches), len(patches)), np.float32)]
        _excess_in_groups(sums, first, corners, groups.side, width, flat, shift, patches, excess, *work)

    return _aggregate(propose, planes.shape, groups)


def _stacks(count: int, size: int) -> list[Array]:
    """Two stacks of ``count`` patches, with room behind them for a vector that runs over."""
    return [stack[:-1] for stack in aligned_zeros((2, padded(count) + 1, size), np.float32)]


def _aggregate(propose: Callable[[Array, int, Array], None], shape: Shape, groups: Groups) -> Array:
    """Average the patches that ``propose`` adds up, with the weights that it adds at their corners."""
    channels, height, width = shape
    parts = np.array_split(groups.corners, min(_PARTS, 2 + len(groups.corners) // 64 * 2))
    reach = groups.side * (width + 1) + 2 * LANES

    def add_up(start: int, stop: int) -> list[tuple[int, Array]]:
        results = []
        for corners in filter(len, parts[start:stop]):
            first = int(corners.min())
            sums = np.zeros((channels + 1, corners.max() - first + reach), np.float32)
            propose(sums, first, corners)
            results.append((first, sums))
        return results

    def merge(start: int, stop: int) -> None:
        whole[start:stop] = 0
        for first, sums in chain(*bands):
            whole[start:stop, first : first + sums.shape[1]] += sums[start:stop]

    bands = run_bands(add_up, len(parts), work=groups.corners.size * groups.side**2)
    whole = np.empty((channels + 1, height * width + reach), np.float32)
    run_bands(merge, len(whole), work=4 * whole.size)
    totals, ones = whole[:, : height * width].reshape(-1, height, width), np.ones(groups.side, np.float32)
    far = (groups.side - 1,) * 2  # from its corner, a weight spreads over the whole patch
    weights = cv2.sepFilter2D(
        totals[-1], -1, ones, ones, anchor=far, delta=1e-20, borderType=cv2.BORDER_CONSTANT
    )
    return np.divide(totals[:-1], weights, out=totals[:-1])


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
    patches: Array,
    noise: Array,
    gram: Array,
    upper: Array,
    lower: Array,
    inverse: Array,
) -> None:
    as_written()
    for index in range(len(corners)):
        group, shift = corners[index], 0.0
        for member in range(len(group)):
            shift += variance[group[member]]
        _gather_centred(pilot, group, side, width, patches)
        upper_gram(patches, gram)
        resolvent(gram, shift, upper, lower, inverse)
        _gather_centred(noisy, group, side, width, patches)
        multiply(patches, inverse, noise)
        # A group counts for less the more noise its filter I − W lets through.
        trace, energy = moments(inverse)
        weight = 1 / (1 + len(inverse) - 2 * trace + energy)
        _scatter(noise, weight, weight, group, first, side, width, sums)


@kernel
def _excess_in_groups(
    sums: Array,
    first: int,
    corners: Array,
    side: int,
    width: int,
    planes: Array,
    shift: float,
    patches: Array,
    excess: Array,
    columns: Array,
    gram: Array,
    upper: Array,
    lower: Array,
    inverse: Array,
) -> None:
    """The excess is PW². As PW = λ(PPᵀ + λI)⁻¹P, the matrices need only be as large as the group."""
    as_written()
    for index in range(len(corners)):
        group = corners[index]
        _gather_centred(planes, group, side, width, patches)
        transpose(patches, columns)
        upper_gram(columns, gram)
        resolvent(gram, shift, upper, lower, inverse)
        multiply(inverse, inverse, gram)
        multiply(gram, patches, excess)
        # Dividing by the prior's mean curvature lets the pixels of detailed groups move as fast as the rest.
        trace, energy = moments(inverse)
        curvature = 1 - (len(gram) - energy) / (len(planes) * side * side)
        weight = math.sqrt(1 + len(gram) - trace)
        _scatter(
            excess, weight, weight * (curvature if curvature > 0.3 else 0.3), group, first, side, width, sums
        )


@kernel
def _gather_centred(flat: Array, group: Array, side: int, width: int, patches: Array) -> None:
    """Copy the patches of a group into rows, and take away their mean."""
    as_written()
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
    as_written()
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
