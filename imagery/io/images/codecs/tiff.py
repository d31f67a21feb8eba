"""TIFF, through tifffile. Pillow and OpenCV decode the compressions that it needs imagecodecs for."""

import logging
import os
import struct
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from PIL import Image, TiffImagePlugin
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from imagery._runtime import Array, as_float
from imagery.errors import ImageryError, ImageryWarning
from imagery.io.atomic import CheckedWriter
from imagery.io.images.codecs.pillow import decode_with_opencv, to_picture
from imagery.io.images.formats import Format
from imagery.io.images.metadata import (
    DESCRIPTIVE_TAGS,
    SUBDIRECTORIES,
    Metadata,
    Tag,
    orientation_of,
    parse_exif,
    upright_exif,
)
from imagery.io.images.picture import PageSize, Picture, quantize, split_alpha

logging.getLogger("tifffile").addHandler(logging.NullHandler())  # damage is reported once, as an error

_PLAIN = (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB, PHOTOMETRIC.SEPARATED)
_PER_INCH = {2: 1.0, 3: 2.54}  # by resolution unit
_GEO_TAGS = (33550, 33922, 34264, 34735, 34736, 34737, 42113)  # GeoTIFF's, and GDAL's no-data value
_LONG = 4
_CLASSIC_LIMIT = 2**32 - 2**26


def sizes(path: Path) -> list[PageSize]:
    with _pages(path) as pages:
        return [
            PageSize(
                page.imagelength,
                page.imagewidth,
                3 if page.photometric == PHOTOMETRIC.PALETTE else page.samplesperpixel,
                page.dtype.itemsize,
            )
            for page in pages
        ]


def read(path: Path) -> Iterator[Picture]:
    with _pages(path) as pages:
        for page in pages:
            ends = np.add(page.dataoffsets, page.databytecounts)
            if not len(ends) or ends.max() > page.parent.filehandle.size:
                raise ValueError("its pixels lie past its end")
            exif = _exif(path, page)
            orientation = orientation_of(exif)
            picture, turned = _decode(path, page)
            picture = picture if turned else picture.upright(orientation)
            yield replace(picture, metadata=_metadata(page, exif).upright(orientation))


def write(path: Path, pages: Sequence[Picture], format: Format) -> None:
    if any(page.metadata.stack_description for page in pages):
        message = "its ImageJ or OME description (axes, units, channel names) is not carried to the result"
        warnings.warn(message, ImageryWarning, stacklevel=2)
    big = sum(page.pixels.nbytes for page in pages) > _CLASSIC_LIMIT * 3 // 4
    exifs = [parse_exif(page.metadata.exif) for page in pages]
    with CheckedWriter(path) as file, tifffile.TiffWriter(file, bigtiff=big, byteorder="<") as writer:
        for page, exif in zip(pages, exifs, strict=True):
            _write_page(writer, page, exif, with_subdirectories=not big)
    if not big and any(tag in exif for exif in exifs for tag in SUBDIRECTORIES):
        _append_subdirectories(path, exifs)


@contextmanager
def _pages(path: Path) -> Iterator[list[Any]]:
    """The pages that are images in their own right, which thumbnails and pyramid levels are not."""
    with path.open("rb") as handle, tifffile.TiffFile(handle) as file:
        pages: list[Any] = [page.aspage() for page in file.pages]
        handle.seek(file.pages.next_page_offset or 0)
        if any(handle.read(file.tiff.offsetsize).ljust(file.tiff.offsetsize, b"?")):
            raise ValueError("its last pages are missing")
        announced = (file.imagej_metadata or {}).get("images", 1)
        stacked = (file.is_shaped or file.is_stk) and file.series[0].is_truncated
        if stacked or announced > len(pages) or any(page.imagedepth > 1 for page in pages):
            raise ImageryError("its planes are not stored as pages; save it as an ordinary multi-page TIFF")
        if any(
            page.photometric in (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW) or page.is_dng for page in pages
        ):
            raise ImageryError("is a camera's raw file; develop it and export a 16-bit TIFF")
        if any(page.dtype is None or page.dtype.kind not in "buif" for page in pages):
            raise ImageryError(
                "its samples are not real numbers of a known type; export it as 16-bit or float"
            )
        yield [page for page in pages if not (page.is_reduced or page.is_mask)] or pages


