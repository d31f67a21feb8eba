"""Writing TIFF, uncompressed."""

import os
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from PIL import Image, TiffImagePlugin

from imagery._runtime import Array
from imagery.io.atomic import CheckedWriter
from imagery.io.images.codecs.tiff_tags import IPTC, NODATA, directory
from imagery.io.images.formats import Format
from imagery.io.images.metadata import DESCRIPTIVE_TAGS, SUBDIRECTORIES, Bands, Tag, parse_exif
from imagery.io.images.picture import Picture
from imagery.io.images.stacks import shown_through

_LONG = 4
_CLASSIC_LIMIT = 2**32 - 2**26


def write(path: Path, pages: Sequence[Picture], format: Format) -> None:
    large = sum(page.pixels.nbytes // page.channels * _bands(page).number for page in pages) > _CLASSIC_LIMIT
    stack = pages[0].metadata.stack
    # ImageJ reads the first page only, and takes the other planes to follow it. It knows no BigTIFF.
    whole = bool(stack and stack.kind != "OME" and len({(p.size, p.pixels.dtype) for p in pages}) == 1)
    truncated = bool(large and whole and stack and stack.kind == "ImageJ")
    groups = [pages] if whole else [[page] for page in pages]
    big, waiting = large and not truncated, []
    with (
        CheckedWriter(path) as file,
        tifffile.TiffWriter(file, bigtiff=big, byteorder="<", ome=False) as writer,
    ):
        number = 0
        for group in groups:
            first = group[0]
            exif = parse_exif(first.metadata.exif)
            options = _layout(first) | _described(first, exif)
            if stack and number == 0:
                options["description"] = stack.description_for(first.pixels.dtype).encode()
                options["extratags"] += stack.tags
            options = shown_through(first.metadata.colour_table, first.pixels.dtype, options)
            # tifffile refuses these, so each waits under the unused number before it.
            for tag in SUBDIRECTORIES:
                if tag in exif and not big:
                    options["extratags"].append((tag - 1, _LONG, 1, 0, True))
                    waiting.append((number, tag, directory(exif, tag)))
            shape = (len(group), *_stored(first).shape)
            writer.write(
                map(_stored, group), shape=shape, dtype=first.pixels.dtype, truncate=truncated, **options
            )
            number += len(group)
            if (mask := first.metadata.unmeasured) is not None:
                depth = [("BitsPerSample", "H", 1, 1, False)]  # tifffile leaves it out, and GDAL needs it
                writer.write(
                    ~mask, photometric="mask", subfiletype=4, metadata=None, software=False, extratags=depth
                )
                number += 1
    if waiting:
        _append_subdirectories(path, waiting)


def _bands(page: Picture) -> Bands:
    """The bands as the source had them, if they are still the same."""
    count, known = page.channels + (page.alpha is not None), page.metadata.bands
    if known and known.number == count and (known.alpha is None) == (page.alpha is None):
        return known
    return Bands(count, page.channels in (3, 4), False, None if page.alpha is None else page.channels)


def _stored(page: Picture) -> Array:
    bands, samples = _bands(page), page.pixels
    if bands.alpha is not None and page.alpha is not None:
        samples = np.insert(np.atleast_3d(samples), bands.alpha, page.alpha, axis=2)
    return np.moveaxis(samples, -1, 0) if bands.planar else samples


def _layout(page: Picture) -> dict[str, Any]:
    bands = _bands(page)
    gray = "miniswhite" if page.metadata.inverted else "minisblack"
    photometric, colours = (
        ("separated", 4) if page.cmyk else ("rgb", 3) if bands.colours and page.channels > 2 else (gray, 1)
    )
    extras = ["unassalpha" if band == bands.alpha else "unspecified" for band in range(colours, bands.number)]
    options = {"photometric": photometric, "extrasamples": extras or None}
    if bands.number > 1:
        return options | {"planarconfig": "separate" if bands.planar else "contig"}
    return options


def _described(page: Picture, exif: Image.Exif) -> dict[str, Any]:
    metadata = page.metadata
    # Pillow reads text as Latin-1, so that gives the stored bytes back.
    texts = {tag: exif[tag].encode("latin-1") for tag in DESCRIPTIVE_TAGS if isinstance(exif.get(tag), str)}
    description, software = texts.pop(Tag.ImageDescription, None), texts.pop(Tag.Software, False)
    tags: dict[int, tuple[Any, ...]] = {tag: (tag, "s", 0, text) for tag, text in texts.items()}
    for tag, kind, content in (
        (Tag.InterColorProfile, 7, metadata.icc_profile),
        (Tag.XMLPacket, 1, metadata.xmp),
        (IPTC, 7, metadata.iptc),
    ):
        if content:
            tags[tag] = (tag, kind, len(content), content)
    if metadata.nodata is not None:
        tags[NODATA] = (NODATA, "s", 0, repr(metadata.nodata))
    tags |= {tag[0]: tag for tag in metadata.geo_tags + metadata.tiff_tags}
    metric = metadata.dpi and metadata.metric
    return {
        "resolution": tuple(np.divide(metadata.dpi or (), 2.54))
        if metric
        else metadata.dpi or metadata.tiff_scale,
        "resolutionunit": "centimeter" if metric else "inch" if metadata.dpi else "none",
        "description": description,
        "software": software,
        "metadata": None,
        "extratags": [(*tag, False) for tag in tags.values()],
    }


def _append_subdirectories(path: Path, waiting: list[tuple[int, Any, dict[int, Any]]]) -> None:
    """Add the EXIF and GPS directories at the end of the file, and point the waiting tags at them."""
    with tifffile.TiffFile(path) as written:
        entries = [written.pages[number].aspage().tags[tag - 1].offset for number, tag, _ in waiting]
    with path.open("rb+") as file:
        for entry, (_, tag, values) in zip(entries, waiting, strict=True):
            table = TiffImagePlugin.ImageFileDirectory_v2(prefix=b"II", group=tag)
            table.update(values)
            file.write(bytes(file.seek(0, os.SEEK_END) % 2))
            start = file.tell()
            file.write(table.tobytes(start))
            file.seek(entry)
            file.write(struct.pack("<HHII", tag, _LONG, 1, start))
