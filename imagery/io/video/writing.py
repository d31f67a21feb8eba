"""Write videos that browsers play, and folders of masks, at paths that `imagery.io.atomic` gives."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

import av
import cv2
import numpy as np

from imagery._runtime import Array, Shape
from imagery.errors import ImageryError
from imagery.io.video.file import codec_threads
from imagery.io.video.source import Playback

_ENCODER = {"crf": "19", "preset": "veryfast", "bf": "0", "colorspace": "smpte170m", "color_range": "tv"}
_LONGEST_SIDE = 16384
# Larger frames are encoded one at a time and matched by whole pixels. That takes a quarter of the memory, and
# more bits for the same quality.
_LARGE_PIXELS = 4_000_000
_LEAN = {"tune": "zerolatency", "x264-params": "subme=0:weightp=0:scenecut=0"}


def check_encodable(target: Path, shape: Shape) -> None:
    """Refuse frames that H.264 has no room for."""
    if max(shape[:2]) > _LONGEST_SIDE:
        raise ImageryError(f"{target}: H.264 holds {_LONGEST_SIDE} pixels a side at most; pass --scale")


@contextmanager
def video_writer(path: Path, shape: Shape, playback: Playback) -> Iterator[Callable[[Array], None]]:
    """Yield a function that adds an 8-bit gray or RGB frame to an H.264 MP4 file.

    Browsers need 4:2:0 colour and that needs even sides, so an odd last row or column is repeated.
    """
    ticks, places = playback.ticks, count()
    options = {"movflags": "+faststart"}
    container = av.open(f"file:{path.absolute()}", "w", format="mp4", container_options=options)
    try:
        stream = _add_stream(container, shape, playback)
        written = count()

        def encode(frame: Any) -> None:
            for packet in stream.encode(frame):  # without B-frames, in the order of the frames
                place = next(written)
                packet.duration = int(ticks[place + 1] - ticks[place])
                container.mux(packet)

        def write(pixels: Array) -> None:
            # from_numpy_buffer would spare a copy, but up to PyAV 18.0 it loses the colours at some sizes.
            frame = av.VideoFrame.from_ndarray(_as_yuv(pixels), format="yuv420p")
            frame.pts, frame.time_base = int(ticks[next(places)]), playback.tick
            encode(frame)

        yield write
        encode(None)
        container.close()
    finally:
        with suppress(av.FFmpegError):  # the first error is the one to tell
            container.close()


def mask_writer(folder: Path) -> Callable[[Array], None]:
    """Return a function that adds a mask to ``folder``, as ``000000.png`` and so on."""
    numbers = count()

    def write(mask: Array) -> None:
        _, png = cv2.imencode(".png", mask.view(np.uint8) * np.uint8(255))
        (folder / f"{next(numbers):06d}.png").write_bytes(png.tobytes())

    return write


def _add_stream(container: Any, shape: Shape, playback: Playback) -> Any:
    rate = (playback.count / (int(playback.ticks[-1]) * playback.tick)).limit_denominator(1001)
    large = shape[0] * shape[1] > _LARGE_PIXELS
    stream = container.add_stream("libx264", rate or 1, _ENCODER | _LEAN if large else _ENCODER)
    encoder = stream.codec_context
    encoder.height, encoder.width = (side + side % 2 for side in shape[:2])
    encoder.pix_fmt = "yuv420p"
    stream.time_base = encoder.time_base = playback.tick
    encoder.sample_aspect_ratio = playback.aspect
    for name, value in playback.colours.items():
        setattr(encoder, name, value)
    encoder.thread_type, encoder.thread_count = "SLICE" if large else "FRAME", codec_threads()
    return stream


def _as_yuv(pixels: Array) -> Array:
    """Convert by BT.601, as the stream's tags say."""
    height, width = pixels.shape[:2]
    if height % 2 or width % 2:
        pixels = cv2.copyMakeBorder(pixels, 0, height % 2, 0, width % 2, cv2.BORDER_REPLICATE)
    if pixels.shape[2:] != (3,):
        pixels = cv2.cvtColor(pixels, cv2.COLOR_GRAY2RGB)
    return cv2.cvtColor(pixels, cv2.COLOR_RGB2YUV_I420)
