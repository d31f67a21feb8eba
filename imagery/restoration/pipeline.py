"""The way from an array to a restored one."""

import itertools
import time
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from imagery._runtime import Array, Progress, as_float, full_scale, normalised_kernel, part, real_array
from imagery._runtime.psf import sought, sought_size
from imagery.diagnosis.findings import Diagnosis, FoundBlur, Overrules, Refit
from imagery.diagnosis.summary import describe
from imagery.errors import require
from imagery.problems.observation import EXACT, Observation
from imagery.problems.solving import Solver
from imagery.restoration.catalogue import BORDERS, NOISES, PRIORS
from imagery.restoration.noises.base import Noise
from imagery.restoration.options import Options
from imagery.restoration.planes import Units, to_planes
from imagery.restoration.priors.base import Prior, Weighing
from imagery.restoration.task import Task
from imagery.solvers.report import Report

_SEARCH = 0.4  # the share of the progress that estimating a kernel gets


@dataclass(frozen=True, eq=False)
class Restored:
    """A restored ``image``, which ``np.asarray(result)`` also gives, and the ``kernel`` that was undone."""

    image: Array
    report: Report
    kernel: Array | None = None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.image, dtype=dtype) if copy else np.asarray(self.image, dtype=dtype)


class Settled(NamedTuple):
    """What holds for all the blocks of a volume."""

    units: Units
    found: Diagnosis
    chosen: dict[str, Any]


def restore(
    image: Array,
    known: Array | None,
    options: Options,
    progress: Progress | None,
    axes: int = 2,
    settled: Settled | None = None,
) -> Restored:
    """Restore an image from its ``known`` pixels. Any channels follow its ``axes`` spatial axes."""
    prior, noise = look_up(options)
    began, (options, blur) = time.perf_counter(), _with_kernel(image, known, options, progress)
    progress = part(progress, _SEARCH, 1) if blur else progress
    task, units = pose(image, known, options, noise, axes, settled and settled.units)
    if settled:
        task = replace(task, found=settled.found, settled=settled.chosen)
        task.solver.chosen |= settled.chosen
    else:
        task = diagnosed(replace(task, found=replace(task.found, blur=blur)), prior, noise)
    planes, solver, found = noise.remove(task, prior, progress), task.solver, task.found
    del task  # frees the observed planes
    result = units.image(planes)
    if options.exact:  # scaling there and back would round them
        kept = True if known is None else known.reshape(known.shape + (1,) * (image.ndim - axes))
        np.copyto(result, as_float(image), where=kept)
    elif settled and _stays_positive(image, known, options, found):
        np.maximum(result, 0, out=result)
    report = solver.report(
        _parameters(options, found, solver.chosen | {"refined": not prior.convex}), certified=prior.convex
    )
    if progress is not None:
        progress(1.0)
    facts = describe(found, units.span, full_scale(image.dtype) if settled else 0)
    report = replace(report, diagnosis=facts, seconds=time.perf_counter() - began)
    return Restored(result, report, np.ones((1, 1)) if blur and blur.kernel is None else found.kernel)


def _stays_positive(volume: Array, known: Array | None, options: Options, found: Diagnosis) -> bool:
    """Whether only rounding, or a blend of solutions, could have made a value negative."""
    if found.kernel is not None:
        return found.floor is not None and found.floor >= found.zero
    return options.weight is None and (volume if known is None else volume[known]).min() >= 0


def settle(sample: Array, known: Array | None, options: Options, refit: Refit) -> Settled:
    """Diagnose a volume from a sample of it. A blur's weight follows from that; any other is searched for."""
    prior, noise = look_up(options)
    task, units = pose(sample, known, options, noise, 3)
    task = diagnosed(replace(task, found=replace(task.found, refit=refit)), prior, noise)
    if not options.exact and options.weight is None and options.kernel is None:
        noise.remove(task, Weighing(prior), None)
    return Settled(units, task.found, task.solver.chosen)


