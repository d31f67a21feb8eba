"""The array type of every annotation, and the form in which kernels take arrays."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from imagery.errors import ImageryError

Array = NDArray[Any]
Shape = tuple[int, ...]

_CACHE_LINE = 64


def as_working(values: ArrayLike, dtype: DTypeLike | None = None) -> Array:
    """Return ``values`` C-contiguous and writable, in ``dtype`` or else their own float32 or float64."""
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise ImageryError(f"expected an array of real numbers, got one of {array.dtype}")
    if dtype is None:
        dtype = np.float32 if array.dtype == np.float32 else np.float64
    return np.require(array, dtype, ["C", "W", "A"])


def seams(size: int, count: int) -> list[int]:
    """Where ``count`` equal parts of ``range(size)`` begin and end."""
    return [size * k // count for k in range(count + 1)]


def aligned_zeros(shape: Shape, dtype: DTypeLike) -> Array:
    """Zeros that start on a cache line, so that a kernel's vector loads and stores do not straddle two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    first = -memory.ctypes.data % _CACHE_LINE
    return memory[first : first + size].view(dtype).reshape(shape)
