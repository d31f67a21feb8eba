"""What the segments of a JPEG file hold beside EXIF, XMP and the profile."""

import os
import struct
from pathlib import Path
from typing import Any

import numpy as np

from imagery.diagnosis.jpeg import Compression
from imagery.errors import ImageryError

SEGMENT = 65500  # the most bytes that one has room for

_IPTC, _PATHS = 0x404, range(2000, 2999)  # among Photoshop's resources
_XMP = b"http://ns.adobe.com/xap/1.0/"
_READ = (b"JFIF", b"JFXX", b"Exif", b"ICC_PROFILE", b"Adobe", b"Photoshop", b"Ducky", b"AVI1", _XMP)
_NAMES = {
    b"MPF": "further pictures",
    b"urn:iso:std:iso:ts:21496": "gain map",
    b"http://ns.adobe.com/xmp/extension": "extended XMP data",
    b"JP": "content credentials",
    b"FLIR": "thermal data",
}


def compression(image: Any) -> Compression | None:
    """The tables of a JPEG that stores brightness, or that and two colours alike."""
    layers = getattr(image, "layer", [])  # of each: its name, its samples across and down, and its table
    as_rgb = len(layers) == 3 and (image.info.get("adobe_transform") == 0 or layers[0][0] == ord("R"))
    if len(layers) not in (1, 3) or as_rgb or layers[-1][1:3] != layers[len(layers) // 2][1:3]:
        return None
    tables = [image.quantization.get(layer[3]) for layer in (layers[0], layers[-1])]
    (down, uneven_down), (across, uneven_across) = (divmod(layers[0][k], layers[-1][k]) for k in (2, 1))
    if None in tables or uneven_down or uneven_across:
        return None
    return Compression(np.reshape(tables, (2, 8, 8)).clip(1), (down, across))


def iptc(image: Any) -> bytes | None:
    content: bytes | None = image.info.get("photoshop", {}).get(_IPTC)
    return content


def iptc_segment(content: bytes) -> bytes:
    body = (
        b"Photoshop 3.0\0"
        + struct.pack(">4sH2xI", b"8BIM", _IPTC, len(content))
        + content
        + bytes(len(content) % 2)
    )
    return struct.pack(">HH", 0xFFED, len(body) + 2) + body


def left_out(image: Any, path: Path) -> list[str]:
    """Name whatever else the file holds."""
    names = [
        next((name for start, name in _NAMES.items() if content.startswith(start)), f"{marker} segment")
        for marker, content in image.applist
        if marker != "COM" and not content.startswith(_READ) and any(content)
    ]
    names += ["clipping paths"] * any(code in _PATHS for code in image.info.get("photoshop", ()))
    with path.open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - 4096))
        end = file.read().rstrip(b"\0\xff\r\n")
    return names + ["data after the picture"] * (bool(end) and not end.endswith(b"\xff\xd9"))


def check_depth(path: Path) -> None:
    """Refuse a file of over 8 bits, which Pillow takes for no JPEG at all."""
    with path.open("rb") as file:
        file.seek(2)
        while (
            len(start := file.read(5)) == 5
            and start[0] == 0xFF
            and (length := int.from_bytes(start[2:4])) > 2
        ):
            if start[1] in (0xC1, 0xC2, 0xC3) and 8 < start[4] <= 16:
                raise ImageryError(f"JPEG of {start[4]} bits cannot be read; convert it to TIFF")
            file.seek(length - 3, os.SEEK_CUR)
