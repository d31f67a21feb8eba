"""How the light changes over the sampled frames: the time side of the low-rank background."""

import math
from typing import Any

import numpy as np

from imagery._runtime import Array
from imagery.background.cells.grid import cell_size, quantile
from imagery.background.cells.levels import DARK
from imagery.background.learning.regression import regress
from imagery.background.rpca import rpca
from imagery.solvers.report import Report

_MOST_COURSES = 4  # more follow more lamps, and cost an image each
_PROBES = 2500  # more see smaller lights, and slow every frame
_TOL = 2e-3  # only the courses are kept, and they settle early
# With τ = 1/√(share·entries), a pattern is cheaper as low rank once it covers that share of the matrix.
_LIGHTING_SHARE = 0.03
_FAINTEST_COURSE = 0.003  # lower follows subtler light, and noise
_WIDESPREAD_COURSE = 0.012  # lower levels more light, and large objects with it
TRUSTED_MISFIT = 0.01  # lower ignores fainter objects, and fits to fewer cells
_REWEIGHTINGS = 5  # more shut objects out better, at a pass over the sample each


def probe(planes: Array) -> Array:
    """An even scatter of cells, as ``(..., C, cells)``: enough to tell the light by."""
    step = cell_size(planes.shape[-2:], _PROBES)
    top, left = (min(step, side) // 2 for side in planes.shape[-2:])
    return planes[..., top::step, left::step].reshape(*planes.shape[:-2], -1)


def find_gains(frames: Array) -> Array:
    """The exposure and white balance (T, C) of each frame, relative to the usual ones."""
    values = np.abs(probe(frames)) + DARK
    ratios = np.moveaxis(values / quantile(values), -1, 0)
    return np.nan_to_num(quantile(ratios), nan=1.0)


def find_courses(
    probes: Array, clear: Array, noise: float, weight: float | None, tol: float | None, **solving: Any
) -> tuple[Array, Array, Report]:
    """Solve model (8.2) on those of the frames' `probe` cells that are ``clear``.

    Returns the low-rank part's courses in time (T, K), of unit variance, and for each whether it is
    widespread: plain to see in a third of the scene, as light is and an object is not.
    """
    matrix = probes.reshape(len(probes), -1).T
    observed = np.tile(probe(clear), probes.shape[1]).T
    if not observed.any():  # all is foreground, or the probes fall between the observed pixels
        matrix, observed = np.zeros_like(matrix), np.ones_like(observed)
    if weight is None:
        weight = 1 / math.sqrt(_LIGHTING_SHARE * matrix.size)
    # Centring keeps the plate, which dwarfs every change, out of the nuclear norm.
    centre = np.nan_to_num(quantile(np.where(observed, matrix, np.nan).T))
    result = rpca(
        np.where(observed, matrix - centre[:, None], 0),
        observed=observed,
        weight=weight,
        tol=_TOL if tol is None else tol,
        **solving,
    )
    changes = result.low_rank - result.low_rank.mean(axis=1, keepdims=True)
    most = min(_MOST_COURSES, len(probes) // 4)
    courses = np.linalg.eigh((changes.T @ changes).astype(float))[1][:, ::-1][:, :most]
    patterns = changes @ courses / math.sqrt(len(probes))
    kept = np.sqrt(np.mean(patterns**2, axis=0)) > max(_FAINTEST_COURSE, noise / math.sqrt(len(probes)))
    reach = np.quantile(np.abs(patterns), 2 / 3, axis=0)
    return (
        (courses[:, kept] * math.sqrt(len(probes))).astype(np.float32),
        reach[kept] > _WIDESPREAD_COURSE,
        result.report,
    )


def level(frames: Array, courses: Array) -> None:
    """Take the light that follows ``courses`` out of the frames, in place, by least absolute deviations."""
    if not courses.size:
        return
    count, channels = frames.shape[:2]
    seen = ~np.isnan(frames[:, 0])
    values = np.ascontiguousarray(np.moveaxis(np.nan_to_num(frames), 1, -1))
    weights = seen.astype(np.float32)
    for _ in range(_REWEIGHTINGS):
        basis = np.nan_to_num(regress(values, np.ones((count, channels)), courses, weights))
        basis = np.ascontiguousarray(np.moveaxis(basis, -1, 1))
        for time, course in enumerate(courses):
            misfit = np.abs(frames[time] - basis[0] - np.tensordot(course, basis[1:], 1)).mean(axis=0)
            weights[time] = np.nan_to_num(1 / (1 + misfit / TRUSTED_MISFIT))
    for frame, course in zip(frames, courses, strict=True):
        frame -= np.tensordot(course, basis[1:], 1)
