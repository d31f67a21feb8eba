"""Write what is made of each frame: the two videos, the masks and the pictures for the plot."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

import cv2
import numpy as np

from imagery._runtime import Array, Progress
from imagery.batch.jobs import Job
from imagery.io.atomic import atomic_folder, atomic_path
from imagery.io.video import writing
from imagery.io.video.clip import Clip
from imagery.io.video.viewing import View

if TYPE_CHECKING:
    from imagery.background.frames import Layers

Writers = dict[str, Callable[[Array], None]]

VIDEOS = ("background", "foreground")
_PLOTTED_FRAMES = 4
_PLOTTED_SIDE = 720  # twice what a panel shows


@contextmanager
def open_writers(job: Job, clip: Clip, unnamed: ExitStack) -> Iterator[Writers]:
    """Open the pending outputs that take frames. They are named when ``unnamed`` closes."""
    with ExitStack() as encoders:
        writers = {}
        for role in VIDEOS:
            if path := job.pending(role):
                partial = unnamed.enter_context(atomic_path(path, overwrite=job.overwrite))
                encoder = writing.video_writer(partial, clip.first.shape, clip.playback)
                writers[role] = encoders.enter_context(encoder)
        if path := job.pending("masks"):
            folder = unnamed.enter_context(atomic_folder(path, overwrite=job.overwrite))
            writers["masks"] = writing.mask_writer(folder)
        yield writers


def write_layers(
    layers: Iterable["Layers"], writers: Writers, clip: Clip, view: View, progress: Progress, *, plot: bool
) -> tuple[dict[str, Any], dict[int, list[Array]]]:
    """Write every frame. Return facts for the report, and any ``plot``'s pictures by frame."""
    # The plot shows the fullest frame of each part of the clip.
    plotted: dict[int, tuple[float, int, list[Array]]] = {}
    count, covered = 0, 0.0
    for layer in layers:
        number, quarter = clip.indices[count], count * _PLOTTED_FRAMES // len(clip)
        if "background" in writers:
            writers["background"](view(layer.background))
        if "foreground" in writers:
            writers["foreground"](_cut_out(view(layer.frame), layer.mask))
        if "masks" in writers:
            writers["masks"](clip.turned_back(layer.mask, number))
        coverage = np.count_nonzero(layer.mask) / layer.mask.size
        if plot and (quarter not in plotted or coverage > plotted[quarter][0]):
            plotted[quarter] = coverage, number, _thumbnails(layer)
        count, covered = count + 1, covered + coverage
        del layer  # or it would be held while the next one is made
        progress(count / len(clip))
    shown = {
        number: [view(frame), view(background), _cut_out(view(frame), mask), mask]
        for _, number, (frame, background, mask) in plotted.values()
    }
    return {"frames": count, "foreground": covered / max(count, 1)}, shown


def _cut_out(frame: Array, mask: Array) -> Array:
    return cv2.copyTo(frame, mask.view(np.uint8))


def _thumbnails(layer: "Layers") -> list[Array]:
    step = -(-max(layer.mask.shape) // _PLOTTED_SIDE)
    return [image[::step, ::step].copy() for image in (layer.frame, layer.background, layer.mask)]
