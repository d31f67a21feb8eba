"""Recognise a camera's noise, which demosaicing, smoothing and compression have made coarse.

Its spectrum is level over coarse detail and falls steeply towards fine detail, whereas texture goes on rising
towards the coarse. Further evidence is that it has colour, has no direction and no skew, and is found all
over the picture.
"""

import math
from typing import NamedTuple

import numpy as np

from imagery._runtime import Array
from imagery.diagnosis.findings import Level
from imagery.diagnosis.jpeg import Compression
from imagery.diagnosis.windows import sample
from imagery.operators.bases import cosine_basis, to_opponent

_SIDE, _WINDOWS, _FEWEST = 16, 2000, 30
_DOWN, _ACROSS = np.mgrid[:_SIDE, :_SIDE].reshape(2, -1)
_EDGES = np.array([1.2, 3.3, 5.2, 8, 11.4, 15.4, 20])  # of six bands, from coarse to fine
# The cosines along the axes are left out: they hold slopes, scan lines and JPEG's blocks.
_BAND = np.digitize(np.hypot(_DOWN, _ACROSS), _EDGES[:-1]) * (_DOWN * _ACROSS > 0)
FREQUENCIES = (_EDGES[1:] + _EDGES[:-1]) / 4 / _SIDE  # their middles, in cycles a pixel

# Each pair is where a piece of evidence begins to count and where it is conclusive. Laxer pairs find the
# noise of busier pictures, and take more texture for it.
_SHAPE, _FALL, _DIRECTED, _SKEWED = (0.08, 0.3), (1.3, 1.5), (0.4, 0.25), (0.65, 0.5)
_SYMMETRIC, _RISE = (0.42, 0.3), (2.9, 2.45)  # these two keep out soft, colourful texture
_EVERYWHERE = 0.8, 0.9  # which is never this even
_SPREAD, _SPREAD_COMPRESSED = (0.28, 0.4), (0.55, 0.65)
_COLOURED, _STEEP = (0.23, 0.28), (2.5, 2.8)  # together they show noise even where texture hides its shape
# A JPEG has only noise if most of its detail is below these codes, this even and this level.
_FAINT, _UNIFORM, _LEVEL = 8.25, 1.85, 2.9
_RESHAPING, _DROWNING = 1.25, 6.0  # in codes, the levels of compression that change noise, and that remove it
_HIDDEN = 1.4  # times the compression's level, what it adds to noise that shows through it
_BEHIND = 1.7  # times the coarse noise in a blurred picture, what counts: more shows less grain, and detail
_BUSIER = 1.2  # cameras smooth flat areas most, so the rest has about this much more noise
_STRENGTH = 1.28  # the white level that calls for the same smoothing, over that of the middle bands
_FINE, _COARSE = (1.1, 1.0), (0.6, 0.9)  # of that level, what brightness and colour get at full and half size


class _Detail(NamedTuple):
    """The ``floor`` (C, 6) of each band in the flattest windows, and the ``middle`` band of every window."""

    floor: Array
    middle: Array
    growth: float  # from the middle band to the coarsest, in a typical window
    spread: float  # the share of windows that have at most twice the floor
    direction: float
    skew: float


def correlated_level(planes: Array, known: Array | None, compression: Compression | None = None) -> Level:
    """The level of coarse noise, lowered by any doubt that it is noise."""
    steps = compression.sigma / compression.code if compression else 0.0
    if steps > _DROWNING or (detail := _detail(planes, known)) is None:
        return Level(0.0)
    coarse, broad, middle, narrow, fine, _ = detail.floor[0]
    tints = detail.floor[1:, 1] ** 2 - detail.floor[1:, 5] ** 2
    colour, fall = float(np.sqrt(max(tints.sum() / max(len(tints), 1), 0)) / broad), middle / fine
    shape = 1.5 * np.log(middle / coarse) + 0.8 * min(colour, 1)
    belief = min(_belief(detail.direction, _DIRECTED), _belief(detail.skew, _SKEWED))
    if compression and steps > _RESHAPING:  # then all detail falls steeply, and flat windows lose their noise
        usual, strong = np.quantile(detail.middle, [0.5, 0.75]).tolist()
        faint = strong < min(_FAINT * compression.code * len(planes) ** 0.5, _UNIFORM * usual)
        shows = usual > compression.sigma * len(planes) ** 0.5 / 3  # less is the compression's own error
        if faint and shows and belief > 0.5 and detail.growth < _LEVEL:
            return _level(float(np.hypot(1.2 * usual, _HIDDEN * compression.sigma)), len(planes), colour)
        belief = min(belief, _belief(shape + 0.7, _SHAPE), _belief(detail.spread, _SPREAD_COMPRESSED))
    else:
        by_colour = min(_belief(colour, _COLOURED), _belief(fall, _STEEP))
        by_spectrum = max(_belief(shape + np.log(fall), _SHAPE), by_colour)
        belief = min(belief, by_spectrum, _belief(fall, _FALL), _belief(detail.spread, _SPREAD))
    plain = _belief(detail.skew, _SYMMETRIC) * _belief(coarse / middle, _RISE)
    belief *= max(plain, _belief(detail.spread, _EVERYWHERE))
    # Texture adds most to the coarse bands, so the finer ones set a limit.
    sigma = belief * min(_STRENGTH * np.sqrt(broad * middle), 2.2 * max(narrow, middle**2 / coarse / 1.5))
    spectrum = np.minimum(detail.floor * belief, sigma) * _BUSIER
    return _level(float(sigma), len(planes), colour, tuple(map(tuple, spectrum.tolist())))


