"""The parts of PNG that neither Pillow nor OpenCV offers: raw chunks, and 16-bit colour with metadata."""

import os
import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from itertools import starmap
from pathlib import Path
from typing import IO

import numpy as np
from PIL import Image, PngImagePlugin

from imagery._runtime import Array
from imagery.io.images.metadata import Metadata, colour_tags

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_HEADER_END = 33
_CARRIED = (b"gAMA", b"cHRM", b"sRGB", b"cICP", b"mDCV", b"cLLI", b"pHYs", b"sCAL", b"oFFs", b"pCAL")
# Those that Pillow reads, and those that tell only how and when the old samples were stored.
_READ = (
    *(b"IHDR", b"PLTE", b"tRNS", b"iCCP", b"eXIf", b"tEXt", b"zTXt", b"iTXt", b"acTL", b"fcTL"),
    *(b"sBIT", b"hIST", b"sPLT", b"tIME", b"iDOT"),
)
_NAMES = {
    b"bKGD": "background colour",
    b"caBX": "content credentials",
    b"gmAP": "gain map",
    b"gdAT": "gain map",
}
_TEXT_READ = ("XML:com.adobe.xmp", "Raw profile type exif", "Raw profile type APP1")
_MOST_TEXT = 2**28
_COLOUR_TYPES = {2: 4, 3: 2, 4: 6}  # by channel count
_FILTER_UP = 2
_ROWS_AT_A_TIME = 64

PngImagePlugin.MAX_TEXT_CHUNK = PngImagePlugin.MAX_TEXT_MEMORY = _MOST_TEXT  # editors write megabytes of XMP


def described(metadata: Metadata, image: Image.Image, path: Path) -> Metadata:
    """Add the text and the chunks of a file."""
    with path.open("rb") as file:
        found = list(chunks(file))
    carried = {
        name: content for name, content in found if name in _CARRIED and (name != b"pHYs" or not metadata.dpi)
    }
    texts = {key: text for key, text in image.info.items() if isinstance(text, str) and isinstance(key, str)}
    unknown = [name for name, _ in found if name not in _CARRIED + _READ]
    return replace(
        metadata,
        png_chunks=tuple(carried.items()),
        colour_tags=colour_tags(*carried[b"cICP"][:2]) if len(carried.get(b"cICP", b"")) == 4 else None,
        text={key: text for key, text in texts.items() if key not in _TEXT_READ},
        hidden=bool(image.info.get("default_image")) and image.tell() == 0,
        lost=tuple(_NAMES.get(name, f"PNG chunk {ascii(name)[2:-1]}") for name in unknown),
    )


def chunks(file: IO[bytes]) -> Iterator[tuple[bytes, bytes]]:
    """Yield the name and content of each chunk but those of the pixels."""
    file.seek(len(_SIGNATURE))
    while len(start := file.read(8)) == 8 and start[4:] != b"IEND":
        length, name = struct.unpack(">I4s", start)
        if name in (b"IDAT", b"fdAT") or length > _MOST_TEXT:
            file.seek(length + 4, os.SEEK_CUR)
        else:
            yield name, file.read(length + 4)[:-4]


def with_chunks(encoded: memoryview, metadata: Metadata) -> bytes:
    """Put the carried chunks into a PNG file. Pillow would leave out those that it does not know."""
    carried = dict(metadata.png_chunks)
    if metadata.colour_tags:
        carried.setdefault(b"cICP", bytes((*metadata.colour_tags, 0, 1)))
    return b"".join((encoded[:_HEADER_END], *starmap(_chunk, carried.items()), encoded[_HEADER_END:]))


def _chunk(name: bytes, content: bytes) -> bytes:
    return (
        struct.pack(">I", len(content))
        + name
        + content
        + struct.pack(">I", zlib.crc32(content, zlib.crc32(name)))
    )


def write_deep_colour(file: IO[bytes], samples: Array, template: IO[bytes]) -> None:
    """Write (H, W, 2 to 4) 16-bit ``samples`` with the metadata of the PNG file ``template``."""

    def put(name: bytes, content: bytes) -> None:
        file.write(_chunk(name, content))

    height, width, channels = samples.shape
    file.write(_SIGNATURE)
    put(b"IHDR", struct.pack(">IIBBBBB", width, height, 16, _COLOUR_TYPES[channels], 0, 0, 0))
    for name, content in chunks(template):
        if name != b"IHDR":
            put(name, content)
    compressor = zlib.compressobj(strategy=zlib.Z_RLE)
    above = np.zeros((1, 2 * width * channels), np.uint8)
    for start in range(0, height, _ROWS_AT_A_TIME):
        band = np.ascontiguousarray(samples[start : start + _ROWS_AT_A_TIME], ">u2")
        rows = band.reshape(len(band), -1).view(np.uint8)
        filtered = np.insert(np.diff(rows, axis=0, prepend=above), 0, _FILTER_UP, axis=1)
        put(b"IDAT", compressor.compress(filtered.tobytes()))
        above = rows[-1:]
    put(b"IDAT", compressor.flush())
    put(b"IEND", b"")
