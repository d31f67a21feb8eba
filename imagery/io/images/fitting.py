"""Convert pages to what a format can hold, and name whatever that costs."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from imagery._runtime import as_float, full_scale
from imagery.errors import ImageryError, ImageryWarning
from imagery.io.images.formats import Format
from imagery.io.images.metadata import Metadata
from imagery.io.images.nodata import void_samples
from imagery.io.images.picture import Picture, quantize, white_level

_PROFILE_SPACES = {1: b"GRAY", 3: b"RGB ", 4: b"CMYK"}
# The fields of `Metadata` that a format has to name in its ``carries``, and what a warning calls them.
_NAMES = {
    "icc_profile": "ICC profile",
    "exif": "EXIF data",
    "xmp": "XMP data",
    "iptc": "IPTC data",
    "dpi": "resolution",
    "tiff_scale": "resolution",
    "png_chunks": "PNG gamma and colour chunks",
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
_BLANK = Metadata()


def fitted(pages: Sequence[Picture], format: Format, path: Path) -> list[Picture]:
    """The ``pages`` as ``format`` can hold them. One warning names all the metadata that is left behind."""
    results, lost = [], []
    whole = _is_whole_stack(pages)
    for page in pages:
        metadata = page.metadata
        page = _with_samples(page, format, path)
        absent = [name for name in _NAMES if _has(metadata, name) and name not in format.carries]
        absent += ["stack"] * bool(metadata.stack and not whole)
        absent += ["icc_profile"] * _is_misfit(
            page.metadata.icc_profile, 3 if format.name == "WebP" else page.channels
        )
        lost += [*metadata.lost, *(_NAMES[name] for name in absent if _matters(metadata, name, len(pages)))]
        cleared: dict[str, Any] = {name: getattr(_BLANK, name) for name in absent}
        results.append(replace(page, metadata=replace(page.metadata, **cleared)))
    if lost:
        _warn(f"not carried over to {path.name}: the {', '.join(dict.fromkeys(lost))}")
    return results


def _has(metadata: Metadata, name: str) -> bool:
    value = getattr(metadata, name)
    return value is not None and (name in ("nodata", "loop") or isinstance(value, np.ndarray) or bool(value))


def _matters(metadata: Metadata, name: str, pages: int) -> bool:
    """A still has no timing, and tifffile's note of one page's shape says nothing."""
    if name == "stack" and metadata.stack:
        return metadata.stack.kind != "tifffile" or metadata.stack.pages > 1
    return pages > 1 or name not in ("duration", "loop")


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
    if source == target:
        return page
    white = white_level(page.pixels)
    span = f", from 0 to {white * full_scale(source):g}," if source.kind == "f" or white != 1 else ""
    _warn(f"{format.name} cannot hold {source} samples, so {path.name} has them{span} as {target}; .tif can")
    alpha = None if page.alpha is None else quantize(page.alpha, target)
    return replace(page, pixels=quantize(page.pixels, target, white), alpha=alpha)


def _warn(message: str) -> None:
    warnings.warn(message, ImageryWarning, stacklevel=2)
