"""Large images, solved in overlapping tiles that are blended into each other."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import reduce

import numpy as np
from numpy.typing import DTypeLike

from imagery._runtime import Array, Progress, Shape, part, seams
from imagery.problems.observation import Window
from imagery.problems.solving import Solver
from imagery.restoration.planes import WORKING_MEMORY

Fades = tuple[Array, ...]

_TILE_PIXELS = 2**20  # larger tiles overlap less, and fall out of the processor's cache


def _bytes_per_pixel(planes: Array, solver: Solver, footprint: int) -> int:
    return footprint * (1 if solver.method is None else 2) * len(planes) * planes.itemsize


def fits(planes: Array, solver: Solver, footprint: int) -> bool:
    """Whether one solve can take all of ``planes``, if the default method holds ``footprint`` such arrays."""
    return _bytes_per_pixel(planes, solver, footprint) * planes[0].size <= WORKING_MEMORY


def in_tiles(
    solve: Callable[[Window, Progress | None], Array],
    planes: Array,
    solver: Solver,
    progress: Progress | None,
    *,
    footprint: int,
    margin: int,
) -> Array:
    """Call ``solve`` on the whole of ``planes`` if it `fits`, else on tiles.

    ``margin`` is how many pixels the effect of a cut reaches. Neighbouring tiles overlap by three margins and
    fade into each other over the middle one.
    """
    axes = planes.ndim - 1
    if fits(planes, solver, footprint):
        return solve((slice(None),) * axes, progress)
    affordable = min(WORKING_MEMORY // _bytes_per_pixel(planes, solver, footprint), _TILE_PIXELS)
    side = max(int(affordable ** (1 / axes)), 8 * margin)
    counts = [
        1 if size <= side else math.ceil(size / (side - 2 * overlap(margin))) for size in planes.shape[1:]
    ]
    count = math.prod(counts)
    solver.notes.append(
        f"Solved in {count} overlapping tiles to bound memory; the objective is the sum of the tiles'."
    )
    return blended(solve, planes, counts, margin, progress)


def blended(
    solve: Callable[[Window, Progress | None], Array],
    planes: Array,
    counts: Sequence[int],
    margin: int,
    progress: Progress | None,
) -> Array:
    """Call ``solve`` on a grid of ``counts`` overlapping tiles, row by row, and fade them into each other."""
    result, total = np.zeros_like(planes), math.prod(counts)
    for index, (window, fades) in enumerate(grid(planes.shape[1:], counts, [margin] * len(counts))):
        tile = solve(window, part(progress, index / total, (index + 1) / total))
        result[:, *window] += faded(tile, fades, planes.dtype)
    return result


def grid(shape: Shape, counts: Sequence[int], margins: Sequence[int]) -> Iterator[tuple[Window, Fades]]:
    """Each tile's window, and its weights along each axis."""
    for cuts in itertools.product(*itertools.starmap(_cuts, zip(shape, counts, margins, strict=True))):
        window, fades = zip(*cuts, strict=True)
        yield window, fades


def faded(tile: Array, fades: Fades, dtype: DTypeLike) -> Array:
    return tile * reduce(np.multiply.outer, fades).astype(dtype)


def overlap(margin: int) -> int:
    return math.ceil(1.5 * margin)


def _cuts(size: int, count: int, margin: int) -> list[tuple[slice, Array]]:
    """Cover ``range(size)`` with ``count`` slices, and weights that sum to 1 everywhere."""
    reach, cuts = overlap(margin), []
    for low, high in itertools.pairwise(seams(size, count)):
        position = np.arange(max(low - reach, 0), min(high + reach, size))
        rise, fall = (np.clip((position + 0.5 - seam) / margin + 0.5, 0, 1) for seam in (low, high))
        weight = (rise if low > 0 else np.ones_like(rise)) - (fall if high < size else 0)
        cuts.append((slice(int(position[0]), int(position[-1]) + 1), weight))
    return cuts


def centre(shape: Shape, side: int) -> Window:
    """The middle of an image, at most ``side`` pixels each way."""
    return tuple(slice(max(size - side, 0) // 2, (size + side) // 2) for size in shape)
