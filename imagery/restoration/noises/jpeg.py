"""Rounded cosines, by the file's tables or those that the picture shows."""

from dataclasses import replace

import numpy as np

from imagery._runtime import Array, Progress
from imagery.diagnosis.compression import find_compression, of_quality
from imagery.diagnosis.examination import mended
from imagery.diagnosis.findings import Diagnosis, Level
from imagery.diagnosis.jpeg import Compression
from imagery.errors import ImageryError
from imagery.restoration.blocks import as_stored, stored_planes
from imagery.restoration.noises.base import Noise
from imagery.restoration.priors.base import Prior
from imagery.restoration.task import Task

_WEIGHT = 0.52  # of the prior, per unit of the level: more hides blocks better, and fine texture


class Jpeg(Noise):
    stated_by_weight = False

    def assess(self, task: Task) -> Diagnosis:
        if (compression := compression_of(task)) is None:
            raise ImageryError(
                "no JPEG grid shows in this picture; give its quality, with compression= or --jpeg-quality"
            )
        sigma = compression.sigma if task.found.sigma is None else task.found.sigma
        return replace(
            task.found, noise="jpeg", compression=compression, sigma=sigma, level=Level(sigma, bounded=True)
        )

    def remove(self, task: Task, prior: Prior, progress: Progress | None) -> Array:
        found, channels = task.found, len(task.observed.data)
        if found.kernel is not None or found.compression is None:
            return super().remove(task, prior, progress)
        level = replace(found.level, sigma=found.level.sigma * channels**0.5)  # it is mostly in brightness
        weight = _WEIGHT * level.sigma if task.weight is None else task.weight
        task.solver.chosen["sigma"] = found.level.sigma * task.span
        observed = as_stored(mended(task.observed, found), found.compression, found.zero)
        planes = prior.restore(
            replace(task, observed=observed, found=replace(found, level=level), weight=weight), progress
        )
        return np.tensordot(np.linalg.inv(stored_planes(channels)).astype(planes.dtype), planes, 1)


def compression_of(task: Task) -> Compression | None:
    """The compression that the caller or the file tells, or that the picture shows."""
    data, known, told = task.observed.first_guess, task.observed.known, task.overrules.compression
    if told is False or len(data) not in (1, 3):
        return None
    if isinstance(told, Compression):
        return find_compression(data, known, replace(told, code=told.code / task.span))
    found = find_compression(data, known)
    return found if told is None or told is True else of_quality(data, int(told), found)


CHOICE = Jpeg()
