"""Found from the picture and its file."""

import math
from dataclasses import replace

import numpy as np

from imagery._runtime import Array, Progress
from imagery.diagnosis.compression import code_of
from imagery.diagnosis.correlation import coarse_level
from imagery.diagnosis.examination import mended
from imagery.diagnosis.findings import Diagnosis, Level
from imagery.diagnosis.hot_pixels import DENSE, find_hot_pixels
from imagery.diagnosis.variation import find_variation
from imagery.diagnosis.white import spectra_of, white_level
from imagery.restoration.catalogue import NOISES
from imagery.restoration.noises import gaussian, impulse, jpeg
from imagery.restoration.noises.base import Noise
from imagery.restoration.priors.base import Prior
from imagery.restoration.task import Task

_COARSE_STEPS = 2.0  # in codes: compression of a higher level reshapes the noise, and hides some
_HIDDEN = 1.4  # times the compression's level, what it adds to noise that shows through it


class Auto(Noise):
    """Hot pixels or impulses; then compression; then noise that varies, or is white, or is a camera's."""

    def assess(self, task: Task) -> Diagnosis:
        if task.found.sigma is not None or task.weight is not None or task.observed.data.ndim != 3:
            return gaussian.CHOICE.assess(task)
        data, known, asked = task.observed.data, task.observed.known, task.overrules.hot_pixels
        hot = None if asked is False else find_hot_pixels(data, known, 0.0, bool(asked))
        if hot is not None and len(hot[0]) > DENSE * data.size:
            return impulse.CHOICE.assess(task)
        found = replace(task.found, hot=hot, compression=jpeg.compression_of(task))
        return _noise_in(replace(task, observed=mended(task.observed, found), found=found))

    def remove(self, task: Task, prior: Prior, progress: Progress | None) -> Array:
        return NOISES.load(task.found.noise or "gaussian").remove(task, prior, progress)


def _noise_in(task: Task) -> Diagnosis:
    data, found = task.observed.data, task.found
    if (spectra := spectra_of(data, task.observed.known)) is None:
        return _beside_compression(gaussian.CHOICE.assess(task), len(data))
    coarse = (
        found.compression is not None and found.compression.sigma > _COARSE_STEPS * found.compression.code
    )
    if variation := None if coarse else find_variation(spectra):
        deviations = variation.of(spectra.means, spectra.places)
        evened = white_level(spectra.unclipped(black=False).over(deviations / deviations.mean()))
        sigma = float(np.sqrt(np.mean(deviations**2))) if found.kernel is not None else evened.sigma
        return replace(found, sigma=sigma, level=Level(sigma), variation=variation)
    found = gaussian.steady(task, spectra, coarse) if found.kernel is None else gaussian.CHOICE.assess(task)
    if found.kernel is None and found.level.sigma < 0.5 * (
        code_of(data[:, :256]) or 0
    ):  # rounding would undo it
        found = replace(found, sigma=0.0, level=Level(0.0))
    return _beside_compression(found, len(data))


def _beside_compression(found: Diagnosis, channels: int) -> Diagnosis:
    """Compression is the whole story, unless noise shows through it."""
    compression, level = found.compression, found.level
    if compression is None:
        return found
    if level.sigma < compression.sigma:
        return replace(found, noise="jpeg", sigma=compression.sigma, level=Level(compression.sigma))
    sigma = math.hypot(level.sigma, (_HIDDEN if level.scales else 0) * compression.sigma)
    return replace(found, sigma=sigma, level=coarse_level(sigma, channels) if level.scales else Level(sigma))


CHOICE = Auto()
