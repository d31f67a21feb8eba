"""Photon counts.

The variance is ``gain`` times the value, and ``sigma`` is ``√gain``.
"""

import math
from functools import partial

import numpy as np

from imagery._runtime import Array
from imagery.diagnosis.findings import Diagnosis, Level
from imagery.diagnosis.noise import estimate_sigma
from imagery.diagnosis.variation import mean_variance
from imagery.functions import KullbackLeibler
from imagery.problems.observation import Fidelity, Observation
from imagery.restoration.noises.base import Noise
from imagery.restoration.task import Evening


class Poisson(Noise):
    fidelity = Fidelity(KullbackLeibler, 1, lambda mean: 1 / max(mean, 1e-3))
    sigma_degree, keeps_zero = 0.5, True

    def measure(self, observed: Observation) -> float:
        """Find the gain from the mean variance, or else that whose transform leaves the noise it should."""
        if means := mean_variance(observed.data, observed.known):
            return math.sqrt(means[0] / means[1])
        step = max(1, int(np.sqrt(observed.data[0].size / 2**20)))  # white noise survives subsampling
        some, sigma = observed.cropped((slice(None, None, step),) * (observed.data.ndim - 1)), 0.0
        for _ in range(3):
            sigma = 2 * estimate_sigma(stabilised(some.data, sigma**2), some.known)
        return sigma

    def level(self, observed: Observation, sigma: float) -> Level:
        return Level(sigma * math.sqrt(observed.mean))

    def evening(self, found: Diagnosis) -> Evening:
        sigma = found.sigma or 0.0
        return Evening(Level(sigma / 2), *(partial(way, gain=sigma**2) for way in (stabilised, unstabilised)))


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


CHOICE = Poisson()
