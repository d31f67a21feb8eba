"""Volumes with a known truth: shells, filaments and points, as a microscope's camera records them."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal


class Phantom(NamedTuple):
    """The ``truth`` and the ``recorded`` stack in the camera's counts, of which ``ground`` is no object's.

    ``owners`` numbers each voxel by the object that it lies in or close to, from 1.
    """

    truth: np.ndarray
    recorded: np.ndarray
    ground: float
    owners: np.ndarray


def _offsets(shape, spacing, centre):
    return [(np.arange(n) - at)[*(slice(None) if k == axis else None for k in range(3))] * step / spacing[2]
            for axis, (n, at, step) in enumerate(zip(shape, centre, spacing, strict=True))]  # fmt: skip


def _shell(shape, spacing, centre, rng, soft):
    radius = rng.uniform(4.5, 8)
    height = np.abs(np.sqrt(sum(d**2 for d in _offsets(shape, spacing, centre))) - radius)
    return np.exp(-(height**2) / 1.6) if soft else 1.0 * (height < 1.1)


def _filament(shape, spacing, centre, rng, soft):
    turn = rng.uniform(0, 2 * np.pi) + np.cumsum(rng.normal(0, 0.04, 120) + rng.normal(0, 0.01))
    steps = (
        0.2 * np.c_[np.full(120, rng.normal(0, 0.3) * spacing[2] / spacing[0]), np.sin(turn), np.cos(turn)]
    )
    path = np.cumsum(steps, axis=0)
    line = np.zeros(shape)
    np.add.at(line, tuple(np.rint(path - path[60] + centre).astype(int).clip(0, np.array(shape) - 1).T), 1)
    line = ndimage.gaussian_filter(line, 0.8 * spacing[2] / np.array(spacing)) if soft else 1.0 * (line > 0)
    return 2 * line / line.max()


def _point(shape, spacing, centre, rng, soft):
    squares = sum(d**2 for d in _offsets(shape, spacing, centre if soft else np.rint(centre)))
    spot = np.exp(-squares / 2) if soft else 1.0 * (squares == 0)
    return 50 * spot / spot.sum()


KINDS = {
    "shells": [_shell],
    "filaments": [_filament],
    "points": [_point],
    "mixed": [_shell, _filament, _point],
}


def objects(kind, shape, spacing, seed, soft):
    """Up to nine objects that keep clear of each other and of the border, and their `Phantom.owners`."""
    rng, scene, owners = np.random.default_rng(seed), np.zeros(shape), np.zeros(shape, int)
    inner = np.pad(np.ones(np.array(shape) - 6, bool), 3)
    for _ in range(300):
        make = KINDS[kind][owners.max() % len(KINDS[kind])]
        one = make(shape, spacing, rng.uniform(3, np.array(shape) - 4), rng, soft)
        body = one > 0.02 * one.max()
        if owners.max() < 9 and not (body & ~inner).any():
            near = ndimage.maximum_filter(body, (7, 5, 5))
            if not owners[near].any():
                scene, owners[near] = scene + rng.uniform(0.6, 1) * one * body, owners.max() + 1
    return scene, owners


def tissue(shape, spacing, seed):
    """Textured cells that fill half of the volume and run on past its border."""
    rng, steps = np.random.default_rng(seed), np.array(spacing) / spacing[2]
    outline, grain = (ndimage.gaussian_filter(rng.normal(size=shape), width / steps) for width in (7, 1.5))
    return ndimage.gaussian_filter(1.0 * (outline > 0), 0.7 / steps) * np.exp(0.35 * grain / grain.std())


def recorded(scene, owners, psf, photons, seed, *, background=0.02, gain=2.0, offset=100.0, read=2.0):
    """The brightest voxel of the blurred scene gets ``photons``, and all a ``background`` share of that."""
    rng, blurred = np.random.default_rng(seed), signal.fftconvolve(scene, psf / psf.sum(), "same").clip(0)
    scale, ground = photons / blurred.max(), offset + gain * background * photons
    counts = gain * rng.poisson(scale * blurred + background * photons) + rng.normal(
        offset, read, scene.shape
    )
    return Phantom(gain * scale * scene + ground, np.rint(counts).astype(np.float32), ground, owners)


def psnr(phantom, result):
    return float(
        10 * np.log10(np.ptp(phantom.truth) ** 2 / np.mean((result - phantom.truth) ** 2, dtype=float))
    )


def light_errors(phantom, result):
    """By how many percent each object's total light is off."""
    found, true = (
        np.bincount(phantom.owners.ravel(), (volume - phantom.ground).ravel())[1:]
        for volume in (result, phantom.truth)
    )
    return 100 * (found / true - 1)
