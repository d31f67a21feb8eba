"""What counts as a point-spread function. This lies below the operators, so that using it loads no numba."""

import math

import numpy as np
from numpy.typing import ArrayLike

from imagery._runtime.arrays import Array, Shape, as_working
from imagery.errors import ImageryError, OptionError

LARGEST_SIDE = 1001  # of a kernel that is described in words


def normalised_kernel(kernel: ArrayLike, shape: Shape | None = None, axes: int = 2) -> Array:
    """Check that ``kernel`` can blur the last ``axes``, of ``shape`` if given; return it with the sum 1."""
    psf = np.array(as_working(kernel, np.float64), ndmin=axes)
    if not 1 <= np.ndim(kernel) <= axes or psf.size == 0:
        remedy = "; for a volume, give its spacing" * (np.ndim(kernel) == 3 > axes)
        raise ImageryError(
            f"the kernel must be a {axes}-D array, not one of shape {np.shape(kernel)}{remedy}"
        )
    if not np.isfinite(psf).all():
        raise ImageryError("the kernel holds NaN or infinite values; give finite ones")
    if abs(psf.sum()) <= 1e-6 * np.abs(psf).sum():
        raise ImageryError("the kernel sums to zero, so it is no blur; give a point-spread function")
    if shape is not None and np.greater(psf.shape, shape[-axes:]).any():
        raise ImageryError(
            f"the kernel ({size_text(psf.shape)}) is larger than the image ({size_text(shape[-axes:])});"
            " give a smaller one"
        )
    return psf / psf.sum()


def size_text(shape: Shape) -> str:
    """Width first, as users say it."""
    return "×".join(map(str, shape[::-1]))


def reach(kernel: Array) -> int:
    """The longer side of what holds the kernel's weight."""
    heavy = np.abs(kernel) > 0.01 * np.abs(kernel).max()
    return int(max(np.ptp(places) + 1 for places in np.nonzero(heavy)))


def disk(radius: float) -> Array:
    """Each pixel's share of a disk: exact down the columns, by the midpoint rule across them."""
    radius = max(radius, 0.5)
    offsets = np.arange(-math.ceil(radius - 0.5), math.ceil(radius - 0.5) + 1)
    area = np.zeros((len(offsets), len(offsets)))
    for shift in (np.arange(32) + 0.5) / 32 - 0.5:
        chord = np.sqrt(np.maximum(radius**2 - (offsets + shift) ** 2, 0))
        inside = np.minimum(offsets[:, None] + 0.5, chord) - np.maximum(offsets[:, None] - 0.5, -chord)
        area += np.maximum(inside, 0)
    return np.asarray(area + area.T) / (2 * area.sum())


def sought(kernel: object) -> bool:
    """Whether ``kernel`` asks for an estimate, as ``"auto"`` and ``"auto:SIZE"`` do."""
    return isinstance(kernel, str) and kernel.partition(":")[0].strip().lower() == "auto"


def sought_size(text: str) -> int | None:
    _, colon, size = text.partition(":")
    if colon and not (
        size.strip().isascii() and size.strip().isdecimal() and 3 <= float(size) <= LARGEST_SIDE
    ):
        raise OptionError(
            f"the blur {text!r} cannot be read; write auto:SIZE, with 3 to {LARGEST_SIDE} pixels"
        )
    return int(size) if colon else None