def _decode(path: Path, page: Any) -> tuple[Picture, bool]:
    """Decode ``page``, and say whether the decoder has turned it upright."""
    if page.bitspersample == 1 and page.is_shaped:  # a boolean array, which tifffile labels white-is-zero
        return Picture(page.asarray() * np.uint8(255)), False
    if page.bitspersample in (8, 16, 32, 64) and page.photometric in _PLAIN:
        try:
            samples = page.asarray(maxworkers=1)
        except (ValueError, ImportError, NotImplementedError) as error:
            if "imagecodecs" not in str(error) and not isinstance(error, ImportError):
                raise
        else:
            if page.axes.startswith("S"):
                samples = np.moveaxis(samples, 0, -1)
            return _interpreted(samples, page), False
    if page.samplesperpixel == 1 or page.dtype.itemsize == 1:
        with path.open("rb") as file:
            try:
                image = Image.open(file, formats=["TIFF"])
                image.seek(page.index)
            except (OSError, SyntaxError):
                raise _undecodable(page) from None
            picture = to_picture(image)
        if page.dtype.itemsize > 1:  # Pillow widens signed samples, and inverts only narrow ones
            picture = _interpreted(picture.pixels.astype(page.dtype), page)
        return picture, True
    if page.photometric == PHOTOMETRIC.RGB and page.axes == "YXS" and page.samplesperpixel <= 4:
        return _interpreted(decode_with_opencv(path, page.index), page), True
    raise _undecodable(page)


def _undecodable(page: Any) -> ImageryError:
    kind = ", ".join(
        str(getattr(item, "name", item)) for item in (page.photometric, page.dtype, page.compression)
    )
    codecs = "" if page.compression == COMPRESSION.NONE else ", or `pip install imagecodecs`"
    return ImageryError(f"this kind of TIFF ({kind}) cannot be decoded; export it as plain RGB{codecs}")


def _interpreted(samples: Array, page: Any) -> Picture:
    last = page.extrasamples[-1] if page.extrasamples else EXTRASAMPLE.UNSPECIFIED
    pixels, alpha = split_alpha(samples) if last != EXTRASAMPLE.UNSPECIFIED else (samples, None)
    if (
        page.tags.valueof(Tag.PhotometricInterpretation) == PHOTOMETRIC.MINISWHITE
        and pixels.dtype.kind != "f"
    ):
        pixels = ~pixels
    if alpha is not None and last == EXTRASAMPLE.ASSOCALPHA:
        opacity = as_float(np.where(alpha == 0, alpha.max() or 1, alpha))
        pixels = quantize((as_float(pixels).T / opacity.T).T, pixels.dtype)
    return Picture(pixels, alpha, cmyk=page.photometric == PHOTOMETRIC.SEPARATED and pixels.shape[2:] == (4,))


def _exif(path: Path, page: Any) -> Image.Exif:
    """Gather what a JPEG file would keep as EXIF."""
    exif = Image.Exif()
    for tag in (*DESCRIPTIVE_TAGS, Tag.Orientation):
        if isinstance(value := page.tags.valueof(tag), str | int):
            exif[tag] = value.encode() if isinstance(value, str) else int(value)
    if page.is_shaped or page.is_imagej or page.is_ome:  # these describe the layout of that one file
        exif.pop(Tag.ImageDescription, None)
    if not page.parent.is_bigtiff and any(tag in page.tags for tag in SUBDIRECTORIES):
        with path.open("rb") as file:
            stored = Image.Exif()
            stored.endian = page.parent.byteorder
            stored.load_from_fp(file, page.offset)
            exif.update({tag: _directory(stored, tag) for tag in SUBDIRECTORIES if tag in stored})
    return exif


