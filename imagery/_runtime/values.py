"""The arrays that users bring: their types, and the value that counts as white."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from imagery._runtime.arrays import Array
from imagery.errors import ImageryError, ImageryWarning, require


def real_array(values: ArrayLike, name: str = "the image") -> Array:
    if getattr(values, "mask", None) is not None and np.ma.is_masked(values):
        raise ImageryError(f"{name} is a masked array; pass its data, and its mask as `mask` or `observed`")
    try:
        array = np.asarray(values)
    except ValueError:
        raise ImageryError(f"{name} is ragged; give a rectangular array") from None
    if array.dtype.kind not in "biuf":
        raise ImageryError(f"{name} must hold real numbers, not {array.dtype}")
    if array.size == 0:
        raise ImageryError(f"{name} is empty: its shape is {array.shape}")
    return array


def full_scale(dtype: np.dtype[Any]) -> float:
    """The value that counts as 1."""
    return float(np.iinfo(dtype).max) if dtype.kind in "iu" else 1.0


def float_type(dtype: np.dtype[Any]) -> type:
    """The type of results: float64 stays float64, and everything else gives float32."""
    return np.float64 if dtype.kind == "f" and dtype.itemsize >= 8 else np.float32


def as_float(values: ArrayLike) -> Array:
    """Return floats as they are, and integers scaled to [0, 1] as float32."""
    array = real_array(values)
    if array.dtype.kind in "iu":
        return np.divide(array, full_scale(array.dtype), dtype=np.float32)
    return array.astype(float_type(array.dtype), copy=False)


def as_image(values: ArrayLike, spacing: object = None) -> Array:
    """With a ``spacing``, it is a volume."""
    image = real_array(values)
    axes, names, noun = (2, "H, W", "an image") if spacing is None else (3, "Z, Y, X", "a volume")
    if image.ndim not in (axes, axes + 1):
        raise ImageryError(f"{noun} has the shape ({names}) or ({names}, C), not {image.shape}")
    if image.ndim == axes + 1 and len(image) <= 4 and min(image.shape[-2:]) > 16:
        _warn(f"the shape {image.shape} is read as ({names}, C); move channels to the last axis")
    check_scale(image)
    return image


def checked_spacing(spacing: Any) -> Array:
    try:
        steps = np.array(spacing, float)
    except (TypeError, ValueError):
        steps = np.zeros(0)
    require(
        steps.shape == (3,) and 0 < steps.max() <= 1e4 * steps.min() < np.inf,
        f"spacing is three positive steps (z, y, x) in one unit, such as (0.3, 0.1, 0.1), not {spacing!r}",
    )
    return steps


def underfills(array: Array) -> bool:
    """Whether a 32- or 64-bit integer array holds plain counts, far from its type's range."""
    return (
        array.dtype.kind in "iu"
        and array.itemsize >= 4
        and 0 < max(int(array.max()), -int(array.min())) < 2**24
    )


def check_scale(array: Array) -> None:
    if underfills(array):
        _warn(
            f"{array.dtype} counts {full_scale(array.dtype):.2g} as white, far above these values;"
            " convert them to uint8, uint16 or float"
        )


def check_sigma(image: Array, sigma: float) -> None:
    if sigma >= 1 and image.dtype.kind != "f":
        white = full_scale(image.dtype)
        raise ImageryError(
            f"white counts as 1, so a sigma of {sigma:g} is all noise; write {sigma:g}/{white:.0f}"
        )


def _warn(message: str) -> None:
    warnings.warn(message, ImageryWarning, stacklevel=4)
