"""The shape of an estimated kernel: what belongs to it, where its centre is, and how it grows."""

import numpy as np
from scipy import ndimage

from imagery._runtime import Array

_FAINT = 0.02  # of the peak: more removes more haze, and the fast parts of a shake
_SPECK = 0.07  # of the whole: more removes larger false islands, and the far end of a broken path
_THINNER = 0.45  # more keeps a photograph's own softness, and less sharpens it, with halos


def pruned(kernel: Array, rigour: float) -> Array:
    """Without its haze and its specks, and with sum 1. ``rigour`` multiplies what counts as such."""
    labels, _ = ndimage.label(kernel > rigour * _FAINT * kernel.max(), np.ones((3, 3)))
    masses = np.bincount(labels.ravel(), kernel.ravel())
    masses[0] = 0
    kept = kernel * (masses >= min(rigour * _SPECK * masses.sum(), masses.max()))[labels]
    return np.asarray(kept / kept.sum())


def thinned(kernel: Array) -> Array:
    """Without the softness of the scene's own edges, which the estimate has taken for blur."""
    softer = ndimage.gaussian_filter(kernel, 0.7, mode="constant")
    return pruned(np.maximum(kernel + _THINNER * (kernel - softer), 0), 0.5)


def framed(kernel: Array, margin: int, radius: int) -> Array:
    """Centred on its centroid, with a ``margin`` around its weight, within a ``radius``."""
    centre = np.rint(ndimage.center_of_mass(kernel)).astype(int)
    radii = [
        min(np.abs(at - middle).max() + margin, radius)
        for at, middle in zip(kernel.nonzero(), centre, strict=True)
    ]
    rim = max(radii)
    part = np.pad(kernel, rim)[*map(slice, centre + rim - radii, centre + rim + radii + 1)]
    return part / part.sum() if part.any() else np.ones((1, 1), kernel.dtype)


def zoomed(kernel: Array, factor: float) -> Array:
    """Enlarged ``factor`` times, with the centroid exactly in the middle."""
    radii = np.ceil(np.array(kernel.shape) // 2 * factor).astype(int)
    offset = np.array(ndimage.center_of_mass(kernel)) - radii / factor
    moved = ndimage.affine_transform(kernel, [1 / factor] * 2, offset, 2 * radii + 1, order=1)
    return moved / moved.sum() if moved.any() else np.ones((1, 1), kernel.dtype)


def spreads(kernel: Array) -> Array:
    """Its standard deviations across and along its longest direction."""
    places = np.indices(kernel.shape).reshape(2, -1)
    return np.sqrt(np.linalg.eigvalsh(np.cov(places, aweights=kernel.ravel(), bias=True)).clip(0))


def coherence(kernel: Array) -> float:
    """The share of it that hangs together, as a camera's path does."""
    labels, _ = ndimage.label(ndimage.maximum_filter(kernel > 0, 2), np.ones((3, 3)))
    return float(np.bincount(labels.ravel(), kernel.ravel()).max() / kernel.sum())


def winding(kernel: Array) -> float:
    """The outline of most of its weight, over its size: 2 for a line, 4 for a disk, and far more for haze."""
    values = np.sort(kernel, axis=None)
    heavy = np.pad(kernel >= values[np.searchsorted(values.cumsum(), 0.15 * values.sum())], 1)
    outline = sum(np.count_nonzero(np.diff(heavy, axis=axis)) for axis in (0, 1))
    return float(outline / max(np.ptp(places) + 1 for places in heavy.nonzero()))
