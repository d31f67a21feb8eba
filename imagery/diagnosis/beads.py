"""From a stack that shows one bead or several to a point-spread function. One that is clean stays."""

from dataclasses import replace

import numpy as np

from imagery._runtime import Array
from imagery.diagnosis.findings import Refit
from imagery.errors import ImageryError
from imagery.operators.smoothing import smoothed

_NARROWEST = 9  # a kernel of fewer pixels across is no picture of a bead
_DIMMEST = 0.2  # of the brightest bead, what another needs to be one
_APART = 4.0  # core widths within which two peaks are one pattern, or beads that spoil each other
_ODD = 1.6  # a bead this much brighter than most is a clump
_SYMMETRIC = 0.04  # the most that a bead may differ from its mirror image
_LARGEST = (97, 129, 129)  # a larger kernel would leave a block no room for data
_TAIL = 3e-4  # the share of the light that may be cut off along each axis, for speed


def from_beads(stack: Array) -> tuple[Array, Refit]:
    """Take off the ground and the noise on it; find the beads, centre them and average them."""
    if min(stack.shape[1:]) < _NARROWEST:
        return stack, Refit()
    stack = stack.astype(np.float32)
    cornered = stack[0, 0, 0] == stack.max() > 2 * np.median(stack)  # as it is laid out for the FFT
    stack = np.fft.fftshift(stack) if cornered else stack
    soft, noise = smoothed(stack, 0.8), _noise(stack)
    lowest, low, peak = np.quantile(soft, [0.02, 0.3, 1]).tolist()
    if peak - low < 10 * (low - lowest) + 3 * noise or peak == low:  # nothing stands out as a bead does
        return stack, Refit()
    ground = (
        float(np.median(soft[soft <= low + noise])) if low - lowest < 0.2 * abs(low) + 0.5 * noise else 0.0
    )
    ground *= abs(ground) * stack.size > 0.02 * float(stack.sum(dtype=float))
    centres, width = _centres(soft - ground)
    shift = np.array(stack.shape) // 2 - np.rint(centres[0]).astype(int)
    if len(centres) > 1:
        bead, count = _averaged(stack - ground, centres, width)
        refit = Refit(ground / peak, beads=count)
    elif np.abs(shift).max() > 1:
        bead, count = _around(stack - ground, np.rint(centres[0]), np.array(stack.shape) // 2)[0], 1
        refit = Refit(ground / peak, tuple(shift.tolist()))
    else:
        moved = tuple(size // 2 for size in stack.shape) if cornered else ()
        bead, count, refit = stack - ground, 1, Refit(ground / peak, moved)
    bead = _without_noise(bead, noise / count**0.5) if ground or stack.min() < 0 else bead
    bead, rest = _between_voxels(bead.astype(np.float32))
    if rest.any():
        refit = replace(refit, shift=tuple(np.round(rest + (refit.shift or 0), 2).tolist()))
    return bead, refit


def _between_voxels(bead: Array) -> tuple[Array, Array]:
    """Move the bead by a fraction of a voxel along each axis on which it is symmetric about such a place.

    Measured and binned kernels are, and would move the result. One of even size may be so as it is.
    """
    from scipy import ndimage

    middle = np.array(bead.shape) // 2
    reach = np.minimum(np.array(bead.shape) - 1 - middle, 12)
    core = smoothed(np.ascontiguousarray(bead[*map(slice, middle - reach, middle + reach + 1)]), 1.5)
    shifts = np.zeros(3)
    for axis, size in enumerate(core.shape):
        offset = size // 2 - ndimage.center_of_mass(core**2)[axis]
        if abs(offset) > 0.1 and size >= _NARROWEST and not _mirrored(bead, axis):
            moved = ndimage.shift(core, offset * np.eye(3)[axis], mode="nearest")
            shifts[axis] = offset * _mirrored(moved, axis)
    return ndimage.shift(bead, shifts).clip(0) if shifts.any() else bead, shifts


def _mirrored(bead: Array, axis: int) -> bool:
    return bool(np.linalg.norm(bead - np.flip(bead, axis)) < _SYMMETRIC * np.linalg.norm(bead))


def _noise(stack: Array) -> float:
    """Zero unless differences of two orders agree on it, as they do not on a smooth kernel's curves."""
    second = np.diff(np.diff(stack[:: 1 + len(stack) // 32], 2, axis=1), 2, axis=2)
    fourth = np.diff(np.diff(second, 2, axis=1), 2, axis=2)
    coarse, fine = (
        1.48 * float(np.median(np.abs(each))) / norm for each, norm in ((second, 6), (fourth, 70))
    )
    return fine if 0.8 * coarse < fine < 1.25 * coarse else 0.0


def _centres(soft: Array) -> tuple[Array, float]:
    """The centre of each bead, brightest first, and the width of their cores in the plane."""
    from scipy import ndimage

    above = soft.max(axis=0)
    labels, _ = ndimage.label(above > above.max() / 2)
    width = float(np.sqrt(np.sum(labels == labels.flat[above.argmax()])))
    peaks = np.argwhere(
        (above == ndimage.maximum_filter(above, 2 * round(width) + 1)) & (above > _DIMMEST * above.max())
    )
    centres: list[Array] = []
    for y, x in peaks[np.argsort(-above[*peaks.T])][:500]:
        near = np.s_[
            :,
            max(y - 2 * round(width), 0) : y + 2 * round(width) + 1,
            max(x - 2 * round(width), 0) : x + 2 * round(width) + 1,
        ]
        core = np.maximum(soft[near] - above[y, x] / 2, 0)
        parts, _ = ndimage.label(core)
        own = parts[soft[:, y, x].argmax(), y - near[1].start, x - near[2].start]
        centre = np.add(ndimage.center_of_mass(core, parts, own), (0, near[1].start, near[2].start))
        if all(np.hypot(*(centre - other)[1:]) > width for other in centres):
            centres.append(centre)
    spread = np.ptp(np.array(centres)[:, 1:], axis=0).max()
    return np.array(centres if spread > _APART * width else centres[:1]), width


def _averaged(stack: Array, centres: Array, width: float) -> tuple[Array, int]:
    """The mean of the beads that have room around them and are no clumps, and their number."""
    gaps = np.abs(centres[:, None, 1:] - centres[:, 1:]).max(axis=2) + np.diag([np.inf] * len(centres))
    to_border = np.minimum(centres, np.array(stack.shape) - 1 - centres)
    room = np.minimum(gaps.min(axis=1) / 2, to_border[:, 1:].min(axis=1))
    heights = stack[*np.rint(centres).astype(int).T]
    usable = (room >= _APART * width / 2) & (heights < _ODD * np.median(heights))
    usable &= to_border[:, 0] >= min(2, to_border[:, 0].max())
    if not usable.any():
        raise ImageryError(
            "no bead in the kernel's stack lies clear of the others and of the border; use a sparser one"
        )
    radius = int(min(np.quantile(room[usable], 0.5, method="lower"), _LARGEST[1] // 2))
    chosen = centres[usable & (room >= radius)][:50]
    sums, covers = np.sum(
        [_around(stack, centre, np.array([len(stack) // 2, radius, radius])) for centre in chosen], axis=0
    )
    return sums / np.maximum(covers, 1), len(chosen)


def _around(stack: Array, centre: Array, reach: Array) -> tuple[Array, Array]:
    """The window of that ``reach`` around a centre between the voxels, and which of it the stack covers."""
    from scipy import ndimage

    nearest = np.rint(centre).astype(int)
    places = [np.arange(at - more, at + more + 1) for at, more in zip(nearest, reach, strict=True)]
    within = [place.clip(0, size - 1) for place, size in zip(places, stack.shape, strict=True)]
    covered = np.einsum("i,j,k->ijk", *(np.float32(a == b) for a, b in zip(places, within, strict=True)))
    return ndimage.shift(stack[np.ix_(*within)], nearest - centre, mode="nearest") * covered, covered


def _without_noise(bead: Array, noise: float) -> Array:
    """Where the bead is faint its smoothed copy stands in, and nothing where that is noise too."""
    core = smoothed(bead.astype(np.float32), 0.7) > 2 * noise
    soft = smoothed(np.where(core, 0, bead).astype(np.float32), 1.5)
    return np.where(core, bead.clip(0), np.where(soft > 0.3 * noise, soft, 0))


def trimmed(kernel: Array, shape: tuple[int, ...]) -> tuple[Array, float]:
    """Without the negative values and the rim that hardly matters to a volume of ``shape``; and the share
    of the light that is left.
    """
    kernel = kernel.clip(0) if kernel.min() > -0.02 * kernel.max() else kernel
    total = np.abs(kernel).sum()
    for axis, (size, most) in enumerate(zip(kernel.shape, _LARGEST, strict=True)):
        distances = np.abs(np.arange(size) - size // 2)
        light = np.bincount(distances, np.abs(kernel).sum(axis=tuple({0, 1, 2} - {axis})))
        reach = np.count_nonzero(np.cumsum(light[::-1]) > _TAIL * total) - 1
        kernel = kernel.compress(distances <= min(reach, most // 2, shape[axis] - 1), axis)
    return kernel / kernel.sum(dtype=float), float(np.abs(kernel).sum() / total)
