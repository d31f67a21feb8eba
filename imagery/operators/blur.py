"""Convolution with a point-spread function."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from imagery._runtime import Array, Shape, normalised_kernel, run_bands
from imagery.operators.base import Operator
from imagery.operators.taps import Taps
from imagery.operators.transforms import filter_volume, fourier, inverse_fourier

_MOST_TAPS = 150  # two FFTs cost about as much


class Blur(Operator):
    """Periodic convolution ``K`` of the last two axes with ``kernel``, or of three if it has three.

    The kernel is centred on index ``size // 2`` and normalised to sum 1.
    """

    basis = "fourier"

    def __init__(self, kernel: ArrayLike, shape: Shape) -> None:
        self.in_shape = self.out_shape = tuple(shape)
        self.psf = normalised_kernel(kernel, self.in_shape, 3 if np.ndim(kernel) == 3 <= len(shape) else 2)
        self.direct = False
        if self.psf.ndim == 2:
            self.taps = Taps(self.psf)
            self.psf, self.direct = self.taps.psf, self.taps.count <= _MOST_TAPS

    @cached_property
    def transfer(self) -> Array:
        """The kernel's spectrum, laid out as `fourier` does it."""
        if self.psf.ndim == 3:
            return self._of_volume(np.float64)
        psf, (height, width) = self.psf, self.in_shape[-2:]
        down, across = (np.arange(size) - size // 2 for size in psf.shape)
        rows, spread = np.zeros((len(psf), width)), np.zeros((width // 2 + 1, height), complex)
        rows[:, across] = psf
        spread[:, down] = np.fft.rfft(rows).T
        return np.fft.fft(spread).T

    def _of_volume(self, dtype: type) -> Array:
        spread: Array = np.zeros(self.in_shape[-3:], dtype)
        spread[np.ix_(*(np.arange(size) - size // 2 for size in self.psf.shape))] = self.psf
        return fourier(spread, 3)

    @cached_property
    def _single(self) -> Array:
        if self.psf.ndim == 3:  # the one in double precision would take the memory of two volumes
            return self._of_volume(np.float32)
        return np.ascontiguousarray(self.transfer, np.complex64)

    @cached_property
    def norm(self) -> float:
        return 1.0 if self.psf.min() >= 0 else float(np.abs(self.transfer).max())

    def _filter(self, x: Array, out: Array, adjoint: bool) -> None:
        if self.direct:
            planes = [array.reshape(-1, *self.in_shape[-2:]) for array in (x, out)]
            run_bands(self.taps.band(x.dtype, adjoint=adjoint), x.shape[-2], *planes, work=2 * x.size)
            return
        transfer = self._single if x.dtype == np.float32 else self.transfer
        if transfer.ndim == 2:
            spectrum = fourier(x)
            inverse_fourier(
                np.multiply(spectrum, transfer.conj() if adjoint else transfer, out=spectrum), out
            )
            return
        for index in np.ndindex(x.shape[:-3]):
            filter_volume(x[index], transfer, adjoint, out[index])

    def apply_into(self, x: Array, out: Array) -> None:
        self._filter(x, out, False)

    def adjoint_into(self, y: Array, out: Array) -> None:
        self._filter(y, out, True)

    def wiener(self, y: Array, damping: float) -> Array:
        """Return ``(1 + damping)·(KᵀK + damping)⁻¹Kᵀy``, for a kernel of three axes."""
        transfer, out = self._single if y.dtype == np.float32 else self.transfer, np.empty_like(y)
        transfer = transfer * ((1 + damping) / (transfer.real**2 + transfer.imag**2 + damping))
        for index in np.ndindex(y.shape[:-3]):
            filter_volume(y[index], transfer, True, out[index])
        return out

    def gram_spectrum(self) -> Array:
        return self.transfer.real**2 + self.transfer.imag**2
