"""From the cells that hold an object to the pixels that it covers.

Blur and compression spread an object over its surroundings. A pixel on its rim is a mixture of the object's
colour nearby and the background, and belongs to the mask if the object makes up half of it. A translucent
object has no colour of its own, so a pixel also belongs if it differs from the background as the object does.
"""

import cv2
import numpy as np

from imagery._runtime import Array, run_bands
from imagery._runtime.compiled import kernel
from imagery.background.cells.grid import blur, rows_of, to_pixels
from imagery.background.cells.regions import grow, without_holes
from imagery.background.scene import Scene

_RIM, _REACH = 2, 3  # cells
_RIM_WEIGHT = 0.02  # in the object's colour, for objects so thin that they are all rim
_UNLIKELY = 102  # of 255: beliefs up to here lie outside the cells of any object
_FAINT = 0.05  # objects of less contrast leave their outline to the cells, as pixels are too noisy


def matte(
    scene: Scene,
    frame: Array,
    background: Array,
    cells: Array,
    residual: Array,
    found: Array,
    deviations: Array,
) -> Array:
    """The mask of ``frame``, from its ``cells``, their ``residual`` and noise, and the objects ``found``."""
    core = ~grow(~found, _RIM) + np.float32(_RIM_WEIGHT) * found
    black, span, _ = scene.levels
    nearby = blur(np.array([cells, residual]) * core, _RIM) * (span / (blur(core, _RIM) + 1e-9))
    nearby[0] += black
    belief = blur(found, _REACH)
    belief = np.where(found, np.maximum(belief, 0.6), np.minimum(belief, 0.4))
    mask = np.ascontiguousarray(to_pixels(cv2.convertScaleAbs(belief, alpha=255), scene.cell, frame.shape))
    pictures = rows_of(frame), rows_of(background)
    run_bands(
        _decide,
        len(mask),
        *pictures,
        nearby,
        span * deviations,
        scene.cell,
        _FAINT * span,
        frame.dtype.kind == "u",
        mask,
        work=mask.size,
    )
    # A pixel follows its neighbours if it has fewer than three on its side, which spares corners.
    return without_holes(cv2.boxFilter(mask, -1, (3, 3), normalize=False) + 2 * mask > 5)


@kernel
def _decide(
    start: int,
    stop: int,
    frame: Array,
    background: Array,
    nearby: Array,
    slack: Array,
    cell: int,
    faint: float,
    whole: bool,
    mask: Array,
) -> None:
    """Turn beliefs (0 to 255) into 0 or 1, given the colours and residuals of the objects ``nearby``.

    If the frame holds ``whole`` numbers the background is rounded, so that its type has no effect on the
    mask.
    """
    channels = nearby.shape[1]
    for y in range(start, stop):
        beliefs = mask[y]
        for x in range(beliefs.size):
            if beliefs[x] <= _UNLIKELY or beliefs[x] == 255:
                beliefs[x] = beliefs[x] == 255
                continue
            along, squared, apart, usual = 0.0, 1e-30, 0.0, 0.0
            for channel in range(channels):
                i = x * channels + channel
                behind = np.float32(background[y, i])
                behind = np.floor(behind + np.float32(0.5)) if whole else behind
                change, their_change = frame[y, i] - behind, nearby[1, channel, y // cell, x // cell]
                towards = nearby[0, channel, y // cell, x // cell] - behind
                along += change * towards / channels
                squared += towards * towards / channels
                apart += (change - their_change) ** 2
                usual += their_change**2
            contrast, doubt = np.sqrt(squared), slack[y // cell, x // cell]
            needed = contrast / 2 + min(doubt, contrast / 5)
            verdict = (abs(along) / contrast - needed) / (0.1 * (contrast + faint) + doubt)
            beliefs[x] = 9 * apart < usual or beliefs[x] / 255 + min(max(verdict, -1), 1) / 2 > 0.5
