"""The threaded two-dimensional transforms that diagonalise our operators.

`scipy.fft` is imported on first use: it is slow to load, and denoising never needs it.
"""

from imagery._arrays import Array, Shape
from imagery._threads import band_edges


def _workers(array: Array) -> int:
    return len(band_edges(array.shape[-2], 4 * array.size)) - 1


def fast_size(size: int) -> int:
    """The least length from ``size`` up that transforms quickly."""
    from scipy import fft

    return int(fft.next_fast_len(size, real=True))


def fourier(x: Array) -> Array:
    from scipy import fft

    return fft.rfft2(x, workers=_workers(x))


def inverse_fourier(spectrum: Array, shape: Shape) -> Array:
    """Invert `fourier`, destroying ``spectrum``. Axis by axis, this saves the copy that ``irfft2`` makes."""
    from scipy import fft

    workers = _workers(spectrum)
    half = fft.ifft(spectrum, axis=-2, workers=workers, overwrite_x=True)
    return fft.irfft(half, shape[-1], workers=workers, overwrite_x=True)


def cosine_filter(x: Array, gain: Array) -> Array:
    """Multiply the cosine coefficients of ``x`` by ``gain``, in place where SciPy can."""
    from scipy import fft

    workers = _workers(x)
    coefficients = fft.dctn(x, axes=(-2, -1), workers=workers, overwrite_x=True)
    coefficients *= gain
    return fft.idctn(coefficients, axes=(-2, -1), workers=workers, overwrite_x=True)
