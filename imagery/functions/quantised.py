"""The fidelity of a picture whose blocks of cosines were rounded, as JPEG does."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from imagery._runtime import Array, as_working, run_bands, serial_blas
from imagery._runtime.compiled import kernel
from imagery.functions.base import Function
from imagery.functions.fidelities import Censored
from imagery.operators.bases import cosine_basis

U = np.uint64  # unsigned indices need no wrap-around check
_BATCH = 120  # blocks that are transformed at once, and stay in the cache


class Blocks(NamedTuple):
    """The ``weights`` and ``bounds`` (C, 8, 8) of each opponent channel's cosines.

    Those of a colour are taken of its means over ``sampling`` pixels, and what it varies within them has the
    weight ``rest``.
    """

    weights: Array
    bounds: Array
    sampling: tuple[int, int]
    rest: float


class Quantised(Function):
    """``½ Σ trust·weights·c²`` subject to ``|c| ≤ bounds``, over the block cosines ``c`` of ``x − data``.

    A block of colour starts at each true pixel of ``corners`` (H, W), and takes the ``trust`` (H, W) of its
    middle. The pixels in no whole block that is known and unclipped are `Censored`. All these parts are
    orthogonal, so the proximal map is exact.
    """

    def __init__(
        self,
        blocks: Blocks,
        data: Array,
        *,
        where: Array | None,
        corners: Array,
        trust: Array,
        low: float = -math.inf,
        high: float = math.inf,
    ) -> None:
        size, known = np.multiply(blocks.sampling, 8), np.ones_like(corners) if where is None else where
        sound = np.pad(
            known & (data.min(axis=0) > low) & (data.max(axis=0) < high), [(0, side) for side in size]
        )
        starts = np.argwhere(corners)
        self.starts = np.ascontiguousarray(
            starts[sliding_window_view(sound, size)[*starts.T].all(axis=(1, 2))]
        )
        covered = np.zeros_like(sound)
        sliding_window_view(covered, size, writeable=True)[*self.starts.T] = True
        self.others = Censored(
            data, where=known & ~covered[: -size[0], : -size[1]], trust=trust, low=low, high=high
        )
        self.data, (self.tables, self.slots) = data, _tables(blocks, self.starts, trust)
        if where is None and math.isinf(low) and math.isinf(high):
            self.strong_convexity = float(min(blocks.weights.min(), blocks.rest, 1) * min(trust.min(), 1))

    def _in_blocks(self, point: Array, step: float, out: Array) -> Array:
        """Write the blocks' proximal point. Return its value, and the squares of how far it was clipped."""
        dtype, data = point.dtype, as_working(self.data, point.dtype)
        mixing, down, across, weights, bounds, trusts = (as_working(table, dtype) for table in self.tables)

        def band(start: int, stop: int) -> Array:
            sums = np.zeros(2)
            for first in range(start, stop, _BATCH):
                starts = self.starts[first : min(first + _BATCH, stop)]
                x = np.empty((*weights.shape, len(starts)), dtype)
                _exchange(point, data, starts, x, False)
                x = across[:, None] @ _times(down, _times(mixing, x))
                arguments = (
                    weights.reshape(-1),
                    bounds.reshape(-1),
                    self.slots,
                    trusts,
                    first,
                    dtype.type(step),
                )
                sums += _pull(x.reshape(-1, len(starts)), *arguments)
                _exchange(out, data, starts, _times(mixing.T, _times(down.mT, across.mT[:, None] @ x)), True)
            return sums

        with serial_blas():
            return np.sum(run_bands(band, len(self.starts), work=4 * point.size), axis=0)

    def value(self, x: Array) -> float:
        inside, clipped = self._in_blocks(x, 0.0, np.empty_like(x))
        return math.inf if clipped > 1e-12 * x.size else inside / 2 + self.others.value(x)

    def prox_into(self, point: Array, step: float, out: Array) -> None:
        self.others.prox_into(point, step, out)
        self._in_blocks(point, step, out)


def _times(matrices: Array, x: Array) -> Array:
    """Multiply the first axis of ``x`` by a matrix, or its second by a matrix for each channel."""
    return np.reshape(matrices @ x.reshape(*matrices.shape[:-1], -1), x.shape)


def _basis(sampling: int, coarse: bool) -> Array:
    """An orthonormal basis of one side: cosines of each 8 pixels, or those of the means and then the rest."""
    if not coarse:
        return np.kron(np.eye(sampling), cosine_basis(8, np.float64))
    within = cosine_basis(sampling, np.float64)
    return np.vstack([np.kron(cosine_basis(8, np.float64), within[:1]), np.kron(np.eye(8), within[1:])])


def _tables(blocks: Blocks, starts: Array, trust: Array) -> tuple[list[Array], Array]:
    """The three bases, each coefficient's weight and bound, and the trusts; and which of those each takes."""
    channels, (down, across) = len(blocks.weights), blocks.sampling
    shape, parts = (channels, 8 * down, 8 * across), down * across
    weights, bounds, slots = (
        np.full(shape, blocks.rest, float),
        np.full(shape, np.inf),
        np.full(shape, parts + 1),
    )
    # Brightness has a block for every 8 × 8 pixels, and a colour has one for them all.
    weights[0], bounds[0] = (np.tile(table[0], blocks.sampling) for table in (blocks.weights, blocks.bounds))
    slots[0] = np.arange(parts).reshape(down, across).repeat(8, 0).repeat(8, 1)
    weights[1:, :8, :8], bounds[1:, :8, :8] = blocks.weights[1:], blocks.bounds[1:] * parts**0.5
    slots[1:, :8, :8] = parts
    middles = [*(8 * np.argwhere(np.ones(blocks.sampling)) + 4), (4 * down, 4 * across)]
    trusts = np.array(
        [*(trust[*(starts + middle).T] for middle in middles), np.ones(len(starts))], trust.dtype
    )
    sides = (np.array([_basis(side, c > 0) for c in range(channels)]) for side in blocks.sampling)
    return [cosine_basis(channels, np.float64), *sides, weights, bounds, trusts], slots.reshape(-1)


@kernel
def _exchange(planes: Array, data: Array, starts: Array, errors: Array, back: bool) -> None:
    """Copy ``planes − data`` to ``errors``, whose last axis runs over the blocks, or ``back`` from there."""
    channels, height, width, count = errors.shape
    for c in range(channels):
        for i in range(height):
            batch = errors[c, i]
            for n in range(U(count)):
                row, stored, left = planes[c, starts[n, 0] + i], data[c, starts[n, 0] + i], U(starts[n, 1])
                for j in range(U(width)):
                    if back:
                        row[left + j] = stored[left + j] + batch[j, n]
                    else:
                        batch[j, n] = row[left + j] - stored[left + j]


@kernel
def _pull(
    x: Array, weights: Array, bounds: Array, slots: Array, trusts: Array, first: int, step: float
) -> tuple[float, float]:
    """Shrink and clip each row of coefficients."""
    inside = clipped = 0.0
    for k in range(len(x)):
        row, trust, weight, bound = x[k], trusts[slots[k]], weights[k], bounds[k]
        weighted = excess = x.dtype.type(0)
        for n in range(U(row.size)):
            curvature = weight * trust[U(first) + n]
            free = row[n] / (x.dtype.type(1) + step * curvature)
            row[n] = held = min(max(free, -bound), bound)
            weighted += curvature * held * held
            excess += (free - held) * (free - held)
        inside, clipped = inside + weighted, clipped + excess
    return inside, clipped
