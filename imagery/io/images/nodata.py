"""Samples that a file marks as not measured."""

import numpy as np

from imagery._runtime import Array
from imagery.io.images.picture import Picture


def void_samples(picture: Picture) -> Array | None:
    """Which samples hold no data, in the shape of the pixels. None if all do."""
    pixels, nodata, mask = picture.pixels, picture.metadata.nodata, picture.metadata.unmeasured
    if nodata is None and mask is None:
        return None
    void = np.zeros(pixels.shape, bool) if nodata is None else (pixels == nodata) | np.isnan(pixels)
    if mask is not None:
        void[mask] = True
    return void if void.any() else None
