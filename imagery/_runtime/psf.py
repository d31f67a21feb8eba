"""What counts as a point-spread function. This lies below the operators, so that using it loads no numba."""

import numpy as np
from numpy.typing import ArrayLike

from imagery._runtime.arrays import Array, Shape, as_working
from imagery.errors import ImageryError


def normalised_kernel(kernel: ArrayLike, shape: Shape | None = None) -> Array:
    """Check that ``kernel`` can blur planes, of ``shape`` if given; return it as a matrix that sums to 1."""
    psf = np.atleast_2d(as_working(kernel, np.float64))
    if np.ndim(kernel) not in (1, 2) or psf.size == 0:
        raise ImageryError(f"the kernel must be a 2-D array, not one of shape {np.shape(kernel)}")
    if not np.isfinite(psf).all():
        raise ImageryError("the kernel holds NaN or infinite values; give finite ones")
    if abs(psf.sum()) <= 1e-6 * np.abs(psf).sum():
        raise ImageryError("the kernel sums to zero, so it is no blur; give a point-spread function")
    if shape is not None and (psf.shape[0] > shape[-2] or psf.shape[1] > shape[-1]):
        raise ImageryError(
            f"the kernel ({psf.shape[1]}×{psf.shape[0]}) is larger than the image ({shape[-1]}×{shape[-2]});"
            " give a smaller one"
        )
    return psf / psf.sum()
