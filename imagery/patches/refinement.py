"""From the convex solution to the nonlocal one: alternate the patch prior's step with a step to the data."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import ndimage

from imagery._runtime import Array, Progress, part
from imagery.operators.bases import from_opponent, to_opponent
from imagery.patches.groups import rank_excess, shrink_groups
from imagery.patches.matching import Groups, match_patches, reference_grid
from imagery.patches.pyramid import doubled, halved

_LEAST_SIDE = 6  # of an image that has enough patches to group; a thinner one keeps its convex solution
_LOOSE = 10.0  # the penalty of a compressed picture's data step: lower stays closer to the blocks
_GUIDES = 3  # opponent channels that matching looks at


def refine_denoised(
    noisy: Array,
    sigma: float,
    scales: Sequence[Sequence[float]],
    pilot: Array,
    progress: Progress | None = None,
) -> Array:
    """Denoise planes (C, H, W), starting from the groups of the convex solution ``pilot``.

    Correlated noise has ``scales``: a level for each opponent channel, at this size and at half of it.
    """
    if min(noisy.shape[1:]) < _LEAST_SIDE or sigma == 0:
        return pilot
    noisy, estimate = to_opponent(noisy), to_opponent(pilot)
    del pilot
    if not scales or min(noisy.shape[1:]) < 2 * _LEAST_SIDE:
        return from_opponent(_peel_noise(noisy, sigma, estimate, progress))
    # A camera's blotches are too large for a patch to tell from the scene, but not at half the size.
    fine, coarse = (np.array(levels, np.float32)[:, None, None] for levels in scales)
    small, guide = (np.stack([halved(plane) for plane in planes]) for planes in (noisy, estimate))
    small = coarse * _peel_noise(small / coarse, 1.0, guide / coarse, part(progress, 0, 0.2))
    result = fine * _peel_noise(noisy / fine, 1.0, estimate / fine, part(progress, 0.2, 1))
    for plane, better in zip(result, small, strict=True):
        plane += doubled(ndimage.gaussian_filter(better - halved(plane), 0.8), plane.shape)
    return from_opponent(result)


def _peel_noise(noisy: Array, sigma: float, estimate: Array, progress: Progress | None) -> Array:
    """Remove the noise in rounds, each of which keeps a smaller share of it for the next to work on.

    Detail is filtered in small groups of small patches, and calm areas in large groups of large ones.
    """
    rounds = 6
    estimate = _shrink(noisy, noisy, _groups(estimate, 9, 56, 0, 32, spacing=0.8), 6 * sigma**2)
    current = noisy
    for index, keep in enumerate(np.linspace(0.9, 0, rounds + 1, dtype=np.float32)[1:]):
        if index % 2 == 0:
            # Matching on the estimate alone would confirm its errors, and on the noise would fit the noise.
            guide = estimate + np.float32(0.4 if index < rounds // 2 else 0.8) * (current - estimate)
            calm, turn = _calmness(estimate, sigma), index // 2
            small = _groups(guide, 7 - turn, 24, 1 + turn, 64, calm < 1, spacing=0.8)
            large = _groups(guide, 9, 72, 1 + turn, 32, calm > 0, spacing=0.8)
        removed = ndimage.uniform_filter(np.mean((noisy - current) ** 2, axis=0), 15)
        left = np.maximum(1 - np.sqrt(np.abs(removed)) / np.float32(sigma), keep + np.float32(0.02))
        variance = sigma**2 * left**2
        detailed = _shrink(current, estimate, small, 1.4 * variance)
        estimate = detailed + calm * (_shrink(current, estimate, large, 1.2 * variance) - detailed)
        current = estimate + (current - estimate) * (keep / left)
        if progress:
            progress((index + 1) / rounds)
    return estimate


def _calmness(planes: Array, sigma: float) -> Array:
    """1 where the image varies much less than the noise does, falling to 0 where it varies clearly more."""
    variances = [
        ndimage.uniform_filter(p * p, 9) - ndimage.uniform_filter(p, 9) ** 2 for p in planes[:_GUIDES]
    ]
    ratio = np.maximum(np.max(variances, axis=0) / np.float32(sigma**2), 1e-9)
    return np.interp(np.log(ratio), np.log([0.1, 2]), [1, 0]).astype(np.float32)


def refine_restored(
    start: Array, data_step: Callable[[Array, float], Array], sigma: float, progress: Progress | None = None
) -> Array:
    """Refine the convex solution ``start`` of a problem with a blur, or with noise and missing pixels.

    This is ADMM with the group filter as the prior's step and a growing penalty. ``data_step(v, penalty)``
    minimises ½‖SKx − f‖² + penalty/2·‖x − v‖², and ``sigma`` is the level of the noise in f.
    """
    if min(start.shape[1:]) < _LEAST_SIDE:
        return start
    rounds = 14
    sides = np.linspace(7.4, 5, rounds // 2).round().astype(int)
    levels = np.geomspace(0.2, 0.045, rounds).tolist()
    estimate = to_opponent(start)
    multiplier = np.zeros_like(estimate)
    for index, level in enumerate(levels):
        if index % 2 == 0:
            groups = _groups(estimate, sides[index // 2], 40, index // 2, 64)
        penalty = 0.55 * (sigma / level) ** 2
        noisy = to_opponent(data_step(from_opponent(estimate - multiplier), penalty)) + multiplier
        estimate = _shrink(noisy, estimate, groups, level**2)
        multiplier = (noisy - estimate) * (levels[1] / levels[0]) ** 2  # scaled by the next penalty
        if progress:
            progress((index + 1) / rounds)
    return from_opponent(estimate)


def refine_filled(start: Array, missing: Array, progress: Progress | None = None) -> Array:
    """Move the ``missing`` pixels of ``start`` towards groups of low rank. The others stay as they are.

    The level below which components are removed falls from round to round, and the patches shrink with it.
    """
    if min(start.shape[1:]) < _LEAST_SIDE or not missing.any():
        return start
    rounds = 26
    sides = np.geomspace(12, 6, rounds // 2).round().astype(int)
    # Colour differences are faint, and would all fall below the level unless magnified.
    gain = np.where(np.arange(len(start)) == 0, 1, 3).astype(np.float32)[:, None, None]
    current = previous = to_opponent(start) * gain
    step = np.float32(1.3) * missing
    for index, level in enumerate(np.geomspace(0.3, 0.02, rounds).tolist()):
        if index % 2 == 0:
            groups = _groups(current, sides[index // 2], 32, index // 2, 32, missing)
        ahead = current + np.float32(0.8) * (current - previous)
        previous, current = current, ahead - step * rank_excess(ahead, groups, level)
        if progress:
            progress((index + 1) / rounds)
    return np.where(missing, from_opponent(current / gain), start)


def _groups(
    guide: Array,
    side: int,
    count: int,
    phase: int,
    window: int,
    touching: Array | None = None,
    spacing: float = 0.67,
) -> Groups:
    """Group patches ``spacing`` sides apart, all over the image or only ``touching`` a set of pixels."""
    side = min(int(side), min(guide.shape[1:]) - 2)
    references = reference_grid(guide.shape[1:], side, round(spacing * side), phase)
    if touching is not None:
        references = references[ndimage.maximum_filter(touching, side, origin=-(side // 2)).flat[references]]
    return match_patches(guide[:_GUIDES], references, side, count, window)


def _shrink(noisy: Array, pilot: Array, groups: Groups, variance: Array | float) -> Array:
    """Filter the opponent channels one by one, all in the same groups."""
    channels = zip(noisy[:, None], pilot[:, None], strict=True)
    return np.concatenate([shrink_groups(plane, model, groups, variance) for plane, model in channels])


def refine_compressed(
    start: Array, data_step: Callable[[Array, float], Array], sigma: float, progress: Progress | None = None
) -> Array:
    """Refine the convex solution ``start`` of a picture whose rounding errors have about the level ``sigma``.

    The data step, as in `refine_restored`, does little but keep the picture within what was stored.
    """
    if min(start.shape[1:]) < _LEAST_SIDE:
        return start
    rounds, estimate = 8, to_opponent(start)
    multiplier = np.zeros_like(estimate)
    for index, level in enumerate((sigma * np.geomspace(2, 0.6, rounds)).tolist()):
        if index % 2 == 0:
            groups = _groups(estimate, (7, 7, 6, 5)[index // 2], 40, index // 2, 48)
        noisy = (
            to_opponent(data_step(from_opponent(estimate - multiplier), _LOOSE if index else 1e-3))
            + multiplier
        )
        estimate = _shrink(noisy, estimate, groups, level**2)
        multiplier = (noisy - estimate) / 2
        if progress:
            progress((index + 1) / rounds)
    return data_step(from_opponent(estimate), _LOOSE)
