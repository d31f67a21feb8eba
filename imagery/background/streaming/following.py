"""Stream frames through the learnt background, and keep it up to date."""

from dataclasses import replace
from itertools import cycle

import numpy as np

from imagery._runtime import Array, serial_blas
from imagery.background.alignment.view import View
from imagery.background.alignment.warps import IDENTITY
from imagery.background.cells.grid import blank, complete, enlarged, fill_holes, to_pixels
from imagery.background.cells.levels import rounded
from imagery.background.frames import Layers, Shot
from imagery.background.learning.learn import Learnt
from imagery.background.scene import Light
from imagery.background.streaming.matting import matte
from imagery.background.streaming.meter import LightMeter
from imagery.background.streaming.relighting import find_relighting, misfit_is_widespread
from imagery.background.streaming.tracking import Tracker
from imagery.background.streaming.upkeep import UPDATE_EVERY, Upkeep

_SPARE_PATTERNS = 2  # more remember more new lights, and cost an image each
_KNOCKED = 0.5  # a still camera that keeps a smaller share of the usual edges may have been moved


class Follower:
    """Separates one frame after another. The plate changes by small steps only, so there are no joins.

    Objects are found in the frame's window on the canvas, and outlined in the frame itself.
    """

    def __init__(self, learnt: Learnt) -> None:
        rank, *shape = learnt.scene.basis.shape
        self._scene = replace(learnt.scene, basis=np.zeros((rank + _SPARE_PATTERNS, *shape), np.float32))
        self._scene.basis[:rank] = learnt.scene.basis
        self._learnt = learnt._replace(scene=self._scene)
        self._spare_patterns = cycle(range(rank, rank + _SPARE_PATTERNS))
        self._basis = np.stack([self._scene.cells(index) for index in range(rank + _SPARE_PATTERNS)])
        gains, shares = learnt.usual
        self._meter = LightMeter(Light(gains, np.pad(shares, (0, _SPARE_PATTERNS))))
        self._found = np.zeros(self._basis.shape[2:], bool)
        self._count = 0
        self._upkeep = Upkeep(learnt.segmenter, self._found.shape)
        self._view = View(learnt.canvas, IDENTITY)
        self.reach = learnt.reach
        self.tracker = learnt.camera and Tracker(learnt.camera, learnt.canvas)

    @serial_blas()
    def locate(self, index: int, shot: Shot) -> None:
        """Find the place and the light of the next frame."""
        scene, tracker = self._scene, self.tracker
        self._sampled = index in self._learnt.sampled
        self._own = scene.levels.cells(shot, scene.cell)
        if not tracker or tracker.at_rest:
            self._read_light()
        if tracker and (not tracker.at_rest or self._meter.edges_kept < _KNOCKED):
            same_grid = tracker.cell == scene.cell
            tracker.track(index, self._own if same_grid else scene.levels.cells(shot, tracker.cell))
            self._view = tracker.view
            self._read_light()
        elif tracker:
            tracker.lost = 0

    def separate(self, shot: Shot, dtype: np.dtype) -> Layers:
        """Return the layers of the frame that was just located, with the background as ``dtype``."""
        scene, view, box = self._scene, self._view, self._view.box
        segmenter, expected = self._learnt.segmenter.within(box), self._expected()
        if shot.observed is None and not view.is_aligned:  # only what lies beside the frame is missing
            cells = np.where(np.isnan(self._cells), expected, self._cells)
        else:
            cells = complete(self._cells, expected)
        residual = cells - expected
        if not self._sampled and misfit_is_widespread(residual, self._learnt.deviations[box]):
            change = find_relighting(cells, expected, self._found[box], segmenter)
            if change is not None:
                self._learn_light(change)
                expected = self._expected()
                residual = cells - expected
        self._found[box] = segmenter.objects(cells, expected, residual)
        layers = self._layers(shot, cells, residual, dtype)
        self._count += 1
        if self._count % UPDATE_EVERY == 0:
            rates = self._upkeep.rates(cells, expected, box) * (view.is_aligned | ~np.isnan(self._cells[0]))
            pixels, _ = view.shot_in(Shot(layers.frame, None), view.pixel_box)
            scene.absorb(pixels, self._meter.light, rates, view.pixel_box)
            self._basis[0] = scene.cells(0)
        return layers

    def _layers(self, shot: Shot, cells: Array, residual: Array, dtype: np.dtype) -> Layers:
        """Take what was found in the window's ``cells`` back to the frame."""
        scene, view, found = self._scene, self._view, self._found[self._view.box]
        background = view.pixels_in_frame(scene.render(self._meter.light, dtype, view.pixel_box))
        mask, frame = np.zeros(background.shape[:2], bool), shot.pixels
        if not view.is_aligned:
            expected = scene.levels.cells(Shot(background, None), scene.cell)
            cells = complete(self._own, expected)
            residual = cells - expected
        if shot.observed is not None:
            guess = background + enlarged(residual * scene.levels.span, scene.cell, frame.shape)
            frame = np.where(shot.observed[..., None], frame, rounded(guess, frame.dtype))
        if found.any():
            found, deviations = map(view.cells_in_frame, (found, self._learnt.deviations[view.box]))
            mask = matte(scene, frame, background, cells, residual, found, deviations)
        if not view.is_aligned and (unknown := ~view.cells_in_frame(self._learnt.known[view.box])).any():
            beyond = np.nonzero(to_pixels(unknown.view(np.uint8), scene.cell, frame.shape))
            background[beyond], mask[beyond] = frame[beyond], False
        return Layers(frame, background, mask)

    def _read_light(self) -> None:
        view = self._view
        self._cells = view.cells_in_window(self._own)
        if not view.is_aligned:
            blank(self._cells, self._learnt.known[view.box])
        self._meter.read(self._cells, self._basis[:, :, *view.box])

    def _expected(self) -> Array:
        lit = self._meter.light.on(self._basis[:, :, *self._view.box])
        return np.minimum(lit, self._scene.levels.ceiling, out=lit)

    def _learn_light(self, change: Array) -> None:
        """Put a new light in place of the oldest spare pattern."""
        whole = np.full(self._basis.shape[1:], np.nan, np.float32)
        whole[:, *self._view.box] = change
        index = next(self._spare_patterns)
        self._scene.relight(index, self._meter.light, fill_holes(whole))
        self._basis[index] = self._scene.cells(index)
        self._read_light()
