"""The dark ground on which a volume's objects lie. A floor there is what makes them sharp."""

import math

import numpy as np

from imagery._runtime import Array
from imagery.diagnosis.camera import Camera, window_means

_CELL = (4, 8, 8)
# How far the ground is lowered for each step by which the darkest cells differ, or vary within themselves.
_SLOPING, _TEXTURED = 2.0, 8.0
_HOLE = 7.0  # deviations below the ground, from which a spot shows that it is none


def find_ground(volume: Array, known: Array | None, camera: Camera) -> float:
    """The level of the darkest parts if they are even, and a lower one if they may be haze or tissue.

    Missing voxels must hold a guess.
    """
    sides = np.minimum(volume.shape, _CELL)
    counts = volume.shape // sides
    cells = volume[*map(slice, counts * sides)].reshape(np.c_[counts, sides].ravel())
    means = cells.sum(axis=1).sum(axis=2).sum(axis=3) / sides.prod()
    lowest, low = np.quantile(means, [0.01, 0.1]).tolist()
    variance = camera.gain * max(low - camera.offset, 0) if camera.gain else camera.sigma**2
    chance = math.sqrt(variance / sides.prod() / (1 if known is None else known.mean()))
    darkest = cells.transpose(0, 2, 4, 1, 3, 5)[means <= low][:200]
    grain = float(np.mean(np.diff(darkest, axis=3) ** 2)) / 2 if sides[2] > 1 else variance
    texture = math.sqrt(max(float(darkest.var(axis=(1, 2, 3)).mean()) - 1.1 * grain, 0))
    uneven = max(low - lowest - 1.4 * chance, 0)
    ground = low + 0.8 * chance - _SLOPING * uneven - _TEXTURED * texture
    window = tuple(np.minimum(volume.shape, 3))
    hole = ground - float(window_means(volume, window).min())
    return -math.inf if hole > _HOLE * math.sqrt(max(variance, grain) / math.prod(window)) + 1e-3 else ground