def level_behind(kernel: Array, planes: Array, known: Array | None) -> float:
    """The level of coarse noise in a blurred picture: the detail of its flattest windows that cannot have
    come through the ``kernel``, even from a scene as strong in fine detail as in coarse, and is not white.
    """
    if (detail := _detail(planes, known)) is None:
        return 0.0
    step = math.ceil(max(kernel.shape) / (2 * _SIDE))
    gains = np.abs(np.fft.fft2(kernel, (2 * _SIDE * step,) * 2))[::step, ::step] ** 2
    gains = (gains[_DOWN, _ACROSS] + gains[-_DOWN, _ACROSS]) / 2
    passed, power = np.array([gains[band == _BAND].mean() for band in range(1, 7)]), detail.floor[0] ** 2
    excess = power - np.max(power[:2] / passed[:2]) * passed - power[-1]
    return float(_BEHIND * np.sqrt(excess[2:].max(initial=0)))


def _detail(planes: Array, known: Array | None) -> _Detail | None:
    if min(planes.shape[1:]) < 4 * _SIDE:
        return None
    windows, seen = sample(planes, known, (_SIDE, _SIDE), _WINDOWS * 3 // max(len(planes), 3))
    clipped = ((windows == windows.min()) | (windows == windows.max())).mean(axis=(0, 2)) > 0.2
    usable = seen.all(axis=1) & ~clipped & (np.ptp(windows[0], axis=1) > 0)
    if usable.sum() < _FEWEST:
        return None
    windows, basis = to_opponent(windows[:, usable]).astype(np.float32), cosine_basis(_SIDE)
    power = (basis @ windows.reshape(len(planes), -1, _SIDE, _SIDE) @ basis.T).reshape(
        windows.shape
    ) ** 2 + 1e-14
    bands = np.sqrt([power[..., band == _BAND].mean(axis=2) for band in range(1, 7)]).transpose(1, 2, 0)
    roughness = np.log(bands[0, :, :4]) @ [0.15, 0.2, 0.35, 0.3]
    flat, middling = roughness <= np.quantile(roughness, 0.2), (_BAND >= 2) & (_BAND <= 4)
    down, across = (
        power[0, flat][:, middling & side].mean(axis=1) for side in (_DOWN > _ACROSS, _DOWN < _ACROSS)
    )
    centred = windows[0, flat] - windows[0, flat].mean(axis=1, keepdims=True)
    return _Detail(
        np.median(bands[:, flat], axis=1),
        bands[0, :, 2],
        float(np.median(bands[0, :, 0] / bands[0, :, 2])),
        float(np.mean(roughness < np.quantile(roughness, 0.1) + np.log(2))),
        float(abs(np.median(np.log(down / across))) / 2),
        float(np.median(np.abs(np.mean(centred**3, axis=1)) / (np.mean(centred**2, axis=1) ** 1.5 + 1e-20))),
    )


def _belief(evidence: float, limits: tuple[float, float]) -> float:
    return float(np.clip((evidence - limits[0]) / (limits[1] - limits[0]), 0, 1))


def _level(sigma: float, channels: int, colour: float, spectrum: tuple[tuple[float, ...], ...] = ()) -> Level:
    """Flat windows hide noise in ``colour``, so it is taken to be at least as strong as in brightness."""
    shares = ((light, *[tint * max(colour, 1)] * (channels - 1)) for light, tint in (_FINE, _COARSE))
    scales = tuple(tuple(sigma * share for share in scale) for scale in shares)
    return Level(sigma, scales, spectrum) if sigma else Level(0.0)
