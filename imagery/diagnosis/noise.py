"""Read the noise level from the image itself.

White Gaussian noise is independent from one cosine of a window to the next. So windows can be chosen for
being flat in their low frequencies and measured in their high ones, and the choice biases nothing.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from imagery._runtime import Array, Shape
from imagery.diagnosis.findings import Level
from imagery.operators.bases import cosine_basis, to_opponent

_WINDOWS = 6000  # sampled from an image of any size, over all its channels
_ENOUGH = 100  # windows that make an estimate
_FLATTEST = 0.3  # the share of windows that is measured
_CORRELATED = 1.2  # white noise has one level at every scale; a camera's grows by more than this per octave
_GROWTH = (1.6, 3.5)  # and from 2 to 4 pixels by at most this: in brightness, in colour
_TEXTURE = 0.05  # detail that varies this much from place to place, of a range of 1, is half texture


class _Detail(NamedTuple):
    levels: Array  # in the flatter half of the image, per opponent channel
    noise_share: float  # near 1 if the detail is faint or alike everywhere, near 0 if it is texture


def estimate_sigma(planes: Array, known: Array | None = None) -> float:
    """Estimate the level of white noise in ``planes`` (C, H, W) from the ``known`` (H, W) pixels."""
    shape = _window_shape(planes.shape[1:], 7)
    windows, seen = _sample(planes, known, shape, _WINDOWS // len(planes))
    complete = seen.all(axis=1)
    if complete.all() or complete.sum() * len(planes) >= 5 * _ENOUGH:
        return _level_of_complete(windows[:, complete].reshape(-1, seen.shape[1]), shape)
    return _level_of_gapped(planes, known)


def estimate_noise(planes: Array, known: Array | None = None, sigma: float | None = None) -> Level:
    """Estimate noise that may be correlated between pixels and channels, in planes whose range is about 1."""
    white = Level(estimate_sigma(planes, known) if sigma is None else sigma)
    details = []
    for scale, growth in ((1, _CORRELATED), (2, _CORRELATED**2), (4, 0)):
        detail = _detail_at(planes, known, scale)
        if detail is None or detail.levels[0] <= growth * white.sigma:
            return white
        details.append(detail)
    (fine, _), (middle, share), (coarse, _) = details
    # A camera's noise levels off towards coarse scales, where texture goes on growing.
    if coarse[0] * fine[0] > middle[0] ** 2 or (coarse[0] > 2.5 * middle[0] and share < 0.5):
        return white
    coarse = np.clip(coarse, middle, np.where(np.arange(len(planes)) == 0, *_GROWTH) * middle)
    # JPEG hides colour noise from flat windows, so it is taken to be as strong as that of the brightness.
    levels = (2 * share * middle.clip(middle[0]), share * coarse.clip(coarse[0]))
    sigma = share * float(np.sqrt(np.mean(coarse**2)))
    if sigma < _CORRELATED * white.sigma:
        return white
    return Level(sigma, tuple(tuple(level.tolist()) for level in levels))


def _window_shape(image: Shape, side: int) -> Shape:
    """About ``side``² pixels, as square as the image allows, and small enough to move about in it."""
    short = min(side, (min(image) + 1) // 2)
    long = min(side * side // short, (max(image) + 1) // 2)
    return (short, long) if image[0] <= image[1] else (long, short)


def _sample(planes: Array, known: Array | None, shape: Shape, count: int) -> tuple[Array, Array]:
    """About ``count`` windows on an even grid, as (C, windows, pixels), and which pixels are known."""
    views = sliding_window_view(planes, shape, axis=(1, 2))
    height, width = views.shape[1:3]
    spacing = max(1.0, np.sqrt(height * width / max(count, 1)))
    down = int(np.clip(height / spacing, 1, max(count, 1)))
    across = int(np.clip(count // down, 1, width))
    # Each row and column of the grid is moved a little, so that it does not lock onto JPEG's blocks.
    rows = ((np.arange(down) + np.arange(down) * 0.618 % 1) * height / down).astype(int)[:, None]
    columns = ((np.arange(across) + np.arange(across) * 0.618 % 1) * width / across).astype(int)
    windows = views[:, rows, columns].reshape(len(planes), down * across, -1)
    if known is None:
        return windows, np.ones(windows.shape[1:], bool)
    return windows, sliding_window_view(known, shape)[rows, columns].reshape(windows.shape[1:])


def _cosines(shape: Shape) -> Array:
    """The cosines of a window as columns, lowest frequency first."""
    frequency = np.add.outer(*(np.arange(side) / side for side in shape)).ravel()
    return np.kron(*map(cosine_basis, shape))[np.argsort(frequency, kind="stable")].T


def _flattest(roughness: Array, share: float) -> Array:
    count = min(len(roughness), max(int(share * len(roughness)), 2 * _ENOUGH))
    return np.argpartition(roughness, count - 1)[:count]


def _prefer(wanted: Array) -> Array:
    """``wanted`` if it leaves a fair share, else everything."""
    return wanted if wanted.mean() >= 0.1 else np.ones_like(wanted)


def _level_of_complete(windows: Array, shape: Shape) -> float:
    pixels = windows.shape[1]
    if pixels < 2:
        return 0.0
    # Borders, captions and burnt-out highlights carry no noise and say nothing of the rest.
    windows = windows[_prefer(np.count_nonzero(windows[:, 1:] == windows[:, :-1], axis=1) < 0.6 * pixels)]
    spectra = (windows - windows[:, :1]) @ _cosines(shape)
    low, high = spectra[:, 1 : (pixels + 1) // 2], spectra[:, (pixels + 1) // 2 :]
    roughness = np.einsum("ij,ij->i", low, low)
    level = _floor_of_spectrum(high[_flattest(roughness, _FLATTEST)])
    # Near black and white, clipping has removed some of the noise.
    brightness = windows[:, 0] + spectra[:, 0] / np.sqrt(pixels)
    free = _prefer((brightness > windows.min() + 2 * level) & (brightness < windows.max() - 2 * level))
    return level if free.all() else _floor_of_spectrum(high[free][_flattest(roughness[free], _FLATTEST)])


def _floor_of_spectrum(samples: Array) -> float:
    """The level of the principal components that noise alone explains; texture stands out above them."""
    count, size = samples.shape
    samples = samples.astype(np.float64)
    variances = np.linalg.eigvalsh(samples.T @ samples / count).clip(0)
    means = np.cumsum(variances) / np.arange(1, size + 1)
    # The Marchenko-Pastur edge, for half as many samples because windows overlap.
    explained = variances <= means * (1 + np.sqrt(2 * size / count)) ** 2
    return float(np.sqrt(means[np.flatnonzero(explained)[-1] if count > 2 * size else -1]))


def _level_of_gapped(planes: Array, known: Array | None) -> float:
    """Fit a few cosines to the known pixels of each window, and measure what is left in the flattest."""
    for side in (5, 7, 12):
        shape = _window_shape(planes.shape[1:], side)
        windows, seen = _sample(planes, known, shape, _WINDOWS // 3)
        basis = _cosines(shape)[:, : min(6, max(1, seen.shape[1] // 4))].astype(np.float64)
        terms = basis.shape[1]
        spare = seen.sum(axis=1) - terms
        if np.mean(spare >= 3) > 0.5:
            break
    usable = spare >= min(3, max(spare.max(), 1))
    if not usable.any():
        return 0.0
    seen, spare = seen[usable], np.tile(spare[usable], len(planes))
    values = np.where(seen, windows[:, usable], 0).astype(np.float64)
    values -= seen * (values.sum(axis=2, keepdims=True) / seen.sum(axis=1, keepdims=True))
    gram = (seen @ (basis[:, :, None] * basis[:, None]).reshape(-1, terms**2)).reshape(-1, terms, terms)
    moments = (values @ basis).transpose(1, 2, 0)
    fitted = (moments * np.linalg.solve(gram + 1e-9 * np.eye(terms), moments)).sum(axis=1).T.ravel()
    total = np.einsum("cij,cij->ci", values, values).ravel()
    noisy = np.flatnonzero(_prefer(total > 1e-14))
    chosen = noisy[_flattest(fitted[noisy], _FLATTEST / 2)]
    return float(np.sqrt(max((total - fitted)[chosen].sum(), 0) / spare[chosen].sum()))


def _detail_at(planes: Array, known: Array | None, scale: int) -> _Detail | None:
    """Measure the detail that is ``scale`` pixels wide, if the image has the room for it."""
    side = 4
    if min(planes.shape[1:]) < 4 * side * scale:
        return None
    windows, seen = _sample(planes, known, (side * scale,) * 2, _WINDOWS // 5)
    complete = seen.all(axis=1)
    if complete.sum() < 2 * _ENOUGH:
        return None
    binning = np.kron(*(np.repeat(np.eye(side, dtype=np.float32), scale, axis=0),) * 2) / scale
    spectra = to_opponent(windows[:, complete] @ (binning @ _cosines((side, side)))) ** 2
    low, high = spectra[0, :, 1:6].sum(axis=1), spectra[:, :, 6:].mean(axis=2)
    noisy = np.flatnonzero(_prefer(high[0] > 1e-12))
    # The divisors are what these quantiles come to for noise of unit variance.
    variances = np.median(high[:, noisy[_flattest(low[noisy], 0.5)]], axis=1) / 0.93
    quiet, busy = np.percentile(high[0, noisy], [10, 75]) / [0.5, 1.4]
    uneven = 1.4 * max(busy - quiet, 0) / (_TEXTURE**2 * len(planes) / 3 + quiet / 4)
    return _Detail(np.sqrt(variances), float(1 / (1 + uneven)))
