"""How the light changes over the sampled frames: the time side of the low-rank background."""

import math
from typing import Any

import cv2
import numpy as np

from imagery._runtime import Array
from imagery.background.cells.grid import blur, brightness, each, probe, probe_columns
from imagery.background.cells.levels import DARK
from imagery.background.cells.statistics import quantile, weighted_quantile
from imagery.background.changes.edges import kept_edges
from imagery.background.learning.regression import regress
from imagery.background.rpca import rpca
from imagery.solvers.report import Report

_MOST_COURSES = 4  # more follow more lamps, and cost an image each
_ROUGHEST = 0.7  # of a pattern's steps, over its size, both squared; 2 is white noise
_GAPS = (1, 4, 13, 29)  # between the frames of a pair
_GAIN_RIDGE = 1e-5  # a frame that shares no edges with another keeps the usual exposure
_KEPT, _DOUBT = 0.4, -0.03  # the share of its edges that an uncovered place keeps; a bare one counts as such
_TOL = 2e-3  # only the courses are kept, and they settle early
# With τ = 1/√(share·entries), a pattern is cheaper as low rank once it covers that share of the matrix.
_LIGHTING_SHARE = 0.03
_FAINTEST_COURSE = 0.003  # lower follows subtler light, and noise
_WIDESPREAD_COURSE = 0.012  # lower levels more light, and large objects with it
TRUSTED_MISFIT = 0.01  # lower ignores fainter objects, and fits to fewer cells
_REWEIGHTINGS = 5  # more shut objects out better, at a pass over the sample each


def find_gains(frames: Array) -> tuple[Array, Array]:
    """The exposure and white balance (T, C) of each frame, and the cells (T, h, w) that seem uncovered.

    Frames are compared in pairs, and only where both show the same edges. So neither a crowd nor the lack of
    one view that all share matters.
    """
    count = len(frames)
    pairs = [(time, time + gap) for gap in _GAPS for time in range(count - gap)]
    values = np.log(np.abs(probe(frames)) + DARK)
    grays = each(brightness, frames)
    kept, say = each(lambda pair: np.array(kept_edges(grays[pair[0]], grays[pair[1]])), pairs).swapaxes(0, 1)
    system, ratios = _GAIN_RIDGE * np.eye(count), np.zeros(frames.shape[:2])
    best = np.full((count, kept.shape[1]), -1.0, np.float32)
    for (one, other), weights, votes in zip(pairs, kept**4 * say + 1e-4, say * (kept - _KEPT), strict=True):
        ratio = values[one] - values[other]
        if (seen := ~np.isnan(ratio[0])).any():
            weight, both = weights[seen].sum() / seen.size, [one, other]
            system[np.ix_(both, both)] += weight * np.array([[1, -1], [-1, 1]])
            ratios[both] += weight * np.outer([1, -1], weighted_quantile(ratio[:, seen], weights[seen]))
            best[both] = np.maximum(best[both], np.where(seen, votes, -1))
    gains = np.linalg.solve(system, ratios)
    votes = blur(best.reshape(count, -1, probe_columns(frames.shape)), 1.5)
    uncovered = each(lambda plane: cv2.resize(plane, frames.shape[:1:-1]) > _DOUBT, votes)
    return np.exp(gains - np.median(gains, axis=0)).astype(np.float32), uncovered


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
    grid = probes.shape[1], -1, probe_columns(clear.shape)
    kept &= np.array([_is_smooth(pattern.reshape(grid)) for pattern in patterns.T], bool)
    reach = np.quantile(np.abs(patterns), 2 / 3, axis=0)
    return (
        (courses[:, kept] * math.sqrt(len(probes))).astype(np.float32),
        reach[kept] > _WIDESPREAD_COURSE,
        result.report,
    )


def _is_smooth(pattern: Array) -> bool:
    """Whether neighbouring probes go together, as they do under light and not under waves or particles."""
    roughness = max(np.square(np.diff(pattern, axis=axis)).sum() for axis in (1, 2))
    return bool(roughness < _ROUGHEST * np.square(pattern).sum())


def level(frames: Array, courses: Array, uncovered: Array) -> None:
    """Take the light that follows ``courses`` out of the frames, in place, by least absolute deviations."""
    if not courses.size:
        return
    count, channels = frames.shape[:2]
    seen = ~np.isnan(frames[:, 0])
    values = np.ascontiguousarray(np.moveaxis(np.nan_to_num(frames), 1, -1))
    trust = seen * np.where(uncovered, np.float32(1), np.float32(0.05))
    weights = trust.copy()
    for _ in range(_REWEIGHTINGS):
        basis = np.nan_to_num(regress(values, np.ones((count, channels)), courses, weights))
        basis = np.ascontiguousarray(np.moveaxis(basis, -1, 1))
        for time, course in enumerate(courses):
            misfit = brightness(np.abs(frames[time] - basis[0] - np.tensordot(course, basis[1:], 1)))
            weights[time] = np.nan_to_num(trust[time] / (1 + misfit / TRUSTED_MISFIT))
    for frame, course in zip(frames, courses, strict=True):
        frame -= np.tensordot(course, basis[1:], 1)
