"""Alike at every brightness."""

from dataclasses import replace

from imagery.diagnosis.findings import Diagnosis
from imagery.diagnosis.noise import estimate_noise
from imagery.restoration.noises.base import Noise
from imagery.restoration.task import Task


class Gaussian(Noise):
    def diagnose(self, task: Task) -> Diagnosis:
        found, observed = super().diagnose(task), task.observed
        if task.found.sigma is None and found.kernel is None and found.sigma:
            level = estimate_noise(observed.data, observed.known, found.sigma)  # it may be correlated
            return replace(found, sigma=level.sigma, level=level)
        return replace(found, sigma=found.level.sigma)


CHOICE = Gaussian()
