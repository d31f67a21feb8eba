"""Total variation of a volume with no weight given."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from imagery._runtime import Array, Progress, part
from imagery.operators.smoothing import smoothed
from imagery.problems.base import ImageModel
from imagery.problems.deblurring.canvas import Canvas
from imagery.problems.deblurring.volumes import AboveFloor, Following
from imagery.problems.denoising.model import Denoising
from imagery.restoration.task import Task

_STRENGTH = 0.4  # the weight over the noise that the kernel passes: more suits shells, less suits points


def deblurring_weight(task: Task) -> float:
    """For a squared fidelity, as `Prior.weight` has it."""
    found, sigma = task.found, task.found.level.sigma
    variance = sigma**2 if found.offset is None else (found.sigma or 0) ** 2 / task.observed.curvature
    return _STRENGTH * float(np.linalg.norm(found.kernel)) * max(variance, 1e-12) / sigma


def deblurring_model(task: Task, weight: float) -> ImageModel:
    kernel, floor = task.found.kernel, task.observed.floor
    if task.weight is not None or floor is None or kernel is None or kernel.min() < 0:
        return AboveFloor(task.canvas, weight, task.isotropic)
    canvas = Canvas(task.observed, kernel, task.periodic, snug=True)
    return Following(canvas, weight * task.found.level.sigma, task.isotropic, _deviation(task))


def _deviation(task: Task) -> Callable[[Array], Array]:
    found = task.found
    if found.offset is None:
        return lambda values: np.full_like(values, found.level.sigma)
    gain = (found.sigma or 0) ** 2
    return lambda values: np.sqrt(gain * np.maximum(values, gain) + found.misfit**2)


def denoised(task: Task, weight: float, progress: Progress | None) -> Array:
    model = Denoising(task.observed, weight, task.isotropic)
    return model.image(task.solve(model, progress))
