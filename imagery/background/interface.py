"""What users call, and what they get."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from imagery._runtime import Array, Progress, float_type, full_scale, part, real_array
from imagery.background.frames import Footage, Layers
from imagery.background.separation import Settings
from imagery.solvers.report import Report


@dataclass(frozen=True, eq=False)
class SeparatedFrame:
    """One frame's ``background``, its ``foreground`` (frame − background, on objects) and their ``mask``."""

    background: Array
    foreground: Array
    mask: Array


@dataclass(frozen=True, eq=False)
class SeparatedVideo:
    """The layers of `SeparatedFrame`, time first, and ``still``: the empty scene in its usual light.

    The still has the size of a frame, or more if the camera pans.
    """

    background: Array
    foreground: Array
    mask: Array
    still: Array
    report: Report


class BackgroundStream(Iterator[SeparatedFrame]):
    """An iterator of `SeparatedFrame`. Its ``still`` and ``report`` are ready before the first of them."""

    def __init__(self, footage: Footage, settings: Settings, progress: Progress | None) -> None:
        self._footage, self._progress = footage, part(progress, 0, 1)
        share = settings.solving_share(footage)
        separation = settings.separate(footage, part(progress, 0, share))
        self.still, self.report = self._as_result(separation.still), separation.report
        self._frames = self._separated(separation.layers(np.dtype(np.float32)), share)

    def __next__(self) -> SeparatedFrame:
        return next(self._frames)

    def _separated(self, layers: Iterable[Layers], share: float) -> Iterator[SeparatedFrame]:
        for count, (frame, background, mask, sparse) in enumerate(layers, 1):
            if sparse is None:
                sparse = np.zeros_like(background)
                sparse[mask] = frame[mask] - background[mask]
            if self._footage.length:
                self._progress(share + (1 - share) * (count - 1) / self._footage.length)
            yield SeparatedFrame(self._as_result(background), self._as_result(sparse), mask)
        self._progress(1.0)

    def _as_result(self, image: Array) -> Array:
        source = self._footage
        result = np.divide(image, full_scale(source.dtype), dtype=float_type(source.dtype))
        return result.reshape(*image.shape[:2], *source.shape[2:])


def extract_background(
    frames: Iterable[ArrayLike],
    *,
    observed: ArrayLike | Iterable[ArrayLike] | None = None,
    model: str = "adaptive",
    camera: str = "auto",
    sensitivity: float = 1.0,
    sigma: float | None = None,
    weight: float | None = None,
    solver: str = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    progress: Progress | None = None,
) -> SeparatedVideo:
    """Split a video, or a burst of photographs, into background, foreground and masks.

    Both models rest on ``min ‖A‖* + weight·‖E‖₁`` subject to ``‖P_Ω(C − A − E)‖ ≤ δ``, HTY (8.2).

    Parameters
    ----------
    frames
        (T, H, W) or (T, H, W, C), or any iterable of frames. Integers scale to [0, 1].
    observed
        True where a pixel is known: one (H, W) array for all frames, or a mask for each. The values of the
        other pixels have no effect, and NaN counts as missing.
    model
        ``"adaptive"`` learns the background from a sample whose objects are taken out of Ω, and follows the
        light from frame to frame. ``"rpca"`` is the plain model, solved on all frames at once.
    camera
        ``"auto"`` aligns the frames if the camera moves, ``"still"`` never does, and ``"moving"`` does
        whenever it can. The plain model aligns only for ``"moving"``. Layers stay in each frame's own
        coordinates.
    sensitivity
        Divides the thresholds: 2 finds fainter objects, 0.5 only plainer ones.
    sigma
        For ``"rpca"``, the deviation of the noise, from which δ follows. By default δ is 0.
    weight
        τ of the papers. Smaller gives a lower rank.
    solver, tol, max_iter, progress
        As for `rpca`.

    Returns
    -------
    SeparatedVideo
        ``background``, ``foreground`` and the boolean ``mask`` of every frame, the clean ``still``, and
        the ``report`` of the low-rank solve. `stream_background` gives the same without holding it all.

    Examples
    --------
    >>> import numpy as np, imagery
    >>> frames = np.full((10, 40, 120), 0.2)
    >>> for time, frame in enumerate(frames):
    ...     frame[10:20, 12 * time : 12 * time + 10] = 0.9
    >>> int(imagery.extract_background(frames).mask[4].sum())
    100
    """
    began = time.perf_counter()
    settings = Settings(model, sensitivity, sigma, weight, solver, tol, max_iter, camera)
    if isinstance(frames, Iterator):  # the results take more room, and the sample can then span the video
        frames = [real_array(frame, "a frame").copy() for frame in frames]
    footage = Footage(frames, [np.array(m) for m in observed] if isinstance(observed, Iterator) else observed)
    stream = BackgroundStream(footage, settings, progress)
    background, foreground = (
        np.empty((footage.length or 0, *footage.shape), stream.still.dtype) for _ in "AE"
    )
    mask = np.empty(background.shape[:3], bool)
    count = 0
    for count, frame in enumerate(stream, 1):
        background[count - 1], foreground[count - 1] = frame.background, frame.foreground
        mask[count - 1] = frame.mask
    report = replace(stream.report, seconds=time.perf_counter() - began)
    return SeparatedVideo(background[:count], foreground[:count], mask[:count], stream.still, report)


def stream_background(
    frames: Iterable[ArrayLike],
    *,
    observed: ArrayLike | Iterable[ArrayLike] | None = None,
    model: str = "adaptive",
    camera: str = "auto",
    sensitivity: float = 1.0,
    sigma: float | None = None,
    weight: float | None = None,
    solver: str = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    progress: Progress | None = None,
) -> BackgroundStream:
    """Separate a video of any length frame by frame, in memory that does not grow with it.

    The parameters are those of `extract_background`. If ``frames`` can be read more than once, the background
    is learnt from a sample of all of it. A generator is read only once, so the sample comes from its opening
    frames and the background adapts from there. ``model="rpca"`` has to hold the whole video.

    Returns
    -------
    BackgroundStream
        Yields frames with ``background``, ``foreground`` and ``mask``, and has ``still`` and ``report``.

    Examples
    --------
    >>> import numpy as np, imagery
    >>> frames = (np.full((40, 60), 0.5) for _ in range(30))
    >>> any(frame.mask.any() for frame in imagery.stream_background(frames))
    False
    """
    settings = Settings(model, sensitivity, sigma, weight, solver, tol, max_iter, camera)
    return BackgroundStream(Footage(frames, observed), settings, progress)
