"""Check the frames as they come, and draw the bounded sample that the background is learnt from."""

from collections.abc import Iterable, Iterator, Sequence, Sized
from dataclasses import dataclass
from itertools import islice, repeat
from typing import Any, NamedTuple

import numpy as np

from imagery._runtime import Array, Progress, Shape, real_array
from imagery.errors import ImageryError

SAMPLE_FRAMES = 64  # more see through denser traffic; comparing them takes quadratic time
_SAMPLE_BYTES = 600e6  # more gives large frames a fuller sample
BURST_FRAMES, _BURST_BYTES = 30, 1.1e9  # so many frames are taken even if they need this much
_FEWEST_SAMPLE_FRAMES = 12  # taken whatever they need
_OPENING_FRAMES = 1000  # of a stream; more learn better, and delay the first result


class Shot(NamedTuple):
    """A frame as contiguous (H, W, C) ``pixels``, which are zero where ``observed`` (H, W) is false."""

    pixels: Array
    observed: Array | None

    def copy(self) -> "Shot":
        """A shot to keep: an iterator may hand out one buffer again and again."""
        return Shot(self.pixels.copy(), None if self.observed is None else self.observed.copy())


class Layers(NamedTuple):
    """A separated frame in its own units: ``frame``, with its gaps filled, ``background`` and ``mask``.

    ``sparse`` is the model's own sparse part, if it has one.
    """

    frame: Array
    background: Array
    mask: Array
    sparse: Array | None = None


@dataclass(frozen=True)
class Sample:
    """Shots from all over a video, stacked, and their ``indices`` in it."""

    pixels: Array
    observed: Array | None
    indices: list[int]

    def only(self, times: Sequence[int]) -> "Sample":
        """Keep the shots at these ascending places. They are moved up, so this sample is spent."""
        for stack in (self.pixels, self.observed):
            for place, time in enumerate(times):
                if stack is not None and place != time:
                    stack[place] = stack[time]
        observed = None if self.observed is None else self.observed[: len(times)]
        return Sample(self.pixels[: len(times)], observed, [self.indices[time] for time in times])

    def __iter__(self) -> Iterator[Shot]:
        return map(Shot, self.pixels, repeat(None) if self.observed is None else self.observed)


