"""Convert pages to what a format can hold, and name whatever that costs."""

import struct
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from imagery._runtime import as_float, full_scale
from imagery.errors import ImageryError, ImageryWarning
from imagery.io.images.codecs.jxl_header import can_state
from imagery.io.images.formats import Format
from imagery.io.images.metadata import SRGB, Metadata
from imagery.io.images.nodata import void_samples
from imagery.io.images.picture import Picture, quantize, white_level
from imagery.io.images.xmp import on_its_own

_PROFILE_SPACES = {1: b"GRAY", 3: b"RGB ", 4: b"CMYK"}
# The fields of `Metadata` that a format has to name in its ``carries``, and what a warning calls them.
_NAMES = {
    "icc_profile": "ICC profile",
    "exif": "EXIF data",
    "xmp": "XMP data",
    "iptc": "IPTC data",
    "dpi": "resolution",
    "tiff_scale": "resolution",
    "png_chunks": "PNG chunks for gamma, colour and scale",
    "colour_tags": "colour tags, without which it is shown as sRGB",
    "hdr_levels": "HDR levels",
    "fits": "FITS header and extensions",
    "text": "text",
    "duration": "timing",
    "loop": "loop count",
    "geo_tags": "GeoTIFF tags",
    "tiff_tags": "further TIFF tags",
    "stack": "stack's axes, spacing and units",
    "colour_table": "colour table",
    "inverted": "colour table",
    "nodata": "no-data value",
    "unmeasured": "no-data mask",
}
_SRGB_CHUNKS = (
    (b"gAMA", struct.pack(">I", 45455)),
    (b"cHRM", struct.pack(">8I", 31270, 32900, 64000, 33000, 30000, 60000, 15000, 6000)),
)
_BLANK = Metadata()


def fitted(pages: Sequence[Picture], format: Format, path: Path) -> list[Picture]:
    """The ``pages`` as ``format`` can hold them. One warning names all the metadata that is left behind."""
    results, lost = [], []
    if pages[0].metadata.hidden and len(pages) > 1 and "duration" in format.carries and format.name != "PNG":
        pages, lost = pages[1:], ["first image, which is no part of the animation"]
    whole = _is_whole_stack(pages)
    for page in pages:
        page = _with_samples(page, format, path)
        metadata = page.metadata
        xmp, announced = on_its_own(metadata.xmp or b"")
        absent = [name for name in _NAMES if _has(metadata, name) and not _has_room(format, name, page)]
        absent += ["stack"] * bool(metadata.stack and not whole)
        lost += [
            *announced,
            *metadata.lost,
            *(_NAMES[name] for name in absent if _matters(metadata, name, len(pages))),
        ]
        cleared: dict[str, Any] = {"xmp": xmp or None} | {name: getattr(_BLANK, name) for name in absent}
        results.append(replace(page, metadata=replace(metadata, **cleared)))
    if lost:
        _warn(f"not carried over to {path.name}: the {', '.join(dict.fromkeys(lost))}")
    return results


def _has(metadata: Metadata, name: str) -> bool:
    value = getattr(metadata, name)
    return value is not None and (
        name == "nodata" or isinstance(value, np.ndarray) or bool(value) or name == "loop"
    )


def _has_room(format: Format, name: str, page: Picture) -> bool:
    if format.name == "AVIF" and page.pixels.itemsize > 1:  # imagecodecs writes nothing else
        return name == "colour_tags"
    if name == "colour_tags" and format.name == "JPEG XL":
        return can_state(*page.metadata.colour_tags or SRGB)
    if name == "icc_profile" and _is_misfit(
        page.metadata.icc_profile, 3 if format.name == "WebP" else page.channels
    ):
        return False
    return name in format.carries


def _matters(metadata: Metadata, name: str, pages: int) -> bool:
    """Whether a field says more than a file without it does."""
    match name:
        case "stack" if metadata.stack:
            return metadata.stack.kind != "tifffile" or metadata.stack.pages > 1
        case "duration" | "loop":
            return pages > 1 and bool(getattr(metadata, name))
        case "png_chunks":
            return any(
                chunk[0] not in (b"sRGB", b"cICP") and chunk not in _SRGB_CHUNKS
                for chunk in metadata.png_chunks
            )
        case "nodata":
            return not np.isnan(metadata.nodata or 0)
    return True


def _is_whole_stack(pages: Sequence[Picture]) -> bool:
    first = pages[0]
    plane = (*first.pixels.shape[:2], first.channels + (first.alpha is not None))
    return bool((stack := first.metadata.stack) and (stack.pages, stack.plane) == (len(pages), plane))


def _is_misfit(profile: bytes | None, channels: int) -> bool:
    space = (profile or b"")[16:20]
    return space in _PROFILE_SPACES.values() and space != _PROFILE_SPACES.get(channels)


def _with_samples(page: Picture, format: Format, path: Path) -> Picture:
    if page.cmyk and not format.cmyk:
        page = page.without_cmyk()
    if page.pixels.shape[2:] == (1,) and format.codec != "npy":
        page = replace(page, pixels=page.pixels[..., 0])
    if format.name != "TIFF":
        page = _with_voids_shown(page, format)
    if format.bits:
        if page.channels not in (1, 3) and not page.cmyk:
            raise ImageryError(
                f"{path}: {format.name} cannot hold {page.channels} channels; write a .tif file"
            )
        page = _with_depth(page, format, path)
    if page.alpha is not None and not format.alpha:
        opacity = as_float(page.alpha).reshape(page.alpha.shape + (1,) * (page.pixels.ndim - 2))
        if opacity.min() < 1:
            _warn(f"{format.name} has no transparency, so {path.name} is laid on white; .png keeps it")
            page = page.with_values(as_float(page.pixels) * opacity + (not page.cmyk) * (1 - opacity))
        page = replace(page, alpha=None)
    return page


def _with_voids_shown(page: Picture, format: Format) -> Picture:
    """Where there is no data, arrays of floats get NaN, and pictures become transparent."""
    void = void_samples(page)
    if void is None or (not format.bits and page.pixels.dtype.kind != "f"):
        return page
    pixels = np.where(void, page.pixels.dtype.type(0 if format.bits else np.nan), page.pixels)
    if not (format.bits and format.alpha):
        return replace(page, pixels=pixels)
    seen = quantize(np.asarray(~np.atleast_3d(void).all(axis=2)), pixels.dtype)
    return replace(page, pixels=pixels, alpha=seen if page.alpha is None else np.minimum(seen, page.alpha))


def _with_depth(page: Picture, format: Format, path: Path) -> Picture:
    source = page.pixels.dtype
    target = np.dtype(np.uint16 if format.bits == 16 and source.itemsize > 1 else np.uint8)
    if source == target or (format.floats and source in (np.float16, np.float32)):
        return page
    white = white_level(page.pixels)
    span = f", from 0 to {white * full_scale(source):g}," if source.kind == "f" or white != 1 else ""
    _warn(f"{format.name} cannot hold {source} samples, so {path.name} has them{span} as {target}; .tif can")
    alpha = None if page.alpha is None else quantize(page.alpha, target)
    return replace(page, pixels=quantize(page.pixels, target, white), alpha=alpha)


def _warn(message: str) -> None:
    warnings.warn(message, ImageryWarning, stacklevel=2)
