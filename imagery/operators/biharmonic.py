"""The solve ``(L² + a²)⁻¹`` for the reflecting Laplacian ``L = ∇ᵀ∇``.

It is the imaginary part of ``−(L + ia)⁻¹ / a``. After a cosine transform along the rows, ``L + ia`` is
tridiagonal down each column, and two sweeps cost half of the transforms that they replace.
"""

from typing import Any

import numpy as np

from imagery._runtime import Array, Shape, run_bands
from imagery._runtime.compiled import kernel
from imagery.operators.gradient import Gradient
from imagery.operators.transforms import cosine_rows, inverse_cosine_rows


@kernel
def _sweep(start: int, stop: int, x: Array, pivots: Array, factor: float, real: Array) -> None:
    """Thomas's algorithm on a band of columns. The imaginary parts take the place of ``x``."""
    planes, height, _ = x.shape
    last = len(pivots) - 1
    last_re, last_im = np.empty(stop - start, x.dtype), np.empty(stop - start, x.dtype)
    for c in range(planes):
        last_re[:] = last_im[:] = 0
        for i in range(height):
            k = last if i == height - 1 else min(i, last - 1)
            p, q, re, im = pivots[k, 0, start:], pivots[k, 1, start:], real[i, start:], x[c, i, start:]
            for j in range(stop - start):
                u, v = factor * im[j] + last_re[j], last_im[j]
                last_re[j], last_im[j] = p[j] * u - q[j] * v, p[j] * v + q[j] * u
            for j in range(stop - start):
                re[j], im[j] = last_re[j], last_im[j]
        for i in range(height - 2, -1, -1):
            k = min(i, last - 1)
            p, q, re, im = pivots[k, 0, start:], pivots[k, 1, start:], real[i, start:], x[c, i, start:]
            for j in range(stop - start):
                u, v = last_re[j], last_im[j]
                last_re[j], last_im[j] = re[j] + p[j] * u - q[j] * v, im[j] + p[j] * v + q[j] * u
            for j in range(stop - start):
                im[j] = last_im[j]


def _inverse_pivots(diagonal: Array, height: int, dtype: Any) -> Array:
    """Those of the first rows, until they stop changing, and that of the last row."""
    rows, precision = [np.zeros_like(diagonal)], np.finfo(dtype).eps / 4
    for i in range(height - 1):
        rows.append(1 / (diagonal + 1 + (i > 0) - rows[-1]))
        if i > 1 and np.abs(rows[-1] - rows[-2]).max() <= precision:
            break
    rows.append(1 / (diagonal + (height > 1) - rows[-1]))
    return np.array([(row.real, row.imag) for row in rows[1:]], dtype)


class ShiftedBiharmonic:
    """Solves ``(L² + shift) φ = factor · x`` in place, for arrays of ``shape`` (…, H, W)."""

    def __init__(self, shape: Shape, shift: float, dtype: Any, factor: float = 1.0) -> None:
        height, width = shape[-2:]
        diagonal = Gradient((1, width)).gram_spectrum()[0] + 1j * shift**0.5
        self.pivots, self.real = _inverse_pivots(diagonal, height, dtype), np.empty((height, width), dtype)
        self.factor = np.dtype(dtype).type(-factor / shift**0.5)

    def solve(self, x: Array) -> Array:
        planes = cosine_rows(x).reshape(-1, *self.real.shape)
        run_bands(_sweep, x.shape[-1], planes, self.pivots, self.factor, self.real, work=2 * x.size)
        return inverse_cosine_rows(x)
