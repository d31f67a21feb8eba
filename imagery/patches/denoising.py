"""Remove noise in rounds, each of which keeps a smaller share of it for the next to work on."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from imagery._runtime import Array, Progress, part
from imagery.operators.bases import from_opponent, to_opponent
from imagery.patches.pyramid import doubled, halved
from imagery.patches.rounds import filtered, grouped, has_patches

_GRAINY = 1.1  # correlated noise is stronger than its level in some of a patch's components


class _Round(NamedTuple):
    """Groups of ``members`` patches, found in a ``window`` around each patch of a grid.

    They are matched on the estimate plus the share ``guide`` of the noise that was taken from it, and
    filtered for ``strength`` times the noise's variance. The share ``keep`` of the first noise is put back.
    Colour differences are filtered in one group out of ``thinning``.
    """

    side: int
    members: int
    window: int
    guide: float
    strength: float
    keep: float
    thinning: int = 1


# Large patches clear the calm areas, and small ones then follow the detail. The first round learns from the
# noisy picture itself, hence its strength. Late estimates hold some of the noise, and would pick the patches
# that share it: a negative guide cancels that.
_THOROUGH = (
    _Round(8, 32, 32, 1.0, 8.0, 1.0),
    _Round(8, 64, 32, 0.6, 1.0, 0.82),
    _Round(7, 32, 64, 0.5, 1.4, 0.61),
    _Round(8, 64, 64, 0.3, 1.2, 0.52),
    _Round(4, 32, 32, -0.3, 1.5, 0.34),
    _Round(6, 32, 64, -0.3, 1.3, 0.15),
    _Round(4, 32, 32, -0.4, 1.2, 0.0),
)
_FAST = (
    _Round(6, 24, 20, 1.0, 12.0, 1.0, 2),
    _Round(8, 64, 32, 0.3, 1.1, 0.55, 2),
    _Round(4, 32, 20, -0.4, 1.4, 0.37),
    _Round(6, 32, 32, -0.3, 1.2, 0.0),
)


def refine_denoised(
    noisy: Array,
    sigma: float,
    scales: Sequence[Sequence[float]],
    pilot: Array,
    progress: Progress | None = None,
    fast: bool = False,
) -> Array:
    """Denoise planes (C, H, W). The first groups also look at ``pilot``, which may be ``noisy`` itself.

    Correlated noise has ``scales``: a level for each opponent channel, at this size and at half of it.
    """
    if not has_patches(noisy) or sigma == 0:
        return pilot
    noisy, guide = to_opponent(noisy), to_opponent((noisy + pilot) / 2)
    del pilot
    if not scales or not has_patches(noisy, 1):
        return from_opponent(_peel_noise(noisy, sigma, guide, progress, fast))
    # A camera's blotches are too large for a patch to tell from the scene, but not at half the size.
    fine, coarse = (np.array(levels, np.float32)[:, None, None] for levels in scales)
    small, small_guide = (np.stack([halved(plane) for plane in planes]) / coarse for planes in (noisy, guide))
    small = coarse * _peel_noise(small, 1.0, small_guide, part(progress, 0, 0.2), fast)
    result = fine * _peel_noise(noisy / fine, _GRAINY, guide / fine, part(progress, 0.2, 1), fast)
    for plane, better in zip(result, small, strict=True):
        plane += doubled(
            cv2.GaussianBlur(better - halved(plane), (7, 7), 0.8, borderType=cv2.BORDER_REFLECT), plane.shape
        )
    return from_opponent(result)


def _peel_noise(noisy: Array, sigma: float, guide: Array, progress: Progress | None, fast: bool) -> Array:
    rounds = _FAST if fast else _THOROUGH
    current = estimate = noisy
    seen = slice(1 if fast else None)  # the channels that are matched
    for index, (side, members, window, share, strength, keep, thinning) in enumerate(rounds):
        left: Array | float = 1.0  # the share of the noise that is still in `current`
        if index > 0:
            guide = estimate[seen] + share * (current[seen] - estimate[seen])
        if current is not noisy:
            removed = cv2.blur(
                np.mean((noisy - current) ** 2, axis=0), (15, 15), borderType=cv2.BORDER_REFLECT
            )
            left = np.maximum(1 - np.sqrt(np.abs(removed)) / np.float32(sigma), keep + 0.02)
        groups = grouped(guide[seen], side, members, index, window=window)
        estimate = filtered(current, estimate, groups, strength * sigma**2 * left**2, thinning)
        if 0 < keep < 1:
            current = estimate + (current - estimate) * (keep / left)
        if progress:
            progress((index + 1) / len(rounds))
    return estimate
