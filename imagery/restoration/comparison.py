"""Several solvers on one image's model, followed through time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from imagery import metrics
from imagery._runtime import Array, Progress, as_float
from imagery.diagnosis.findings import Overrules
from imagery.errors import ImageryError, require
from imagery.problems.base import ImageModel
from imagery.problems.cartoon_texture.model import CartoonTexture
from imagery.problems.solving import Solver
from imagery.restoration.decomposition import default_radius
from imagery.restoration.exposure import exposed
from imagery.restoration.interface import missing_pixels
from imagery.restoration.options import Options
from imagery.restoration.pipeline import diagnosed, look_up, pose
from imagery.restoration.planes import Units, to_planes
from imagery.solvers import State
from imagery.solvers.catalogue import parse
from imagery.solvers.report import Report

_PLAIN: dict[str, Any] = {"noise": "gaussian", **dict.fromkeys(Overrules._fields, False)}  # the papers' model
_CHECK_EVERY = 5  # more often draws smoother curves, and slows the fused steps


@dataclass(frozen=True, eq=False)
class Course:
    """A model in the units of its planes."""

    name: str
    model: ImageModel
    units: Units
    objective_unit: float


@dataclass(frozen=True)
class Lap:
    """One solver's run. ``snr`` has a value for each record of the report's history."""

    solver: str
    report: Report
    snr: tuple[float, ...]


def restoration_course(image: Array, mask: Array | None, options: Options) -> Course:
    """The convex model that `denoise`, `deblur` or `inpaint` would solve."""
    options = options if mask is not None and options.exact else replace(options, **_PLAIN)
    (prior, noise), known = look_up(options), None if mask is None else ~missing_pixels(image, mask)
    require(prior.convex, "solvers are compared on a convex model; choose --prior tv or tgv")
    task, units = pose(image, known, options, noise)
    task = diagnosed(task, prior, noise)
    weight = 1.0 if options.exact else prior.weighed(task if options.kernel is None else exposed(task))
    if weight == 0:
        raise ImageryError(
            "the image has no noise to remove, so the solvers have nothing to do; give a weight"
        )
    job = {(0, 0): "denoising", (1, 0): "deblurring", (0, 1): "inpainting", (1, 1): "deblur-inpainting"}
    name = f"{options.prior.upper()} {job[options.kernel is not None, mask is not None]}"
    return Course(name, prior.model(task, weight), units, task.unit)


def decomposition_course(image: Array, weight: float | None, limits: Solver) -> Course:
    """The plain cartoon-texture model."""
    planes, units = to_planes(image, dtype=limits.dtype)
    model = CartoonTexture(
        planes, tau=planes[0].size / weight if weight else None, radius=default_radius(planes)
    )
    return Course("cartoon-texture", model, units, units.span)


def race(
    course: Course, solvers: Sequence[str], limits: Solver, truth: Array | None, progress: Progress
) -> list[Lap]:
    """Run each solver. Without ``truth``, SNR is measured against a solution to a tenth of the tolerance."""
    model = course.model
    methods = [parse(solver) or model.fastest for solver in solvers]
    for method in methods:  # refuses what does not fit, and keeps compilation out of the times
        model.run(method, 0, 1)
    tol, max_iter = model.tol if limits.tol is None else limits.tol, limits.max_iter or model.max_iter
    if truth is None:
        truth = course.units.image(model.image(Solver(tol=tol / 10).solve(model)))
    reference, laps = as_float(truth), []
    snr: list[float] = []

    def measure(state: State) -> None:
        snr.append(metrics.snr(reference, course.units.image(model.image(state))))

    for solver, method in zip(solvers, methods, strict=True):
        snr.clear()
        report = model.run(method, tol, max_iter, callback=measure, check_every=_CHECK_EVERY)[1]
        laps.append(Lap(solver, report.rescaled(course.objective_unit), tuple(snr)))
        progress(len(laps) / len(methods))
    return laps
