"""Recognise a camera's noise, which demosaicing, smoothing and compression have made coarse.

Its spectrum is level over coarse detail and falls steeply towards fine detail, whereas texture goes on rising
towards the coarse. Further evidence is that it has colour, has no direction, and is found all over the picture.
"""

import numpy as np

from imagery._runtime import Array
from imagery.diagnosis.findings import Level
from imagery.diagnosis.windows import sample
from imagery.operators.bases import cosine_basis, to_opponent

_SIDE, _WINDOWS, _FEWEST = 16, 2000, 30
_DOWN, _ACROSS = np.mgrid[:_SIDE, :_SIDE].reshape(2, -1)
# Six bands from coarse to fine. The cosines along the axes hold slopes, scan lines and JPEG's blocks.
_BAND = np.digitize(np.hypot(_DOWN, _ACROSS), [1.2, 3.3, 5.2, 8, 11.4, 15.4]) * (_DOWN * _ACROSS > 0)
# Each pair is where a piece of evidence begins to count and where it is conclusive. Lower pairs find the noise
# of busier pictures, and take more texture for it.
_SHAPE, _FALL, _ROUND, _SYMMETRIC = (0.08, 0.3), (1.3, 1.5), (-0.4, -0.25), (-0.65, -0.5)
_SPREAD, _SPREAD_COMPRESSED = (0.28, 0.4), (0.46, 0.55)
_COLOURED, _STEEP = (0.23, 0.28), (2.5, 2.8)  # together they show noise even where texture hides its shape
_MOST = 2.2  # times the level of a finer band: lower spares the texture in the middle ones, and wide noise
_STRENGTH = 1.28  # the white level that calls for the same smoothing, over that of the middle bands
_FINE, _COARSE = (1.1, 1.0), (0.6, 0.9)  # of that level, what brightness and colour get at full and half size


def correlated_level(planes: Array, known: Array | None, compressed: bool = False) -> Level:
    """The level of coarse noise, lowered by any doubt that it is noise.

    In a ``compressed`` picture all detail falls steeply, so that proves less.
    """
    if min(planes.shape[1:]) < 4 * _SIDE:
        return Level(0.0)
    windows, seen = sample(planes, known, (_SIDE, _SIDE), _WINDOWS)
    clipped = ((windows == windows.min()) | (windows == windows.max())).mean(axis=(0, 2)) > 0.2
    usable = seen.all(axis=1) & ~clipped & (np.ptp(windows[0], axis=1) > 0)
    if usable.sum() < _FEWEST:
        return Level(0.0)
    windows = to_opponent(windows[:, usable]).astype(np.float32)
    basis = cosine_basis(_SIDE)
    power = np.square(basis @ windows.reshape(len(planes), -1, _SIDE, _SIDE) @ basis.T).reshape(windows.shape)
    bands = np.stack([power[..., band == _BAND].mean(axis=2) for band in range(1, 7)], axis=2) + 1e-14
    roughness = np.log(bands[0, :, :4]) @ [0.075, 0.1, 0.175, 0.15]
    flat = roughness <= np.quantile(roughness, 0.2)
    floor = np.median(bands[:, flat], axis=1)
    coarse, broad, middle, narrow, fine, _ = np.sqrt(floor[0])
    colour = float(np.sqrt(max((floor[1:, 1] - floor[1:, 5]).mean(), 0)) / broad) if len(planes) > 1 else 0.0
    middling = (_BAND >= 2) & (_BAND <= 4)
    down, across = (
        power[0, flat][:, middling & side].mean(axis=1) for side in (_DOWN > _ACROSS, _DOWN < _ACROSS)
    )
    centred = windows[0][flat] - windows[0][flat].mean(axis=1, keepdims=True)
    skew = np.median(np.abs(np.mean(centred**3, axis=1)) / (np.mean(centred**2, axis=1) ** 1.5 + 1e-20))
    spread, fall = np.mean(roughness < np.quantile(roughness, 0.1) + np.log(2)), middle / fine
    shape = (
        1.5 * np.log(middle / coarse) + np.log(min(fall, 2.5) if compressed else fall) + 0.8 * min(colour, 1)
    )
    belief = min(
        max(_belief(shape, _SHAPE), min(_belief(colour, _COLOURED), _belief(fall, _STEEP), not compressed)),
        _belief(fall, _FALL),
        _belief(spread, _SPREAD_COMPRESSED if compressed else _SPREAD),
        _belief(-abs(np.median(np.log((down + 1e-14) / (across + 1e-14)))) / 2, _ROUND),
        _belief(-skew, _SYMMETRIC),
    )
    sigma = min(_STRENGTH * np.sqrt(broad * middle), _MOST * max(narrow, middle**2 / coarse / 1.5))
    return coarse_level(float(belief * sigma), len(planes), colour)


def _belief(evidence: float, limits: tuple[float, float]) -> float:
    return float(np.interp(evidence, limits, [0, 1]))


def coarse_level(sigma: float, channels: int, colour: float = 1.0) -> Level:
    """Flat windows hide noise in ``colour``, so it is taken to be at least as strong as that in brightness."""
    scales = ((light, *[tint * max(colour, 1)] * (channels - 1)) for light, tint in (_FINE, _COARSE))
    return Level(sigma, tuple(tuple(sigma * share for share in scale) for scale in scales) if sigma else ())
