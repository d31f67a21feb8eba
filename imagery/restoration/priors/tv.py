"""Keeps edges."""

from imagery.problems.base import ImageModel
from imagery.problems.deblurring.model import Deblurring
from imagery.problems.denoising.model import Denoising
from imagery.problems.observation import SQUARED
from imagery.restoration.priors._voxels import VoxelVariation
from imagery.restoration.priors.base import Prior
from imagery.restoration.task import Task


class TotalVariation(Prior):
    volumes = True

    def of_volumes(self) -> Prior:
        return VoxelVariation()

    def model(self, task: Task, weight: float) -> ImageModel:
        if task.found.kernel is None and not task.periodic:  # then it needs no canvas
            return Denoising(task.observed, weight, task.isotropic)
        return Deblurring(task.canvas, weight, task.isotropic)

    def footprint(self, task: Task) -> int:
        if task.found.kernel is None and task.observed.fidelity is SQUARED:  # the fused step
            return 5 if task.observed.known is None else 8
        return super().footprint(task)


CHOICE = TotalVariation()
