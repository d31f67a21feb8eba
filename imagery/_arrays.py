"""The array type of every annotation, and the form in which kernels take arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from imagery.errors import ImageryError

Array = NDArray[Any]
Shape = tuple[int, ...]


def as_working(values: ArrayLike, dtype: DTypeLike | None = None) -> Array:
    """Return ``values`` C-contiguous and writable, in ``dtype`` or else their own float32 or float64."""
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise ImageryError(f"expected an array of real numbers, got one of {array.dtype}")
    if dtype is None:
        dtype = np.float32 if array.dtype == np.float32 else np.float64
    return np.require(array, dtype, ["C", "W", "A"])
