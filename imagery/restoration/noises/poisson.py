"""Photon counts.

The variance is ``gain`` times the value, and ``sigma`` is ``√gain``. In a volume the value counts from the
camera's offset.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from imagery._runtime import Array, Progress
from imagery.diagnosis.camera import Camera
from imagery.diagnosis.findings import Diagnosis, Level
from imagery.diagnosis.noise import estimate_sigma
from imagery.diagnosis.variation import mean_variance
from imagery.functions import KullbackLeibler
from imagery.functions.fidelities import SignedCounts
from imagery.problems.observation import SQUARED, Fidelity, Observation
from imagery.restoration.noises import gaussian
from imagery.restoration.noises.base import Noise
from imagery.restoration.priors.base import Prior
from imagery.restoration.task import Evening, Task


class Poisson(Noise):
    fidelity = Fidelity(KullbackLeibler, 1, lambda mean: 1 / max(mean, 1e-3))
    sigma_degree, keeps_zero = 0.5, True
    volumes = True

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

    def assess(self, task: Task) -> Diagnosis:
        if task.observed.spacing is None:
            return super().assess(task)
        return counted(task, gaussian.camera_of(task, photons=True))

    def remove(self, task: Task, prior: Prior, progress: Progress | None) -> Array:
        found, observed = task.found, task.observed
        if observed.spacing is None:
            return super().remove(task, prior, progress)
        offset = found.zero if found.offset is None else found.offset
        origin = offset - ((found.read_noise / found.sigma) ** 2 if found.sigma else 0)  # as if more photons
        floor = None if found.floor is None else found.floor - origin
        light, fidelity = observed.data - origin, SQUARED
        if task.weight is not None or found.kernel is not None:  # else the weights follow the noise
            # Read noise goes below zero, and cutting that off would add light. Above a floor it need not be.
            least = -2 * max(floor or 0, 0) if task.weight is None else 0
            light, fidelity = np.maximum(light, least, out=light), replace(self.fidelity, term=SignedCounts)
        found = replace(found, floor=floor, offset=offset - origin, zero=found.zero - origin)
        above = replace(task.on(light, observed.known, fidelity), found=found)
        return super().remove(above, prior, progress) + origin


def counted(task: Task, camera: Camera) -> Diagnosis:
    """A volume's photon noise, with the ``camera`` that was found unless its offset or its gain is given."""
    found = task.found
    gain = camera.gain if found.sigma is None else found.sigma**2
    offset = (camera.offset if camera.gain else found.zero) if found.offset is None else found.offset
    read = camera.gain * max(offset - camera.offset, 0) if found.sigma is None else 0.0
    level = Level(math.sqrt(gain * max(task.observed.mean - offset, 0) + read))
    return replace(found, noise="poisson", sigma=gain**0.5, level=level, offset=offset, read_noise=read**0.5)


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
