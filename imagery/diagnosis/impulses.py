"""Finding the samples that impulse noise has replaced."""

import numpy as np

from imagery._runtime import Array

_BINS, _ROUNDS, _WINDOW = 256, 4, 5  # a wider window is steadier, and blind to fine detail
_LEAST_SPREAD = 0.004  # lower finds fainter impulses, and takes grain for them


def find_impulses(plane: Array, robust: Array, known: Array | None) -> Array:
    """Mark the pixels that are more likely impulses than detail. ``robust`` is the TV-L1 solution.

    Detail deviates from it with heavy tails, by about as much as it does nearby. How often an impulse takes
    each value is learnt where the image is flat, so salt and pepper, random values and a few hot pixels need
    no settings of their own.
    """
    from scipy.ndimage import uniform_filter

    seen = np.ones(plane.shape, np.float32) if known is None else known.astype(np.float32)
    deviation, value = np.abs(plane - robust), np.rint(plane * (_BINS - 1)).astype(np.uint8)
    edges = sum(np.abs(np.gradient(robust, axis=axis)) for axis in (0, 1) if plane.shape[axis] > 1)
    floor = _LEAST_SPREAD + 0.1 * uniform_filter(edges + np.zeros_like(plane), 3)
    impulse = (deviation > 0.25).astype(np.float32)
    for _ in range(_ROUNDS):
        trusted = seen * (1 - impulse)
        total, count = (_WINDOW**2 * uniform_filter(a, _WINDOW) - a for a in (trusted * deviation, trusted))
        spread = floor + total / np.maximum(count, 1)
        flat = (spread <= np.median(spread[seen > 0][:: 1 + plane.size // 2**16])) & (seen > 0)
        rates = (np.bincount(value[flat], impulse[flat], _BINS) * _BINS / flat.sum()).astype(np.float32)
        rates = np.maximum(rates, np.median(rates) + 1 / plane.size)
        as_detail = 0.38 / spread / (1 + (deviation / spread) ** 2 / 5) ** 3  # Student's t
        impulse = rates[value] / (rates[value] + as_detail)
    return (impulse > 0.5) & (seen > 0)
