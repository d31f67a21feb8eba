"""Thin, crisp things that belong to the picture."""

import cv2
import numpy as np

from imagery._runtime import Array
from imagery.diagnosis.filters import Pieces, median, morphed, widest


def lettering(gray: Array) -> Array:
    """Strokes of one shade that close up to a level bar, as the letters of a word do."""
    mask, above = np.zeros(gray.shape, bool), gray - median(gray, 31)
    for sign, hat in ((1, cv2.MORPH_TOPHAT), (-1, cv2.MORPH_BLACKHAT)):
        height = np.minimum(sign * above, morphed(gray, hat, 7))
        ink = (height > 0.12) & (height > 0.55 * widest(height, 7))
        bars = Pieces(
            cv2.morphologyEx(ink.view(np.uint8), cv2.MORPH_CLOSE, np.ones((1, 9), np.uint8)).view(bool)
        )
        level = (
            (bars.height >= 5)
            & (bars.width > 1.6 * bars.height)
            & (bars.area > 0.5 * bars.width * bars.height)
        )
        mask |= bars[level & (bars.mean(ink) < 0.8)]
    return widest(mask, 5)


def glints(gray: Array, marks: Array) -> Array:
    """Small light ``marks`` in a small dark spot, as in an eye."""
    ground, pieces = median(gray, 5), Pieces(marks)
    depth = morphed(ground, cv2.MORPH_BLACKHAT, 15)
    return pieces[(pieces.length < 12) & (pieces.mean(depth) > 0.08) & (pieces.mean(gray - ground) > 0)]
