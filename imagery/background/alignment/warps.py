"""Homographies, as 3×3 matrices that take (x, y, 1) of one picture to another."""

from collections.abc import Iterable

import cv2
import numpy as np

from imagery._runtime import Array, Shape

IDENTITY = np.eye(3)
_TOLERANCES = (2.0, 1.4, 1.0, 0.8)  # cells; the misfit at which a point loses its say, fit after fit
_AGREEING = 0.5  # cells
# The ways in which a homography's eight numbers can differ from a similarity's.
_DISTORTIONS = np.array([[1, 0, 0, 0, -1, 0, 0, 0], [0, 1, 0, 1, 0, 0, 0, 0], *np.eye(8)[6:]])
# Where the points leave it open, a fit distorts by about 1/500, and turns or zooms by about 1/30.
_STIFFNESS = 500**2 * _DISTORTIONS.T @ _DISTORTIONS + 30**2 * np.diag([1, 1, 0.1, 1, 1, 0.1, 0, 0])


def shift(across: float, down: float) -> Array:
    return np.array([[1, 0, across], [0, 1, down], [0, 0, 1]], float)


def in_units(warp: Array, size: float) -> Array:
    """The same warp between grids whose steps are ``size`` times as long."""
    grid = shift((size - 1) / 2, (size - 1) / 2) @ np.diag([size, size, 1])
    return np.linalg.solve(grid, warp @ grid)


def moved(points: Array, warp: Array) -> Array:
    """Where the (N, 2) points go. Those that pass the horizon go very far."""
    lifted = points @ warp[:, :2].T + warp[:, 2]
    return lifted[:, :2] / np.maximum(lifted[:, 2:], 1e-6)


def scatter(shape: Shape, count: int = 2) -> Array:
    """``count``² points spread evenly over a picture, from corner to corner."""
    across, down = np.meshgrid(np.linspace(0, shape[1] - 1, count), np.linspace(0, shape[0] - 1, count))
    return np.column_stack([across.ravel(), down.ravel()])


def within(points: Array, shape: Shape, margin: float = 0) -> Array:
    """Which points lie in a picture."""
    return ((points >= margin) & (points <= np.subtract(shape[1::-1], 1 + margin))).all(axis=1)


def travel(warp: Array, shape: Shape) -> float:
    """The mean distance by which the points of a picture move."""
    points = scatter(shape, 3)
    return float(np.linalg.norm(moved(points, warp) - points, axis=1).mean())


def bounds(warps: Iterable[Array], shape: Shape) -> tuple[Array, Array]:
    """The first (x, y) that pictures of this shape reach, and the one behind the last."""
    corners = np.concatenate([moved(scatter(shape), warp) for warp in warps]).round().astype(int)
    return corners.min(axis=0), corners.max(axis=0) + 1


def centred(warps: dict[int, Array], shape: Shape) -> tuple[dict[int, Array], Shape]:
    """Warps onto the smallest canvas in which the most central picture is only shifted, and its shape."""
    corners = np.array([moved(scatter(shape), warp) for warp in warps.values()])
    middle = (corners.min(axis=0) + corners.max(axis=0)) / 2
    home = np.linalg.inv(list(warps.values())[np.square(corners - middle).sum(axis=(1, 2)).argmin()])
    low, high = bounds((home @ warp for warp in warps.values()), shape)
    return {key: shift(*-low) @ home @ warp for key, warp in warps.items()}, tuple(
        (high - low)[::-1].tolist()
    )


def warped(image: Array, warp: Array, shape: Shape, interpolation: int = cv2.INTER_CUBIC) -> Array:
    """Resample an (H, W) or (H, W, C) image. Its border is repeated into what it does not cover."""
    if image.shape[:2] == shape[:2] and np.array_equal(warp, IDENTITY):
        return image
    if image.shape[2:] > (4,):
        return np.dstack(
            [warped(part, warp, shape, interpolation) for part in np.dsplit(image, image.shape[2])]
        )
    result = cv2.warpPerspective(
        image, warp, shape[1::-1], flags=interpolation, borderMode=cv2.BORDER_REPLICATE
    )
    return result.reshape(*shape[:2], *image.shape[2:])


def covered(mask: Array, warp: Array, shape: Shape) -> Array:
    """Where a boolean mask lands."""
    return cv2.warpPerspective(mask.view(np.uint8), warp, shape[1::-1], flags=cv2.INTER_NEAREST).view(bool)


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
    design = np.zeros((len(ours), 2, 8))
    design[:, 0, :2] = design[:, 1, 3:5] = ours
    design[:, 0, 2] = design[:, 1, 5] = 1
    design[:, :, 6:] = -theirs[:, :, None] * ours[:, None]
    shapes = certainties / np.trace(certainties, axis1=1, axis2=2)[:, None, None]
    sure = (certainties @ design).reshape(-1, 8).T
    ridge, warp = _STIFFNESS * size**-2, start

    def misfits() -> Array:
        errors = moved(sources, warp) - targets
        return np.einsum("ni,nij,nj->n", errors, shapes, errors)

    for tolerance in _TOLERANCES:
        weighted = sure * np.square(np.maximum(1 - misfits() / tolerance**2, 0)).repeat(2)
        numbers = np.linalg.solve(
            weighted @ design.reshape(-1, 8) + ridge, weighted @ theirs.ravel() + ridge @ IDENTITY.flat[:8]
        )
        warp = np.linalg.solve(centring, np.append(numbers, 1).reshape(3, 3) @ centring)
    return warp, misfits() < _AGREEING**2