def _with_kernel(
    image: Array, known: Array | None, options: Options, progress: Progress | None
) -> tuple[Options, FoundBlur | None]:
    """Estimate the kernel, if it is sought. Where there is none, only what else was asked for is done."""
    if not sought(options.kernel):
        return options, None
    from imagery.diagnosis.blind.search import find_blur

    steps, tell = itertools.count(1), part(progress, 0, _SEARCH)  # nobody knows how many there will be
    observed = Observation(to_planes(image, known)[0], known)
    blur = find_blur(observed, sought_size(options.kernel), lambda: tell(1 - 0.96 ** next(steps)))
    if blur.kernel is None and options.only_deblurs:
        return Options(prior=options.prior, fast=options.fast, solver=options.solver, tol=options.tol), blur
    return replace(options, kernel=blur.kernel), blur


def look_up(options: Options) -> tuple[Prior, Noise]:
    """Turn the names into objects. Nothing further in tests a name."""
    prior = PRIORS.load(options.prior)
    prior = prior.of_volumes() if options.spacing is not None and prior.volumes else prior
    return prior.hastened() if options.fast else prior, NOISES.load(options.noise or "auto")


def pose(
    image: Array,
    known: Array | None,
    options: Options,
    noise: Noise,
    axes: int = 2,
    units: Units | None = None,
) -> tuple[Task, Units]:
    """State the image, and what was given of it, in planes."""
    kernel, weight, sigma, border = options.kernel, options.weight, options.sigma, options.border
    require(border in BORDERS, f"unknown border {border!r}; choose from {', '.join(BORDERS)}")
    require(
        kernel is None or weight != 0, "deblurring needs a positive weight; leave it out to have it chosen"
    )
    volume, offset, psf = options.spacing is not None, options.offset, kernel
    require(volume or offset is None, "an offset is for volumes; give the spacing, or leave it out")
    if kernel is not None and not volume:  # a volume's has been checked against the whole
        psf = normalised_kernel(real_array(kernel, "the kernel"), image.shape[:axes])
    solver = Solver(options.solver, options.tol, options.max_iter)
    keep_zero = noise.keeps_zero and not (volume and (weight is None or offset is not None))
    planes, units = to_planes(image, known, solver.dtype, keep_zero=keep_zero, axes=axes, units=units)
    observed = Observation(planes, known, EXACT if options.exact else noise.fidelity, spacing=options.spacing)
    given = Diagnosis(psf, sigma and sigma / units.span**noise.sigma_degree, zero=-units.offset / units.span)
    if offset is not None:
        given = replace(given, offset=given.zero + offset / full_scale(image.dtype) / units.span)
    weight = weight and weight / units.span ** (noise.fidelity.degree - 1)
    task = Task(observed, given, solver, weight, bool(options.isotropic), border == "periodic", units.span)
    return replace(task, overrules=_overrules(options)), units


def _overrules(options: Options) -> Overrules:
    """A weight states the model, so that nothing is added to it unasked."""
    asked = Overrules(*(getattr(options, name) for name in Overrules._fields))
    return asked if options.weight is None else Overrules(asked.compression, *map(bool, asked[1:]))


def diagnosed(task: Task, prior: Prior, noise: Noise) -> Task:
    """Find what is wrong with the picture."""
    if task.observed.fidelity is EXACT:
        return task
    return replace(task, found=noise.diagnose(task, levels=task.weight is None or not prior.convex))


def _parameters(options: Options, found: Diagnosis, chosen: dict[str, Any]) -> dict[str, Any]:
    noise = options.noise if options.noise not in (None, "auto") else found.noise or "gaussian"
    named: dict[str, Any] = {
        "prior": options.prior,
        "fast": bool(options.fast),
        "noise": None if options.exact else noise,
        "isotropic": bool(options.isotropic),
        "border": options.border,
    }
    named |= {"spacing": options.spacing, "offset": options.offset} if options.spacing else {}
    given = {"weight": options.weight, "sigma": options.sigma}
    return (
        named | chosen | {name: chosen.get(name) if value is None else value for name, value in given.items()}
    )
