"""Convolution with a point-spread function."""

import numpy as np
from numpy.typing import ArrayLike

from imagery._arrays import Array, Shape, as_working
from imagery.errors import ImageryError
from imagery.operators.base import Operator
from imagery.operators.transforms import fourier, inverse_fourier


def normalised_kernel(kernel: ArrayLike, shape: Shape) -> Array:
    """Check that ``kernel`` can blur planes of ``shape``, and return it as a matrix that sums to 1."""
    psf = np.atleast_2d(as_working(kernel, np.float64))
    if np.ndim(kernel) not in (1, 2) or psf.size == 0:
        raise ImageryError(f"the kernel must be a 2-D array, not one of shape {np.shape(kernel)}")
    if not np.isfinite(psf).all():
        raise ImageryError("the kernel holds NaN or infinite values; give finite ones")
    if abs(psf.sum()) <= 1e-6 * np.abs(psf).sum():
        raise ImageryError("the kernel sums to zero, so it is no blur; give a point-spread function")
    if psf.shape[0] > shape[-2] or psf.shape[1] > shape[-1]:
        raise ImageryError(
            f"the kernel ({psf.shape[1]}×{psf.shape[0]}) is larger than the image ({shape[-1]}×{shape[-2]});"
            " give a smaller one"
        )
    return psf / psf.sum()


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
