"""The curve between a picture's codes and the light that they stand for."""

import numpy as np

from imagery._runtime import Array

_GAMMA, _TOE = 2.25, 0.02  # within 1% of both sRGB and a plain power of 2.2, once scaled


def to_light(planes: Array, zero: float) -> Array:
    """Decode planes in which the code 0 lies at ``zero``. The brightest value, 1, stays."""
    return np.maximum(_shifted(planes, zero), 0) ** _GAMMA


def from_light(light: Array, zero: float) -> Array:
    return (np.maximum(light, 0) ** (1 / _GAMMA) * (1 + _TOE) - _TOE) * (1 - zero) + zero


def light_per_code(planes: Array, zero: float) -> Array:
    """The slope of `to_light`."""
    return _GAMMA / (1 + _TOE) / (1 - zero) * np.maximum(_shifted(planes, zero), _TOE) ** (_GAMMA - 1)


def _shifted(planes: Array, zero: float) -> Array:
    return ((planes - zero) / (1 - zero) + _TOE) / (1 + _TOE)
