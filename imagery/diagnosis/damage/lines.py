"""Hairs and cracks: lines that are crisp along their length, or that cut across a calm scene."""

import cv2
import numpy as np

from imagery._runtime import Array
from imagery.diagnosis.filters import Pieces, mean_over, median, morphed, widest

# A line's height, and that over the detail around: lower joins it to the scene.
_LEAST, _OVER_USUAL = 0.03, 2.5
# A hair's mean crispness and length: lower finds softer ones, and the scene's lines.
_CRISP, _SHORTEST = 1.5, 12
_CALM = 8.0  # a crack's height over the slopes beside it
_LONG = 0.085  # of the picture's side, a light crack in a toned print; a dark one is longer, being rarer
_IN_COLOUR = 3.3  # how much longer in a colour picture, which is seldom a cracked print
_RAGGED = 0.0105  # for each pixel of width, how much a crack's height wavers. A scene's lines are steadier
_MOST = 0.05  # of the picture: more lines are its own, as in a brick wall
_ALONE = 0.15  # the height of a white fleck that needs no length, if all is calm around it


def lines(gray: Array, side: int, crispness: Array, sensitivity: float, toned: bool) -> Array:
    """The hairs, and the cracks, that are narrower than ``side``: two masks."""
    soft = cv2.GaussianBlur(gray, (0, 0), side / 10)
    ground = median(soft, side + 4)
    usual = median(4 * np.abs(soft - ground), 4 * side + 1) / 4
    slope = np.hypot(cv2.Sobel(soft, -1, 1, 0), cv2.Sobel(soft, -1, 0, 1)) / 8
    step, mask = morphed(ground, cv2.MORPH_GRADIENT, side), np.zeros((2, *gray.shape), bool)
    for sign, hat in ((1, cv2.MORPH_TOPHAT), (-1, cv2.MORPH_BLACKHAT)):
        height = np.minimum(morphed(soft, hat, side), 1.3 * sign * (soft - ground))
        strength = sensitivity * height / (_LEAST + _OVER_USUAL * usual)
        line = (strength > 1) & (height > 0.4 * widest(height, 5))
        pieces = Pieces(morphed(line, cv2.MORPH_CLOSE, 3))
        crisp = pieces.mean(widest(sign * crispness, 3), height**2) > _CRISP
        mask[0] |= pieces[crisp & (pieces.length > _SHORTEST) & (pieces.mean(strength) > 1.4)]

        calm = height / np.maximum(
            _CALM * mean_over(slope, ~widest(line, 5), side / 2 + 1), 1.2 * step + 1e-6
        )
        needed = (
            max(_LONG * min(gray.shape), 20)
            * (1 if sign > 0 else side * 0.7)
            * (side / 5) ** 0.5
            * (1 if toned else _IN_COLOUR)
        )
        share = pieces.mean(calm > 1)
        long = (
            (sensitivity * share * pieces.length > needed)
            & (share > 0.4)
            & (pieces.length**2 > 5 * pieces.area)
        )
        ridge = widest(height, 3)
        ragged = pieces.mean(np.abs(ridge - mean_over(ridge, pieces.mask, side)), height**2)
        long &= ragged > _RAGGED * (side + 2) * pieces.mean(ridge, height**2)
        for piece in np.flatnonzero(long).tolist():
            long[piece] = not _ruled(pieces, piece)
        if toned and sign > 0 and side < 7:
            long |= (sensitivity * pieces.mean(height, height**2) > _ALONE) & (
                pieces.mean(calm > 1.2, height**2) > 0.7
            )
        cracks = pieces[long] & widest(line & (calm > 1), 9)
        mask[1] |= cracks & (cracks.mean() < _MOST * sensitivity)
    return mask


def _ruled(pieces: Pieces, piece: int) -> bool:
    """Whether it runs straight, or at right angles, as things that people build do and cracks do not."""
    own = pieces.labels[pieces.window(piece)] == piece
    soft = cv2.GaussianBlur(np.pad(own, 6).astype(np.float32), (0, 0), 2)
    slope = cv2.Sobel(soft, -1, 1, 0) + 1j * cv2.Sobel(soft, -1, 0, 1)
    return bool(
        abs(np.sum(np.abs(slope) ** 2 * np.exp(4j * np.angle(slope)))) > 0.8 * np.sum(np.abs(slope) ** 2)
    )
