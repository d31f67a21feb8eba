"""Read the frames of a video file, trusting its packets rather than its header."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import Any

import av
import numpy as np

from imagery._runtime import Array, thread_count
from imagery.errors import ImageryError
from imagery.io.limits import check_pixels
from imagery.io.video.colours import Converter
from imagery.io.video.source import USUAL_RATE, Playback, VideoSource, check_same_size, warn_cut_short

_MOST_CODEC_THREADS = 4  # each holds frames of its own
_FRAMES_TO_VERIFY = 8
# In these, decoding can start afresh at any key frame.
_SKIPPABLE = {"h264", "hevc", "vp8", "vp9", "av1", "mpeg4", "mjpeg", "prores", "rawvideo", "ffv1"}
_TEXT_AS_VIDEO = {"ansi", "bintext", "idf", "xbin"}
_NO_TIME = np.iinfo(np.int64).min
# A tag that is not UTF-8 must not stop the reading. PyAV has to be told so up to version 18, and not after.
_ANY_TAGS: dict[str, Any] = {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}


class VideoFile(VideoSource):
    """Any file that FFmpeg decodes, as upright RGB or gray: of 16 bits if HDR or deep gray, else of 8.

    Opening lists the packets without decoding them. Where their times name the frames one to one, `pick`
    decodes only from the key frame before each frame it needs; otherwise everything is decoded, and counted.
    """

    lossy = True

    def __init__(self, path: Path, format: str | None = None) -> None:
        self._path, self._format = path, format
        with self._open() as stream:
            check_pixels(path, stream.codec_context.height or 1, stream.codec_context.width or 1)
            opening = list(islice(_decode(stream, _packets(stream)), _FRAMES_TO_VERIFY))
            if not opening:
                raise ImageryError(f"{path}: none of its frames can be decoded; copy or export it again")
            self._skippable = stream.codec_context.codec.canonical_name in _SKIPPABLE
            tags = {
                name: int(getattr(stream.codec_context, name)) for name in ("color_primaries", "color_trc")
            }
        first = opening[0]
        self._size = first.height, first.width
        self._convert = Converter(first, tags)
        self.remarks, self.content = self._convert.remarks, "picture" if self._convert.to_srgb else "values"
        self._transposed, self._flips = _orientation(first)
        with self._open() as stream:
            starts, last_duration = self._index(stream)
            self._indexed = _ascending(starts) and [f.pts for f in opening] == starts[: len(opening)].tolist()
            self._times = starts
            promised, tick, rate = _promised_seconds(stream), stream.time_base, stream.guessed_rate
            aspect = stream.sample_aspect_ratio or Fraction(1)
        if not self._indexed:
            with self._open() as stream:
                starts = np.fromiter((_time(frame) for frame in _decode(stream, _packets(stream))), np.int64)
            if not (_ascending(starts) and tick):
                starts, last_duration, tick = np.arange(len(starts)), 1, 1 / (rate or USUAL_RATE)
        usual_duration = int(np.median(np.diff(starts))) if len(starts) > 1 else 1
        ticks = np.append(starts, starts[-1] + (last_duration or usual_duration)) - starts[0]
        self.playback = Playback(ticks, tick, 1 / aspect if self._transposed else aspect, self._convert.tags)
        end = int(ticks[-1]) + max(int(starts[0]), 0)
        if (end + 2.5 * usual_duration) * tick < promised or _is_cut_gif(path):
            warn_cut_short()

    def pick(self, indices: Sequence[int]) -> Iterator[tuple[int, Array]]:
        """Yield those of the ascending ``indices`` that decode, each with its upright frame."""
        wanted = np.zeros(self.playback.count + 1, bool)
        wanted[indices] = True
        last, missed = -1, len(indices)
        with self._open() as stream:
            packets = _packets(stream)
            if self._indexed and self._skippable:
                packets = self._only_needed(packets, indices)
            for count, frame in enumerate(_decode(stream, packets)):
                index = int(np.searchsorted(self._times, _time(frame))) if self._indexed else count
                if index > last and wanted[min(index, len(wanted) - 1)]:
                    check_same_size(self._path, f"frame {index}", (frame.height, frame.width), self._size)
                    pixels = self._convert(frame)
                    yield index, np.flip(pixels.swapaxes(0, 1) if self._transposed else pixels, self._flips)
                    last, missed = index, missed - 1
                if last == indices[-1]:
                    break
        if missed:
            warn_cut_short()

    def _index(self, stream: Any) -> tuple[Array, int]:
        """Note where each frame's packet and its key frame's are; return the times and the last duration."""
        rows = ((_time(p), p.duration or 0, p.is_keyframe, p.is_discard) for p in _packets(stream))
        times, durations, keys, hidden = np.fromiter(rows, np.dtype((np.int64, 4))).T
        order = np.argsort(times, kind="stable")
        shown = hidden[order] == 0
        self._places = order[shown]
        self._key_places = np.maximum.accumulate(np.where(keys[order], order, 0))[shown]
        return times[self._places], int(durations[self._places[-1:]].sum())

    def _only_needed(self, packets: Iterable[Any], indices: Sequence[int]) -> Iterator[Any]:
        """Leave out the packets that none of the frames depends on, with None to mark each gap."""
        needed = np.zeros(self._places.max() + 1, bool)
        needed[0] = True  # it may carry the parameters of the whole stream
        ends = np.zeros(len(needed), int)
        np.maximum.at(ends, self._key_places[indices], self._places[indices] + 1)
        needed |= np.maximum.accumulate(ends) > np.arange(len(needed))
        for place, packet in enumerate(islice(packets, len(needed))):
            if needed[place]:
                yield packet
            elif needed[place - 1]:
                yield None

    @contextmanager
    def _open(self) -> Iterator[Any]:
        """Yield the video stream. FFmpeg gets an open file, so that no name is read as a URL or a pattern."""
        with self._path.open("rb") as file:
            try:
                options = {"protocol_whitelist": "none"}  # nor does a playlist lead anywhere else
                container = av.open(file, "r", self._format, container_options=options, **_ANY_TAGS)
            except (av.FFmpegError, OSError) as error:
                raise _not_a_video(self._path) from error
            with container:
                cover = av.stream.Disposition.attached_pic
                streams = [stream for stream in container.streams.video if not stream.disposition & cover]
                if not streams and container.streams.audio:
                    raise ImageryError(f"{self._path}: has sound only and no picture; give a video")
                decoder = streams[0].codec_context if streams else None
                if not decoder or decoder.name in _TEXT_AS_VIDEO:
                    raise _not_a_video(self._path)
                decoder.thread_type, decoder.thread_count = "AUTO", codec_threads()
                yield streams[0]


def codec_threads() -> int:
    """The threads that one decoder or encoder may use."""
    return min(thread_count(), _MOST_CODEC_THREADS)


def _packets(stream: Any) -> Iterator[Any]:
    try:
        for packet in stream.container.demux(stream):
            if packet.is_corrupt:
                warn_cut_short()
            if packet.size:
                yield packet
    except (av.FFmpegError, IndexError):  # the latter for a stream that turns up midway
        warn_cut_short()


def _decode(stream: Any, packets: Iterable[Any]) -> Iterator[Any]:
    """Decode all that can be. None, like the end, empties the decoder."""
    decoder = stream.codec_context
    for packet in (packet for part in (packets, [None]) for packet in part):
        try:
            yield from decoder.decode(packet)
        except av.FFmpegError:
            warn_cut_short()
        if packet is None:
            decoder.flush_buffers()


def _time(item: Any) -> int:
    return int(_NO_TIME if item.pts is None else item.pts)


def _ascending(times: Array) -> bool:
    return bool(len(times) and times[0] != _NO_TIME and (times[1:] > times[:-1]).all())


def _promised_seconds(stream: Any) -> float:
    """The length by the header, or 0 if it gives none for the picture alone."""
    container = stream.container
    if container.format.name == "avi":
        return float(stream.frames * stream.time_base)
    if stream.duration:
        return float(stream.duration * stream.time_base)
    try:
        hours, minutes, seconds = map(float, stream.metadata["DURATION"].split(":"))
    except (KeyError, ValueError):
        return (container.duration or 0) / av.time_base if len(container.streams) == 1 else 0.0
    return 3600 * hours + 60 * minutes + seconds


def _is_cut_gif(path: Path) -> bool:
    """A GIF promises no length, but it has a closing byte."""
    with path.open("rb") as file:
        is_gif = file.read(4) == b"GIF8"
        file.seek(max(path.stat().st_size - 16, 0))
        return is_gif and b"\x00;" not in file.read()


def _orientation(frame: Any) -> tuple[bool, tuple[int, ...]]:
    """Whether to transpose, and which axes to flip then, by the display matrix. It also tells of mirrors."""
    matrix = frame.side_data.get("DISPLAYMATRIX")
    if matrix is None:
        return False, ()
    (a, b, _), (c, d, _), _ = np.frombuffer(bytes(matrix), np.int32).reshape(3, 3).tolist()
    transposed = abs(b) > abs(a)
    signs = (b, c) if transposed else (d, a)
    return transposed, tuple(axis for axis, sign in enumerate(signs) if sign < 0)


def _not_a_video(path: Path) -> ImageryError:
    return ImageryError(
        f"{path}: is not a video, or lacks its header or index; give a whole video file or a folder of frames"
    )
