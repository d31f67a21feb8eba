"""Noise whose level depends on the brightness, the channel or the place.

Windows are grouped by brightness, and then by place. A group has a say only if its flattest windows hold
white noise, so that texture is not taken for a rise in the level.
"""

from typing import NamedTuple

import numpy as np

from imagery._runtime import Array
from imagery.diagnosis.findings import BRIGHTNESS, Variation
from imagery.diagnosis.white import BANDS, LOW, Spectra, spectra_of

# Groups of brightness, and of place each way: more follow more closely, on fewer windows.
_BINS, _TILES = 12, 6
_FEWEST = 24  # windows in a group
_WHITE = 1.45  # the most that a group's bands may differ in variance: more hears more groups, and texture
_BARE = 2.0  # a place with more coarse detail than this times its noise may be rough, and not noisy
_GRAIN = 0.035  # of the contrast: pictures' own grain varies up to this level, so lower levels count as equal
_HEARD, _LAWFUL = 0.6, 0.13  # looser limits find the noise of busier pictures, and take film grain for it
_UNEVEN = 1.35  # the ratio of levels from which evening them out gains more than their errors cost
_UNEVEN_PLACES = 1.6  # likewise; a rough area can pass for a noisier one


def find_variation(spectra: Spectra) -> Variation | None:
    """None if the noise is alike everywhere."""
    grain, curves = _GRAIN * spectra.contrast, _curves(spectra[spectra.cut[0].max(axis=0) < 0.3].unclipped())
    if curves is None:
        return None
    by_brightness = curves.lawful and _ratio(curves.reached, grain) > _UNEVEN
    if by_brightness:  # the zeros of photon counts are no clipping
        spectra = spectra.unclipped(black=False)
        curves = _curves(spectra) or curves
        deviations = curves.deviations
    else:
        spectra, deviations = spectra.unclipped(), np.full_like(curves.deviations, np.median(curves.reached))
    found = Variation(deviations)
    expected = found.at(spectra.means)
    places = _places(spectra.over(expected))
    if places is not None and _ratio(places * np.median(expected), grain) > _UNEVEN_PLACES:
        return Variation(deviations, places)
    return found if by_brightness else None


def _ratio(levels: Array, grain: float) -> float:
    return float(np.hypot(levels.max(), grain) / np.hypot(levels.min(), grain))


def _variance(
    spectra: Spectra, group: Array, channels: slice, coarse: float = np.inf
) -> tuple[float, float] | None:
    """The noise's variance in some ``channels`` and their brightness, if the group shows white noise.

    Its low frequencies may have up to ``coarse`` times that variance.
    """
    if group.sum() < _FEWEST:
        return None
    flat = spectra.flattest(0.3, _FEWEST, group)
    own, total = flat.cosines[channels], flat.cosines.sum(axis=0)
    others = (total - own) / max(len(flat.cosines) - 1, 1)  # what a channel shares with these is texture
    bands = np.array([np.mean(own[..., band] * (own - others)[..., band]) for band in BANDS])
    chance = 1 + 3 / np.sqrt(4 * own.shape[1])
    energies = np.square(own[..., np.concatenate(BANDS)]).mean(axis=(0, 2))
    steady = np.quantile(energies, 0.8) < 3 * np.quantile(energies, 0.2)
    steady &= energies.mean() < 2 * bands.mean()  # a sensor's channels are independent, and a film's are not
    steady &= np.mean(own[..., LOW[3:]] ** 2) < coarse * max(bands.mean(), 1e-30)
    if not (steady and 0 < bands.max() < _WHITE * chance * bands.min()):
        return None
    return float(bands[1:].mean()), float(flat.means[channels].mean())


class _Curves(NamedTuple):
    deviations: Array  # of each channel, at each `BRIGHTNESS`
    reached: Array  # those that were measured
    lawful: bool  # whether most windows had a say, and agree on smooth curves as a sensor's would


def _curves(spectra: Spectra) -> _Curves | None:
    curves, reached, errors, heard = [], [], [], 0
    for channel, means in enumerate(spectra.means):
        bins = np.digitize(means, np.linspace(0, 1, _BINS + 1)[1:-1] ** 2 * means.max(initial=0))
        groups = [_variance(spectra, bins == index, slice(channel, channel + 1)) for index in range(_BINS)]
        heard += int(np.isin(bins, [index for index, point in enumerate(groups) if point]).sum())
        if not (points := [point for point in groups if point]):
            return None
        variances, brightness = np.array(points).T
        curve = np.interp(BRIGHTNESS, brightness, variances)
        if len(points) > 1:  # photon noise goes on rising past the last group, and falling before the first
            slope = max(np.polyfit(brightness, variances, 1, w=1 / np.sqrt(variances))[0], 0)
            curve += slope * (BRIGHTNESS - BRIGHTNESS.clip(brightness[0], brightness[-1]))
            curve = np.maximum(curve, variances.min() / 2)
        if len(points) > 2:
            law = np.polyfit(brightness, variances, 1 if len(points) < 6 else 2, w=1 / variances)
            errors += np.abs(np.polyval(law, brightness) / variances - 1).tolist()
        curves.append(np.sqrt(curve))
        reached += np.sqrt(variances).tolist()
    lawful = heard > _HEARD * spectra.means.size and np.mean(errors or 0) < _LAWFUL
    return _Curves(np.array(curves), np.array(reached), bool(lawful))


def _places(spectra: Spectra) -> Array | None:
    """The level in each tile. One that has no say gets that of its neighbours."""
    tiles = np.ravel_multi_index(tuple((spectra.places * _TILES).astype(int)), (_TILES, _TILES))
    points = {index: _variance(spectra, tiles == index, slice(None), _BARE) for index in range(_TILES**2)}
    heard = {index: point[0] for index, point in points.items() if point}
    if len(heard) < _TILES**2 // 3:
        return None
    grid = np.indices((_TILES, _TILES)).reshape(2, -1)
    nearness = np.exp(-2.5 * np.square(grid[:, :, None] - grid[:, None, [*heard]]).sum(axis=0) ** 0.5)
    return np.exp(nearness @ np.log([*heard.values()]) / 2 / nearness.sum(axis=1)).reshape(_TILES, _TILES)


def mean_variance(planes: Array, known: Array | None) -> tuple[float, float] | None:
    """The mean variance of noise that varies, and the mean brightness. Its flattest part would mislead."""
    spectra = spectra_of(planes, known)
    if spectra is None or (variation := find_variation(spectra)) is None:
        return None
    return float(np.mean(variation.of(spectra.means, spectra.places) ** 2)), float(spectra.means.mean())
