"""What each round of the nonlocal prior does: group the patches of opponent planes, and filter the groups."""

import cv2
import numpy as np

from imagery._runtime import Array
from imagery.patches.groups import shrink_groups
from imagery.patches.matching import Groups, match_patches, reference_grid

_LEAST_SIDE = 6  # of an image that has enough patches to group
_COLOURS = 3  # opponent channels that matching looks at, and that are filtered as one
_JOINT_SIDE = 4  # up to which a patch has few enough pixels for its colours to be filtered as one


def has_patches(planes: Array, halvings: int = 0) -> bool:
    """Whether planes (C, H, W) are large enough to group. Thinner ones keep their convex solution."""
    return bool(min(planes.shape[1:]) >= _LEAST_SIDE << halvings)


def grouped(
    guide: Array,
    side: int,
    count: int,
    phase: int,
    overlap: int = 0,
    window: int = 32,
    touching: Array | None = None,
) -> Groups:
    """Group a grid of patches that ``overlap``, all over the image or only ``touching`` a set of pixels."""
    side = min(side, min(guide.shape[1:]) - 2)
    references = reference_grid(guide.shape[1:], side, max(side - overlap, side // 2), phase)
    if touching is not None:
        reached = cv2.dilate(touching.astype(np.uint8), np.ones((side, side), np.uint8), anchor=(0, 0))
        references = references[reached.flat[references] > 0]
    return match_patches(guide[:_COLOURS], references, side, count, window)


def filtered(noisy: Array, pilot: Array, groups: Groups, variance: Array | float, thinning: int = 1) -> Array:
    """Filter the channels one by one, or in small patches together. Colours get one group in ``thinning``."""
    step, result = _COLOURS if groups.side <= _JOINT_SIDE else 1, np.empty_like(noisy)
    for first in range(0, len(noisy), step):
        part, corners = slice(first, first + step), groups.corners[:: thinning if first else 1]
        result[part] = shrink_groups(noisy[part], pilot[part], Groups(corners.copy(), groups.side), variance)
    return result
