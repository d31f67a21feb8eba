"""A bounded sample of small windows, so that examining a picture costs the same at any size."""

from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from imagery._runtime import Array, Shape
from imagery.operators.bases import cosine_basis

ENOUGH = 100  # windows that make an estimate; fewer let smaller areas speak, with more chance in it


def window_shape(image: Shape, side: int) -> Shape:
    """About ``side``² pixels, as square as the image allows, and small enough to move about in it."""
    short = min(side, (min(image) + 1) // 2)
    long = min(side * side // short, (max(image) + 1) // 2)
    return (short, long) if image[0] <= image[1] else (long, short)


def corners(image: Shape, shape: Shape, count: int) -> tuple[Array, Array]:
    """The rows and the columns at which about ``count`` windows start, on an even grid."""
    height, width = (size - side + 1 for size, side in zip(image, shape, strict=True))
    spacing = max(1.0, np.sqrt(height * width / max(count, 1)))
    down = int(np.clip(height / spacing, 1, max(count, 1)))
    across = int(np.clip(count // down, 1, width))
    # Each row and column of the grid is moved a little, so that it does not lock onto JPEG's blocks.
    rows = ((np.arange(down) + np.arange(down) * 0.618 % 1) * height / down).astype(int)[:, None]
    columns = ((np.arange(across) + np.arange(across) * 0.618 % 1) * width / across).astype(int)
    return np.repeat(rows, across), np.tile(columns, down)


def sample(planes: Array, known: Array | None, shape: Shape, count: int) -> tuple[Array, Array]:
    """The windows at `corners`, as (C, windows, pixels), and which pixels are known."""
    rows, columns = corners(planes.shape[1:], shape, count)
    windows = sliding_window_view(planes, shape, axis=(1, 2))[:, rows, columns].reshape(
        len(planes), len(rows), -1
    )
    if known is None:
        return windows, np.ones(windows.shape[1:], bool)
    return windows, sliding_window_view(known, shape)[rows, columns].reshape(windows.shape[1:])


def cosines(shape: Shape) -> Array:
    """The cosines of a window as columns, lowest frequency first."""
    frequency = np.add.outer(*(np.arange(side) / side for side in shape)).ravel()
    return np.kron(*map(cosine_basis, shape))[np.argsort(frequency, kind="stable")].T


def flattest(roughness: Array, share: float) -> Array:
    count = min(len(roughness), max(int(share * len(roughness)), 2 * ENOUGH))
    return np.argpartition(roughness, count - 1)[:count]


def busiest(
    planes: Array, side: int, count: int, known: Array | None = None, *, apart: bool = False
) -> list[tuple[slice, slice]]:
    """Of windows up to ``side`` wide that overlap by half, or lie ``apart``, those of most contrast."""
    shape = np.minimum(planes.shape[1:], side)
    starts = (
        np.linspace(
            0, size - length, min(round(size / length) if apart else 2 * size // length - 1, 16)
        ).astype(int)
        for size, length in zip(planes.shape[1:], shape, strict=True)
    )
    windows = [(slice(y, y + shape[0]), slice(x, x + shape[1])) for y, x in product(*starts)]

    def contrast(window: tuple[slice, slice]) -> float:
        some = planes[:, *window][:, :: max(side // 32, 1), :: max(side // 32, 1)].sum(axis=0)
        whole = 1.0 if known is None else known[window].mean() ** 4
        return float(whole * (np.abs(np.diff(some, axis=0)).sum() + np.abs(np.diff(some, axis=1)).sum()))

    return sorted(windows, key=contrast, reverse=True)[:count]