def _directory(exif: Image.Exif, tag: int) -> dict[int, Any]:
    return {key: value for key, value in exif.get_ifd(tag).items() if key != Tag.ExifInteroperabilityOffset}


def _metadata(page: Any, exif: Image.Exif) -> Metadata:
    unit = _PER_INCH.get(page.resolutionunit, 0) if Tag.XResolution in page.tags else 0
    across, down = (unit * value for value in page.resolution)
    profile, xmp = (page.tags.valueof(tag) for tag in (Tag.InterColorProfile, Tag.XMLPacket))
    return Metadata(
        icc_profile=profile if isinstance(profile, bytes) else None,
        exif=upright_exif(exif),
        xmp=xmp if isinstance(xmp, bytes) else None,
        dpi=(across, down) if across > 0 and down > 0 else None,
        lossy=page.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG),
        tiff_scale=page.resolution if not unit and min(page.resolution) > 0 else None,
        geo_tags=tuple(_stored(page.tags[code]) for code in _GEO_TAGS if code in page.tags),
        stack_description=bool(page.is_imagej or page.is_ome),
    )


def _stored(tag: Any) -> tuple[int, int, int, object]:
    return (
        tag.code,
        int(tag.dtype),
        tag.count,
        tag.value.encode() if isinstance(tag.value, str) else tag.value,
    )


def _write_page(
    writer: tifffile.TiffWriter, page: Picture, exif: Image.Exif, with_subdirectories: bool
) -> None:
    metadata = page.metadata
    # Pillow reads text as Latin-1, so that gives the stored bytes back.
    texts = {tag: exif[tag].encode("latin-1") for tag in DESCRIPTIVE_TAGS if isinstance(exif.get(tag), str)}
    description, software = texts.pop(Tag.ImageDescription, None), texts.pop(Tag.Software, False)
    tags: list[Any] = [(tag, "s", 0, text, False) for tag, text in texts.items()]
    for tag, kind, content in (
        (Tag.InterColorProfile, 7, metadata.icc_profile),
        (Tag.XMLPacket, 1, metadata.xmp),
    ):
        if content:
            tags.append((tag, kind, len(content), content, False))
    tags += [(*tag, False) for tag in metadata.geo_tags]
    if with_subdirectories:  # tifffile refuses these tags, so each waits under the unused number before it
        tags += [(tag - 1, _LONG, 1, 0, False) for tag in SUBDIRECTORIES if tag in exif]
    photometric, colours = (
        ("separated", 4) if page.cmyk else ("rgb", 3) if page.channels in (3, 4) else ("minisblack", 1)
    )
    extras = ["unspecified"] * (page.channels - colours) + ["unassalpha"] * (page.alpha is not None)
    writer.write(
        page.with_alpha_channel(),
        photometric=photometric,
        planarconfig="contig" if page.channels > 1 or extras else None,
        extrasamples=extras or None,
        resolution=metadata.dpi or metadata.tiff_scale,
        resolutionunit="inch" if metadata.dpi else "none",
        description=description,
        software=software,
        metadata=None,
        extratags=tags,
    )


def _append_subdirectories(path: Path, exifs: list[Image.Exif]) -> None:
    """Add the EXIF and GPS directories at the end of the file, and point the waiting tags at them."""
    with tifffile.TiffFile(path) as written:
        waiting = [
            (page.aspage().tags[tag - 1].offset, tag, _directory(exif, tag))
            for page, exif in zip(written.pages, exifs, strict=True)
            for tag in SUBDIRECTORIES
            if tag in exif
        ]
    with path.open("rb+") as file:
        for entry, tag, values in waiting:
            directory = TiffImagePlugin.ImageFileDirectory_v2(prefix=b"II", group=tag)
            directory.update(values)
            file.write(bytes(file.seek(0, os.SEEK_END) % 2))
            start = file.tell()
            file.write(directory.tobytes(start))
            file.seek(entry)
            file.write(struct.pack("<HHII", tag, _LONG, 1, start))
