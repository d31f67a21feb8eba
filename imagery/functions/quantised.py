"""The fidelity of a picture whose blocks of cosines were rounded, as JPEG does."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from imagery._runtime import Array, as_working, run_bands
from imagery._runtime.compiled import kernel
from imagery.functions.base import Function
from imagery.functions.fidelities import Censored
from imagery.operators.bases import cosine_basis

U = np.uint64  # unsigned indices need no wrap-around check
EIGHT = U(8)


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
        self.blocks, self.data, self.trust = blocks, data, trust
        if where is None and math.isinf(low) and math.isinf(high):
            self.strong_convexity = float(min(blocks.weights.min(), blocks.rest, 1) * min(trust.min(), 1))

    def _in_blocks(self, point: Array, step: float, out: Array) -> Array:
        """Write the blocks' proximal point. Return its value, and the squares of how far it was clipped."""
        weights, bounds, sampling, rest = self.blocks
        tables = (cosine_basis(8, point.dtype), cosine_basis(len(point), point.dtype), weights, bounds)
        arrays = point, as_working(self.data, point.dtype), self.starts, self.trust
        numbers = sampling, tuple(as_working(table, point.dtype) for table in tables), rest, float(step)
        sums = run_bands(_pull_blocks, len(self.starts), *arrays, *numbers, out, work=4 * point.size)
        return np.sum(sums, axis=0)

    def value(self, x: Array) -> float:
        inside, clipped = self._in_blocks(x, 0.0, np.empty_like(x))
        return math.inf if clipped > 1e-12 * x.size else inside / 2 + self.others.value(x)

    def prox_into(self, point: Array, step: float, out: Array) -> None:
        self.others.prox_into(point, step, out)
        self._in_blocks(point, step, out)


@kernel
def _pull_blocks(
    start: int,
    stop: int,
    point: Array,
    data: Array,
    starts: Array,
    trust: Array,
    sampling: tuple[int, int],
    tables: tuple[Array, Array, Array, Array],
    rest: float,
    step: float,
    out: Array,
) -> tuple[float, float]:
    cosines, mixing, weights, bounds = tables
    channels, (down, across), number = len(point), sampling, point.dtype.type
    height, width = U(8 * down), U(8 * across)
    errors = np.empty((channels, 64 * down * across), point.dtype)
    mixed, unmixing, inverse = np.empty_like(errors), mixing.T.copy(), cosines.T.copy()
    block, means, work = np.empty_like(cosines), np.empty_like(cosines), np.empty_like(cosines)
    kept, one = number(1 / (1 + step * rest)), number(1)
    inside = clipped = 0.0
    for index in range(start, stop):
        top, left = U(starts[index, 0]), U(starts[index, 1])
        for c in range(channels):
            for i in range(height):
                for j in range(width):
                    errors[c, i * width + j] = point[c, top + i, left + j] - data[c, top + i, left + j]
        _mix(mixing, errors, mixed)
        for c in range(channels):
            # Brightness has a block for every 8 × 8 pixels, and a colour has one for them all.
            tall, wide = (U(1), U(1)) if c == 0 else (U(down), U(across))
            share, plane = number(1 / (tall * wide)), mixed[c]
            for y in range(U(0), height, EIGHT * tall):
                for x in range(U(0), width, EIGHT * wide):
                    means.fill(0)
                    for a in range(tall):
                        for b in range(wide):
                            for i in range(EIGHT):
                                first = U(y) * width + U(x) + (i * tall + a) * width + b
                                for j in range(EIGHT):
                                    means[i, j] += share * plane[first + j * wide]
                    _product(cosines, means, work)
                    _product(work, inverse, block)
                    weighted = excess = fine = number(0)
                    factor = number(trust[top + U(y) + U(4) * tall, left + U(x) + U(4) * wide])
                    pull = number(step) * factor
                    for i in range(EIGHT):
                        for j in range(EIGHT):
                            free = block[i, j] / (one + pull * weights[c, i, j])
                            block[i, j] = held = min(max(free, -bounds[c, i, j]), bounds[c, i, j])
                            weighted += weights[c, i, j] * held * held
                            excess += (free - held) * (free - held)
                    _product(inverse, block, work)
                    _product(work, cosines, block)
                    for a in range(tall):
                        for b in range(wide):
                            for i in range(EIGHT):
                                first = U(y) * width + U(x) + (i * tall + a) * width + b
                                for j in range(EIGHT):
                                    detail = kept * (plane[first + j * wide] - means[i, j])
                                    plane[first + j * wide] = block[i, j] + detail
                                    fine += detail * detail
                    inside, clipped = inside + factor * weighted / share + rest * fine, clipped + excess
        _mix(unmixing, mixed, errors)
        for c in range(channels):
            for i in range(height):
                for j in range(width):
                    out[c, top + i, left + j] = data[c, top + i, left + j] + errors[c, i * width + j]
    return inside, clipped


@kernel
def _mix(matrix: Array, planes: Array, out: Array) -> None:
    """``out = matrix·planes``."""
    out.fill(0)
    for c in range(len(planes)):
        for k in range(len(planes)):
            factor = matrix[c, k]
            for i in range(planes.shape[1]):
                out[c, i] += factor * planes[k, i]


@kernel
def _product(left: Array, right: Array, out: Array) -> None:
    """``out = left·right``, all 8 × 8."""
    for i in range(8):
        a, b, c, d, e, f, g, h = left[i]
        for j in range(out.shape[1]):
            first = a * right[0, j] + b * right[1, j] + c * right[2, j] + d * right[3, j]
            out[i, j] = first + e * right[4, j] + f * right[5, j] + g * right[6, j] + h * right[7, j]
