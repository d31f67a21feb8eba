"""Found from the picture and its file."""

from dataclasses import replace

import numpy as np

from imagery._runtime import Array, Progress
from imagery.diagnosis.compression import code_of
from imagery.diagnosis.examination import mended
from imagery.diagnosis.findings import Diagnosis, Level, Variation
from imagery.diagnosis.hot_pixels import find_hot_pixels, has_impulses
from imagery.diagnosis.jpeg import Compression
from imagery.diagnosis.paper import find_print
from imagery.diagnosis.variation import find_variation
from imagery.diagnosis.white import Spectra, spectra_of, white_level
from imagery.restoration.catalogue import NOISES
from imagery.restoration.noises import gaussian, impulse, jpeg, poisson
from imagery.restoration.noises.base import Noise
from imagery.restoration.priors.base import Prior
from imagery.restoration.task import Task

_RESHAPING = 2.0  # in codes: compression of a higher level hides how the noise varies
_GRAINIER = 1.5  # how much noisier than its paper a print has to be, to be measured alone
_ADDED = 1.2  # in codes: stronger white noise was added after any compression, which leaves none


class Auto(Noise):
    """Hot pixels or impulses; then compression; then noise that varies, or is white, or is a camera's."""

    volumes = True

    def assess(self, task: Task) -> Diagnosis:
        if task.observed.spacing and task.found.sigma is None and task.weight is None:
            camera = gaussian.camera_of(task)
            return poisson.counted(task, camera) if camera.gain else gaussian.even(task, camera)
        if task.found.sigma is not None or task.weight is not None or task.observed.data.ndim != 3:
            return gaussian.CHOICE.assess(task)
        data, known, asked = task.observed.data, task.observed.known, task.overrules.hot_pixels
        if asked is not False and has_impulses(data, known):
            return impulse.CHOICE.assess(task)
        hot = None if asked is False else find_hot_pixels(data, known, bool(asked))
        found = replace(task.found, hot=hot, compression=jpeg.compression_of(task))
        task = replace(task, observed=mended(task.observed, found), found=found)
        if print_ := find_print(task.observed.data, known):
            found = _noise_in(replace(task, observed=replace(task.observed, known=print_.area)))
            if found.level.sigma > _GRAINIER * print_.paper_sigma:
                return found
        return _noise_in(task)

    def remove(self, task: Task, prior: Prior, progress: Progress | None) -> Array:
        return NOISES.load(task.found.noise or "gaussian").remove(task, prior, progress)


def _noise_in(task: Task) -> Diagnosis:
    data, compression = task.observed.data, task.found.compression
    spectra = spectra_of(data, task.observed.known)
    reshaped = compression and compression.sigma > _RESHAPING * compression.code
    if spectra and not reshaped and (variation := find_variation(spectra)):
        return _varying(task.found, spectra, variation)
    sharp = task.found.kernel is None
    found = gaussian.steady(task, spectra) if spectra and sharp else Noise().assess(task)
    if compression:  # it is the whole story, unless noise shows through it
        from_file = isinstance(task.overrules.compression, Compression)
        enough = (
            compression.sigma if from_file or found.level.scales or not sharp else _ADDED * compression.code
        )
        if found.level.sigma < enough:
            return replace(
                found, noise="jpeg", sigma=compression.sigma, level=Level(compression.sigma, bounded=True)
            )
    if sharp and found.level.sigma < 0.5 * (code_of(data[:, :256]) or 0):  # rounding would undo its removal
        return replace(found, sigma=0.0, level=Level(0.0))
    return found


def _varying(found: Diagnosis, spectra: Spectra, variation: Variation) -> Diagnosis:
    """Without a blur, any doubt that the evened noise is white lowers it everywhere."""
    deviations = variation.of(spectra.means, spectra.places)
    sigma = usual = float(np.sqrt(np.mean(deviations**2)))
    if found.kernel is None:
        sigma = min(white_level(spectra.unclipped(black=False).over(deviations / usual)), usual)
    variation = replace(variation, deviations=variation.deviations * sigma / usual)
    return replace(found, sigma=sigma, level=Level(sigma), variation=variation if sigma else None)


CHOICE = Auto()
