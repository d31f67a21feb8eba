"""JPEG XL, through imagecodecs. It is written without loss."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import imagecodecs
import numpy as np

from imagery.errors import ImageryError
from imagery.io.atomic import CheckedWriter
from imagery.io.images.codecs import jxl_header
from imagery.io.images.codecs.boxes import box, boxes
from imagery.io.images.formats import Format
from imagery.io.images.metadata import SRGB, Metadata, Tag, colour_tags, parse_exif, upright_exif
from imagery.io.images.picture import PageSize, Picture, split_alpha, unmultiplied, widened

_START = box(b"JXL ", b"\r\n\x87\n") + box(b"ftyp", b"jxl \0\0\0\0jxl ")
_NAMES = {b"jhgm": "gain map", b"jumb": "content credentials"}
_EFFORT = 3


def sizes(path: Path) -> list[PageSize]:
    header = _header(_parts(path.read_bytes()))
    itemsize = 1 if header.bits <= 8 else 2 if header.bits <= 16 else 4
    return [PageSize(header.height, header.width, (1 if header.gray else 3) + header.alpha, itemsize)]


def read(path: Path) -> Iterator[Picture]:
    content = path.read_bytes()
    header = _header(parts := _parts(content))
    samples = imagecodecs.jpegxl_decode(content)  # upright
    samples = widened(samples, header.bits) if samples.dtype.kind == "u" else samples
    pixels, alpha = split_alpha(samples) if header.alpha else (samples, None)
    if header.premultiplied and alpha is not None:
        pixels = unmultiplied(pixels, alpha)
    stored = parts.get(b"Exif", b"")
    exif = parse_exif(stored[4 + int.from_bytes(stored[:4]) :])
    exif.pop(Tag.Orientation, None)
    lost = [_NAMES[name] for name in parts if name in _NAMES]
    lost += [] if header.colour else ["ICC profile" if header.profile else "colour space"]
    metadata = Metadata(
        exif=upright_exif(exif),
        xmp=parts.get(b"xml "),
        lossy=header.lossy or b"jbrd" in parts,
        colour_tags=header.colour and colour_tags(*header.colour),
        lost=tuple(lost),
    )
    yield Picture(pixels, alpha, metadata.upright(1))


def write(path: Path, pages: Sequence[Picture], format: Format) -> None:
    (page,) = pages
    samples, metadata = np.ascontiguousarray(page.with_alpha_channel()), page.metadata
    frames = np.atleast_3d(samples)[None]  # or a small picture's axes would be guessed
    try:
        encoded = imagecodecs.jpegxl_encode(frames, lossless=True, effort=_EFFORT, planar=False)
    except imagecodecs.JpegxlError as error:  # libjxl 0.13 fails on floats of both signs
        raise ImageryError("JPEG XL's encoder cannot store these values; write a .tif file") from error
    parts = _parts(bytes(encoded))
    with CheckedWriter(path) as file:
        file.write(_START + (box(b"jxll", parts[b"jxll"]) if b"jxll" in parts else b""))
        if metadata.exif:
            file.write(box(b"Exif", bytes(4) + metadata.exif.removeprefix(b"Exif\0\0")))
        if metadata.xmp:
            file.write(box(b"xml ", metadata.xmp))
        file.write(box(b"jxlc", jxl_header.recoloured(parts[b"jxlc"], *metadata.colour_tags or SRGB)))


def _parts(content: bytes) -> dict[bytes, bytes]:
    """The boxes, unpacked, with the pieces of the codestream joined."""
    if content.startswith(b"\xff\x0a"):
        return {b"jxlc": content}
    found = list(boxes(content))
    parts = {b"jxlc": b"".join(body[4:] for name, body in found if name == b"jxlp")}
    for name, body in found:
        if name == b"brob":
            parts[bytes(body[:4])] = bytes(imagecodecs.brotli_decode(bytes(body[4:])))
        elif name != b"jxlp":
            parts[name] = bytes(body)
    return parts


def _header(parts: dict[bytes, bytes]) -> jxl_header.Header:
    header = jxl_header.parse(parts[b"jxlc"])
    unread = {
        "animations": header.animated,
        "channels beyond colour and alpha": header.other_channels,
        # imagecodecs gives these in linear light, with too few bits for the shadows.
        "files that are lossy and have an ICC profile": header.lossy and header.profile,
    }
    for what in filter(unread.get, unread):
        raise ImageryError(f"JPEG XL {what} cannot be read; convert it with djxl")
    return header
