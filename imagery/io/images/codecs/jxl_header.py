"""The header of a JPEG XL codestream (ISO/IEC 18181-1), which imagecodecs neither tells nor lets us set."""

from typing import NamedTuple

# A number is two bits that choose among four codings: each a base, and how many bits are added to it.
Codings = tuple[tuple[int, int], ...]
_SIDE: Codings = ((1, 9), (1, 13), (1, 18), (1, 30))
_ENUM: Codings = ((0, 0), (1, 0), (2, 4), (18, 6))
_COORDINATE: Codings = ((0, 19), (2**19, 19), (2**20, 20), (2**21, 21))
_RATIOS = (None, (1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1))
_CUSTOM, _D65, _DCI_WHITE = 2, 1, 11
# White point and primaries, by the number of ITU-T H.273. Transfer functions are numbered as they are there.
_PRIMARIES = {1: (_D65, 1), 9: (_D65, 9), 11: (_DCI_WHITE, 11), 12: (_D65, 11)}
_TRANSFERS = (1, 8, 13, 16, 17, 18)
_LONGEST = 4096


class Header(NamedTuple):
    """``colour`` has the H.273 primaries and transfer, or None for what they cannot say.

    It was read from the bits ``colour_at``.
    """

    height: int
    width: int
    bits: int = 8
    gray: bool = False
    alpha: bool = False
    premultiplied: bool = False
    other_channels: bool = False
    animated: bool = False
    lossy: bool = True
    profile: bool = False
    colour: tuple[int, int] | None = (1, 13)
    colour_at: range = range(0)


class _Bits:
    def __init__(self, content: bytes) -> None:
        self.value, self.length, self.at = int.from_bytes(content, "little"), 8 * len(content), 16

    def __call__(self, count: int = 1) -> int:
        self.at += count
        if self.at > self.length:
            raise ValueError("its header ends early")
        return self.value >> (self.at - count) & (2**count - 1)

    def number(self, codings: Codings) -> int:
        base, count = codings[self(2)]
        return base + self(count)


def parse(stream: bytes) -> Header:
    read = _Bits(stream[:_LONGEST])
    header = Header(*_size(read))
    if read():
        return header
    if read():
        read(3)  # the orientation
        if read():
            _size(read)
        if read():
            _preview(read)
        if read():
            return header._replace(animated=True)
    bits = _depth(read)
    read()
    extras = [_extra_channel(read) for _ in range(read.number(((0, 0), (1, 0), (2, 4), (1, 12))))]
    header = header._replace(
        bits=bits,
        alpha=bool(extras),
        premultiplied=True in extras,
        other_channels=None in extras or len(extras) > 1,
        lossy=bool(read()),
    )
    start = read.at
    header = header if read() else _with_colour(read, header)
    return header._replace(colour_at=range(start, read.at))


def can_state(primaries: int, transfer: int) -> bool:
    return primaries in _PRIMARIES and transfer in _TRANSFERS


def recoloured(stream: bytes, primaries: int, transfer: int) -> bytes:
    """Label a lossless ``stream`` of ours. Three bits of defaults follow the colour, and then whole bytes."""
    header, (white, corners) = parse(stream), _PRIMARIES[primaries]
    start, stop = header.colour_at.start, header.colour_at.stop
    old = int.from_bytes(stream[:_LONGEST], "little")
    fields = [(old % 2**start, start), (0, 2), _enum(header.gray), _enum(white)]
    fields += [*[_enum(corners)] * (not header.gray), (0, 1), _enum(transfer), _enum(1), (old >> stop & 7, 3)]
    value = length = 0
    for field, count in fields:
        value, length = value | field << length, length + count
    return value.to_bytes(-(-length // 8), "little") + stream[-(-(stop + 3) // 8) :]


def _enum(value: int) -> tuple[int, int]:
    coding = max(index for index, (base, _) in enumerate(_ENUM) if base <= value)
    return coding | (value - _ENUM[coding][0]) << 2, 2 + _ENUM[coding][1]


def _size(read: _Bits) -> tuple[int, int]:
    side = (lambda: 8 * (read(5) + 1)) if read() else (lambda: read.number(_SIDE))
    height, ratio = side(), _RATIOS[read(3)]
    return height, height * ratio[0] // ratio[1] if ratio else side()


def _preview(read: _Bits) -> None:
    side = ((16, 0), (32, 0), (1, 5), (33, 9)) if read() else ((1, 6), (65, 8), (321, 10), (1345, 12))
    read.number(side)
    if not read(3):
        read.number(side)


def _depth(read: _Bits) -> int:
    if not read():
        return read.number(((8, 0), (10, 0), (12, 0), (1, 6)))
    bits = read.number(((32, 0), (16, 0), (24, 0), (1, 6)))
    read(4)  # those of a float's exponent
    return bits


def _extra_channel(read: _Bits) -> bool | None:
    """Whether alpha is premultiplied; None if it is no alpha."""
    if read():
        return False
    kind = read.number(_ENUM)
    _depth(read)
    read.number(((0, 0), (3, 0), (4, 0), (1, 3)))
    read(8 * read.number(((0, 0), (0, 4), (16, 5), (48, 10))))
    return None if kind else bool(read())


def _with_colour(read: _Bits, header: Header) -> Header:
    header = header._replace(profile=bool(read()), gray=read.number(_ENUM) == 1, colour=None)
    if header.profile:
        return header
    point = _named(read, 2), 1 if header.gray else _named(read, 6)
    transfer = read(24) * 0 if read() else read.number(_ENUM)  # a plain gamma has no number
    read.number(_ENUM)
    primaries = next((number for number, known in _PRIMARIES.items() if known == point), None)
    return header._replace(colour=(primaries, transfer) if primaries and transfer in _TRANSFERS else None)


def _named(read: _Bits, coordinates: int) -> int:
    name = read.number(_ENUM)
    for _ in range(coordinates * (name == _CUSTOM)):
        read.number(_COORDINATE)
    return name
