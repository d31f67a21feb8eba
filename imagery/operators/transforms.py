"""The threaded two-dimensional transforms that diagonalise our operators.

`scipy.fft` is imported on first use: it is slow to load, and denoising never needs it.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from imagery._runtime import Array, run_bands


def _along(axis: int, transform: Callable[..., Array], source: Array, out: Array) -> Array:
    """Transform along one of the last two axes, in bands of the other."""

    def band(start: int, stop: int) -> None:
        part = (..., slice(start, stop), slice(None)) if axis == -1 else (..., slice(start, stop))
        result = transform(source[part], axis=axis, overwrite_x=out is source)
        if not np.may_share_memory(result, out):
            out[part] = result

    run_bands(band, source.shape[-3 - axis], work=4 * source.size)
    return out


def fast_size(size: int) -> int:
    """The least length from ``size`` up that transforms quickly."""
    from scipy import fft

    return int(fft.next_fast_len(size, real=True))


def fourier(x: Array) -> Array:
    from scipy import fft

    spectrum = np.empty((*x.shape[:-1], x.shape[-1] // 2 + 1), np.result_type(x, np.complex64))
    return _along(-2, fft.fft, _along(-1, fft.rfft, x, spectrum), spectrum)


def inverse_fourier(spectrum: Array, out: Array) -> None:
    """Invert `fourier`, destroying ``spectrum``."""
    from scipy import fft

    _along(-1, partial(fft.irfft, n=out.shape[-1]), _along(-2, fft.ifft, spectrum, spectrum), out)


def cosine_rows(x: Array) -> Array:
    """Transform each row, in place."""
    from scipy import fft

    return _along(-1, fft.dct, x, x)


def inverse_cosine_rows(x: Array) -> Array:
    from scipy import fft

    return _along(-1, fft.idct, x, x)


def cosine_filter(x: Array, gain: Array) -> Array:
    """Multiply the cosine coefficients of ``x`` by ``gain``, in place."""
    from scipy import fft

    _along(-2, fft.dct, cosine_rows(x), x)
    x *= gain
    return inverse_cosine_rows(_along(-2, fft.idct, x, x))
