"""Bring HDR and wide-gamut video to sRGB. Transfers and primaries go by their numbers in ITU-T H.273."""

from functools import cache

import cv2
import numpy as np

from imagery._runtime import Array

PQ, HLG = 16, 18
HDR = {PQ: "PQ", HLG: "HLG"}
WIDE = {9: "BT.2020", 12: "Display P3"}
SRGB_TAGS = {"color_primaries": 1, "color_trc": 13}
BT2020_LUMA = np.array([[0.2627, 0.6780, 0.0593]], np.float32)

_CORNERS = {  # x and y of red, green and blue
    1: ((0.640, 0.330), (0.300, 0.600), (0.150, 0.060)),
    9: ((0.708, 0.292), (0.170, 0.797), (0.131, 0.046)),
    12: ((0.680, 0.320), (0.265, 0.690), (0.150, 0.060)),
}
_D65 = 0.3127, 0.3290
_WHITE_NITS = 203  # of paper in an HDR picture
_HLG_NITS, _HLG_GAMMA = 1000, 1.2  # of its reference display
_KNEE = 0.6  # of white. Light below it is kept; a lower one leaves highlights more room, and dims faces
_STEPS = np.linspace(0, 1, 2**16)


def to_srgb(signal: Array, transfer: int, primaries: int) -> Array:
    """Convert (H, W, 3) uint16 R'G'B' to uint16 sRGB. Highlights are compressed, and keep their hue."""
    light = _light_table(transfer).take(signal)
    if transfer == HLG:
        light = _times(light, cv2.transform(light, BT2020_LUMA) ** np.float32(_HLG_GAMMA - 1))
    if primaries in WIDE:
        light = cv2.transform(light, _to_srgb_primaries(primaries))
    if transfer in HDR:
        peak = np.maximum(np.maximum(light[..., 0], light[..., 1]), np.maximum(light[..., 2], _KNEE))
        room, excess = 1 - _KNEE, peak - _KNEE
        light = _times(light, (_KNEE + room * excess / (room + excess)) / peak)
    return np.asarray(_srgb_table().take(in_steps(light)))


def in_steps(values: Array) -> Array:
    """Floats from 0 to 1 as uint16, rounded and clipped."""
    return cv2.addWeighted(values, 65535, values, 0, 0, dtype=cv2.CV_16U)


def _times(light: Array, gain: Array) -> Array:
    return cv2.multiply(light, cv2.cvtColor(gain, cv2.COLOR_GRAY2RGB))


@cache
def _light_table(transfer: int) -> Array:
    """The light of each step of the signal, with white at 1. Viewers show ordinary video as sRGB."""
    if transfer == PQ:
        power = _STEPS ** (32 / 2523)
        ratio = np.maximum(power - 107 / 128, 0) / (2413 / 128 - 2392 / 128 * power)
        light = 10000 / _WHITE_NITS * ratio ** (8192 / 1305)
    elif transfer == HLG:
        upper = (np.exp((_STEPS - 0.55991073) / 0.17883277) + 0.28466892) / 12
        light = np.where(_STEPS <= 0.5, _STEPS**2 / 3, upper) * (_HLG_NITS / _WHITE_NITS) ** (1 / _HLG_GAMMA)
    else:
        light = np.where(_STEPS <= 0.04045, _STEPS / 12.92, ((_STEPS + 0.055) / 1.055) ** 2.4)
    return np.asarray(light, np.float32)


@cache
def _srgb_table() -> Array:
    return np.rint(65535 * np.interp(_STEPS, _light_table(SRGB_TAGS["color_trc"]), _STEPS)).astype(np.uint16)


@cache
def _to_srgb_primaries(primaries: int) -> Array:
    def to_xyz(number: int) -> Array:
        points = np.array([(x / y, 1, (1 - x - y) / y) for x, y in (*_CORNERS[number], _D65)]).T
        return np.asarray(points[:, :3] * np.linalg.solve(points[:, :3], points[:, 3]))

    return np.linalg.solve(to_xyz(SRGB_TAGS["color_primaries"]), to_xyz(primaries))
