"""Alike at every brightness."""

import math
from collections.abc import Callable
from dataclasses import replace

from imagery.diagnosis.correlation import correlated_level
from imagery.diagnosis.findings import Diagnosis, Level
from imagery.diagnosis.variation import mean_variance
from imagery.diagnosis.white import Spectra, spectra_of, white_level
from imagery.problems.observation import Observation
from imagery.restoration.noises.base import Noise
from imagery.restoration.task import Task

_BLURRED = 0.6  # of a camera's level, what counts when deblurring: more shows less grain, and sharpens less


class Gaussian(Noise):
    def measure(self, observed: Observation) -> float:
        means = mean_variance(observed.data, observed.known)
        return math.sqrt(means[0]) if means else super().measure(observed)

    def assess(self, task: Task) -> Diagnosis:
        spectra = spectra_of(task.observed.data, task.observed.known) if task.found.sigma is None else None
        return steady(task, spectra, self.measure) if spectra else super().assess(task)


def steady(task: Task, spectra: Spectra, measure: Callable[[Observation], float]) -> Diagnosis:
    """Noise of one level: white, or a camera's if that is clearly stronger.

    In a sharp picture the estimate errs on the low side. A blur leaves no texture to mistake for noise, and
    too little would do more harm than too much, so there it is ``measure``.
    """
    level = correlated_level(task.observed.data, task.observed.known, task.found.compression)
    if task.found.kernel is None:
        white = white_level(spectra.unclipped())
    else:
        white, level = measure(task.observed), replace(level, sigma=_BLURRED * level.sigma)
    level = level if level.sigma > 1.2 * white else Level(white)
    return replace(task.found, sigma=level.sigma, level=level)


CHOICE = Gaussian()
