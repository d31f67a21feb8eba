"""Keeps edges."""

from imagery._runtime import Array, Progress
from imagery.problems.base import ImageModel
from imagery.problems.deblurring.model import Deblurring
from imagery.problems.denoising.model import Denoising
from imagery.problems.observation import SQUARED
from imagery.restoration import voxel_weights
from imagery.restoration.priors.base import Prior
from imagery.restoration.task import Task


class TotalVariation(Prior):
    volumes = True

    def model(self, task: Task, weight: float) -> ImageModel:
        if task.found.kernel is None and not task.periodic:  # then it needs no canvas
            return Denoising(task.observed, weight, task.isotropic)
        if task.observed.spacing:
            return voxel_weights.deblurring_model(task, weight)
        return Deblurring(task.canvas, weight, task.isotropic)

    def weight(self, task: Task) -> float:
        return voxel_weights.weight_of(task) if task.observed.spacing else super().weight(task)

    def solve(self, task: Task, weight: float, progress: Progress | None) -> Array:
        chosen = task.weight is None and task.observed.fidelity is SQUARED
        if task.observed.spacing and chosen and task.found.kernel is None and not task.periodic:
            return voxel_weights.denoised(task, weight, progress)
        return super().solve(task, weight, progress)

    def footprint(self, task: Task) -> int:
        if task.observed.spacing:  # a volume comes in blocks that fit
            return 0
        if task.found.kernel is None and task.observed.fidelity is SQUARED:  # the fused step
            return 5 if task.observed.known is None else 8
        return super().footprint(task)


CHOICE = TotalVariation()
