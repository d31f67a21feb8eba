"""From the cells that hold an object to the pixels that it covers.

Blur and compression spread an object over its surroundings. A pixel on its rim is a mixture of the object's
colour nearby and the background, and belongs to the mask if the object makes up half of it. A translucent
object has no colour of its own, so a pixel also belongs if it differs from the background as the object does.
"""

import cv2
import numpy as np

from imagery._runtime import Array
from imagery.background.cells.grid import blur, to_pixels
from imagery.background.cells.regions import grow, without_holes
from imagery.background.scene import Light, Scene

_RIM, _REACH = 2, 3  # cells
_RIM_WEIGHT = 0.02  # in the object's colour, for objects so thin that they are all rim
_SLACK = 1.0  # deviations of a cell's noise


def matte(
    scene: Scene, light: Light, frame: Array, cells: Array, residual: Array, found: Array, deviations: Array
) -> Array:
    """The mask of ``frame``, from its ``cells``, their ``residual`` and noise, and the objects ``found``."""
    if not found.any():
        return np.zeros(frame.shape[:2], bool)
    core = ~grow(~found, _RIM) + np.float32(_RIM_WEIGHT) * found
    black, span = scene.levels
    nearby = blur(np.array([cells, residual]) * core, _RIM) * (span / (blur(core, _RIM) + 1e-9))
    nearby[0] += black
    belief = blur(found, _REACH)
    belief = np.where(found, np.maximum(belief, 0.6), np.minimum(belief, 0.4))
    mask = np.ascontiguousarray(to_pixels(cv2.convertScaleAbs(belief, alpha=255), scene.cell, frame.shape))
    scene.decide(frame, light, nearby, _SLACK * span * deviations, mask)
    # A pixel follows its neighbours if it has fewer than three on its side, which spares corners.
    return without_holes(cv2.boxFilter(mask, -1, (3, 3), normalize=False) + 2 * mask > 5)
