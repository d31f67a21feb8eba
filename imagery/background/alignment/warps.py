"""Homographies, as 3×3 matrices that take (x, y, 1) of one picture to another."""

from functools import lru_cache

import cv2
import numpy as np

from imagery._runtime import Array, Shape

IDENTITY = np.eye(3)
_ANYWHERE = np.arange(64)[:, None] * np.array([0.7549, 0.5698]) % 1  # points that fill a unit square evenly


def shift(across: float, down: float) -> Array:
    return np.array([[1, 0, across], [0, 1, down], [0, 0, 1]], float)


def in_units(warp: Array, size: float) -> Array:
    """The same warp between grids whose steps are ``size`` times as long."""
    if size == 1 or warp is IDENTITY:
        return warp
    grid = shift((size - 1) / 2, (size - 1) / 2) @ np.diag([size, size, 1])
    return np.linalg.solve(grid, warp @ grid)


def moved(points: Array, warp: Array) -> Array:
    """Where the (N, 2) points go, under a warp or a stack of them. Beyond the horizon is very far."""
    lifted = points @ warp[..., :2].swapaxes(-1, -2) + warp[..., None, :, 2]
    return lifted[..., :2] / np.maximum(lifted[..., 2:], 1e-6)


@lru_cache(16)
def scatter(shape: Shape, count: int = 2) -> Array:
    """``count``² points spread evenly over a picture, from corner to corner. They must not be changed."""
    across, down = np.meshgrid(np.linspace(0, shape[1] - 1, count), np.linspace(0, shape[0] - 1, count))
    return np.column_stack([across.ravel(), down.ravel()])


def within(points: Array, shape: Shape, margin: float = 0) -> Array:
    """Which points lie in a picture."""
    inside = (points >= margin) & (points <= np.subtract(shape[1::-1], 1 + margin))
    return inside[:, 0] & inside[:, 1]


def travel(warp: Array, shape: Shape) -> float:
    """The mean distance by which the points of a picture move."""
    points = scatter(shape, 3)
    return float(np.linalg.norm(moved(points, warp) - points, axis=1).mean())


def bounds(warps: Array, shape: Shape) -> tuple[Array, Array]:
    """The first (x, y) that a picture reaches under the ``warps``, and the one behind the last."""
    corners = moved(scatter(shape), warps).reshape(-1, 2).round().astype(int)
    return corners.min(axis=0), corners.max(axis=0) + 1


def centred(warps: dict[int, Array], shape: Shape) -> tuple[dict[int, Array], Shape]:
    """Warps onto the smallest canvas in which the most central picture is only shifted, and its shape."""
    stack = np.array(list(warps.values()))
    corners = moved(scatter(shape), stack)
    middle = (corners.min(axis=0) + corners.max(axis=0)) / 2
    stack = np.linalg.inv(stack[np.square(corners - middle).sum(axis=(1, 2)).argmin()]) @ stack
    low, high = bounds(stack, shape)
    return dict(zip(warps, shift(*-low) @ stack, strict=True)), tuple((high - low)[::-1].tolist())


def warped(image: Array, warp: Array, shape: Shape, interpolation: int = cv2.INTER_LINEAR) -> Array:
    """Resample an (H, W) or (H, W, C) image. Its border is repeated into what it does not cover."""
    if image.shape[:2] == shape[:2] and np.array_equal(warp, IDENTITY):
        return image
    if image.shape[2:] > (4,):
        parts = np.dsplit(image, image.shape[2])
        return np.dstack([warped(part, warp, shape, interpolation) for part in parts])
    border = cv2.BORDER_REPLICATE
    result = cv2.warpPerspective(image, warp, shape[1::-1], flags=interpolation, borderMode=border)
    return result.reshape(*shape[:2], *image.shape[2:])


def sharpening(warp: Array, shape: Shape) -> tuple[Array, Array]:
    """The taps, across and down, that undo the mean blur of warping onto a picture of this ``shape``.

    Linear interpolation at a fraction f between two pixels blurs with variance f·(1 − f). With that undone it
    is nearly as sharp as cubic interpolation, in a third of its time.
    """
    fractions = moved(_ANYWHERE * shape[1::-1] // 1, np.linalg.inv(warp)) % 1
    across, down = np.outer(np.mean(fractions * (1 - fractions), axis=0) / 2, (-1, 2, -1)) + IDENTITY[1]
    return across, down


def warped_sharply(image: Array, warp: Array, shape: Shape, taps: tuple[Array, Array] | None = None) -> Array:
    """Resample an image, and apply the ``taps`` of its `sharpening`."""
    result = warped(image, warp, shape)
    if result is image:
        return image
    taps = taps or sharpening(warp, shape)
    return cv2.sepFilter2D(result, -1, *taps, borderType=cv2.BORDER_REPLICATE).reshape(result.shape)


def covered(mask: Array, warp: Array, shape: Shape) -> Array:
    """Where a boolean mask lands."""
    return cv2.warpPerspective(mask.view(np.uint8), warp, shape[1::-1], flags=cv2.INTER_NEAREST).view(bool)
