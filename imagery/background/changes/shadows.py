"""Cast shadows: darker than the background, but of its colour and with its texture."""

import math

import cv2
import numpy as np

from imagery._runtime import Array
from imagery.background.cells.grid import blur, brightness
from imagery.background.cells.levels import DARK
from imagery.background.cells.regions import disc

_SOFT_RANGE = (-0.14, 0.05)  # by these fractions, shade and reflected light change a surface
_TINT = 0.12  # depths and tints are logarithms of frame / background
_DEPTH_SPREAD = 0.25  # wider removes more of a shadow, and of dark clothes
_DEPTHS = np.linspace(-1.6, -0.3, 14)
_SHARE_OF_CHANGES = (0.04, 0.6)  # fewer are chance, and more are the objects themselves
_TEXTURE_KEPT = 0.25  # lower finds shadows on smooth ground, and takes coats for them
_MAJORITY = 0.72  # lower removes more of a shadow, and eats into what casts it
_FLAT_RADIUS, _VOTING_RADIUS = 0.01, 0.018  # of the frame's side


def without_soft_shade(residual: Array, background: Array) -> Array:
    """What is left of a residual once a slight, smooth change of light has explained what it can."""
    change = cv2.blur(brightness(residual), (9, 9)) / (
        cv2.blur(np.abs(brightness(background)), (9, 9)) + DARK
    )
    return residual - np.clip(change, *_SOFT_RANGE) * background


def find_shadow_depth(frames: Array, background: Array, changes: Array) -> float | None:
    """The depth of this scene's hard shadows, from frames and their changed cells.

    One sun darkens every surface by one factor. So there are hard shadows if many changed cells share a flat,
    colourless darkening through which the background's texture still shows, as it does not through a coat.
    """
    counts, agreement, texture = np.zeros((3, len(_DEPTHS) - 1))
    usual_agreement, usual_texture = 0.0, 1e-9
    flat_patch = disc(max(round(_FLAT_RADIUS * math.sqrt(background[0].size)), 1))
    ours = _texture(background)
    weight = np.minimum(np.abs(ours), 0.02)
    for frame, changed in zip(frames, changes, strict=True):
        if not changed.any():
            continue
        depth, colourless = _darkening(frame, background, 1.0)
        flat = changed & colourless & (cv2.morphologyEx(depth, cv2.MORPH_GRADIENT, flat_patch) < 0.3)
        agrees = weight * np.sign(ours * _texture(frame))
        for total, values in (counts, None), (agreement, agrees[flat]), (texture, weight[flat]):
            total += np.histogram(depth[flat], _DEPTHS, weights=values)[0]
        usual_agreement += agrees.sum(where=~changed)
        usual_texture += weight.sum(where=~changed)
    centre = int(np.convolve(counts, np.ones(3), "same").argmax())
    peak = slice(max(centre - 1, 0), centre + 2)
    fewest, most = (share * np.count_nonzero(changes) for share in _SHARE_OF_CHANGES)
    expected = max(usual_agreement / usual_texture, 0.3) * texture[peak].sum()
    if not (fewest < counts[peak].sum() < most and agreement[peak].sum() > _TEXTURE_KEPT * expected):
        return None
    return float(np.average((_DEPTHS[1:] + _DEPTHS[:-1])[peak] / 2, weights=counts[peak]))


def without_hard_shadows(changed: Array, frame: Array, background: Array, shadow_depth: float) -> Array:
    """Drop the changed cells in whose surroundings most changed cells look like the scene's shadows."""
    depth, colourless = _darkening(frame, background, 0.5)
    rim = changed & ~cv2.erode(changed.view(np.uint8), disc(2)).view(bool)
    penumbra = rim & (depth < 0) & (depth > shadow_depth)
    shaded = colourless & (penumbra | (np.abs(depth - shadow_depth) < _DEPTH_SPREAD))
    reach = _VOTING_RADIUS * math.sqrt(changed.size)
    return changed & (blur(changed * (shaded - np.float32(_MAJORITY)), reach) < 0)


def _darkening(frame: Array, background: Array, smoothing: float) -> tuple[Array, Array]:
    """The depth of each cell, and whether it keeps its colour, which is the noisier of the two."""
    ratios = np.log((np.abs(frame) + DARK) / (np.abs(background) + DARK))
    depth = brightness(ratios)
    return blur(depth, smoothing), np.abs(blur(ratios - depth, 1.2)).max(axis=0) < _TINT


def _texture(planes: Array) -> Array:
    logs = np.log(np.abs(brightness(planes)) + DARK)
    return blur(logs, 0.7) - blur(logs, 1.5)
