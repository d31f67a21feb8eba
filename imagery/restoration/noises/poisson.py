"""Photon noise, whose variance is ``gain`` times the value."""

import numpy as np

from imagery._runtime.arrays import Array
from imagery.diagnosis.noise import estimate_sigma


def stabilised(planes: Array, gain: float) -> Array:
    """Anscombe's transform, scaled so that the noise has the deviation ``√gain / 2`` at every brightness."""
    return np.sqrt(np.maximum(planes, 0) + 3 / 8 * gain)


def unstabilised(roots: Array, gain: float) -> Array:
    """The brightness whose `stabilised` noisy values have the mean ``roots``.

    This is the closed form by Mäkitalo and Foi (2011), which stays unbiased at a few photons.
    """
    d = np.maximum(2 * roots / gain**0.5, 1.5**0.5)
    photons = d**2 / 4 + 1.5**0.5 / 4 / d - 11 / 8 / d**2 + 5 / 8 * 1.5**0.5 / d**3 - 1 / 8
    return gain * np.maximum(photons, 0)


def estimate_gain(planes: Array, known: Array | None) -> float:
    """Find the gain whose transform leaves the noise that it should."""
    step = max(1, int(np.sqrt(planes[0].size / 2**20)))  # white noise survives subsampling
    planes, known = planes[:, ::step, ::step], None if known is None else known[::step, ::step]
    gain = 0.0
    for _ in range(3):
        gain = (2 * estimate_sigma(stabilised(planes, gain), known)) ** 2
    return gain
