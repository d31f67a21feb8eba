"""From the convex solution to the nonlocal one: alternate the patch prior's step with a step to the data."""

from collections.abc import Callable

import numpy as np

from imagery._runtime import Array, Progress
from imagery.operators.bases import from_opponent, to_opponent
from imagery.patches.groups import rank_excess
from imagery.patches.rounds import filtered, grouped, has_patches

_LOOSE = 10.0  # the penalty of a compressed picture's data step: lower stays closer to the blocks
_RELAXATION = 1.7  # of the data step, with a blur
_GUIDE = -0.3  # the estimate holds some of the noise: patches are matched without it

_Step = Callable[[Array, float], Array]


def refine_restored(
    start: Array, data_step: _Step, sigma: float, progress: Progress | None = None, fast: bool = False
) -> Array:
    """Refine the convex solution ``start`` of a problem with a blur, or with noise and missing pixels.

    This is ADMM with the group filter as the prior's step and a growing penalty. ``data_step(v, penalty)``
    minimises ½‖SKx − f‖² + penalty/2·‖x − v‖², and ``sigma`` is the level of the noise in f.
    """
    if not has_patches(start):
        return start
    sides = (8, 7, 6, 6, 5, 5) if fast else (8, 7, 7, 7, 6, 6, 6, 5, 5, 5, 5, 5)
    levels = np.geomspace(0.2 if fast else 0.26, 0.043, len(sides)).tolist()
    estimate = to_opponent(start)
    multiplier = np.zeros_like(estimate)
    for index, (side, level) in enumerate(zip(sides, levels, strict=True)):
        fitted = to_opponent(data_step(from_opponent(estimate - multiplier), 0.66 * (sigma / level) ** 2))
        noisy = estimate + _RELAXATION * (fitted - estimate) + multiplier
        guide = estimate[:1] + _GUIDE * (noisy[:1] - estimate[:1])
        groups = grouped(guide, side, 40, index, window=32 if fast or index % 2 else 48)
        estimate = filtered(noisy, estimate, groups, level**2)
        multiplier = (noisy - estimate) * (levels[1] / levels[0]) ** 2  # scaled by the next penalty
        if progress:
            progress((index + 1) / len(sides))
    return from_opponent(estimate)


def refine_filled(
    start: Array, missing: Array, progress: Progress | None = None, fast: bool = False
) -> Array:
    """Move the ``missing`` pixels of ``start`` towards groups of low rank. The others stay as they are.

    The level below which components are removed falls from round to round, and the patches shrink with it.
    """
    if not has_patches(start) or not missing.any():
        return start
    rounds = 12 if fast else 26
    sides = np.geomspace(12, 6, rounds // 2).round().astype(int).tolist()
    # Colour differences are faint, and would all fall below the level unless magnified.
    gain = np.where(np.arange(len(start)) == 0, 1, 3).astype(np.float32)[:, None, None]
    current = previous = to_opponent(start) * gain
    step = np.float32(1.3) * missing
    for index, level in enumerate(np.geomspace(0.3, 0.02, rounds).tolist()):
        if index % 2 == 0:
            side = sides[index // 2]
            groups = grouped(current, side, 32, index // 2, round(side / 3), touching=missing)
        ahead = current + np.float32(0.8) * (current - previous)
        previous, current = current, ahead - step * rank_excess(ahead, groups, level)
        if progress:
            progress((index + 1) / rounds)
    return np.where(missing, from_opponent(current / gain), start)


def refine_compressed(
    start: Array, data_step: _Step, sigma: float, progress: Progress | None = None, fast: bool = False
) -> Array:
    """Refine the convex solution ``start`` of a picture whose rounding errors have about the level ``sigma``.

    The data step, as in `refine_restored`, does little but keep the picture within what was stored.
    """
    if not has_patches(start):
        return start
    rounds, estimate = 4 if fast else 8, to_opponent(start)
    multiplier = np.zeros_like(estimate)
    for index, level in enumerate((sigma * np.geomspace(2, 0.6, rounds)).tolist()):
        if index % 2 == 0:
            side = ((7, 5) if fast else (7, 7, 6, 5))[index // 2]
            groups = grouped(estimate, side, 40, index // 2, *((0, 32) if fast else (2, 48)))
        noisy = (
            to_opponent(data_step(from_opponent(estimate - multiplier), _LOOSE if index else 1e-3))
            + multiplier
        )
        estimate = filtered(noisy, estimate, groups, level**2)
        multiplier = (noisy - estimate) / 2
        if progress:
            progress((index + 1) / rounds)
    return data_step(from_opponent(estimate), _LOOSE)
