"""Set a sample on the canvas that holds as much of it as one scene can."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from imagery._runtime import Array, serial_blas
from imagery.background.alignment.landmarks import Landmarks
from imagery.background.alignment.placing import Fit, Placement, place
from imagery.background.alignment.view import Canvas, View
from imagery.background.alignment.warps import in_units, shift, travel
from imagery.background.cells.grid import MOST_CELLS, Box, cell_size, each
from imagery.background.cells.levels import Levels, in_cells
from imagery.background.frames import BURST_FRAMES, Sample, Shot

_MOST_FRAMES = 6  # of area in a canvas; more see each place in fewer frames of the sample
_MOST_PIXELS, _LEAST_FRAMES = 12e6, 1.5  # large frames get fewer, but this many
_CANVAS_CELLS = 2 * MOST_CELLS
_PANORAMA = 1.15  # a canvas that is this many times a frame's width or height is more than a shaken view


class Camera(NamedTuple):
    """What tracking needs: the canvas's landmarks, their ``cell``, and the sample's warps by their frame."""

    marks: Landmarks
    cell: int
    warps: dict[int, Array]

    def views(self, canvas: Canvas) -> list[View]:
        """Those of the sample. There are none if the camera is still."""
        return [View(canvas, in_units(warp, 1 / self.cell)) for warp in self.warps.values()]


class Reach(NamedTuple):
    """The ``span`` of frames that one scene holds, which was this ``share`` of the sample.

    ``beyond`` is a later frame that it does not hold, if there is one: after a ``cut``, or off the canvas.
    """

    span: range
    beyond: int | None
    cut: bool
    share: float


@dataclass
class Stage:
    """A ``sample`` on its ``canvas``.

    ``frames`` are its (T, C, h, w) cells on the canvas, NaN where unseen. ``camera`` is None if it must not
    move.
    """

    sample: Sample
    frames: Array
    levels: Levels
    canvas: Canvas
    reach: Reach
    camera: Camera | None
    fit: Fit

    def __post_init__(self) -> None:
        self.known: Array = np.any(~np.isnan(self.frames[:, 0]), axis=0)  # the cells that some frame sees

    @property
    def moves(self) -> bool:
        return bool(self.camera and self.camera.warps)

    @property
    def views(self) -> list[View]:
        return self.camera.views(self.canvas) if self.camera else []

    @property
    def is_burst(self) -> bool:
        """Whether the frames are so few that they are taken for photographs."""
        return len(self.sample.indices) <= BURST_FRAMES

    def take_pictures(self) -> tuple[Sample, Array]:
        """Hand over the sample and its frames, to be changed and let go. Their indices stay."""
        taken = self.sample, self.frames
        self.frames = np.empty(0)
        self.sample = replace(self.sample, pixels=self.frames, observed=None)
        return taken

    def framing(self) -> Box:
        """The pixels of the still: one frame's, or a panorama's."""
        shape, frame_shape = self.canvas.shape, self.canvas.frame_shape
        if not self.moves:
            return np.s_[0 : shape[0], 0 : shape[1]]
        if max(np.divide(shape, frame_shape)) < _PANORAMA:
            home = min(self.views, key=lambda v: travel(shift(*-v.warp[:2, 2].round()) @ v.warp, frame_shape))
            starts = np.clip(home.warp[1::-1, 2].round().astype(int), 0, np.subtract(shape, frame_shape))
            rows, columns = map(slice, starts, starts + frame_shape)
            return rows, columns
        # Rows and columns of which little was seen would be mostly invented.
        shares, cell = (self.known.mean(axis=1), self.known.mean(axis=0)), self.canvas.cell
        kept = (np.flatnonzero(share > share.max() / 3) for share in shares)
        rows, columns = (slice(cell * lines[0], cell * (lines[-1] + 1)) for lines in kept)
        return rows, columns


@serial_blas()
def set_up(sample: Sample, camera: str) -> Stage:
    """Align a sample, unless the ``camera`` is known or found to be still. The sample is spent."""
    shape, indices = sample.pixels.shape[1:3], sample.indices
    cell = cell_size(shape)
    frames, levels = in_cells(sample, cell)
    placement, tracking = Placement({}, None, Fit(len(frames))), None
    if camera != "still":
        room = np.clip(_MOST_PIXELS / np.prod(shape), _LEAST_FRAMES, _MOST_FRAMES)
        placement = place(frames, room, camera == "moving")
    (warps, marks, fit), end = placement, placement.fit.end
    if marks:
        tracking = Camera(marks, cell, {indices[time]: warp for time, warp in warps.items()})
    span = range(indices[0], indices[end - 1] + 1)
    reach = Reach(span, indices[end] if end < len(indices) else None, fit.cut, end / len(indices))
    sample = sample.only(list(warps or range(end)))
    if not (tracking and warps):
        return Stage(sample, frames[:end], levels, Canvas(shape, shape, cell), reach, tracking, fit)
    whole = tuple(cell * side for side in tracking.marks.known.shape)
    canvas = Canvas(whole, shape, max(cell, cell_size(whole, _CANVAS_CELLS)))

    def on_canvas(item: tuple[int, Shot, View]) -> Array:
        time, shot, view = item
        own = frames[time] if canvas.cell == cell else levels.cells(shot, canvas.cell)
        planes = np.full((len(own), *canvas.cells), np.nan, np.float32)
        planes[:, *view.box] = view.cells_in_window(own)
        return planes

    placed = each(on_canvas, list(zip(warps, sample, tracking.views(canvas), strict=True)))
    return Stage(sample, placed, levels, canvas, reach, tracking, fit)
