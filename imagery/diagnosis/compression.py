"""Find JPEG's grid and steps in a picture that has lost its file.

On the grid, and only there, the cosines of a block are whole multiples of their steps, and most are zero.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from imagery._runtime import Array
from imagery.diagnosis.jpeg import TO_YCBCR, Compression, nearest_quality, stored_colour, usual_steps
from imagery.diagnosis.windows import busiest
from imagery.operators.bases import cosine_basis

_SIDE = 384  # of the part that is examined: more shows more steps, and takes longer
_ZERO = 1.5  # in codes: rounding the decoded pixels moves a cosine by less
_FEWEST_STEPS = 3  # that have to show: fewer find smoother JPEGs, and drawings
_FINE = 3  # a file whose low steps are smaller may be the copy of a coarser one


def find_compression(
    planes: Array, known: Array | None, told: Compression | None = None
) -> Compression | None:
    """The compression of ``planes``: what their file has ``told``, or a coarser one that they show."""
    if (
        len(planes) not in (1, 3)
        or min(planes.shape[1:]) < 32
        or (told and told.steps[0, :3, :3].mean() > _FINE)
    ):
        return told
    (window,) = busiest(planes, _SIDE, 1, known)
    if (code := code_of(planes[:, *window], None if known is None else known[window])) is None:
        return told
    part = (planes[:, *window] / code).astype(np.float32)
    light, *colours = part if len(part) == 1 else np.tensordot(TO_YCBCR, part, 1)
    top, left = _grid(light)
    measured = _steps(block_cosines(light[top:, left:]))
    if np.isfinite(measured).sum() < _FEWEST_STEPS:
        return told
    steps, sampling = usual_steps(nearest_quality(measured)).astype(float), (1, 1)
    steps[0] = np.where(np.isnan(measured), steps[0], measured)
    if colours:
        sampling, (top, left), measured = _colour_grid(colours, top, left)
        steps[1] = np.where(np.isnan(measured), steps[1], measured)
    found = Compression(steps, sampling, (window[0].start + top, window[1].start + left), code)
    return found if told is None or found.sigma > 1.3 * told.sigma else told


def of_quality(planes: Array, quality: int, found: Compression | None) -> Compression:
    """The usual steps of a ``quality``, on the grid that was ``found`` or else on the usual one."""
    found = found or Compression(usual_steps(quality), (2, 2), code=code_of(planes[:, :_SIDE]) or 1 / 255)
    return replace(found, steps=usual_steps(quality))


def code_of(planes: Array, known: Array | None = None) -> float | None:
    """The distance between neighbouring values, if they could have been stored in 8 bits."""
    values = np.unique(planes[:, ::2, ::3] if known is None else planes[:, known]).astype(float)
    if not 8 <= len(values) <= 256:
        return None
    codes = round(np.ptp(values) / np.diff(values).min())
    return float(np.ptp(values) / codes) if codes <= 255 else None


def block_cosines(plane: Array) -> Array:
    """The cosines of each whole block, as (blocks, 64), with 0 for its mean."""
    down, across = (size // 8 for size in plane.shape)
    blocks = plane[: 8 * down, : 8 * across].reshape(down, 8, across, 8).swapaxes(1, 2).reshape(-1, 64)
    return (blocks - blocks.mean(axis=1, keepdims=True)) @ np.kron(*[cosine_basis(8)] * 2).T


def _grid(plane: Array) -> tuple[int, int]:
    """Where the blocks start that have the most zeros. Each axis can be judged by its own cosines."""
    starts = []
    for lines in (plane.T, plane):
        length = (lines.shape[1] - 7) // 8 * 8
        rows = (lines[:, first : first + length].reshape(-1, 8) @ cosine_basis(8)[2:].T for first in range(8))
        starts.append(int(np.argmin([_fullness(row) for row in rows])))
    return starts[0], starts[1]


def _fullness(cosines: Array) -> float:
    return float(np.log(np.abs(cosines) + 0.3).sum() / max(cosines.size, 1))


def _steps(cosines: Array) -> Array:
    """The step that each cosine's values are multiples of, or NaN where they show none."""
    steps, tried = np.full(64, np.nan), np.arange(3, 256, dtype=np.float32)[:, None]
    for index in range(1, 64):
        sizes = np.abs(cosines[:, index])
        sizes = sizes[sizes > _ZERO + 0.01 * sizes.max(initial=0)]
        if len(sizes) >= 8 and np.ptp(sizes) > 0.01:  # a drawing repeats its values exactly
            multiples = sizes[:: 1 + len(sizes) // 150] / tried
            fits = np.where(multiples > 0.5, np.cos(2 * np.pi * multiples), -1).mean(axis=1)
            if fits.max() > 0.35 + 1.6 / np.sqrt(multiples.shape[1]):
                steps[index] = tried[fits.argmax(), 0]
    return steps.reshape(8, 8)


def _colour_grid(colours: list[Array], top: int, left: int) -> tuple[tuple[int, int], tuple[int, int], Array]:
    """The sampling and start at which colour shows the coarsest steps, and those. Of equals, the usual."""

    def cosines(sampling: tuple[int, int], start: tuple[int, int]) -> Array:
        planes = (plane[start[0] :, start[1] :] for plane in colours)
        even = (plane[: len(plane) // 2 * 2, : plane.shape[1] // 2 * 2] for plane in planes)
        return np.concatenate([block_cosines(stored_colour(plane, sampling)) for plane in even])

    trials = []
    for sampling in ((2, 2), (1, 1), (1, 2), (2, 1)):
        starts = product(range(top, 8 * sampling[0], 8), range(left, 8 * sampling[1], 8))
        start, blocks = min(
            ((at, cosines(sampling, at)) for at in starts), key=lambda pair: _fullness(pair[1])
        )
        trials.append((sampling, start, _steps(blocks)))
    return max(trials, key=lambda trial: np.nansum(np.log(trial[2] / 2)))
