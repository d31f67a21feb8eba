"""Draw a sample, and set it on the canvas that holds as much of the video as one scene can."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from imagery._runtime import Array, Progress
from imagery.background.alignment.landmarks import Landmarks
from imagery.background.alignment.placing import Placement, place
from imagery.background.alignment.view import Canvas, View
from imagery.background.alignment.warps import IDENTITY, in_units, shift, travel
from imagery.background.cells.grid import MOST_CELLS, Box, cell_size, each
from imagery.background.cells.levels import Levels, in_cells
from imagery.background.frames import Footage, Sample

_MOST_FRAMES = 6  # of area in a canvas; more see each place in fewer frames of the sample
_MOST_PIXELS, _LEAST_FRAMES = 12e6, 1.5  # large frames get fewer, but this many
_CANVAS_CELLS = 2 * MOST_CELLS
_PANORAMA = 1.15  # a canvas that is this many times a frame's width or height is more than a shaken view
_HURRY = 8  # by this factor the sample is drawn closer if the camera outruns it


class Camera(NamedTuple):
    """What tracking needs: the canvas's landmarks, their ``cell``, and the sample's warps by their frame."""

    marks: Landmarks
    cell: int
    warps: dict[int, Array]


@dataclass
class Stage:
    """A ``sample`` with its ``views`` of the ``canvas``, which is meant for the frames before ``stop``.

    ``frames`` are its (T, C, h, w) cells on the canvas, NaN where unseen. ``camera`` is None if it must not move.
    """

    sample: Sample
    frames: Array
    levels: Levels
    canvas: Canvas
    views: list[View]
    stop: int
    camera: Camera | None
    placement: Placement | None

    @property
    def moves(self) -> bool:
        return bool(self.camera and self.camera.warps)

    def take_frames(self) -> Array:
        """Hand the frames over, to be changed and let go."""
        frames, self.frames = self.frames, np.empty(0)
        return frames

    def framing(self, seen: Array) -> Box:
        """The pixels of the still, given the cells that were ``seen``: one frame's, or a panorama's."""
        shape, frame_shape = self.canvas.shape, self.canvas.frame_shape
        if max(np.divide(shape, frame_shape)) < _PANORAMA:
            home = min(self.views, key=lambda v: travel(shift(*-v.warp[:2, 2].round()) @ v.warp, frame_shape))
            starts = np.clip(home.warp[1::-1, 2].round().astype(int), 0, np.subtract(shape, frame_shape))
            rows, columns = map(slice, starts, starts + frame_shape)
            return rows, columns
        # Rows and columns of which little was seen would be mostly invented.
        shares, cell = (seen.mean(axis=1), seen.mean(axis=0)), self.canvas.cell
        kept = (np.flatnonzero(share > share.max() / 3) for share in shares)
        rows, columns = (slice(cell * lines[0], cell * (lines[-1] + 1)) for lines in kept)
        return rows, columns


def draw(footage: Footage, camera: str, start: int, progress: Progress | None = None) -> Stage:
    """The stage for the frames from ``start`` on, up to a cut or to where the canvas is full."""
    stop = None
    while True:
        sample = footage.sample(start, stop, progress)
        stage, indices, progress = set_up(sample, camera), sample.indices, None
        if stage.placement is None or indices[-1] - start < len(indices):  # every frame was sampled
            return stage
        if stage.placement.adrift:
            stop = start + max((indices[-1] - start) // _HURRY, len(indices))
            if not set_up(footage.sample(start, stop), camera).moves:
                return stage
        elif stage.placement.end < 0.6 * len(indices):
            stop = stage.stop
        else:
            return stage
        del sample, stage


def set_up(sample: Sample, camera: str) -> Stage:
    """Align a sample, unless the ``camera`` is known or found to be still."""
    shape = sample.pixels.shape[1:3]
    cell = cell_size(shape)
    frames, levels = in_cells(sample, cell)
    canvas, stop = Canvas(shape, shape, cell), sample.indices[-1] + 1
    if camera == "still":
        return Stage(sample, frames, levels, canvas, [View(canvas, IDENTITY)] * len(frames), stop, None, None)
    room = np.clip(_MOST_PIXELS / np.prod(shape), _LEAST_FRAMES, _MOST_FRAMES)
    placement = place(frames, room, camera == "moving")
    stop, times = sample.indices[placement.end - 1] + 1, list(placement.warps or range(placement.end))
    tracking = Camera(placement.marks, cell, {sample.indices[t]: warp for t, warp in placement.warps.items()})
    sample = sample.only(times)
    if not placement.warps:
        views = [View(canvas, IDENTITY)] * len(times)
        return Stage(sample, frames[: placement.end], levels, canvas, views, stop, tracking, placement)
    whole = tuple(cell * side for side in placement.marks.known.shape)
    canvas = Canvas(whole, shape, max(cell, cell_size(whole, _CANVAS_CELLS)))
    views = [View(canvas, in_units(warp, 1 / cell)) for warp in placement.warps.values()]
    shots = list(sample)

    def on_canvas(index: int) -> Array:
        view = views[index]
        own = frames[times[index]] if canvas.cell == cell else levels.cells(shots[index], canvas.cell)
        planes = np.full((len(own), *canvas.cells(whole)), np.nan, np.float32)
        planes[:, *view.box] = view.cells_in_window(own)
        return planes

    return Stage(sample, each(on_canvas, range(len(times))), levels, canvas, views, stop, tracking, placement)
