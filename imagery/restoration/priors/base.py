"""What every prior provides, and the way through tiles and holes that they share."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import partial

import numpy as np

from imagery._runtime import Array, Progress
from imagery.errors import OptionError
from imagery.problems.base import ImageModel
from imagery.problems.observation import EXACT, Window
from imagery.restoration import weights
from imagery.restoration.task import Task
from imagery.restoration.tiles import blended, in_tiles

_WHOLE_IMAGE = 2**19  # pixels up to which filling does not look for the holes first, which costs an import


class Prior(ABC):
    """A prior that is not ``convex`` refines its model's solution, and needs the noise's level for it.

    With ``volumes`` it has a form for three axes.
    """

    convex = True
    volumes = False

    @abstractmethod
    def model(self, task: Task, weight: float) -> ImageModel:
        """The convex model."""

    def of_volumes(self) -> "Prior":
        """Its form for three axes."""
        return self

    def hastened(self) -> "Prior":
        """This prior at its quick setting."""
        raise OptionError("fast is a setting of the nonlocal prior; choose that prior, or leave fast out")

    def weight(self, task: Task) -> float:
        """The weight for a squared fidelity. By default it is that of total variation."""
        observed, found = task.observed, task.found
        if found.kernel is None:
            return weights.denoising_weight(observed, found.level, task.isotropic, search=self.convex)
        return weights.deblurring_weight(observed, found.kernel, found.level.sigma)

    def footprint(self, task: Task) -> int:
        """How many copies of the planes `solve` holds."""
        return 30

    def margin(self, task: Task) -> int:
        """How many pixels the effect of a cut reaches. More hides seams better, and solves more twice."""
        return 32 + (0 if task.found.kernel is None else max(task.found.kernel.shape))

    def solve(self, task: Task, weight: float, progress: Progress | None) -> Array:
        """Restore planes that fit into memory."""
        model = self.model(task, weight)
        if task.weight is None and task.solver.tol is None and task.solver.method is None:
            model.hasten()
        return model.image(task.solve(model, progress))

    def weighed(self, task: Task) -> float:
        """The weight that was given, or else this prior's."""
        if task.weight is not None:
            weight = task.weight
        elif "weight" in task.settled:
            weight = task.settled["weight"] * task.span / task.unit
        else:
            weight = self.weight(task) * task.observed.curvature
        task.solver.chosen["weight"] = weight * task.unit / task.span
        return weight

    def restore(self, task: Task, progress: Progress | None) -> Array:
        """Restore planes of any size."""
        observed = task.observed
        if observed.fidelity is not EXACT and (weight := self.weighed(task)):
            return self._by_area(task, weight, progress)
        if observed.known is None:
            return observed.data
        return self.fill(task.on(observed.data, observed.known, EXACT), ~observed.known, progress)

    def fill(self, task: Task, missing: Array, progress: Progress | None) -> Array:
        """Inpaint with the known pixels as a constraint."""
        if missing.size <= _WHOLE_IMAGE or task.periodic or missing.ndim != 2:
            return self._in_tiles(task, 1.0, progress)
        from imagery.restoration.holes.windows import fill_in_place

        task.solver.notes.append(
            "Solved in windows around the holes; the objective is the sum of the windows'."
        )
        return fill_in_place(
            task.observed.data * ~missing, missing, partial(self.convex_fill, task), progress
        )

    def convex_fill(self, task: Task, planes: Array, missing: Array, progress: Progress | None) -> Array:
        piece = task.on(np.ascontiguousarray(planes, task.solver.dtype), ~missing, EXACT)
        return self._in_tiles(piece, 1.0, progress).astype(planes.dtype, copy=False)

    def _by_area(self, task: Task, weight: float, progress: Progress | None) -> Array:
        """Give each area its own kernel, if the blur varies."""
        if not (blur := task.found.blur) or not blur.kernels:
            return self._in_tiles(task, weight, progress)
        kernels = iter(blur.kernels)

        def solve(window: Window, progress: Progress | None) -> Array:
            found = replace(task.found, kernel=next(kernels))
            area = replace(task, observed=task.observed.cropped(window), found=found, periodic=False)
            return self._in_tiles(area, weight, progress)

        margin = max(32, *(max(kernel.shape) for kernel in blur.kernels))
        return blended(solve, task.observed.data, blur.grid, margin, progress)

    def _in_tiles(self, task: Task, weight: float, progress: Progress | None) -> Array:
        whole = task.observed

        def solve(window: Window, progress: Progress | None) -> Array:
            piece = replace(task, observed=whole.cropped(window))
            if piece.observed.known is not None and not piece.observed.known.any():
                return whole.first_guess[:, *window]
            if piece.observed.data.shape != whole.data.shape:  # a tile does not wrap around
                piece, task.solver.chosen["border"] = replace(piece, periodic=False), "free"
            return self.solve(piece, weight, progress)

        footprint, margin = self.footprint(task), self.margin(task)
        return in_tiles(solve, whole.data, task.solver, progress, footprint=footprint, margin=margin)


class Weighing(Prior):
    """Stands in for a prior when only its weight is wanted, on the planes that a noise hands it."""

    def __init__(self, prior: Prior) -> None:
        self.prior = prior

    def model(self, task: Task, weight: float) -> ImageModel:
        return self.prior.model(task, weight)

    def restore(self, task: Task, progress: Progress | None) -> Array:
        self.prior.weighed(task)
        return task.observed.data
