"""Read the noise level from the image itself.

White Gaussian noise is independent from one cosine of a window to the next. So windows can be chosen for
being flat in their low frequencies and measured in their high ones, and the choice biases nothing.
"""

import numpy as np

from imagery._runtime import Array, Shape
from imagery.diagnosis.windows import ENOUGH, cosines, flattest, sample, window_shape

_WINDOWS = 6000  # sampled from an image of any size, over all its channels
_FLATTEST = 0.3  # the share of windows that is measured


def estimate_sigma(planes: Array, known: Array | None = None) -> float:
    """Estimate the level of white noise in ``planes`` (C, H, W) from the ``known`` (H, W) pixels."""
    shape = window_shape(planes.shape[1:], 7)
    windows, seen = sample(planes, known, shape, _WINDOWS // len(planes))
    complete = seen.all(axis=1)
    if complete.all() or complete.sum() * len(planes) >= 5 * ENOUGH:
        return _level_of_complete(windows[:, complete].reshape(-1, seen.shape[1]), shape)
    return _level_of_gapped(planes, known)


def _prefer(wanted: Array) -> Array:
    """``wanted`` if it leaves a fair share, else everything."""
    return wanted if wanted.mean() >= 0.1 else np.ones_like(wanted)


def _level_of_complete(windows: Array, shape: Shape) -> float:
    pixels = windows.shape[1]
    if pixels < 2:
        return 0.0
    # Borders, captions and burnt-out highlights carry no noise and say nothing of the rest.
    windows = windows[_prefer(np.count_nonzero(windows[:, 1:] == windows[:, :-1], axis=1) < 0.6 * pixels)]
    spectra = (windows - windows[:, :1]) @ cosines(shape)
    low, high = spectra[:, 1 : (pixels + 1) // 2], spectra[:, (pixels + 1) // 2 :]
    roughness = np.einsum("ij,ij->i", low, low)
    level = floor_of_spectrum(high[flattest(roughness, _FLATTEST)])
    # Near black and white, clipping has removed some of the noise.
    brightness = windows[:, 0] + spectra[:, 0] / np.sqrt(pixels)
    free = _prefer((brightness > windows.min() + 2 * level) & (brightness < windows.max() - 2 * level))
    return level if free.all() else floor_of_spectrum(high[free][flattest(roughness[free], _FLATTEST)])


def floor_of_spectrum(samples: Array) -> float:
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
        shape = window_shape(planes.shape[1:], side)
        windows, seen = sample(planes, known, shape, _WINDOWS // 3)
        basis = cosines(shape)[:, : min(6, max(1, seen.shape[1] // 4))].astype(np.float64)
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
    chosen = noisy[flattest(fitted[noisy], _FLATTEST / 2)]
    return float(np.sqrt(max((total - fitted)[chosen].sum(), 0) / spare[chosen].sum()))
