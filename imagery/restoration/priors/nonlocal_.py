"""Keeps edges, slopes and texture."""

from functools import partial

import numpy as np

from imagery._runtime import Array, Progress, part
from imagery.patches.denoising import refine_denoised
from imagery.patches.refinement import refine_compressed, refine_restored
from imagery.patches.rounds import has_patches
from imagery.problems.base import ImageModel
from imagery.problems.deblurring.canvas import DataStep
from imagery.problems.deblurring.model import Deblurring
from imagery.problems.observation import EXACT, SQUARED
from imagery.restoration.priors.tv import CHOICE as CONVEX
from imagery.restoration.priors.tv import TotalVariation
from imagery.restoration.task import Evening, Task

# A blurred JPEG's errors look like detail to the groups: more removes its ripples, and texture.
_ROUNDED = 1.6
_MARGIN = 16  # a patch at a cut has half as many to choose from, and is hardly worse for it
_PILOT_TOL = 1e-2  # tighter takes longer, for a solution that is only refined


class Nonlocal(TotalVariation):
    """The TV solution, refined by groups of similar patches."""

    convex = volumes = False

    def __init__(self, fast: bool = False) -> None:
        self.fast = fast

    def hastened(self) -> "Nonlocal":
        return Nonlocal(fast=True)

    def model(self, task: Task, weight: float) -> ImageModel:
        model = super().model(task, weight)
        model.tol = _PILOT_TOL
        return model

    def footprint(self, task: Task) -> int:
        return 16 if _only_noisy(task) and task.observed.fidelity is SQUARED else 30

    def margin(self, task: Task) -> int:
        if task.found.kernel is not None:
            return max(_MARGIN, *task.found.kernel.shape)
        return _MARGIN if _only_noisy(task) else super().margin(task)

    def solve(self, task: Task, weight: float, progress: Progress | None) -> Array:
        if task.observed.fidelity is EXACT or task.found.level.sigma == 0:
            return super().solve(task, weight, progress)
        if not _only_noisy(task) or task.found.level.bounded:
            return (_compressed if _only_noisy(task) else _by_data_steps)(task, weight, progress, self.fast)
        level, there, back = task.evening or Evening(task.found.level, np.asarray, np.asarray)
        noisy = pilot = there(_single(task.observed.data))
        if _asks_for_convex_stage(task) or not has_patches(noisy):
            pilot = there(_single(super().solve(task, weight, None)))
        return back(refine_denoised(noisy, level.sigma, level.scales, pilot, progress, self.fast))

    def fill(self, task: Task, missing: Array, progress: Progress | None) -> Array:
        from imagery.restoration.holes.filling import fill_holes

        convex_fill = partial(self.convex_fill, task)
        return fill_holes(_single(task.observed.data), missing, convex_fill, progress, self.fast)


def _only_noisy(task: Task) -> bool:
    return task.found.kernel is None and task.observed.known is None


def _asks_for_convex_stage(task: Task) -> bool:
    """Plain denoising is as good without one, and has fewer kernels to compile."""
    settings = task.weight, task.solver.method, task.solver.tol, task.solver.max_iter
    return any(setting is not None for setting in settings)


def _compressed(task: Task, weight: float, progress: Progress | None, fast: bool) -> Array:
    start = _single(CONVEX.solve(task, weight, part(progress, 0, 0.1)))
    return refine_compressed(
        start,
        lambda x, penalty: task.observed.term.prox(x, 1 / penalty),
        task.found.level.sigma,
        part(progress, 0.1, 1),
        fast,
    )


def _by_data_steps(task: Task, weight: float, progress: Progress | None, fast: bool) -> Array:
    model = Deblurring(task.canvas, weight, task.isotropic)
    if task.observed.floor is None:  # lights and stars need all the iterations to reach their height
        model.tol = _PILOT_TOL
    step, curvature = DataStep(model.canvas), task.observed.curvature
    sigma = task.found.level.sigma * (_ROUNDED if task.found.level.bounded else 1)
    start = _single(model.on_canvas(task.solve(model, part(progress, 0, 0.2))))
    refined = refine_restored(
        start, lambda x, penalty: step(x, penalty * curvature), sigma, part(progress, 0.2, 1), fast
    )
    return model.canvas.cropped(refined)


def _single(planes: Array) -> Array:
    return planes.astype(np.float32, copy=False)


CHOICE = Nonlocal()
