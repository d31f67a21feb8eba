"""The parts of PNG that neither Pillow nor OpenCV offers: raw chunks, and 16-bit colour with metadata."""

import struct
import zlib
from collections.abc import Iterator
from typing import IO

import numpy as np

from imagery._runtime import Array

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_COLOUR_TYPES = {2: 4, 3: 2, 4: 6}  # by channel count
_FILTER_UP = 2
_ROWS_AT_A_TIME = 64


def chunks(file: IO[bytes]) -> Iterator[tuple[bytes, bytes]]:
    """Yield the name and content of each chunk that precedes the pixels."""
    file.seek(len(_SIGNATURE))
    while True:
        length, name = struct.unpack(">I4s", file.read(8))
        if name in (b"IDAT", b"IEND"):
            return
        yield name, file.read(length + 4)[:-4]


def write_deep_colour(file: IO[bytes], samples: Array, template: IO[bytes]) -> None:
    """Write (H, W, 2 to 4) 16-bit ``samples`` with the metadata of the PNG file ``template``."""

    def put(name: bytes, content: bytes) -> None:
        file.write(struct.pack(">I", len(content)) + name + content)
        file.write(struct.pack(">I", zlib.crc32(content, zlib.crc32(name))))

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
