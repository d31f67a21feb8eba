"""The formats that are only read, through imageio. It gets an open file: it takes some names for URLs."""

import re
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import imageio.v3 as iio
import numpy as np
from PIL import Image

from imagery._runtime import Array
from imagery.io.images.codecs.pillow import described
from imagery.io.images.formats import format_of
from imagery.io.images.picture import PageSize, Picture, split_alpha

# Pillow has all but these. It would clip or halve their samples, or does not know them.
_FLOATS = {
    "PFM": rb"P[Ff]\s+(?P<width>\d+)\s+(?P<height>\d+)",
    "Radiance": rb"\n-Y (?P<height>\d+) \+X (?P<width>\d+)",
}
_PLAIN_MODES = ("L", "LA", "RGB", "RGBA", "CMYK", "F", "I", "I;16")
_HEAD = 2**20


def sizes(path: Path) -> list[PageSize]:
    name = format_of(path).name
    with path.open("rb") as file:
        head = file.read(_HEAD)
    if name in _FLOATS:
        if not (found := re.search(_FLOATS[name], head)):
            raise ValueError("its header has no size")
        return [PageSize(int(found["height"]), int(found["width"]), 1 if head[:2] == b"Pf" else 3, 4)]
    with closing(_open(path)) as image:
        size = PageSize(image.height, image.width, len(image.getbands()), _itemsize(name, head))
        return [size] * (1 if name == "PSD" else getattr(image, "n_frames", 1))  # PSD's frames are layers


def read(path: Path) -> Iterator[Picture]:
    name, size = format_of(path).name, sizes(path)
    if name in _FLOATS or (name == "JPEG 2000" and size[0].channels > 2 and size[0].itemsize > 1):
        samples = _decoded(path, plugin="opencv", flags=-1, index=0)
        yield Picture(*split_alpha(samples)) if samples.shape[2:] == (4,) else Picture(samples)
    else:
        yield from _through_pillow(path, name, len(size))


def _through_pillow(path: Path, name: str, count: int) -> Iterator[Picture]:
    with closing(_open(path)) as image:
        mode = image.mode if image.mode in _PLAIN_MODES else "L" if image.mode == "1" else "RGB"
        mode = "RGBA" if mode == "RGB" and image.has_transparency_data else mode
        lost = ["layers"] * bool(name == "PSD" and getattr(image, "layers", ()))
        lost += ["smaller icons"] * (len(image.info.get("sizes", ())) > 1)
        for index in range(count):
            samples = _decoded(path, plugin="pillow", index=image.tell() + index, mode=mode)
            picture = (
                Picture(*split_alpha(samples))
                if mode.endswith("A")
                else Picture(samples, cmyk=mode == "CMYK")
            )
            yield described(picture, image, path, lost)


def _open(path: Path) -> Image.Image:
    return Image.open(path, formats=[format_of(path).name.upper().replace(" ", "")])


def _decoded(path: Path, **options: Any) -> Array:
    with path.open("rb") as file:
        return np.asarray(iio.imread(file, **options))


def _itemsize(name: str, head: bytes) -> int:
    """By the header itself, where Pillow's mode may have fewer bits."""
    if name == "JPEG 2000" and (start := head.find(b"\xff\x4f\xff\x51")) >= 0:
        return (head[start + 42] & 0x7F) // 8 + 1
    return head[3] if name == "SGI" else 1
