"""One page of an image file in memory, and conversions of its samples."""

from dataclasses import dataclass, field, replace
from io import BytesIO
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from imagery._runtime import Array, as_float, full_scale, underfills
from imagery.io.images.metadata import Metadata, turn_upright

_BAND = 2**20  # samples converted at a time, so that no second float copy of a photograph is made


class PageSize(NamedTuple):
    """What a header says of one page. ``itemsize`` is in bytes."""

    height: int
    width: int
    channels: int
    itemsize: int

    @property
    def samples(self) -> int:
        return self.height * self.width * self.channels

    @property
    def nbytes(self) -> int:
        return self.samples * self.itemsize

    def __str__(self) -> str:
        return f"{self.width}×{self.height}×{self.channels} of {8 * self.itemsize} bits"


@dataclass(frozen=True, eq=False)
class Picture:
    """Upright ``pixels``, (H, W) or (H, W, C), in the file's own type, with ``alpha`` kept apart."""

    pixels: Array
    alpha: Array | None = None
    metadata: Metadata = field(default_factory=Metadata)
    cmyk: bool = False

    @property
    def channels(self) -> int:
        return 1 if self.pixels.ndim == 2 else int(self.pixels.shape[2])

    @property
    def size(self) -> PageSize:
        return PageSize(len(self.pixels), self.pixels.shape[1], self.channels, self.pixels.itemsize)

    def with_values(self, values: Array) -> "Picture":
        """This picture with the float result of a task as its pixels, none of which reads as no data."""
        pixels = quantize(values, self.pixels.dtype)
        if (nodata := self.metadata.nodata) is not None and (taken := pixels == nodata).any():
            pixels = pixels.copy()
            pixels[taken] = _beside(nodata, as_float(values[taken]) * full_scale(pixels.dtype), pixels.dtype)
        return replace(self, pixels=pixels)

    def with_alpha_channel(self) -> Array:
        """The pixels with alpha, if there is any, as their last channel."""
        return self.pixels if self.alpha is None else np.dstack([self.pixels, self.alpha])

    def without_cmyk(self) -> "Picture":
        """This picture, with inks converted to sRGB through their profile if there is one."""
        if not self.cmyk:
            return self
        inks = Image.frombytes("CMYK", self.pixels.shape[1::-1], quantize(self.pixels, np.uint8).tobytes())
        colours = _through_profile(inks, self.metadata.icc_profile) or inks.convert("RGB")
        alpha = None if self.alpha is None else quantize(self.alpha, np.uint8)
        return Picture(np.asarray(colours), alpha, replace(self.metadata, icc_profile=None))

    def upright(self, orientation: int) -> "Picture":
        """This picture, turned as an EXIF ``orientation`` asks."""
        return replace(
            self,
            pixels=turn_upright(self.pixels, orientation),
            alpha=None if self.alpha is None else turn_upright(self.alpha, orientation),
            metadata=self.metadata.upright(orientation),
        )


def split_alpha(samples: Array) -> tuple[Array, Array]:
    """Take the last channel off as alpha."""
    return samples[..., 0] if samples.shape[2] == 2 else samples[..., :-1], samples[..., -1]


def widened(samples: Array, bits: int) -> Array:
    """Stretch samples of so many ``bits`` over their type."""
    return (
        samples
        if bits == 8 * samples.itemsize
        else quantize(samples / np.float32(2**bits - 1), samples.dtype)
    )


def unmultiplied(pixels: Array, alpha: Array) -> Array:
    """The colours of pixels that were stored times their ``alpha``."""
    opacity = as_float(np.where(alpha == 0, alpha.max() or 1, alpha))
    return quantize((as_float(pixels).T / opacity.T).T, pixels.dtype)


def quantize(values: Array, dtype: Any, white: float = 1.0) -> Array:
    """Convert to ``dtype``. For an integer type ``white`` becomes its maximum, rounded and clipped."""
    dtype = np.dtype(dtype)
    if values.dtype == dtype:
        return values
    if dtype.kind == "f":
        return np.clip(as_float(values), np.finfo(dtype).min, np.finfo(dtype).max).astype(dtype, copy=False)
    limits = np.iinfo(dtype)
    exact = np.float32 if dtype.itemsize <= 2 else np.float64
    highest = limits.max if dtype.itemsize < 8 else np.nextafter(float(limits.max), 0)
    result = np.empty(values.shape, dtype)
    rows = max(1, _BAND // max(1, values[0].size))
    for start in range(0, len(values), rows):
        band = np.multiply(as_float(values[start : start + rows]), limits.max / white, dtype=exact)
        band[np.isnan(band)] = 0
        result[start : start + rows] = np.rint(band.clip(limits.min, highest, out=band), out=band)
    return result


def white_level(pixels: Array) -> float:
    """The value that stands for white after `as_float`.

    It is 1, but for floats that plainly run to 255 or more, and for counts in a wide integer type.
    """
    if pixels.dtype.kind != "f" and not underfills(pixels):
        return 1.0
    peak = float(np.max(pixels, where=np.isfinite(pixels), initial=0))
    return next((white for white in (1.0, 255.0, 65535.0) if peak <= 2 * white), peak) / full_scale(
        pixels.dtype
    )


def like(reference: Array, pixels: Array) -> Array:
    """``pixels`` on the scale of ``reference``, if their types give white different values."""
    both_float = reference.dtype.kind == pixels.dtype.kind == "f"
    factor = (
        1.0 if both_float or reference.dtype == pixels.dtype else white_level(reference) / white_level(pixels)
    )
    return as_float(pixels) * np.float32(factor) if factor != 1 or underfills(pixels) else pixels


def _beside(nodata: float, wanted: Array, dtype: Any) -> Array:
    """The values of ``dtype`` next to ``nodata``, on the side of those ``wanted`` if the type has one."""
    limits: Any = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
    # GDAL takes floats within a few roundings of the value for it.
    step = max(8 * float(limits.eps) * abs(nodata), float(limits.tiny)) if dtype.kind == "f" else 1
    below = nodata - step if nodata - step >= limits.min else nodata + step
    above = nodata + step if nodata + step <= limits.max else below
    return np.where(wanted < nodata, dtype.type(below), dtype.type(above))


def _through_profile(inks: Image.Image, profile: bytes | None) -> Image.Image | None:
    if not profile:
        return None
    from PIL import ImageCms

    try:
        source = ImageCms.ImageCmsProfile(BytesIO(profile))
        return ImageCms.profileToProfile(inks, source, ImageCms.createProfile("sRGB"), outputMode="RGB")
    except (OSError, ImageCms.PyCMSError):
        return None