class Footage:
    """Frames with their masks of observed pixels.

    ``frames`` is any iterable. One that has a method ``pick(indices)``, yielding pairs of index and frame,
    can pass over the frames in between in its own way. ``length`` is None for a one-shot iterator.
    """

    def __init__(self, frames: Iterable[Any], observed: Any = None) -> None:
        if isinstance(frames, str | bytes) or not np.iterable(frames):
            raise ImageryError("frames must be an array, time first, or an iterable of images")
        if isinstance(frames, np.ndarray) and frames.ndim not in (3, 4):
            raise ImageryError(f"frames have shape {frames.shape}; pass (T, H, W) or (T, H, W, C)")
        self._frames = frames
        self._one_mask = _is_one_mask(observed)
        self._observed = observed
        self.shape: Shape = ()
        self.dtype, self._frame_bytes = np.dtype(np.uint8), 0
        self.length = (
            None if isinstance(frames, Iterator) or isinstance(observed, Iterator) else _count(frames)
        )
        if self.length is not None and not self._one_mask and (masks := _count(observed)) != self.length:
            raise ImageryError(
                f"there are {masks} masks for {self.length} frames; give one for each frame, or one for all"
            )
        self._opening: list[Shot] = []
        self._rest: Iterator[Shot] = self._read() if self.length is None else iter(())

    def __iter__(self) -> Iterator[Shot]:
        if self.length is not None:
            yield from self._read()
        if not self._opening:
            self._opening += islice(self._rest, 1)
        while self._opening:
            yield self._opening[0]
            self._opening.pop(0)
            if not self._opening:
                self._opening += islice(self._rest, 1)

    def sample(self, start: int = 0, stop: int | None = None, progress: Progress | None = None) -> Sample:
        """Spread a sample over the frames from ``start`` to ``stop``, or to the end.

        A one-shot iterator has to stand at ``start``, and is read ahead as far as can be held.
        """
        if self.length is None:
            self._opening[:] = [shot.copy() for shot in self._opening or islice(self._rest, 1)]
        if not self.shape and next(self._read(), None) is None:
            raise _too_short(0)
        room = sample_room(self._frame_bytes)
        if self.length is None:
            ahead = min(max(room // 2, _FEWEST_SAMPLE_FRAMES), _OPENING_FRAMES) - len(self._opening)
            self._opening += [shot.copy() for shot in islice(self._rest, max(ahead, 0))]
        count = (stop or self.length or start + len(self._opening)) - start
        places = np.linspace(0, count - 1, min(count, room, SAMPLE_FRAMES)).round().astype(int).tolist()
        if self.length is None:
            return stack(((start + place, self._opening[place]) for place in places), len(places), progress)
        return stack(self._pick([start + place for place in places]), len(places), progress)

    def goes_on_after(self, index: int) -> bool:
        """Whether another frame follows the one at ``index``, at which a one-shot iterator stands."""
        if self.length is None and len(self._opening) == 1:
            self._opening[0] = self._opening[0].copy()
            self._opening += [shot.copy() for shot in islice(self._rest, 1)]
        return len(self._opening) > 1 if self.length is None else index + 1 < self.length

    def _read(self) -> Iterator[Shot]:
        masks = repeat(self._observed) if self._one_mask else iter(self._observed)
        for index, frame in enumerate(self._frames):
            mask = next(masks, ...)
            if mask is ...:
                raise ImageryError(f"frame {index} has no mask; give one for each frame, or one for all")
            yield self._checked(index, frame, mask)

    def _pick(self, indices: Sequence[int]) -> Iterator[tuple[int, Shot]]:
        masks = None if self._one_mask else _pick(self._observed, indices)
        for index, frame in _pick(self._frames, indices):
            mask = self._observed if masks is None else next((m for i, m in masks if i == index), None)
            yield index, self._checked(index, frame, mask)

    def _checked(self, index: int, frame: Any, mask: Any) -> Shot:
        frame = real_array(frame, "a frame")
        if not self.shape:
            if frame.ndim not in (2, 3):
                raise ImageryError(f"a frame has shape {frame.shape}; pass (H, W) or (H, W, C) images")
            self.shape, self.dtype = frame.shape, frame.dtype
        if (frame.shape, frame.dtype) != (self.shape, self.dtype):
            raise ImageryError(
                f"frame {index} is {frame.dtype} of shape {frame.shape} but the first is {self.dtype} of "
                f"shape {self.shape}; give frames of one size and type"
            )
        kept_type = frame.dtype in (np.uint8, np.uint16)
        pixels = np.require(np.atleast_3d(frame), frame.dtype if kept_type else np.float32, ["C", "W"])
        self._frame_bytes = pixels.nbytes
        observed = None if mask is None else _checked_mask(np.asarray(mask), frame.shape)
        if not kept_type and not np.isfinite(pixels).all():
            finite = np.isfinite(pixels).all(axis=2)
            observed = finite if observed is None else observed & finite
        if observed is None or observed.all():
            return Shot(pixels, None)
        return Shot(np.where(observed[..., None], pixels, pixels.dtype.type(0)), observed)


def sample_room(frame_bytes: int) -> int:
    """How many frames of this size may be held."""
    burst = min(BURST_FRAMES, int(_BURST_BYTES / frame_bytes))
    return max(int(_SAMPLE_BYTES / frame_bytes), burst, _FEWEST_SAMPLE_FRAMES)


def stack(shots: Iterable[tuple[int, Shot]], most: int, progress: Progress | None = None) -> Sample:
    """Gather up to ``most`` numbered shots without holding any of them twice."""
    pixels, observed, count = np.empty(0), None, 0
    indices = []
    for count, (index, shot) in enumerate(islice(shots, most), 1):
        indices.append(index)
        if count == 1:
            pixels = np.empty((most, *shot.pixels.shape), shot.pixels.dtype)
        pixels[count - 1] = shot.pixels
        if shot.observed is not None:
            observed = np.ones(pixels.shape[:3], bool) if observed is None else observed
            observed[count - 1] = shot.observed
        if progress:
            progress(count / most)
    if count < 2:
        raise _too_short(count)
    if observed is not None and not observed[:count].any():
        raise ImageryError("every pixel is marked as missing; check the mask, or invert it")
    return Sample(pixels[:count], None if observed is None else observed[:count], indices)


def _too_short(count: int) -> ImageryError:
    held = "only one frame" if count else "no frame"
    return ImageryError(f"there is {held}, so nothing can be seen to move; give two frames or more")


def _is_one_mask(observed: Any) -> bool:
    if isinstance(observed, list | tuple):
        return bool(observed) and np.ndim(observed[0]) < 2
    return not np.iterable(observed) or getattr(observed, "ndim", 3) < 3


def _checked_mask(mask: Array, shape: Shape) -> Array:
    if mask.shape not in (shape, shape[:2]):
        raise ImageryError(f"a mask has shape {mask.shape} but the frames {shape}; give masks of their size")
    return np.ascontiguousarray(mask.all(axis=2) if mask.ndim == 3 else mask, bool)


def _count(items: Iterable[Any]) -> int:
    return len(items) if isinstance(items, Sized) else sum(1 for _ in items)


def _pick(items: Any, indices: Sequence[int]) -> Iterator[tuple[int, Any]]:
    if hasattr(items, "pick"):
        return iter(items.pick(indices))
    if isinstance(items, Sequence) or hasattr(items, "shape"):
        return ((index, items[index]) for index in indices)
    wanted = set(indices)
    return ((index, item) for index, item in enumerate(items) if index in wanted)
