"""Finding the samples that impulse noise has replaced."""

import numpy as np

from imagery._arrays import Array

_SALT_AND_PEPPER = 0.75  # this share of the outliers at the two extremes means that all of them are there


def find_impulses(planes: Array, robust: Array, known: Array | None) -> Array:
    """Mark the samples (C, H, W) that stand out from ``robust``, the TV-L1 solution."""
    deviation = np.abs(planes - robust)
    if known is not None:
        deviation *= known
    extreme = (planes == 0) | (planes == 1)
    gross = deviation > 0.25
    if np.count_nonzero(gross & extreme) >= _SALT_AND_PEPPER * np.count_nonzero(gross):
        return extreme & (deviation > 0.02)
    return deviation > 0.06
