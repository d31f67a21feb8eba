"""Fit a warp to pairs of points, of which many may be wrong."""

import cv2
import numpy as np

from imagery._runtime import Array
from imagery.background.alignment.warps import IDENTITY, moved, shift

_TOLERANCES = (2.0, 1.2, 0.8)  # cells; the misfit at which a point loses its say, fit after fit
_AGREEING = 0.5  # cells
# The ways in which a homography's eight numbers can differ from a similarity's.
_DISTORTIONS = np.array([[1, 0, 0, 0, -1, 0, 0, 0], [0, 1, 0, 1, 0, 0, 0, 0], *np.eye(8)[6:]])
# Where the points leave it open, a fit distorts by about 1/500, and turns or zooms by about 1/30.
_STIFFNESS = 500**2 * _DISTORTIONS.T @ _DISTORTIONS + 30**2 * np.diag([1, 1, 0.1, 1, 1, 0.1, 0, 0])


def rough_warp(sources: Array, targets: Array, tolerance: float) -> tuple[Array, int]:
    """The similarity that the most pairs of points agree on, by RANSAC, and how many they are."""
    if len(sources) >= 3:
        similarity, agreeing = cv2.estimateAffinePartial2D(
            sources, targets, ransacReprojThreshold=tolerance, maxIters=1000, refineIters=0
        )
        if similarity is not None and 0.2 < np.linalg.det(similarity[:, :2]) < 5:
            return np.vstack([similarity, IDENTITY[2]]), int(agreeing.sum())
    return IDENTITY, 0


def fit_warp(sources: Array, targets: Array, certainties: Array, start: Array) -> tuple[Array, Array]:
    """Bend ``start`` to a homography by reweighted least squares. Also tell which points agree with it.

    ``certainties`` are the 2×2 inverse covariances of the points, so one on an edge counts only across it.
    """
    size = max(float(np.ptp(targets, axis=0).max()), 1) / 2
    centring = np.diag([1 / size, 1 / size, 1]) @ shift(*-targets.mean(axis=0))
    ours, theirs = moved(sources, centring), moved(targets, centring)
    design: Array = np.zeros((len(ours), 2, 8))
    design[:, 0, :2] = design[:, 1, 3:5] = ours
    design[:, 0, 2] = design[:, 1, 5] = 1
    design[:, :, 6:] = -theirs[:, :, None] * ours[:, None]
    shapes = certainties * (size**2 / (certainties[:, 0, 0] + certainties[:, 1, 1]))[:, None, None]
    sure, design = (certainties @ design).reshape(-1, 8).T, design.reshape(-1, 8)
    ridge, warp = _STIFFNESS / size**2, centring @ start @ np.linalg.inv(centring)

    def misfits() -> Array:
        across, down = (moved(ours, warp) - theirs).T
        return across * (across * shapes[:, 0, 0] + 2 * down * shapes[:, 0, 1]) + down**2 * shapes[:, 1, 1]

    for tolerance in _TOLERANCES:
        weighted = sure * np.square(np.maximum(1 - misfits() / tolerance**2, 0)).repeat(2)
        numbers = np.linalg.solve(
            weighted @ design + ridge, weighted @ theirs.ravel() + ridge @ IDENTITY.flat[:8]
        )
        warp = np.append(numbers, 1).reshape(3, 3)
    return np.linalg.solve(centring, warp @ centring), misfits() < _AGREEING**2
