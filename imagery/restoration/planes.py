"""From the arrays that users bring to the planes that models take, and back.

Planes are C-contiguous floats, channels first, whose known values span [0, 1]. Every default is set for that
range, which makes it independent of the bit depth and the units of the input.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from imagery._runtime import Array, aligned_zeros, float_type, full_scale, run_pieces
from imagery.errors import ImageryError

WORKING_MEMORY = 800 * 2**20  # bytes that one solve may take; larger planes are cut into tiles


@dataclass(frozen=True)
class Units:
    """How planes relate to the caller's image: ``value = offset + span · plane``."""

    offset: float
    span: float
    dtype: type
    gray: bool

    def image(self, planes: Array, *, centred: bool = False) -> Array:
        """Return ``planes`` in the caller's layout, range and type. ``centred`` leaves the offset out."""
        image: Array = np.empty((*planes.shape[1:], len(planes)), self.dtype)
        exact = np.result_type(planes, self.dtype)

        def convert(rows: slice) -> None:
            for channel, plane in enumerate(planes[:, rows]):
                np.multiply(plane, self.span, out=image[rows, ..., channel], dtype=exact)
            if self.offset and not centred:
                image[rows] += self.offset

        run_pieces(convert, len(image), image.size)
        return image[..., 0] if self.gray else image


def to_planes(
    image: Array,
    known: Array | None = None,
    dtype: DTypeLike = np.float32,
    *,
    keep_zero: bool = False,
    axes: int = 2,
    units: Units | None = None,
) -> tuple[Array, Units]:
    """Normalise ``image``. Pixels that are not ``known`` become zero, and ``keep_zero`` only rescales.

    A part of a larger image is given the ``units`` of the whole.
    """
    pixels = image.reshape(*image.shape[:axes], -1)
    if known is not None:  # a known pixel stands in for the others, whatever they hold
        pixels = np.where(known[..., None], pixels, pixels[np.unravel_index(known.argmax(), known.shape)])
    stack, (low, high) = np.moveaxis(pixels, -1, 0), np.array([pixels.min(), pixels.max()], float)
    if not np.isfinite([low, high]).all():
        raise ImageryError("the image holds NaN or infinite values; fill them with inpaint first")
    if keep_zero and low < 0:
        raise ImageryError(
            "Poisson noise needs values of at least 0; remove any offset or use Gaussian noise"
        )
    low = 0.0 if keep_zero else low
    span, scale = high - low or 1.0, full_scale(image.dtype)
    if units:
        low, span = units.offset * scale, units.span * scale
    planes = aligned_zeros(stack.shape, dtype)
    exact = np.result_type(image.dtype, dtype)

    def convert(rows: slice) -> None:
        for plane, values in zip(planes[:, rows], stack[:, rows], strict=True):
            with np.errstate(invalid="ignore", over="ignore"):
                shifted = np.subtract(values, low, dtype=exact, out=plane if exact == dtype else None)
                np.divide(shifted, span, out=plane, casting="same_kind")

    run_pieces(convert, len(image), image.size)
    if known is not None:
        planes *= known
    return planes, Units(float(low / scale), float(span / scale), float_type(image.dtype), image.ndim == axes)
