"""Stream frames through the learnt background, and keep it up to date."""

from dataclasses import replace
from itertools import cycle

import numpy as np

from imagery._runtime import Array
from imagery.background.cells.grid import complete
from imagery.background.cells.levels import rounded
from imagery.background.frames import Layers, Shot
from imagery.background.learning.learn import Learnt
from imagery.background.scene import Light
from imagery.background.streaming.matting import matte
from imagery.background.streaming.meter import LightMeter
from imagery.background.streaming.relighting import find_relighting, misfit_is_widespread
from imagery.background.streaming.upkeep import UPDATE_EVERY, Upkeep

_SPARE_PATTERNS = 2  # more remember more new lights, and cost an image each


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
        self._meter = LightMeter(Light(gains, np.pad(shares, (0, _SPARE_PATTERNS))))
        self._found = np.zeros(self._basis.shape[2:], bool)
        self._count = 0
        self._upkeep = Upkeep(learnt.segmenter, self._found.shape)

    def separate(self, shot: Shot, dtype: np.dtype) -> Layers:
        """Return the next frame's layers, with the background as ``dtype``."""
        scene = self._scene
        cells = scene.levels.cells(shot, scene.cell)
        light = self._meter.read(cells, self._basis)
        expected = light.on(self._basis)
        cells = complete(cells, expected)
        residual = cells - expected
        if misfit_is_widespread(residual, self._learnt.deviations) and self._learn_light(cells, expected, light):
            light = self._meter.read(cells, self._basis)
            expected = light.on(self._basis)
            residual = cells - expected
        self._found = self._learnt.segmenter.objects(cells, expected)
        frame = shot.pixels if shot.observed is None else self._filled(shot, light, residual)
        mask = matte(scene, light, frame, cells, residual, self._found, self._learnt.deviations)
        layers = Layers(frame, scene.render(light, dtype), mask)
        self._count += 1
        if self._count % UPDATE_EVERY == 0:
            scene.absorb(frame, light, self._upkeep.rates(cells, expected))
            self._basis[0] = scene.cells(0)
        return layers

    def _learn_light(self, cells: Array, expected: Array, light: Light) -> bool:
        """Put the frame's new light, if that is what it is, in place of the oldest spare pattern."""
        change = find_relighting(cells, expected, self._found, self._learnt.segmenter)
        if change is None:
            return False
        index = next(self._spare_patterns)
        self._scene.relight(index, light, change)
        self._basis[index] = self._scene.cells(index)
        return True

    def _filled(self, shot: Shot, light: Light, residual: Array) -> Array:
        assert shot.observed is not None
        scene, dtype = self._scene, shot.pixels.dtype
        guess = scene.render(light, np.dtype(np.float32)) + scene.enlarged(residual * scene.levels.span)
        return np.where(shot.observed[..., None], shot.pixels, rounded(guess, dtype))
