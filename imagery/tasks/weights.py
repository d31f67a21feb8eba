"""Weights from the noise level, for planes."""

import math

from imagery._arrays import Array


def denoising_weight(planes: Array, known: Array | None, noise, prior: str, isotropic: bool) -> float:
    return 0.75 * noise.sigma * math.sqrt(len(planes))


def deblurring_weight(
    planes: Array, known: Array | None, kernel: Array, sigma: float, prior: str, isotropic: bool
) -> float:
    return 10 * sigma**2 * math.sqrt(len(planes))
