"""Small videos with a planted background, and ways to store and read them."""

from fractions import Fraction
from typing import NamedTuple

import av
import numpy as np
from PIL import Image
from scipy import ndimage

RED = (0.95, 0.1, 0.1)


class Planted(NamedTuple):
    frames: np.ndarray
    plate: np.ndarray
    truth: np.ndarray

    @property
    def bytes(self):
        return np.rint(255 * self.frames.clip(0, 1)).astype(np.uint8)


def scenery(height=60, width=80, seed=0):
    white = np.random.default_rng(seed).standard_normal((height, width, 3))
    tint = ndimage.gaussian_filter(white, (6, 6, 0))
    grain = ndimage.gaussian_filter(white[..., :1], (1.5, 1.5, 0))
    return (0.5 + 0.03 * tint / tint.std() + 0.07 * grain / grain.std()).astype(np.float32)


def plant(count=24, height=60, width=80, *, path=None, noise=0.004, colour=RED, side=None):
    """A square whose left edge is at ``path(time)`` of the way across; None is out of sight."""
    plate, side = scenery(height, width), side or height // 5
    truth = np.zeros((count, height, width), bool)
    for index, mask in enumerate(truth):
        time = index / (count - 1)
        if (place := path(time) if path else time) is not None:
            left = round(place * (width - side))
            mask[height // 3 : height // 3 + side, left : left + side] = True
    frames = np.where(truth[..., None], np.float32(colour), plate)
    frames += noise * np.random.default_rng(1).standard_normal(frames.shape, np.float32)
    return Planted(frames, plate, truth)


def f_measure(found, truth):
    return 2 * (found & truth).sum() / (found.sum() + truth.sum())


def encode(
    path, frames, codec="libx264", pixels="yuv420p", *, times=None, options=None, prepare=None, **muxing
):
    """Write ``frames`` at ``times``, in milliseconds, or else 25 to the second."""
    with open(path, "wb") as file, av.open(file, "w", **muxing) as container:  # noqa: PTH123
        stream = container.add_stream(codec, 25, options or {})
        encoder = stream.codec_context
        encoder.height, encoder.width = frames[0].shape[:2]
        encoder.pix_fmt, encoder.bit_rate = pixels, 2_000_000
        if times is not None:
            stream.time_base = encoder.time_base = Fraction(1, 1000)
        if prepare:
            prepare(stream)
        for index, array in enumerate(frames):
            frame = av.VideoFrame.from_ndarray(array, format="rgb24" if array.ndim == 3 else pixels)
            frame.pts, frame.time_base = 40 * index if times is None else times[index], Fraction(1, 1000)
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


def decode(path):
    """The frames of a video, and their times in seconds."""
    with open(path, "rb") as file, av.open(file) as container:  # noqa: PTH123
        frames = list(container.decode(video=0))
    return np.array([frame.to_ndarray(format="rgb24") for frame in frames]), [frame.time for frame in frames]


def save_frames(folder, frames):
    folder.mkdir(parents=True)
    for index, frame in enumerate(frames):
        Image.fromarray(frame).save(folder / f"{index + 1}.png")
    return folder


def load_masks(folder):
    files = sorted((folder / "masks").iterdir())
    assert [file.name for file in files] == [f"{index:06d}.png" for index in range(len(files))]
    masks = np.array([Image.open(file) for file in files])
    assert masks.dtype == np.uint8
    assert set(np.unique(masks)) <= {0, 255}
    return masks > 0


def load_still(folder):
    return np.asarray(Image.open(folder / "background.png"))
