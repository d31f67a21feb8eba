"""Open any kind of video, and take a part of it at some scale."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from imagery._arrays import Array
from imagery.errors import ImageryError, OptionError, require
from imagery.io.formats import sniff
from imagery.io.images import page_sizes
from imagery.io.masks import marked, read_mask
from imagery.io.metadata import Metadata
from imagery.io.picture import Picture
from imagery.io.video_images import ArrayStack, FrameFolder, PageStack, TiffPlanes
from imagery.io.video_source import Playback, VideoSource
from imagery.tasks.planes import as_float

_TIME = re.compile(r"(?:([0-9]{1,9}):)??(?:([0-9]{1,9}):)?([0-9]{1,9}(?:\.[0-9]{1,9})?)s?")


def open_video(path: Path, frames: Sequence[Path] = ()) -> VideoSource:
    """Open a file by its content. Of a folder, the image files ``frames`` are read."""
    if path.is_dir():
        return FrameFolder(path, frames)
    if not path.is_file():
        raise ImageryError(f"{path}: no such file or folder; check the path")
    format = sniff(path)
    if format and format.codec == "npy":
        return ArrayStack(path)
    if format and format.name != "GIF":  # whose frames have times
        try:
            page_sizes(path)
        except ImageryError:
            if format.name == "TIFF" and (planes := TiffPlanes(path)).playback.count > 1:
                return planes
            raise
        return PageStack(path)
    from imagery.io.video_file import VideoFile

    return VideoFile(path)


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
        self._source, self._scale = source, selection.scale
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
        self.source_shape = first[1].shape
        self.first = self._prepared(first[1])

    def __len__(self) -> int:
        return len(self.indices)

    def __iter__(self) -> Iterator[Array]:
        return (frame for _, frame in self.pick(range(len(self))))

    def pick(self, places: Sequence[int]) -> Iterator[tuple[int, Array]]:
        """Yield the frames at the ascending ``places`` of this clip, each with its place."""
        for index, frame in self._source.pick([self.indices[place] for place in places]):
            yield self.indices.index(index), self._prepared(frame)

    def scaled(self, image: Array) -> Array:
        """Shrink an image as the frames are."""
        if self._scale == 1:
            return image
        import cv2

        size = [max(1, round(side * self._scale)) for side in image.shape[1::-1]]
        return cv2.resize(np.ascontiguousarray(image), size, interpolation=cv2.INTER_AREA)

    def _prepared(self, frame: Array) -> Array:
        usual = frame.dtype in (np.uint8, np.uint16)
        return self.scaled(frame if usual else as_float(frame).astype(np.float32, copy=False))


class ObservedPixels:
    """For each frame of a clip, the pixels that a video of masks leaves unmarked."""

    def __init__(self, masks: VideoSource, path: Path, clip: Clip, invert: bool) -> None:
        self._masks, self._path, self._clip, self._invert = masks, path, clip, invert
        if masks.playback.count not in (1, clip.whole_count):
            raise ImageryError(
                f"has {clip.whole_count} frames but {path} holds {masks.playback.count} masks; "
                "give one for each frame, or one for all"
            )
        self._for_all = None
        if masks.playback.count == 1 and path.is_file() and sniff(path):
            self._for_all = self._observed(read_mask(path, clip.source_shape))

    def __len__(self) -> int:
        return len(self._clip)

    def __iter__(self) -> Iterator[Array]:
        return (mask for _, mask in self.pick(range(len(self))))

    def pick(self, places: Sequence[int]) -> Iterator[tuple[int, Array]]:
        """As `Clip.pick`."""
        indices = self._clip.indices
        if self._masks.playback.count == 1:
            if self._for_all is None:
                self._for_all = self._from_pixels(next(self._masks.pick([0]))[1])
            yield from ((place, self._for_all) for place in places)
            return
        for index, pixels in self._masks.pick([indices[place] for place in places]):
            yield indices.index(index), self._from_pixels(pixels)

    def _from_pixels(self, pixels: Array) -> Array:
        pixels = pixels.view(np.uint8) if pixels.dtype == bool else pixels
        picture = Picture(pixels, metadata=Metadata(lossy=self._masks.lossy))
        return self._observed(marked(picture, self._path, self._clip.source_shape))

    def _observed(self, marks: Array) -> Array:
        """A shrunken pixel is observed only if no missing one went into it."""
        return self._clip.scaled((marks != self._invert).astype(np.float32)) == 0


def _frame_at(position: int | Fraction, playback: Playback) -> int:
    if isinstance(position, Fraction):
        ticks = min(math.ceil(position / playback.tick), int(playback.ticks[-1]))
        position = int(np.searchsorted(playback.ticks, ticks))
    return min(position, playback.count)
