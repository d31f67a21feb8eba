"""What the tags of a TIFF page say beside its pixels."""

from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from tifffile import COMPRESSION, TIFF

from imagery.io.images import gdal
from imagery.io.images.metadata import (
    DESCRIPTIVE_TAGS,
    SUBDIRECTORIES,
    Metadata,
    StoredTag,
    Tag,
    orientation_of,
    upright_exif,
)
from imagery.io.images.stacks import Stack

NODATA, IPTC = 42113, 33723

_PER_INCH = {2: 1.0, 3: 2.54}  # by resolution unit
_GEO = (33550, 33922, 34264, 34735, 34736, 34737, 50844, gdal.TAG, NODATA)
# Names of the document, the page and the computer; position; page number; colorimetry; rating.
_COPIED = (269, 285, 316, 286, 287, 297, 301, 318, 319, 18246, 18249, *range(40091, 40096))
_STORAGE = (
    *(*range(254, 267), 273, 274, *range(277, 285), 288, 289, 292, 293, 296, 317, 320, *range(322, 329)),
    *(332, 334, *range(338, 342), 347, *range(512, 533), 32995, 32996, 32997, 32998, 50674),
)
_READ = (*DESCRIPTIVE_TAGS, Tag.InterColorProfile, Tag.XMLPacket, IPTC, 50838, 50839)
_KNOWN = frozenset((*_GEO, *_COPIED, *_STORAGE, *_READ))
_NAMES = {330: "reduced copies", 34377: "Photoshop resources", 37724: "Photoshop layers"}


def read(path: Path, page: Any) -> tuple[Metadata, int]:
    """The metadata of ``page``, and the orientation to turn it by."""
    exif = _exif(path, page)
    copied, orientation = _COPIED, orientation_of(exif)
    if holds_counts(page):  # maps and stacks are measured along the rows as they are stored
        copied, orientation = (*_COPIED, Tag.Orientation), 1
        exif.pop(Tag.Orientation, None)
    unit = _PER_INCH.get(page.resolutionunit, 0) if Tag.XResolution in page.tags else 0
    across, down = (unit * value for value in page.resolution)
    unknown = [tag for tag in page.tags if tag.code not in _KNOWN and tag.code not in exif]
    metadata = Metadata(
        icc_profile=_bytes(page, Tag.InterColorProfile),
        exif=upright_exif(exif),
        xmp=_bytes(page, Tag.XMLPacket),
        dpi=(across, down) if across > 0 and down > 0 else None,
        lossy=page.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG),
        tiff_scale=page.resolution
        if not unit and min(page.resolution) > 0 and page.resolution != (1, 1)
        else None,
        metric=page.resolutionunit == 3,
        geo_tags=tuple(_stored(page, code) for code in _GEO if code in page.tags),
        tiff_tags=tuple(_stored(page, code) for code in copied if code in page.tags),
        nodata=_nodata(page),
        iptc=_bytes(page, IPTC),
        lost=tuple(_NAMES.get(tag.code, f"TIFF tag {tag.name}") for tag in unknown),
    )
    return metadata, orientation


def holds_counts(page: Any) -> bool:
    """Whether the samples are measurements, to be kept as they are however they are shown."""
    return bool(page.parent.is_imagej or page.parent.is_ome or any(code in page.tags for code in _GEO))


def left_out(file: Any, stack: Stack | None, pages_read: int) -> tuple[str, ...]:
    """Name what the file as a whole holds and no page does."""
    absent = {
        "reduced copies": len(file.pages) > pages_read,
        "OME description, which spans other files or is damaged": file.is_ome and not stack,
        "ImageJ description, which does not fit its pages": file.is_imagej and not stack,
        "grouping of its pages into arrays": file.is_shaped and not stack and len(file.series) < pages_read,
    }
    return tuple(name for name, holds in absent.items() if holds)


def directory(exif: Image.Exif, tag: int) -> dict[int, Any]:
    """The entries of a subdirectory, less the one that points elsewhere in its file."""
    return {key: value for key, value in exif.get_ifd(tag).items() if key != Tag.ExifInteroperabilityOffset}


def _exif(path: Path, page: Any) -> Image.Exif:
    """Gather what a JPEG file would keep as EXIF."""
    exif = Image.Exif()
    for tag in (*DESCRIPTIVE_TAGS, Tag.Orientation):
        if isinstance(value := page.tags.valueof(tag), str | int):
            exif[tag] = value.encode() if isinstance(value, str) else int(value)
    if page.is_shaped or page.is_imagej or page.is_ome:  # these belong to the stack
        exif.pop(Tag.ImageDescription, None)
    if exif.get(Tag.Software) == b"tifffile.py":  # which says nothing of the picture
        del exif[Tag.Software]
    if not page.parent.is_bigtiff and any(tag in page.tags for tag in SUBDIRECTORIES):
        with path.open("rb") as file:
            stored = Image.Exif()
            stored.endian = page.parent.byteorder
            stored.load_from_fp(file, page.offset)
            exif.update({tag: directory(stored, tag) for tag in SUBDIRECTORIES if tag in stored})
    return exif


def _bytes(page: Any, code: int) -> bytes | None:
    """The content of a tag as it lies in the file."""
    if (tag := page.tags.get(code)) is None:
        return None
    page.parent.filehandle.seek(tag.valueoffset)
    return bytes(page.parent.filehandle.read(tag.valuebytecount))


def _stored(page: Any, code: int) -> StoredTag:
    tag, content = page.tags[code], _bytes(page, code) or b""
    letter = TIFF.DATA_FORMATS[tag.dtype][-1]
    if letter in "sB":
        content = gdal.without_statistics(content) if code == gdal.TAG else content
        return code, int(tag.dtype), len(content), content
    return (
        code,
        int(tag.dtype),
        tag.count,
        tuple(np.frombuffer(content, page.parent.byteorder + letter).tolist()),
    )


def _nodata(page: Any) -> float | None:
    """GDAL's no-data value as a sample holds it, unless none can."""
    text = str(page.tags.valueof(NODATA, "")).strip().replace(",", ".")
    try:
        value = int(text) if text.lstrip("-").isdecimal() else float(text)
    except ValueError:
        return None
    if page.dtype.kind == "f":
        limit = float(np.finfo(page.dtype).max)
        if limit * (1 - 1e-5) < abs(value) < np.inf:  # the extreme of the type, often written with few digits
            return limit if value > 0 else -limit
        return float(page.dtype.type(value))
    fits = page.dtype.kind != "b" and np.iinfo(page.dtype).min <= value <= np.iinfo(page.dtype).max
    return int(value) if fits and value == int(value) else None
