"""The threaded transforms that diagonalise our operators, along the last two or three ``axes``.

`scipy.fft` and OpenCV are imported on first use: they are slow to load, and denoising never needs them.
"""

from collections.abc import Callable

import numpy as np

from imagery._runtime import Array, run_bands, run_pieces


def _along(axis: int, transform: Callable[..., Array], source: Array, out: Array) -> Array:
    """Transform along one of the last three axes, in bands of a neighbouring one."""
    across = -1 if axis == -2 else -2

    def band(start: int, stop: int) -> None:
        part = (..., slice(start, stop), slice(None)) if across == -2 else (..., slice(start, stop))
        result = transform(source[part], axis=axis, overwrite_x=out is source)
        if not np.may_share_memory(result, out):
            out[part] = result

    run_bands(band, source.shape[across], work=4 * source.size)
    return out


def _outer(axes: int, transform: Callable[..., Array], x: Array) -> Array:
    """Transform along all of them but the last, in place."""
    for axis in range(-2, -axes - 1, -1):
        _along(axis, transform, x, x)
    return x


def fast_size(size: int) -> int:
    """The least length from ``size`` up that transforms quickly."""
    import cv2

    return cv2.getOptimalDFTSize(int(size))


def _by_rows(transform: Callable[[Array, Array], None], x: Array, spectrum: Array) -> None:
    """OpenCV transforms real rows in half SciPy's time, and into a given array.

    It leaves out the imaginary parts that are zero. One place on, that is our layout but for the mean.
    """
    rows, numbers = x.reshape(-1, x.shape[-1]), spectrum.reshape(-1, spectrum.shape[-1]).view(x.dtype)
    run_bands(
        lambda start, stop: transform(rows[start:stop], numbers[start:stop]), len(rows), work=4 * x.size
    )


def _forward_rows(rows: Array, numbers: Array) -> None:
    import cv2

    width = rows.shape[1]
    cv2.dft(rows, numbers[:, 1 : width + 1], cv2.DFT_ROWS)
    numbers[:, 0] = numbers[:, 1]
    numbers[:, 1] = numbers[:, width + 1 :] = 0


def _inverse_rows(rows: Array, numbers: Array) -> None:
    import cv2

    numbers[:, 1] = numbers[:, 0]
    cv2.idft(numbers[:, 1 : rows.shape[1] + 1], rows, cv2.DFT_ROWS | cv2.DFT_SCALE)


def fourier(x: Array, axes: int = 2, spectrum: Array | None = None) -> Array:
    """An earlier ``spectrum`` of the same shape is reused: fresh memory costs as much as the transform."""
    from scipy import fft

    if spectrum is None:
        spectrum = np.empty((*x.shape[:-1], x.shape[-1] // 2 + 1), np.result_type(x, np.complex64))
    _by_rows(_forward_rows, np.ascontiguousarray(x), spectrum)
    return _outer(axes, fft.fft, spectrum)


def inverse_fourier(spectrum: Array, out: Array, axes: int = 2) -> None:
    """Invert `fourier`, destroying ``spectrum``."""
    from scipy import fft

    result = (
        out
        if out.flags.c_contiguous and out.dtype == spectrum.real.dtype
        else np.empty(out.shape, spectrum.real.dtype)
    )
    _by_rows(_inverse_rows, result, _outer(axes, fft.ifft, np.ascontiguousarray(spectrum)))
    if result is not out:
        out[...] = result


def filter_volume(x: Array, transfer: Array, adjoint: bool, out: Array) -> None:
    """Multiply the spectrum of one volume by ``transfer`` or its conjugate, in pieces that fit the cache."""
    from scipy import fft

    spectrum, (depth, height, width) = np.empty_like(transfer), x.shape

    def forward(planes: slice) -> None:
        spectrum[planes] = fft.rfft2(x[planes])

    def through_depth(rows: slice) -> None:
        piece = fft.fft(spectrum[:, rows], axis=0)
        piece *= transfer[:, rows].conj() if adjoint else transfer[:, rows]
        spectrum[:, rows] = fft.ifft(piece, axis=0, overwrite_x=True)

    def back(planes: slice) -> None:
        out[planes] = fft.irfft(fft.ifft(spectrum[planes], axis=1, overwrite_x=True), width)

    for stage, count in ((forward, depth), (through_depth, height), (back, depth)):
        run_pieces(stage, count, x.size)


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

    _outer(gain.ndim, fft.dct, cosine_rows(x))
    x *= gain
    return inverse_cosine_rows(_outer(gain.ndim, fft.idct, x))
