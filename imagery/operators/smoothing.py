"""Gaussian smoothing of a volume."""

import math

import numpy as np
from numpy.typing import ArrayLike

from imagery._runtime import Array


def smoothed(volume: Array, sigmas: ArrayLike) -> Array:
    """Smooth the last three axes, each by its own of ``sigmas`` in voxels. The border reflects."""
    import cv2

    deep, down, across = (
        cv2.getGaussianKernel(2 * math.ceil(2.5 * sigma - 0.5) + 1, sigma)
        for sigma in np.broadcast_to(sigmas, 3)
    )
    out = np.empty(volume.shape, volume.dtype)
    for index in np.ndindex(volume.shape[:-3]):
        layers = cv2.sepFilter2D(volume[index].reshape(volume.shape[-3], -1), -1, np.ones(1), deep)
        for layer, plane in zip(layers, out[index], strict=True):
            cv2.sepFilter2D(layer.reshape(plane.shape), -1, across, down, plane)
    return out
