"""Sixteen Fourier transforms side by side, by Stockham's algorithm, for lengths of the factors 2, 3 and 5.

The libraries' wheels are built for the oldest processors, and take several times as long.
"""

import math

import numpy as np

from imagery._runtime import Array
from imagery._runtime.compiled import kernel
from imagery._runtime.lanes import as_written
from imagery._runtime.strips import get, put, quarter, scaled

_SINE_3 = math.sin(2 * math.pi / 3)
_COSINE_5, _SINE_5 = math.cos(2 * math.pi / 5), math.sin(2 * math.pi / 5)
_COSINE_10, _SINE_10 = math.cos(4 * math.pi / 5), math.sin(4 * math.pi / 5)


def radices(length: int) -> Array | None:
    """The factors of a length that can be transformed."""
    factors = []
    for radix in (4, 2, 3, 5):
        while length % radix == 0:
            length //= radix
            factors.append(radix)
    return np.array(factors, np.intp) if length == 1 else None


def roots(length: int) -> Array:
    """The powers of ``exp(2πi/length)``."""
    return np.exp(2j * np.pi * np.arange(length) / length).astype(np.complex64)


@kernel
def transform(x: Array, y: Array, factors: Array, w: Array) -> None:
    """Transform the strip ``x``. An odd number of ``factors`` leaves the result in ``y``."""
    as_written()
    s = 1
    for stage in range(len(factors)):
        radix = factors[stage]
        m = len(x) // radix
        for p in range(0, m, s):
            for i in range(p, p + s):
                o, a, b = (radix - 1) * p + i, get(x, i), get(x, i + m)
                if radix == 4:
                    c, d = get(x, i + 2 * m), get(x, i + 3 * m)
                    a, b, c, d = a + c, b + d, a - c, quarter(b - d)
                    put(y, o + s, c + d, w, p)
                    put(y, o + 2 * s, a - b, w, 2 * p)
                    put(y, o + 3 * s, c - d, w, 3 * p)
                elif radix == 2:
                    put(y, o + s, a - b, w, p)
                elif radix == 3:
                    c = get(x, i + 2 * m)
                    b, d = b + c, quarter(scaled(_SINE_3, b - c))
                    c = a - scaled(0.5, b)
                    put(y, o + s, c + d, w, p)
                    put(y, o + 2 * s, c - d, w, 2 * p)
                else:
                    c, d, e = get(x, i + 2 * m), get(x, i + 3 * m), get(x, i + 4 * m)
                    b, c, d, e = b + e, c + d, quarter(c - d), quarter(b - e)
                    even = a + scaled(_COSINE_5, b) + scaled(_COSINE_10, c)
                    odd = scaled(_SINE_5, e) + scaled(_SINE_10, d)
                    put(y, o + s, even + odd, w, p)
                    put(y, o + 4 * s, even - odd, w, 4 * p)
                    even = a + scaled(_COSINE_10, b) + scaled(_COSINE_5, c)
                    odd = scaled(_SINE_10, e) - scaled(_SINE_5, d)
                    put(y, o + 2 * s, even + odd, w, 2 * p)
                    put(y, o + 3 * s, even - odd, w, 3 * p)
                    b = b + c
                put(y, o, a + b, w, 0)
        x, y, s = y, x, s * radix
