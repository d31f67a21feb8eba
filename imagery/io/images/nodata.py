"""Samples that a file marks as not measured."""

from dataclasses import replace

import numpy as np

from imagery._runtime import Array
from imagery.io.images.picture import Picture


def void_samples(picture: Picture) -> Array | None:
    """Which samples hold no data, in the shape of the pixels. None if all do."""
    pixels, nodata, mask = picture.pixels, picture.metadata.nodata, picture.metadata.unmeasured
    if nodata is None and mask is None:
        return None
    void = np.zeros(pixels.shape, bool) if nodata is None else (pixels == nodata) | np.isnan(pixels)
    if mask is not None and mask.shape == pixels.shape[:2]:
        void[mask] = True
    return void if void.any() else None


def for_each_band(mask: Array, samples: Array) -> Array:
    """A ``mask`` of pixels, or of samples, in a shape that broadcasts against the ``samples``."""
    return mask if mask.ndim == samples.ndim else mask[..., None]


def with_voids(result: Picture, source: Picture, void: Array | None) -> Picture:
    """``result``, with the ``void`` pixels or samples as ``source`` has them."""
    if void is None:
        return result
    return replace(result, pixels=np.where(for_each_band(void, source.pixels), source.pixels, result.pixels))


def bridged(pixels: Array, void: Array | None) -> Array:
    """``pixels`` with the nearest measurement of its band in each void, for work that cannot skip any."""
    if void is None:
        return pixels
    from scipy.ndimage import distance_transform_edt

    result = np.full_like(pixels, pixels.flat[void.argmin()] if not void.all() else 0)
    bands = (np.moveaxis(np.atleast_3d(array), 2, 0) for array in (result, pixels, void))
    for target, band, holes in zip(*bands, strict=True):
        if not holes.all():
            target[...] = band[
                tuple(distance_transform_edt(holes, return_distances=False, return_indices=True))
            ]
    return result
