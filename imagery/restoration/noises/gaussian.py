"""Alike at every brightness."""

import math
from dataclasses import replace

from imagery.diagnosis.camera import Camera, find_camera
from imagery.diagnosis.correlation import correlated_level
from imagery.diagnosis.findings import Diagnosis, Level
from imagery.diagnosis.variation import mean_variance
from imagery.diagnosis.white import Spectra, spectra_of, white_level
from imagery.problems.observation import Observation
from imagery.restoration.noises.base import Noise
from imagery.restoration.task import Task


class Gaussian(Noise):
    volumes = True

    def measure(self, observed: Observation) -> float:
        means = mean_variance(observed.data, observed.known)
        return math.sqrt(means[0]) if means else super().measure(observed)

    def assess(self, task: Task) -> Diagnosis:
        """A blur leaves no texture to mistake for noise. Otherwise the estimate errs on the low side."""
        if task.found.sigma is None and task.observed.spacing:
            return even(task, camera_of(task))
        sharp = task.found.sigma is None and task.found.kernel is None
        spectra = spectra_of(task.observed.data, task.observed.known) if sharp else None
        return steady(task, spectra) if spectra else super().assess(task)


def camera_of(task: Task, photons: bool = False) -> Camera:
    """The law of a volume's noise."""
    return find_camera(task.observed.data[0], task.observed.known, task.found.kernel is not None, photons)


def even(task: Task, camera: Camera) -> Diagnosis:
    return replace(task.found, sigma=camera.sigma, level=Level(camera.sigma))


def steady(task: Task, spectra: Spectra) -> Diagnosis:
    """Noise of one level: white, or a camera's if that is clearly stronger."""
    white = Level(white_level(spectra.unclipped()))
    coarse = correlated_level(task.observed.data, task.observed.known, task.found.compression)
    level = coarse if coarse.sigma > 1.2 * white.sigma else white
    return replace(task.found, sigma=level.sigma, level=level)


CHOICE = Gaussian()
