"""The solve ``(L² + a²)⁻¹`` for the reflecting Laplacian ``L = ∇ᵀ∇``.

It is the imaginary part of ``−(L + ia)⁻¹ / a``. After a Fourier transform along the mirrored rows, ``L + ia``
is tridiagonal down each column, and two sweeps cost half of the transforms that they replace. The inverse
fades exponentially with distance, so a short mirror image is exact to rounding, and any width is a fast one.
"""

import math
from typing import Any

import numpy as np

from imagery._runtime import Array, Shape, aligned_zeros, run_bands
from imagery._runtime.compiled import kernel

U = np.uint64  # unsigned indices need no wrap-around check


@kernel
def _sweep(start: int, stop: int, x: Array, pivots: Array, factor: float, real: Array) -> None:
    """Thomas's algorithm on a band of columns. The imaginary parts take the place of ``x``."""
    planes, height, width = x.shape
    last = len(pivots) - 1
    for c in range(planes):
        last_re, last_im = np.zeros(width, x.dtype), np.zeros(width, x.dtype)
        for i in range(height):
            k = last if i == height - 1 else min(i, last - 1)
            p, q, re, im = pivots[k, 0], pivots[k, 1], real[i], x[c, i]
            for j in range(U(start), U(stop)):
                u, v = factor * im[j] + last_re[j], last_im[j]
                re[j] = last_re[j] = p[j] * u - q[j] * v
                im[j] = last_im[j] = p[j] * v + q[j] * u
        for i in range(height - 2, -1, -1):
            k = min(i, last - 1)
            p, q, re, im = pivots[k, 0], pivots[k, 1], real[i], x[c, i]
            for j in range(U(start), U(stop)):
                u, v = last_re[j], last_im[j]
                last_re[j] = re[j] + p[j] * u - q[j] * v
                im[j] = last_im[j] = im[j] + p[j] * v + q[j] * u


def _inverse_pivots(diagonal: Array, height: int, dtype: Any) -> Array:
    """Those of the first rows, until they stop changing, and that of the last row."""
    rows, precision = [np.zeros_like(diagonal)], np.finfo(dtype).eps / 4
    for i in range(height - 1):
        rows.append(1 / (diagonal + 1 + (i > 0) - rows[-1]))
        if i > 1 and np.abs(rows[-1] - rows[-2]).max() <= precision:
            break
    rows.append(1 / (diagonal + (height > 1) - rows[-1]))
    return np.array([(row.real, row.imag) for row in rows[1:]], dtype)


def _period(width: int, shift: float, dtype: Any) -> int:
    """The length of a row with as much of its mirror images as the solution feels."""
    import cv2

    fading = np.arccosh(1 + 0.5j * shift**0.5).real
    needed = min(width - 2 * math.log(8 * np.finfo(dtype).eps) / fading, 2 * width)
    return min(32 * cv2.getOptimalDFTSize(math.ceil(needed / 32)), 2 * width)


class ShiftedBiharmonic:
    """Solves ``(L² + shift) φ = x`` in place, for arrays of ``shape`` (…, H, W).

    The work is done in ``planes`` (C, H, W and more), whose first W columns hold ``x`` and then ``φ``.
    """

    def __init__(self, shape: Shape, shift: float, dtype: Any) -> None:
        height, self.width = shape[-2:]
        period = _period(self.width, shift, dtype)
        frequencies = np.arange(1, period + 1) // 2 / period  # as OpenCV packs them
        self.pivots = _inverse_pivots(4 * np.sin(np.pi * frequencies) ** 2 + 1j * shift**0.5, height, dtype)
        self.planes = aligned_zeros((math.prod(shape[:-2]), height, period), dtype)
        self.real = aligned_zeros((height, period), dtype)
        self.factor = -1 / (shift**0.5 * period)

    def solve(self, x: Array) -> Array:
        inside, (_, height, _) = self.planes[..., : self.width], self.planes.shape
        inside[...] = x.reshape(inside.shape)
        run_bands(self.transform, height, work=4 * x.size)
        self.divide(1)
        run_bands(self.transform_back, height, work=4 * x.size)
        x[...] = inside.reshape(x.shape)
        return x

    def transform(self, start: int, stop: int) -> None:
        """The first of the three stages, for a band of rows."""
        import cv2

        width, extra = self.width, self.planes.shape[2] - self.width
        seam = width + extra // 2
        for rows in self.planes[:, start:stop]:
            rows[:, width:seam] = rows[:, 2 * width - seam : width][:, ::-1]
            rows[:, seam:] = rows[:, : extra - extra // 2][:, ::-1]
            cv2.dft(rows, rows, cv2.DFT_ROWS)

    def divide(self, sign: int) -> None:
        arguments = self.planes, self.pivots, self.planes.dtype.type(sign * self.factor), self.real
        run_bands(_sweep, self.planes.shape[2], *arguments, work=2 * self.planes.size)

    def transform_back(self, start: int, stop: int) -> None:
        import cv2

        for rows in self.planes[:, start:stop]:
            cv2.idft(rows, rows, cv2.DFT_ROWS)
