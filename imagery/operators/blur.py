"""Convolution with a point-spread function."""

import numpy as np
from numpy.typing import ArrayLike

from imagery._arrays import Array, Shape
from imagery._psf import normalised_kernel
from imagery.operators.base import Operator
from imagery.operators.transforms import fourier, inverse_fourier


class Blur(Operator):
    """Periodic convolution ``K`` of the last two axes with ``kernel``.

    The kernel is centred on index ``size // 2`` and normalised to sum 1.
    """

    basis = "fourier"

    def __init__(self, kernel: ArrayLike, shape: Shape) -> None:
        self.in_shape = self.out_shape = tuple(shape)
        psf = normalised_kernel(kernel, self.in_shape)
        spread = np.zeros(self.in_shape[-2:])
        spread[: psf.shape[0], : psf.shape[1]] = psf
        self.transfer = fourier(np.roll(spread, (-(psf.shape[0] // 2), -(psf.shape[1] // 2)), (0, 1)))
        self._single = self.transfer.astype(np.complex64)

    @property
    def norm(self) -> float:
        return float(np.abs(self.transfer).max())

    def _transfer_for(self, array: Array) -> Array:
        return self._single if array.dtype == np.float32 else self.transfer

    def apply_into(self, x: Array, out: Array) -> None:
        inverse_fourier(fourier(x) * self._transfer_for(x), out)

    def adjoint_into(self, y: Array, out: Array) -> None:
        inverse_fourier(fourier(y) * self._transfer_for(y).conj(), out)

    def gram_spectrum(self) -> Array:
        return np.abs(self.transfer) ** 2
