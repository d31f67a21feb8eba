"""Damage came after the lens, so it is crisper than anything that the lens drew."""

from typing import NamedTuple

import cv2
import numpy as np

from imagery._runtime import Array
from imagery.diagnosis.filters import Pieces, bend, median, morphed, widest

_OWN, _NOISE, _TEXTURE = 4.0, 4.0, 4.0  # times each, what a mark exceeds: lower finds more, and the scene
_SOFTEST = 0.016  # no picture's edges are taken for softer than this
_LEAST = 0.06  # the height of a mark: fainter ones do little harm
_DOUBTFUL = 0.5  # the crispness that suffices beside a sure mark
_HIDDEN = 1.45  # times the noise, what a line's crispness is lowered by


class Crispness(NamedTuple):
    """The finest detail over what the scene explains: ``of_pixels`` allows for texture, ``of_lines`` not.

    That ``of_edges`` is the scene's own, over their contrast.
    """

    of_pixels: Array
    of_lines: Array
    noise: float
    of_edges: float


def measure_crispness(gray: Array) -> Crispness:
    fine = bend(gray)
    size, contrast = np.abs(fine), morphed(gray, cv2.MORPH_GRADIENT, 5) + 0.02
    noise = 1.5 * float(np.median(size[::3, ::3])) + 3e-4
    # A median keeps the scene's edges and none of the marks.
    steps = morphed(median(gray, 9), cv2.MORPH_GRADIENT, 5)
    edges = (steps > np.quantile(steps[::3, ::3], 0.9)) & (contrast < 2 * steps + 0.02)
    own = np.sqrt(np.maximum(widest(size, 3)[edges] ** 2 - (1.5 * noise) ** 2, 0)) / contrast[edges]
    edge = max(float(np.median(own)) if own.size else 0, _SOFTEST)
    scene = _OWN * edge * contrast
    texture = _TEXTURE * median(8 * size, 21) / 8
    return Crispness(
        fine / np.sqrt(scene**2 + (_NOISE * noise) ** 2 + texture**2),
        fine / (scene + _HIDDEN * noise),
        noise,
        edge,
    )


def narrow_marks(gray: Array) -> list[Array]:
    """The light and the dark specks and scratches of a few pixels' width."""
    above = gray - median(gray, 7)
    return [(height > _LEAST) & (height > 0.4 * widest(height, 5)) for height in (above, -above)]


def crisp_marks(marks: list[Array], crispness: Array) -> Array:
    """Those of the `narrow_marks` that are crisp, or lie beside one that is."""
    mask = np.zeros(crispness.shape, bool)
    for sign, mark in zip((1, -1), marks, strict=True):
        likely = mark & (sign * crispness > _DOUBTFUL)
        pieces = Pieces(widest(likely, 3))
        mask |= mark & widest(likely & pieces[pieces.mean(mark & (sign * crispness > 1)) > 0], 3)
    return mask
