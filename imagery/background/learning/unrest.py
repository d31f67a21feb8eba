"""Tell scenery that stirs from objects that pass, before anything is known of the objects.

Water and leaves never look the same twice, and they stretch far. A crowd leaves gaps in which the background
looks as it always does. A compact spot that never does is an object that lingers.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np

from imagery._runtime import Array
from imagery.background.cells.grid import blur, brightness, each, fill_holes
from imagery.background.cells.regions import grow, regions_with
from imagery.background.cells.statistics import quantile
from imagery.background.changes.noise import CALM, CALM_CHI_SQUARED

_SWAY = 3.0  # cells; leaves may take the colours of the plate this far around
_MOST_UNREST = 4  # a cell strays at most this many times the unrest of its place
_EXTENT = 0.3  # of the frame's side; lower accepts a smaller bush, and a slower object
_SPOT = 2  # times the variance around it; lower removes fainter ghosts, and what flickers
_SHOWN = 0.3  # the share of a spot's contrast that has to give way to the ground in some frame
_LASTING = 0.45  # the share of the specks' cells that hold one two frames later
_RESTLESS = 0.015  # the root of the unrest at which a place is half restless


class Stirring(NamedTuple):
    """Each cell's rough ``variance``, and how ``restless`` it is from 0 to 1.

    The ground is ``bare`` where the plate has no detail to sway, and ``spots`` are busy places on it.
    """

    variance: Array
    restless: Array
    spots: Array
    bare: Array


def find_stirring(squares: Array, plate: Array, unrest: Array, noise: float) -> Stirring:
    """Judge by the (T, h, w) ``squares`` of the residuals from the ``plate``, and the montage's ``unrest``.

    A cell has the noise that its calmer frames show, and may take the colours around it, as when leaves sway.
    """
    most = _MOST_UNREST * unrest
    calm = np.minimum(blur(np.nan_to_num(quantile(squares, CALM)) / CALM_CHI_SQUARED, 1.5), most)
    sway = np.square(blur(np.sqrt(brightness(np.square(plate - blur(plate, _SWAY)))), _SWAY))
    variance = calm + np.minimum(2 * sway, most)
    usual = _extended(variance)
    # Unrest is plain to see by its share of the brightness, which may be more than the contrast.
    visible = (_RESTLESS * max(float(plate.mean()), 1)) ** 2 + 4 * noise**2
    excess = np.square(blur(np.minimum(_extended(unrest), 4 * usual), 3.0) / visible)
    spots = (variance > _SPOT * usual) & (bare := _extended(sway) < usual)
    return Stirring(np.minimum(variance, 2 * usual), excess / (1 + excess), spots, bare)


def without_ghosts(plate: Array, stirring: Stirring, frames: Array) -> Array:
    """Smooth a spot over if frames show the bare ground in its place. Otherwise it only trembles."""
    ghosts = grow(stirring.spots, 2)
    bare = fill_holes(np.where(ghosts, np.nan, plate))
    distances = each(lambda frame: blur(brightness(np.square(frame - bare)), 1.0)[ghosts], frames)
    nearest = np.zeros(ghosts.shape, np.float32)
    nearest[ghosts] = distances.min(axis=0)
    contrast = brightness(np.square(plate - bare))
    shown = nearest < np.minimum(1.5 * stirring.variance, blur(contrast, 1.0) / 4)
    dust = nearest > np.maximum(0.8 * blur(contrast, 1.0), 9 * stirring.variance)  # it never gives way
    return np.where(regions_with(ghosts, contrast * (shown - _SHOWN), 0) & ~dust, bare, plate)


def lasting(specks: Array) -> Array:
    """The (T, h, w) ``specks`` of those parts where they last, as particles do and glints on water do not."""
    window = (_length(specks[0]),) * 2
    staying, present = (
        cv2.blur(masks.sum(axis=0, dtype=np.float32), window)
        for masks in (specks[2:] & specks[:-2], specks[2:])
    )
    return specks & (staying > _LASTING * present)


def _length(plane: Array) -> int:
    return 2 * round(_EXTENT * math.sqrt(plane.size) / 2) + 1


def _extended(plane: Array) -> Array:
    """Take off the peaks that stretch far neither across nor down."""
    bar = np.ones((3, _length(plane)), np.uint8)
    across, down = (
        cv2.morphologyEx(plane, cv2.MORPH_OPEN, b, borderType=cv2.BORDER_REFLECT) for b in (bar, bar.T)
    )
    return np.maximum(across, down)
