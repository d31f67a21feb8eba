"""Place each frame on the canvas. It is matched to the scene itself, so errors do not add up."""

from functools import cached_property

import numpy as np

from imagery._runtime import Array
from imagery.background.alignment.landmarks import Landmarks, Match, halved, relief
from imagery.background.alignment.placing import AT_REST, LEAST_EXTENT
from imagery.background.alignment.staging import Camera
from imagery.background.alignment.view import Canvas, View
from imagery.background.alignment.warps import IDENTITY, covered, in_units, travel
from imagery.background.cells.grid import grid_shape

_SEARCH_EVERY = 8  # frames, while the scene stays lost


class Tracker:
    """``view`` is the latest frame's. ``lost`` counts the frames in a row that were not found."""

    def __init__(self, camera: Camera, canvas: Canvas) -> None:
        self.cell, self.lost = camera.cell, 0
        self._marks, self._known = camera.marks, camera.warps
        self._warp = next(iter(camera.warps.values()), IDENTITY)
        self.view = View(canvas, in_units(self._warp, 1 / self.cell))

    @property
    def at_rest(self) -> bool:
        """Whether the camera is a still one, and where it should be."""
        return not self._known and self._warp is IDENTITY

    def track(self, index: int, cells: Array) -> None:
        """Find the frame of this ``index``, given in cells of ``cell`` pixels."""
        warp = self._known.get(index)
        if warp is None:
            frame, guess = relief(cells), self._warp
            match = self._marks.follow(frame, guess)
            if not match and self._known:  # the camera is on its way to the next frame of the sample
                guess = self._known[next((at for at in self._known if at > index), max(self._known))]
            if self.lost % _SEARCH_EVERY == 0:
                if not match and self._known:
                    match = self._marks.follow(frame, guess)
                match = self._marks.improve(frame, match)
            if not match and self._known:
                match = self._smeared(frame, guess)
            # A still camera is believed to have moved only if the whole view has.
            warp = match.warp if match and (self._known or match.extent > LEAST_EXTENT) else None
        self.lost = self.lost + 1 if warp is None else 0
        if warp is not None:
            at_rest = not self._known and travel(warp, cells.shape[1:]) < 2 * AT_REST
            self._warp = IDENTITY if at_rest else warp
            self.view = View(self.view.canvas, in_units(self._warp, 1 / self.cell))

    def _smeared(self, frame: Array, guess: Array) -> Match | None:
        """A jolt blurs the frame beyond recognition, but not its coarser picture."""
        match = self._coarse.follow(halved(frame), in_units(guess, 2))
        return match and match._replace(warp=in_units(match.warp, 1 / 2))

    @cached_property
    def _coarse(self) -> Landmarks:
        return self._marks.halved()

    def off_canvas(self) -> float:
        """The share of the latest frame that the sample did not see."""
        shape = grid_shape(self.view.canvas.frame_shape, self.cell)
        return 1 - float(covered(self._marks.known, np.linalg.inv(self._warp), shape).mean())
