"""The total variation term that the image models share."""

from imagery._runtime import Array
from imagery.functions import GroupNorm


def coupled_axes(isotropic: bool) -> tuple[int, ...]:
    """The axes of a field (direction, C, H, W) that share one length. Channels always do."""
    return (0, 1) if isotropic else (1,)


def total_variation(weight: float, isotropic: bool, where: Array | None = None) -> GroupNorm:
    """``weight · ‖ |y| ‖₁`` of a field ``y``, over the pixels ``where`` it is true."""
    return GroupNorm(weight, coupled_axes(isotropic), where=where)
