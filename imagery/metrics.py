"""How close an image is to the truth.

Each measure takes the truth first. Integers are scaled to [0, 1], so an 8-bit truth can be compared with a
float result, and a result object stands for its ``image``.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from imagery._runtime import Array, as_float, check_scale
from imagery.errors import ImageryError, require

__all__ = ["psnr", "relative_error", "snr", "ssim"]

_BAND = 2**19  # samples measured at a time: float64 copies of a whole photograph would fill the memory
_WINDOW = 7


def snr(truth: ArrayLike, image: ArrayLike) -> float:
    """Signal-to-noise ratio in dB, ``10·log₁₀(‖truth − mean(truth)‖² / ‖truth − image‖²)``.

    This is (8.17) of He, Tao and Yuan.

    Examples
    --------
    >>> round(snr([0.0, 1.0], [0.05, 0.95]), 6)
    20.0
    """
    truth, image = _pair(truth, image)
    mean = sum(_samples(truth, rows).sum() for rows in _bands(truth)) / truth.size
    return _decibels(_squared_distance(truth, mean), _squared_distance(truth, image))


def relative_error(truth: ArrayLike, image: ArrayLike) -> float:
    """The ratio ``‖truth − image‖ / ‖truth‖``, not squared.

    Examples
    --------
    >>> relative_error([3.0, 4.0], [3.0, 3.0])
    0.2
    """
    truth, image = _pair(truth, image)
    error, energy = _squared_distance(truth, image), _squared_distance(truth, 0.0)
    return math.sqrt(error / energy) if energy else math.inf if error else 0.0


def psnr(truth: ArrayLike, image: ArrayLike, *, data_range: float = 1.0) -> float:
    """Peak signal-to-noise ratio in dB.

    Parameters
    ----------
    truth, image : array_like
        Arrays of one shape.
    data_range : float
        The distance from black to white. Give 255 for floats that run to 255.

    Examples
    --------
    >>> round(psnr([0.0, 1.0], [0.1, 0.9]), 6)
    20.0
    """
    truth, image = _pair(truth, image, data_range)
    return _decibels(data_range**2 * truth.size, _squared_distance(truth, image))


def ssim(truth: ArrayLike, image: ArrayLike, *, data_range: float = 1.0) -> float:
    """Mean structural similarity, as scikit-image computes it by default, averaged over the channels.

    Parameters
    ----------
    truth, image : array_like
        Images of one shape, (H, W) or (H, W, C). The 7×7 window shrinks to fit; under 3×3 the result is NaN.
    data_range : float
        The distance from black to white.
    """
    from skimage.metrics import structural_similarity

    truth, image = _pair(truth, image, data_range)
    if truth.ndim not in (2, 3):
        raise ImageryError(f"SSIM needs images of shape (H, W) or (H, W, C), not {truth.shape}")
    window = min(_WINDOW, *(side if side % 2 else side - 1 for side in truth.shape[:2]))
    if window < 3:
        return math.nan
    centres = truth[window - 1 :]
    total = 0.0
    for rows in _bands(centres):
        rows = slice(rows.start, rows.stop + window - 1)
        first, second = np.atleast_3d(_samples(truth, rows), _samples(image, rows))
        mean = structural_similarity(first, second, win_size=window, data_range=data_range, channel_axis=2)
        total += float(mean) * (len(first) - window + 1)
    return total / len(centres)


def _pair(truth: ArrayLike, image: ArrayLike, data_range: float = 1.0) -> tuple[Array, Array]:
    require(0 < data_range < math.inf, f"data_range must be positive, not {data_range}")
    truth, image = np.atleast_1d(np.asarray(truth), np.asarray(image))
    if truth.shape != image.shape or not truth.size:
        raise ImageryError(
            f"the truth has shape {truth.shape} and the image {image.shape}; compare pictures of one size"
        )
    check_scale(truth)
    check_scale(image)
    return truth, image


def _bands(array: Array) -> list[slice]:
    rows = max(1, _BAND // array[0].size)
    return [slice(start, start + rows) for start in range(0, len(array), rows)]


def _samples(array: Array, rows: slice) -> Array:
    return as_float(array[rows]).astype(np.float64, copy=False)


def _squared_distance(array: Array, other: Array | float) -> float:
    total = 0.0
    for rows in _bands(array):
        difference = _samples(array, rows) - (
            _samples(other, rows) if isinstance(other, np.ndarray) else other
        )
        total += float(np.square(difference).sum())
    return total


def _decibels(signal: float, noise: float) -> float:
    if noise == 0:
        return math.inf
    return 10 * math.log10(signal / noise) if signal / noise else -math.inf
