"""The law of a volume's noise.

A camera's variance grows in proportion to the value above its offset. Read noise acts like a few photons
more, so it is counted as a lower offset, which is all that the data can tell and all that the model needs.
"""

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from imagery._runtime import Array, Shape
from imagery.operators.bases import cosine_basis

_BINS, _WINDOWS, _FEWEST = 12, 2000, 24  # groups of brightness, and the most and the fewest windows in one
_WINDOW = (3, 4, 4)
_SURVEYED = 2**18  # windows whose brightness is looked at
_CALM = 2.5  # times the noise's variance, what a window's coarser patterns may have and still count
_WHITE = 1.35  # the same for a group's mean: more hears more groups, and takes detail for noise
_RISE = 0.3  # the least share of the bright parts' variance that photons have to explain


class Camera(NamedTuple):
    """The variance is ``gain·(value − offset)``, and ``sigma²`` on average. With no gain it is even."""

    sigma: float
    gain: float = 0.0
    offset: float = 0.0


def find_camera(volume: Array, known: Array | None, blurred: bool, photons: bool = False) -> Camera:
    """Measure a volume (Z, Y, X) that may be ``blurred``. With ``photons``, a gain is known to exist."""
    if blurred:
        return _camera(volume, known, True, False, photons)
    # Texture passes for noise among the cosines, and edges among the learnt patterns. Both only add to it.
    both = (_camera(volume, known, learnt, True, photons) for learnt in (False, True))
    return min(both, key=lambda camera: (camera.gain, camera.sigma))


def _camera(volume: Array, known: Array | None, learnt: bool, sharp: bool, photons: bool) -> Camera:
    shape = tuple(np.minimum(volume.shape, _WINDOW if learnt else 3).tolist())
    if np.prod(shape) < 4 or not (groups := list(_by_brightness(volume, known, shape))):
        return Camera(0.0)
    windows, shares = zip(*groups, strict=True)
    patterns = _patterns(shape, [group[: len(group) // 2] for group in windows if learnt])
    windows = tuple(group[len(group) // 2 * learnt :] for group in windows)  # the examples are too calm
    levels, variances, whiteness, counts = np.transpose([_measured(group, patterns) for group in windows])
    heard = (whiteness < _WHITE) & (variances > 0) & (counts >= _FEWEST)
    if not heard.any():
        return Camera(float(np.sqrt(variances.min())))
    weights, mean = heard * np.array(shares), float(levels @ shares)
    usual, usual_level = (float(np.average(values, weights=weights)) for values in (variances, levels))
    gain, base = _line(levels[heard], variances[heard], counts[heard])
    if sharp and levels[heard].max() < (levels[0] + 0.2 * np.ptp(levels)):  # bright parts are all edges
        gain = max(gain, _gain_by_skew(windows[np.argmax(weights)]))
        base = usual - gain * usual_level
    if gain * np.ptp(levels) < _RISE * (base + gain * levels[-1]):
        if not photons:
            return Camera(usual**0.5)
        gain, base = (gain, base) if gain > 0 else (usual / max(usual_level, 1e-6), 0.0)
    offset = min(-base / gain, float(levels[0] - variances[0] / gain / 4))
    return Camera(float(np.sqrt(gain * max(mean - offset, 0))), gain, offset)


def window_means(volume: Array, shape: Shape) -> Array:
    """The mean of each window of ``shape`` that lies within the volume."""
    for axis, side in enumerate(shape):
        volume = reduce(np.add, np.moveaxis(sliding_window_view(volume, side, axis), -1, 0))
    return volume / np.float32(np.prod(shape))


def _by_brightness(volume: Array, known: Array | None, shape: Shape) -> Iterator[tuple[Array, float]]:
    """Groups of windows, each with its share of the volume."""
    means = window_means(volume, shape)
    places = np.arange(0, means.size, (means.size // _SURVEYED) * 2 + 1)
    if known is not None:
        places = places[window_means(known.astype(np.float32), shape).ravel()[places] > 0.99]
    values = means.ravel()[places]
    if len(places) < _FEWEST:
        return
    low, high = values.min(), np.partition(values, -_FEWEST)[-_FEWEST]
    bins = np.minimum(np.sqrt((values - low) / max(high - low, 1e-12)) * _BINS, _BINS - 1).astype(np.uint8)
    for index in range(_BINS):
        chosen = places[bins == index]
        if len(chosen) >= _FEWEST:
            some = np.unravel_index(chosen[:: 1 + len(chosen) // _WINDOWS], means.shape)
            yield (
                sliding_window_view(volume, shape)[some].reshape(len(some[0]), -1),
                len(chosen) / len(places),
            )


def _patterns(shape: Shape, examples: list[Array]) -> Array:
    """Orthonormal patterns of a window as columns, from those that a scene shows least.

    They are its finest cosines. Enough ``examples`` tell better which half of all patterns it lacks.
    """
    order = np.argsort(-reduce(np.add.outer, map(np.arange, shape)).ravel(), kind="stable")
    cosines = reduce(np.kron, map(cosine_basis, shape))[order[:-1]].T
    if sum(map(len, examples)) < 10 * len(order):
        return cosines
    spectra = [((group - group[:, :1]) @ cosines).astype(float) for group in examples]
    covariance = sum(group.T @ group / (np.mean(group[:, :8] ** 2) + 1e-20) / len(group) for group in spectra)
    parities = np.indices(shape).reshape(3, -1).T[order[:-1]] % 2
    covariance *= (parities[:, None] == parities).all(axis=2)  # as if their mirror images were examples too
    return (cosines @ np.linalg.eigh(covariance)[1][:, : len(order) // 2]).astype(np.float32)


def _measured(windows: Array, patterns: Array) -> tuple[float, float, float, int]:
    """Of the calm windows: their brightness, their variance, the coarser patterns' over that, their count."""
    energies, fine = np.square((windows - windows[:, :1]) @ patterns), max(patterns.shape[1] // 4, 1)
    finest, coarser = energies[:, :fine].mean(axis=1), energies[:, fine:].mean(axis=1)
    calm = coarser <= np.quantile(coarser, 0.25)
    for _ in range(3):
        calm = coarser <= max(_CALM * finest[calm].mean(), coarser.min())
    variance = float(finest[calm].mean())
    return float(windows[calm].mean()), variance, float(coarser[calm].mean()) / (variance or 1), calm.sum()


def _line(levels: Array, variances: Array, counts: Array) -> tuple[float, float]:
    """The slope and the intercept. Groups that stray, as clipped ones do, count for less."""
    if len(levels) < 3:
        return 0.0, float(np.average(variances, weights=counts))
    fitted, errors = variances, np.hypot(1.5 / np.sqrt(counts), 0.03)
    for _ in range(4):
        misses = (variances / fitted - 1) / errors
        line = np.polyfit(levels, variances, 1, w=1 / (fitted * errors * np.hypot(1, misses / 2)))
        fitted = np.maximum(np.polyval(line, levels), variances / 3)
    return float(line[0]), float(line[1])


def _gain_by_skew(windows: Array) -> float:
    """The third cumulant of photon counts is their variance times the gain. Zero unless it is clear."""
    size, spread = windows.shape[1], windows - windows.mean(axis=1, keepdims=True)
    second, third = np.mean(spread**2, axis=1), np.mean(spread**3, axis=1) * size / (size - 2)
    calm = second < 5 * np.median(second)
    clear = calm.any() and third[calm].mean() > 4 * third[calm].std() / np.sqrt(calm.sum())
    return float(third[calm].mean() / second[calm].mean()) if clear else 0.0
