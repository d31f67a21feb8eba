"""Stream frames through the learnt background, and keep it up to date."""

from dataclasses import replace
from itertools import cycle

import numpy as np

from imagery._arrays import Array
from imagery.tasks.background.frames import Layers, Shot
from imagery.tasks.background.ghosts import find_ghosts
from imagery.tasks.background.grid import blur, complete, edge_energy, grow
from imagery.tasks.background.learning import Learnt
from imagery.tasks.background.lighting import LightMeter
from imagery.tasks.background.relighting import find_relighting, misfit_is_widespread
from imagery.tasks.background.scene import Light, rounded

_SPARE_PATTERNS = 2
_UPDATE_EVERY = 8  # frames; the limits below count updates
_DRIFT_RATE = 0.03
_HEALING_RATE = 0.15
_GHOST_PATIENCE = 6
_OBJECT_PATIENCE = 400
_HEALING_UPDATES = 30
_UPHEAVAL_SHARE = 0.6


class Follower:
    """Separates one frame after another. The plate changes by small steps only, so there are no joins."""

    def __init__(self, learnt: Learnt) -> None:
        rank, *shape = learnt.scene.basis.shape
        self._learnt = learnt
        self._scene = replace(learnt.scene, basis=np.zeros((rank + _SPARE_PATTERNS, *shape), np.float32))
        self._scene.basis[:rank] = learnt.scene.basis
        self._spare_patterns = cycle(range(rank, rank + _SPARE_PATTERNS))
        self._basis = np.stack([self._scene.cells(index) for index in range(rank + _SPARE_PATTERNS)])
        gains, shares = learnt.usual
        self._meter = LightMeter(self._basis, Light(gains, np.pad(shares, (0, _SPARE_PATTERNS))))
        self._found = np.zeros(self._basis.shape[2:], bool)
        self._count = 0
        self._changed_for, self._ghost_for, self._healing_for = np.zeros(
            (3, *self._basis.shape[2:]), np.int32
        )

    def separate(self, shot: Shot, dtype: np.dtype) -> Layers:
        """Return the next frame's layers, with the background as ``dtype``."""
        scene = self._scene
        cells = scene.levels.cells(shot, scene.cell)
        light = self._meter.read(cells)
        expected = light.on(self._basis)
        cells = complete(cells, expected)
        residual = cells - expected
        if misfit_is_widespread(residual, self._learnt.noise) and self._learn_light(cells, expected, light):
            light = self._meter.read(cells)
            expected = light.on(self._basis)
            residual = cells - expected
        self._found = self._learnt.segmenter.objects(cells, expected)
        frame = shot.pixels if shot.observed is None else self._filled(shot, light, residual)
        mask = scene.outline(frame, light, self._found, residual, self._learnt.noise)
        layers = Layers(frame, scene.render(light, dtype), mask)
        self._count += 1
        if self._count % _UPDATE_EVERY == 0:
            scene.absorb(frame, light, self._rates(cells, expected))
            self._basis[0] = scene.cells(0)
            self._meter.rebase(self._basis)
        return layers

    def _learn_light(self, cells: Array, expected: Array, light: Light) -> bool:
        """Put the frame's new light, if that is what it is, in place of the oldest spare pattern."""
        change = find_relighting(cells, expected, self._found, self._learnt.segmenter)
        if change is None:
            return False
        index = next(self._spare_patterns)
        self._scene.relight(index, light, change)
        self._basis[index] = self._scene.cells(index)
        self._meter.rebase(self._basis)
        return True

    def _filled(self, shot: Shot, light: Light, residual: Array) -> Array:
        assert shot.observed is not None
        scene, dtype = self._scene, shot.pixels.dtype
        guess = scene.render(light, np.dtype(np.float32)) + scene.enlarged(residual * scene.levels.span)
        return np.where(shot.observed[..., None], shot.pixels, rounded(guess, dtype))

    def _rates(self, cells: Array, expected: Array) -> Array:
        """How fast each cell of the plate follows the frame.

        Uncovered cells follow slowly and covered ones not at all, except that the plate heals where it holds
        a ghost, where something has come to stay, and everywhere once most of the view has changed.
        """
        changed = self._learnt.segmenter.changes(cells, expected)
        ghosts = changed
        if changed.mean() < _UPHEAVAL_SHARE and changed.any():
            ghosts = find_ghosts(changed, edge_energy(cells), edge_energy(expected))
        self._changed_for = (self._changed_for + 1) * changed
        self._ghost_for = (self._ghost_for + 1) * ghosts
        due = (self._ghost_for >= _GHOST_PATIENCE) | (self._changed_for >= _OBJECT_PATIENCE)
        self._healing_for = np.where(grow(due, 3), _HEALING_UPDATES, np.maximum(self._healing_for - 1, 0))
        rates = np.where(self._healing_for > 0, _HEALING_RATE, _DRIFT_RATE * ~grow(changed, 4))
        return blur(rates.astype(np.float32), 0.7)
