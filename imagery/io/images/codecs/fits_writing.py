"""Writing FITS: the source's units in their order, with the restored images in place of theirs."""

import math
import warnings
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from imagery._runtime import Array
from imagery.errors import ImageryWarning
from imagery.io.atomic import CheckedWriter
from imagery.io.images.codecs.fits_units import Coding, ImageUnit
from imagery.io.images.formats import Format
from imagery.io.images.picture import Picture

_BLOCK = 2880


def write(path: Path, pages: Sequence[Picture], format: Format) -> None:
    units, rest = pages[0].metadata.fits, iter(pages)
    planes = [
        unit.shape[-2:] for unit in units if isinstance(unit, ImageUnit) for _ in np.ndindex(unit.shape[:-2])
    ]
    if planes != [page.pixels.shape for page in pages]:
        if units:
            _warn("the FITS header is not carried over, since it describes other planes")
        units = new_units(pages)
    if names := next(unit.companions for unit in units if isinstance(unit, ImageUnit)):
        _warn(f"the extensions {', '.join(dict.fromkeys(names))} are copied, and tell of the image as it was")
    with CheckedWriter(path) as file:
        for unit in units:
            if isinstance(unit, bytes):
                file.write(unit)
                continue
            group = [next(rest)]
            group += islice(rest, math.prod(unit.shape) // group[0].pixels.size - 1)
            values = np.stack([np.moveaxis(np.atleast_3d(page.pixels), 2, 0) for page in group])
            file.write(_image(unit.header.copy(), values, group[0].metadata.nodata))


def new_units(pages: Sequence[Picture]) -> list[ImageUnit]:
    """One cube if the pages are alike, or else an image for each. Channels become planes."""
    shapes = [(*page.pixels.shape[2:], *page.pixels.shape[:2]) for page in pages]
    if len(pages) > 1 and len({(page.pixels.shape, page.pixels.dtype) for page in pages}) == 1:
        shapes = [(len(pages), *shapes[0])]
    kinds = [fits.PrimaryHDU, *[fits.ImageHDU] * (len(shapes) - 1)]
    units = [
        ImageUnit(kind(np.broadcast_to(np.uint8(0), shape)).header, shape)
        for kind, shape in zip(kinds, shapes, strict=True)
    ]
    for unit in units:
        unit.header["BITPIX"] = 0  # no coding yet
    return units


def _image(header: Any, values: Array, nodata: float | None) -> bytes:
    coding = Coding.of(header) if header["BITPIX"] else None
    if coding is None or (stored := coding.encoded(values)) is None:
        if coding:
            _warn(
                "the values outgrow the range of the source's BSCALE and BZERO, so they are stored unscaled"
            )
        coding = Coding.for_values(values.dtype, nodata)
        stored = coding.encoded(values)
        state_coding(header, coding)
    assert stored is not None
    for key, extreme in (("DATAMIN", np.min), ("DATAMAX", np.max)):
        if key in header and (measured := np.isfinite(values) & (values != nodata)).any():
            header[key] = extreme(coding.decoded(stored[measured])).item()
    data = stored.astype(stored.dtype.newbyteorder(">")).tobytes()
    data += bytes(-len(data) % _BLOCK)
    if "CHECKSUM" in header or "DATASUM" in header:
        kind = fits.PrimaryHDU if "SIMPLE" in header else fits.ImageHDU
        hdu = kind.fromstring(header.tostring().encode() + data, do_not_scale_image_data=True, uint=False)
        hdu.add_checksum("updated")
        header = hdu.header
    return bytes(header.tostring().encode("ascii", "replace") + data)


def state_coding(header: Any, coding: Coding) -> None:
    header["BITPIX"] = coding.stored.itemsize * (-8 if coding.stored.kind == "f" else 8)
    for key, value in (
        ("BSCALE", 1 if coding.zero else None),
        ("BZERO", coding.zero or None),
        ("BLANK", coding.blank),
    ):
        header.remove(key, ignore_missing=True)
        if value is not None:
            header[key] = value


def _warn(message: str) -> None:
    warnings.warn(message, ImageryWarning, stacklevel=2)
