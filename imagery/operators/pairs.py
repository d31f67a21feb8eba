"""HTY (8.12) in three passes over memory: two real planes are filtered as one complex plane ``z = a + ib``.

With ``Z`` its spectrum, ``2A = Z(k) + conj Z(−k)`` and ``2iB = Z(k) − conj Z(−k)``. So each row is
transformed beside its mirror image, mixed with it, and transformed back while it is in the cache. The inverse
transform is the forward one with the real and the imaginary parts exchanged.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from imagery._runtime import Array, Shape, aligned_zeros, run_bands
from imagery._runtime.compiled import inlined, kernel
from imagery._runtime.lanes import LANES, as_written, exchange_tile, load, spread, store
from imagery._runtime.strips import ABREAST
from imagery.operators.butterflies import radices, roots, transform


def suits(shape: Shape, dtype: DTypeLike) -> bool:
    """Whether `PairFilter` takes such planes."""
    sizes = shape[-2:]
    return (
        np.dtype(dtype) == np.float32
        and sizes[1] % ABREAST == 0
        and all(radices(n) is not None for n in sizes)
    )


@kernel
def _columns(
    start: int, stop: int, real: Array, imaginary: Array, strips: Array, factors: Array, w: Array
) -> None:
    """Transform these strips of a plane in place."""
    as_written()
    x, result = strips[0], strips[len(factors) % 2]
    for left in range(start * ABREAST, stop * ABREAST, ABREAST):
        for i in range(len(x)):
            for j in range(2):
                store(x, i, j * LANES, load(real, i, left + j * LANES))
                store(x, i, ABREAST + j * LANES, load(imaginary, i, left + j * LANES))
        transform(x, strips[1], factors, w)
        for i in range(len(x)):
            for j in range(2):
                store(real, i, left + j * LANES, load(result, i, j * LANES))
                store(imaginary, i, left + j * LANES, load(result, i, ABREAST + j * LANES))


@inlined
def _mix(z: Array, table: Array, weights: Array, out: Array) -> None:
    """Write the spectrum of ``x + iKx``, with its parts exchanged. Lanes 8 to 15 are the mirror's."""
    first, second = spread(weights[0]), spread(weights[1])
    for k in range(len(z)):
        n = len(z) - k if k else 0
        zr, zi, mr, mi = load(z, k, 0), load(z, k, 16), load(z, n, 8), load(z, n, 24)
        gain, kr, ki = load(table, k, 0), load(table, k, 8), load(table, k, 16)
        br, bi = zi + mi, mr - zr
        xr = gain * (first * (zr + mr) + second * (kr * br + ki * bi))
        xi = gain * (first * (zi - mi) + second * (kr * bi - ki * br))
        br, bi = kr * xr - ki * xi, kr * xi + ki * xr
        store(out, k, 0, xi + br)
        store(out, k, 16, xr - bi)
        store(out, n, 8, br - xi)
        store(out, n, 24, xr + bi)


@kernel
def _rows(
    start: int,
    stop: int,
    real: Array,
    imaginary: Array,
    rows: Array,
    tables: Array,
    weights: Array,
    strips: Array,
    factors: Array,
    w: Array,
) -> None:
    """Filter these blocks of eight ``rows`` and their mirror images, whose columns are transformed."""
    as_written()
    odd = len(factors) % 2
    for block in range(start, stop):
        for back in range(2):
            if back:
                transform(strips[0], strips[1], factors, w)
                _mix(strips[odd], tables[block], weights, strips[1 - odd])
                transform(strips[1 - odd], strips[odd], factors, w)
            strip = strips[back]
            for part in range(4):
                plane, top = real if part // 2 == back else imaginary, ABREAST * block + part % 2 * LANES
                for j in range(len(strip) // LANES):
                    exchange_tile(plane, rows, top, j * LANES, strip, part * LANES, back == 1)


class PairFilter:
    """``(a, b) → (x, Kx)`` with ``x = gain·(w₁a + w₂Kᵀb)``. The spectra have `fourier`'s layout."""

    def __init__(self, shape: Shape, gain: Array, transfer: Array) -> None:
        height, width = self.shape = shape[-2:]
        self.plans: list[tuple[Any, Array]] = [(radices(size), roots(size)) for size in self.shape]
        blocks = np.minimum(np.arange(-(-(height // 2 + 1) // LANES) * LANES), height // 2).reshape(-1, LANES)
        self.rows = np.hstack([blocks, -blocks % height]).ravel()
        self.tables = np.empty((len(blocks), width, 3, LANES), np.float32)
        for index, (part, sign) in enumerate([(gain, 1), (transfer.real, 1), (transfer.imag, -1)]):
            self.tables[:, : width // 2 + 1, index] = part[blocks].mT
            self.tables[:, : width // 2 : -1, index] = sign * part[-blocks, 1 : width // 2].mT

    def __call__(self, a: Array, b: Array, weights: Sequence[float] | Array) -> None:
        """Filter two C-contiguous stacks of planes in place."""
        (height, width), (down, across) = self.shape, self.plans
        tables = self.tables.reshape(-1, width, 3 * LANES)
        scaled = np.array(np.divide(weights, 2 * height * width), np.float32)

        def columns(start: int, stop: int, real: Array, imaginary: Array) -> None:
            _columns(start, stop, real, imaginary, _strips(height), *down)

        def rows(start: int, stop: int, real: Array, imaginary: Array) -> None:
            _rows(start, stop, real, imaginary, self.rows, tables, scaled, _strips(width), *across)

        for parts in zip(a.reshape(-1, height, width), b.reshape(-1, height, width), strict=True):
            run_bands(columns, width // ABREAST, *parts, work=4 * height * width)
            run_bands(rows, len(tables), *parts, work=8 * height * width)
            run_bands(columns, width // ABREAST, *parts[::-1], work=4 * height * width)


def _strips(length: int) -> Array:
    return aligned_zeros((2, length, 2 * ABREAST), np.float32)
