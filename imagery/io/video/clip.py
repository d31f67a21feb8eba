"""Take a part of a video, at some scale."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import repeat

import numpy as np

from imagery._runtime import Array, as_float
from imagery.errors import ImageryError, OptionError, require
from imagery.io.images.metadata import turn_upright
from imagery.io.video.source import Playback, VideoSource

_TIME = re.compile(r"(?:([0-9]{1,9}):)??(?:([0-9]{1,9}):)?([0-9]{1,9}(?:\.[0-9]{1,9})?)s?")


def parse_position(text: str) -> int | Fraction:
    """Read a frame's number (``250``) as an int, or a time (``10s``, ``1.5``, ``1:30``) as seconds."""
    match = _TIME.fullmatch(text.strip())
    if not match:
        raise OptionError(f"{text!r} is neither a frame's number nor a time; write it like 250, 10s or 1:30")
    if match[0].isdecimal():
        return int(match[0])
    hours, minutes, seconds = (Fraction(part or 0) for part in match.groups())
    return 3600 * hours + 60 * minutes + seconds


@dataclass(frozen=True)
class Selection:
    """Which frames to take, and at what size and rate. ``start`` and ``end`` are from `parse_position`."""

    start: int | Fraction = 0
    end: int | Fraction | None = None
    every: int = 1
    scale: float = 1.0
    rate: Fraction | None = None

    def __post_init__(self) -> None:
        require(0 < self.scale <= 1, f"--scale must be above 0 and at most 1, not {self.scale:g}")
        require(self.rate is None or 0.001 <= self.rate <= 1000, "--fps must lie between 0.001 and 1000")
        if self.end is not None and (type(self.start) is type(self.end) or not self.start):
            require(self.start < self.end, "--end has to come after --start")


class Clip:
    """The selected frames of a video. It has a length, and can be iterated any number of times."""

    def __init__(self, source: VideoSource, selection: Selection) -> None:
        self.source, self._scale = source, selection.scale
        whole = source.playback
        if selection.rate:
            whole = replace(whole, ticks=np.arange(whole.count + 1), tick=1 / selection.rate)
        start = _frame_at(selection.start, whole)
        end = whole.count if selection.end is None else _frame_at(selection.end, whole)
        self.indices = range(start, end, selection.every)
        if len(self.indices) < 2 <= whole.count:
            raise ImageryError(
                f"has {whole.count} frames, of which --start, --end and --every leave {len(self.indices)}; "
                "select two or more"
            )
        self.playback = replace(whole, ticks=whole.ticks[[*self.indices, end]] - whole.ticks[start])
        self.whole_count = whole.count
        first = next(source.pick([start]), None) if self.indices else None
        if first is None:
            raise ImageryError(f"frame {start} cannot be decoded; choose another --start, or export it again")
        self.source_shape, self._source_type = first[1].shape, first[1].dtype
        self._counts = _holds_counts(first[1])  # judged once, so that all frames have one scale
        self.first = self._prepared(first[1])
        dpi = source.metadata.dpi
        self.metadata = replace(source.metadata, dpi=dpi and (dpi[0] * self._scale, dpi[1] * self._scale))

    def __len__(self) -> int:
        return len(self.indices)

    def __iter__(self) -> Iterator[Array]:
        """A frame that is lost midway is replaced by the one before, so the later ones keep their places."""
        due, last = 0, self.first
        for place, frame in self.pick(range(len(self))):
            yield from repeat(last, place - due)
            yield frame
            due, last = place + 1, frame

    def pick(self, places: Sequence[int]) -> Iterator[tuple[int, Array]]:
        """Yield the frames at the ascending ``places`` of this clip, each with its place."""
        for index, frame in self.source.pick([self.indices[place] for place in places]):
            yield self.indices.index(index), self._prepared(frame)

    def scaled(self, image: Array) -> Array:
        """Shrink an image as the frames are."""
        if self._scale == 1:
            return image
        import cv2

        size = [max(1, round(side * self._scale)) for side in image.shape[1::-1]]
        if image.shape[2:] > (4,):  # more than OpenCV takes
            return np.dstack([self.scaled(plane) for plane in np.moveaxis(image, 2, 0)])
        return cv2.resize(np.ascontiguousarray(image), size, interpolation=cv2.INTER_AREA)

    def in_its_units(self, image: Array) -> Array:
        """As uint8, uint16 or float32. Counts keep their values: scaled by their type they would be black."""
        if image.dtype in (np.uint8, np.uint16):
            return image
        counts = self._counts if image.dtype == self._source_type else _holds_counts(image)
        return (image if counts else as_float(image)).astype(np.float32, copy=False)

    def turned_back(self, image: Array, index: int) -> Array:
        """An image of the frame ``index`` of the source, lying as that frame does when it is upright."""
        turn = self.source.turns.get(index, 1)
        return turn_upright(image, {6: 8, 8: 6}.get(turn, turn))

    def _prepared(self, frame: Array) -> Array:
        return self.scaled(self.in_its_units(frame[..., 0] if frame.shape[2:] == (1,) else frame))


def _holds_counts(image: Array) -> bool:
    """Whether a signed or wide integer type is far from filled, as it also is by a black image."""
    if image.dtype.kind not in "iu" or image.itemsize == 1 or image.dtype == np.uint16:
        return False
    return bool(np.percentile(np.abs(image, dtype=float), 99) < (2**14 if image.itemsize == 2 else 2**24))


def _frame_at(position: int | Fraction, playback: Playback) -> int:
    if isinstance(position, Fraction):
        ticks = min(math.ceil(position / playback.tick), int(playback.ticks[-1]))
        position = int(np.searchsorted(playback.ticks, ticks))
    return min(position, playback.count)
