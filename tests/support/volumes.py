"""Small volumes with a known truth."""

import numpy as np
from scipy import signal


def bell(*sigmas):
    sides = (np.exp(-0.5 * (np.arange(-round(3 * s), round(3 * s) + 1) / s) ** 2) for s in sigmas)
    kernel = np.einsum("i,j,k", *sides)
    return kernel / kernel.sum()


PSF, SPACING = bell(1.8, 1.3, 1.3), (0.15, 0.1, 0.1)


def cell(shape=(20, 40, 40)):
    """A shell in the left half, and a filament and a point in the right one. The shell has the value 1."""
    z, y, x = np.indices(shape) - np.reshape(shape, (3, 1, 1, 1)) * np.reshape([0.5, 0.5, 0.28], (3, 1, 1, 1))
    volume = np.exp(-((np.sqrt((1.5 * z) ** 2 + y**2 + x**2) - 6) ** 2))
    volume[shape[0] // 2, 4 : shape[1] // 2, -8] = 4
    volume[shape[0] // 2, -8, -8] = 40
    return volume


def recorded(light, psf=PSF, seed=0):
    """A camera with a gain of 2, an offset of 100 and a read noise of one photon. Return the truth too."""
    rng = np.random.default_rng(seed)
    photons = light if psf is None else signal.fftconvolve(light, psf, "same").clip(0)
    counts = 2 * rng.poisson(photons + 2) + rng.normal(100, 2, light.shape)
    return np.rint(counts).astype(np.float32), 2 * light + 104


def error(truth, volume):
    return np.sqrt(np.mean((np.asarray(volume, float) - truth) ** 2))
