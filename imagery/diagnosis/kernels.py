"""Correct a kernel: a measured one for its camera's offset and its centre, and any for its size and angle."""

from dataclasses import replace
from itertools import product

import numpy as np

from imagery._runtime import Array
from imagery._runtime.psf import reach
from imagery.diagnosis.findings import Refit
from imagery.diagnosis.spectrum import Fit, Spectrum

# Wider ranges find more false valleys.
_SCALES, _ANGLES = np.geomspace(0.75, 4 / 3, 11), np.linspace(-9, 9, 7)
_FAR_SCALES, _FAR_ANGLES = np.geomspace(0.5, 2, 13), np.linspace(-30, 30, 11)
# The gain in likelihood that moves a kernel: lower corrects subtler errors, and right ones.
_CONVINCING = 0.012


def cleaned(kernel: Array) -> tuple[Array, Refit]:
    """Take the offset off the picture of a bead, and move the bead to the middle. Other kernels stay."""
    if min(kernel.shape) < 7:
        return kernel, Refit()
    ground = float(np.median(kernel))
    spread, peak = 1.5 * float(np.median(np.abs(kernel - ground))), float(kernel.max())
    raised = ground > 2 * spread and peak - ground > max(20 * spread, ground) and ground * kernel.size > 0.05
    bead = np.where(kernel > ground + 3 * spread, kernel - ground, 0) if raised else kernel
    # A circular mean, since a kernel that is laid out for the FFT has its centre on a corner.
    core, places = bead * (bead > 0.2 * bead.max()), np.indices(kernel.shape)
    turns = (
        np.angle(np.sum(core * np.exp(2j * np.pi * at / size)))
        for at, size in zip(places, kernel.shape, strict=True)
    )
    centre = np.array([*turns]) / (2 * np.pi) * kernel.shape % kernel.shape
    shift = np.rint(np.array(kernel.shape) // 2 - centre).astype(int)
    moved = np.roll(bead, shift, (0, 1))
    off_centre = np.abs((np.array(kernel.shape) - 0.5) / 2 - centre).max() > 1
    if not (off_centre and _is_round(moved)):
        moved, shift = bead, shift[:0]
    return moved / moved.sum(), Refit(raised * ground / peak, tuple(shift.tolist()))


def _is_round(kernel: Array) -> bool:
    """Whether it is a spot of some width that falls off alike in all directions, as no shake does."""
    offsets = np.indices(kernel.shape) - np.reshape(kernel.shape, (2, 1, 1)) // 2
    offsets = (
        offsets
        - np.average(offsets, axis=(1, 2), weights=np.broadcast_to(kernel.clip(0) ** 2, offsets.shape))[
            :, None, None
        ]
    )
    rings = np.rint(2 * np.hypot(*offsets)).astype(int).ravel()
    profile = (np.bincount(rings, kernel.ravel()) / np.bincount(rings).clip(1))[rings]
    return bool(np.sum(profile**2) > 0.9 * np.sum(kernel**2) and kernel.max() < 0.4 * kernel.sum())


def warped(kernel: Array, scale: float, angle: float) -> Array:
    """The kernel ``scale`` times as large and turned ``angle`` degrees anticlockwise, about its centroid."""
    from scipy import ndimage

    cosine, sine, size = np.cos(np.radians(angle)), np.sin(np.radians(angle)), np.array(kernel.shape)
    back = np.array([[cosine, sine], [-sine, cosine]]) / scale
    rim = np.ceil((np.abs(np.linalg.inv(back)) @ size - size).clip(0) / 2).astype(int) + 1
    centroid = np.array(ndimage.center_of_mass(kernel))
    moved = ndimage.affine_transform(
        kernel, back, centroid - back @ (centroid + rim), size + 2 * rim, mode="grid-constant"
    )
    moved *= moved > 0.01 * min(moved.max(), 1 / np.count_nonzero(kernel) * 4) if kernel.min() >= 0 else 1
    return np.asarray(moved / moved.sum())


def refitted(
    spectrum: Spectrum, kernel: Array, given: Fit, refit: Refit, guess: bool
) -> tuple[Array, Refit, Fit]:
    """The size and angle that lay the kernel's valleys into the picture's, if they are clearly not there.

    A ``guess`` may be far off. So may a kernel that explains less than a blur of no particular shape would.
    """
    fits = {(1.0, 0.0): given}

    def cost(scale: float, angle: float) -> float:
        key = round(scale, 3), round(angle, 1) + 0.0
        if key not in fits:
            fits[key] = spectrum.fit(warped(kernel, *key), given)
        return fits[key].cost + 0.1 * np.log(scale) ** 2 + 2e-5 * angle**2

    scale, angle = 1.0, 0.0
    if guess or spectrum.fit(np.ones((1, 1))).cost - given.cost < 2 * _CONVINCING:
        largest = min(spectrum.shape) / 2.5 / reach(kernel)
        far = min(
            product(_FAR_SCALES[largest > _FAR_SCALES], _FAR_ANGLES), key=lambda at: cost(*at), default=(1, 0)
        )
        scale, angle = far if cost(*far) < given.cost - 2 * _CONVINCING else (scale, angle)
    for scales, angles in [(scale * _SCALES, angle + _ANGLES)] * 2:
        scale = min(scales, key=lambda s: cost(s, angle))
        angle = min(angles, key=lambda a: cost(scale, a))
    scale = min(scale * _SCALES**0.2, key=lambda s: cost(s, angle))
    angle = min(angle + _ANGLES / 3, key=lambda a: cost(scale, a))
    angle = angle if cost(scale, 0.0) - cost(scale, angle) > _CONVINCING / 3 else 0.0  # a disk has none
    if cost(1.0, 0.0) - cost(scale, angle) < _CONVINCING:
        return kernel, refit, given
    scale, angle = round(float(scale), 3), round(float(angle), 1) + 0.0
    return warped(kernel, scale, angle), replace(refit, scale=scale, angle=angle), fits[scale, angle]
