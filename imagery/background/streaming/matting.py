"""From the cells that hold an object to the pixels that it covers.

Blur and compression spread an object over its surroundings. A pixel on its rim is a mixture of the object's
colour nearby and the background, and belongs to the mask if the object makes up half of it. A translucent
object has no colour of its own, so a pixel also belongs if it differs from the background as the object does.
"""

import cv2
import numpy as np

from imagery._runtime import Array, run_bands
from imagery._runtime.compiled import kernel
from imagery.background.cells.grid import around, blur, rows_of, to_pixels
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
    (black, span, _), cell = scene.levels, scene.cell
    box = around(found, 2 * _REACH)
    pixels = tuple(slice(cell * part.start, cell * part.stop) for part in box)
    found, whole = found[box], np.zeros(frame.shape[:2], np.uint8)
    core = ~grow(~found, _RIM) + np.float32(_RIM_WEIGHT) * found
    nearby = blur(np.array([cells[:, *box], residual[:, *box]]) * core, _RIM)
    nearby *= span / (blur(core, _RIM) + 1e-9)
    nearby[0] += black
    belief = blur(found, _REACH)
    belief = np.where(found, np.maximum(belief, 0.6), np.minimum(belief, 0.4))
    mask = np.ascontiguousarray(to_pixels(cv2.convertScaleAbs(belief, alpha=255), cell, whole[pixels].shape))
    pictures = rows_of(frame), rows_of(background), pixels[0].start, pixels[1].start
    judged = nearby, span * deviations[box], cell, _FAINT * span, frame.dtype.kind == "u"
    run_bands(_decide, len(mask), *pictures, *judged, mask, work=mask.size)
    # A pixel follows its neighbours if it has fewer than three on its side, which spares corners.
    whole[pixels] = cv2.boxFilter(mask, -1, (3, 3), normalize=False) + 2 * mask > 5
    return without_holes(whole.view(bool))


@kernel
def _decide(
    start: int,
    stop: int,
    frame: Array,
    background: Array,
    top: int,
    left: int,
    nearby: Array,
    slack: Array,
    cell: int,
    faint: float,
    whole: bool,
    mask: Array,
) -> None:
    """Turn beliefs (0 to 255) into 0 or 1, given the colours and residuals of the objects ``nearby``.

    The mask begins at ``top`` and ``left`` of the frame. If that holds ``whole`` numbers the background is
    rounded, so that its type has no effect on the mask.
    """
    channels = nearby.shape[1]
    for y in range(start, stop):
        beliefs, row = mask[y], y // cell
        for x in range(beliefs.size):
            if beliefs[x] <= _UNLIKELY or beliefs[x] == 255:
                beliefs[x] = beliefs[x] == 255
                continue
            along, squared, apart, usual, column = 0.0, 1e-30, 0.0, 0.0, x // cell
            for channel in range(channels):
                i = (left + x) * channels + channel
                behind = np.float32(background[top + y, i])
                behind = np.floor(behind + np.float32(0.5)) if whole else behind
                change, their_change = frame[top + y, i] - behind, nearby[1, channel, row, column]
                towards = nearby[0, channel, row, column] - behind
                along += change * towards / channels
                squared += towards * towards / channels
                apart += (change - their_change) ** 2
                usual += their_change**2
            contrast, doubt = np.sqrt(squared), slack[row, column]
            needed = contrast / 2 + min(doubt, contrast / 5)
            verdict = (abs(along) / contrast - needed) / (0.1 * (contrast + faint) + doubt)
            beliefs[x] = 9 * apart < usual or beliefs[x] / 255 + min(max(verdict, -1), 1) / 2 > 0.5
