"""Total variation of a volume, whose weight differs from voxel to voxel unless one is given."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from imagery._runtime import Array, Progress, part
from imagery.functions import GroupNorm
from imagery.operators.combination import inner
from imagery.operators.smoothing import smoothed
from imagery.problems.base import ImageModel
from imagery.problems.deblurring.canvas import Canvas
from imagery.problems.deblurring.model import Deblurring
from imagery.problems.deblurring.volumes import Following
from imagery.problems.denoising.model import Denoising
from imagery.problems.observation import SQUARED
from imagery.restoration.priors.base import Prior
from imagery.restoration.task import Task
from imagery.restoration.weights import denoising_weight

_STRENGTH = 0.4  # a blur's weight over the noise that it passes: more suits shells, less suits points
_FLAT = 1.5  # the second denoising's weight where the first one is flat, over the first one's
_TOL = 3e-3  # of both: a tighter one changes nothing that can be seen
_DOUBT = 1e-4  # of the noise's energy, what a change has to gain to be taken whole


class VoxelVariation(Prior):
    volumes = True

    def weight(self, task: Task) -> float:
        """Without a blur, the blend is chosen too."""
        found, sigma = task.found, task.found.level.sigma
        if found.kernel is not None:
            variance = _gain(task) / task.observed.curvature or sigma**2
            return _STRENGTH * float(np.linalg.norm(found.kernel)) * variance / sigma
        weight = denoising_weight(task.observed, found.level, task.isotropic, gain=_gain(task))
        if weight:
            task.solver.chosen["blend"] = _blend(task, weight)
        return weight

    def model(self, task: Task, weight: float) -> ImageModel:
        found, kernel = task.found, task.found.kernel
        if kernel is None and not task.periodic:
            return Denoising(task.observed, weight, task.isotropic)
        if task.weight is not None or task.observed.floor is None or kernel is None or kernel.min() < 0:
            return Deblurring(task.canvas, weight, task.isotropic)
        canvas = Canvas(task.observed, kernel, task.periodic, snug=True)
        lowest = found.zero if found.offset is None else max(found.zero, found.offset)
        return Following(canvas, weight * found.level.sigma, task.isotropic, _deviation(task), lowest)

    def solve(self, task: Task, weight: float, progress: Progress | None) -> Array:
        chosen = task.weight is None and task.observed.fidelity is SQUARED
        if not chosen or task.found.kernel is not None or task.periodic:
            return super().solve(task, weight, progress)
        result, *changes = _candidates(task, weight, progress)
        for share, change in zip(task.solver.chosen["blend"], changes, strict=True):
            result += np.float32(share) * change
        return result

    def footprint(self, task: Task) -> int:
        """A volume comes in blocks that fit."""
        return 0


def _gain(task: Task) -> float:
    return 0.0 if task.found.offset is None else (task.found.sigma or 0) ** 2


def _deviation(task: Task) -> Callable[[Array], Array]:
    found, gain = task.found, _gain(task)
    if not gain:
        return lambda values: np.full_like(values, found.level.sigma)
    return lambda values: np.sqrt(gain * np.maximum(values, gain) + found.misfit**2)


def _candidates(task: Task, weight: float, progress: Progress | None) -> list[Array]:
    """A solution, and three changes that may improve it. None of them changes the sum of the values.

    It is the second one: its weights rise with the noise and fall at the first one's edges, and its
    differences run the other way, which evens out their slant.
    """
    observed, mirror = task.observed, (slice(None, None, -1),) * 3
    first = Denoising(observed.cropped(mirror), weight, task.isotropic)
    first.tol = _TOL
    pilot = np.ascontiguousarray(
        first.image(task.solver.fresh().solve(first, part(progress, 0, 0.5)))[:, *mirror]
    )
    noise = _deviation(task)(pilot[0])
    slopes = GroupNorm(1.0, (0, 1)).lengths(first.gradient.apply(pilot)).reshape(noise.shape)
    second = Denoising(
        observed, weight, task.isotropic, _FLAT / task.found.level.sigma * noise**2 / (noise + slopes)
    )
    second.tol = _TOL
    del first, noise, slopes
    result, widths = (
        second.image(task.solve(second, part(progress, 0.5, 1))).copy(),
        1 / np.array(observed.spacing),
    )
    lost = (observed.data - result) * (True if observed.known is None else observed.known)
    return [result, pilot - result, smoothed(result, widths) - result, smoothed(lost, 1.5 * widths)]


def _blend(task: Task, weight: float) -> list[float]:
    """The share of each change that minimises Stein's estimate of the squared error."""
    from scipy.optimize import nnls

    observed, sigma = task.observed, task.found.level.sigma
    data, seen = observed.data, True if observed.known is None else observed.known
    probe = (2 * np.random.default_rng(0).integers(2, size=data.shape) - 1).astype(data.dtype) * seen
    (result, *changes), (_, *nudged) = (
        _candidates(
            replace(task, observed=replace(observed, data=values), solver=task.solver.fresh()), weight, None
        )
        for values in (data, data + 0.1 * sigma * probe)
    )
    probe *= (_gain(task) * data if _gain(task) else sigma**2) / (0.1 * sigma)
    gains = [
        inner(a * seen, data - result) - inner(probe, b - a) for a, b in zip(changes, nudged, strict=True)
    ]
    gram = np.array([[inner(a * seen, b) for a in changes] for b in changes])
    gram += _DOUBT * sigma**2 * data.size * np.eye(3)
    root = np.linalg.cholesky(gram)
    return nnls(root.T, np.linalg.solve(root, gains))[0].clip(0, 1.5).round(3).tolist()
