"""Write a stack whose planes are fetched one at a time."""

import math
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from imagery._runtime import Array
from imagery.errors import ImageryError, ImageryWarning
from imagery.io.atomic import CheckedWriter
from imagery.io.images.fitting import fitted
from imagery.io.images.formats import Format
from imagery.io.images.metadata import Metadata
from imagery.io.images.picture import PageSize, Picture
from imagery.io.volumes.hyperstack import Hyperstack

_IN_MEMORY = 150 * 2**20  # bytes of a FITS cube that may be copied whole, as its checksum needs


class _Fetched(Picture):
    """A page that holds no pixels, but fetches them whenever they are read."""

    def __init__(self, outline: Picture, fetch: Callable[[], Array]) -> None:
        vars(self).update(vars(outline), _outline=outline, _fetch=fetch)

    @property
    def pixels(self) -> Array:
        return vars(self)["_fetch"]()

    @property
    def channels(self) -> int:
        return vars(self)["_outline"].channels

    @property
    def size(self) -> PageSize:
        return vars(self)["_outline"].size


def check_format(target: Path, format: Format, stack: Hyperstack) -> None:
    """Refuse a format that has no room for ``stack``."""
    if format.name not in ("TIFF", "FITS", "NPY"):
        raise ImageryError(f"{target}: {format.name} holds no volume; write a .tif, .fits or .npy file")
    if format.name == "NPY" and stack.count > stack.channels:
        raise ImageryError(f"{target}: an array (Z, Y, X, C) has no axis for time; write a .tif file")


def write_hyperstack(
    path: Path,
    name: Path,
    format: Format,
    stack: Hyperstack,
    metadata: Sequence[Metadata],
    plane: Callable[[int, int], Array],
) -> None:
    """Write the pages of ``stack`` to ``path``, which the user knows by ``name``.

    Each page has its ``metadata``, and ``plane(volume, depth)`` gives the values.
    """

    def page(number: int) -> Array:
        volumes, depth = stack.place(number)
        return np.dstack([plane(volume, depth) for volume in volumes]).reshape(blank.shape)

    blank = np.broadcast_to(plane(0, 0)[0, 0], stack.plane + (stack.samples,) * (stack.samples > 1))
    outlines = fitted([Picture(blank, metadata=each) for each in metadata], format, name)
    pages = [
        _Fetched(Picture(blank, metadata=each.metadata), partial(page, n)) for n, each in enumerate(outlines)
    ]
    if format.name == "NPY":
        _write_array(path, stack, plane)
    elif format.name == "TIFF":
        from imagery.io.images.codecs import tiff

        tiff.write(path, pages, format)
    else:
        from imagery.io.images.codecs import fits

        large = blank.nbytes * len(pages) > _IN_MEMORY
        _write_cube(path, pages) if large else fits.write(path, pages, format)


def _write_array(path: Path, stack: Hyperstack, plane: Callable[[int, int], Array]) -> None:
    shape = stack.shape + (stack.count,) * (stack.count > 1)
    with CheckedWriter(path) as file:
        npy.write_array_header_1_0(
            file, {"descr": plane(0, 0).dtype.str, "fortran_order": False, "shape": shape}
        )
        for depth in range(shape[0]):
            file.write(np.dstack([plane(volume, depth) for volume in range(stack.count)]).tobytes())


def _write_cube(path: Path, pages: Sequence[Picture]) -> None:
    """A FITS file whose header goes first, and so cannot tell of values that come later."""
    from imagery.io.images.codecs.fits_units import Coding
    from imagery.io.images.codecs.fits_writing import new_units, state_coding

    first = pages[0]
    coding = Coding.for_values(first.pixels.dtype, first.metadata.nodata)
    with CheckedWriter(path) as file:
        for unit in list[Any](first.metadata.fits or new_units(pages)):
            if isinstance(unit, bytes):
                file.write(unit)
                continue
            header = unit.header.copy()
            stale = [key for key in ("CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX") if key in header]
            if stale:
                warnings.warn(
                    f"a cube this large is written without its {', '.join(stale)}",
                    ImageryWarning,
                    stacklevel=2,
                )
            for key in stale:
                del header[key]
            state_coding(header, coding)
            file.write(header.tostring().encode("ascii", "replace"))
            for page in pages:
                stored: Any = coding.encoded(np.moveaxis(np.atleast_3d(page.pixels), 2, 0).copy())
                file.write(stored.astype(stored.dtype.newbyteorder(">")).tobytes())
            file.write(bytes(-math.prod(unit.shape) * coding.stored.itemsize % 2880))
