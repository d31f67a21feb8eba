"""The boxes that AVIF and JPEG XL files are made of."""

import struct
from collections.abc import Iterator

# The boxes that hold others, and how many bytes of their own come first.
_PARENTS = {b"meta": 4, b"iprp": 0, b"ipco": 0, b"moov": 0, b"trak": 0, b"edts": 0}


def boxes(content: bytes | memoryview) -> Iterator[tuple[bytes, memoryview]]:
    """Yield the name and the content of each box, and of those within it."""
    rest = memoryview(content)
    while len(rest) >= 8:
        length, name = struct.unpack_from(">I4s", rest)
        start, length = (16, int.from_bytes(rest[8:16])) if length == 1 else (8, length or len(rest))
        if length < start:
            return
        yield name, rest[start:length]
        if name in _PARENTS:
            yield from boxes(rest[start + _PARENTS[name] : length])
        rest = rest[length:]


def box(name: bytes, content: bytes) -> bytes:
    return struct.pack(">I4s", 8 + len(content), name) + content
