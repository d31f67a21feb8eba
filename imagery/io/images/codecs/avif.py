"""AVIF. Pillow has the metadata and 8 bits; imagecodecs has 10 and 12."""

import struct
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from imagery.io.atomic import CheckedWriter
from imagery.io.images.codecs.boxes import boxes
from imagery.io.images.codecs.encoders import save
from imagery.io.images.codecs.pillow import described
from imagery.io.images.formats import Format
from imagery.io.images.metadata import colour_tags
from imagery.io.images.picture import PageSize, Picture, split_alpha, widened

_QUALITY, _SPEED = 90, 8
_NAMES = {b"clap": "crop", b"clli": "HDR levels", b"mdcv": "HDR levels"}


def sizes(path: Path) -> list[PageSize]:
    content = path.read_bytes()
    with closing(Image.open(path, formats=["AVIF"])) as image:
        channels = 1 + image.has_transparency_data  # which is all that a gray one has, whatever Pillow says
        channels += 2 * (not _configuration(content) & 0x10)
        size = PageSize(image.height, image.width, channels, 1 + (_bits(content) > 8))
        return [size] * getattr(image, "n_frames", 1)


def read(path: Path) -> Iterator[Picture]:
    import imagecodecs

    content = path.read_bytes()
    bits, found = _bits(content), list(boxes(content))
    tags = [
        struct.unpack_from(">HH", body, 4) for name, body in found if name == b"colr" and body[:4] == b"nclx"
    ]
    lost = [_NAMES[name] for name, _ in found if name in _NAMES] + ["gain map"] * (
        b"tmap" in bytes(found[0][1])
    )
    lost += ["depth map" for name, body in found if name == b"auxC" and b"alpha" not in bytes(body)]
    with closing(Image.open(path, formats=["AVIF"])) as image:
        for frame in range(count := getattr(image, "n_frames", 1)):
            image.seek(frame)
            if bits == 8 or count > 1:  # only that tells a frame's duration
                samples = np.asarray(image)
            if bits > 8:
                samples = widened(imagecodecs.avif_decode(content, index=frame), bits)
            picture = (
                Picture(*split_alpha(samples)) if samples.shape[2:] in ((2,), (4,)) else Picture(samples)
            )
            picture = described(picture, image, path)
            metadata = replace(
                picture.metadata,
                colour_tags=colour_tags(*tags[0]) if tags else None,
                loop=_plays(dict(found)),
                bits=bits,
                lossy=True,
                lost=(*picture.metadata.lost, *lost),
            )
            yield replace(picture, metadata=metadata)


def write(path: Path, pages: Sequence[Picture], format: Format) -> None:
    first, tags = pages[0], pages[0].metadata.colour_tags
    if first.pixels.itemsize > 1:
        import imagecodecs

        bits = 12 if first.metadata.bits == 12 else 10
        samples = np.rint(first.with_alpha_channel() * np.float32((2**bits - 1) / 65535)).astype(np.uint16)
        primaries, transfer = tags or (1, 13)
        content = bytearray(
            imagecodecs.avif_encode(
                samples,
                _QUALITY,
                speed=_SPEED,
                bitspersample=bits,
                pixelformat="yuv444",
                primaries=primaries,
                transfer=transfer,
            )
        )
    else:
        encoded = BytesIO()
        gray = all(page.channels == 1 and page.alpha is None for page in pages)
        images = [Image.fromarray(page.with_alpha_channel()) for page in pages]
        options: dict[str, Any] = {
            "quality": _QUALITY,
            "speed": _SPEED,
            "subsampling": "4:0:0" if gray else "4:4:4",
        }
        if tags:  # Pillow has no setting for them, so they are told to its encoder and put into the container
            options["advanced"] = {"color-primaries": str(tags[0]), "transfer-characteristics": str(tags[1])}
        save(encoded, "AVIF", images, pages, **options)
        content = bytearray(encoded.getbuffer())
        for name, body in boxes(memoryview(content)) if tags else ():
            if name == b"colr" and body[:4] == b"nclx":
                body[4:8] = struct.pack(">HH", *tags or ())
    with CheckedWriter(path) as file:
        file.write(content)


def _configuration(content: bytes) -> int:
    """The flags of the first AV1 picture, which is the main one."""
    return next((body[2] for name, body in boxes(content) if name == b"av1C"), 0)


def _bits(content: bytes) -> int:
    flags = _configuration(content)
    return 8 if not flags & 0x40 else 12 if flags & 0x20 else 10


def _plays(found: dict[bytes, memoryview]) -> int | None:
    """How often an animation plays: its track lasts so many times its one edit, or for ever."""
    if b"elst" not in found or b"tkhd" not in found:
        return None
    edits, track = found[b"elst"], found[b"tkhd"]
    once = int.from_bytes(edits[8:16] if edits[0] else edits[8:12])
    whole = int.from_bytes(track[28:36] if track[0] else track[20:24], signed=True)
    return 1 if not edits[3] & 1 else max(0, -(-whole // max(once, 1)))
