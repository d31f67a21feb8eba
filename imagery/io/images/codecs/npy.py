"""NumPy arrays of shape (H, W) or (H, W, C). No channel counts as alpha."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from tokenize import TokenError

import numpy as np
from numpy.lib import format as npy

from imagery._runtime import Array
from imagery.errors import ImageryError
from imagery.io.atomic import CheckedWriter
from imagery.io.images.formats import Format
from imagery.io.images.picture import PageSize, Picture


def sizes(path: Path) -> list[PageSize]:
    with path.open("rb") as file:
        read_header = npy.read_array_header_1_0 if npy.read_magic(file)[0] == 1 else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
    if len(shape) not in (1, 2, 3) or 0 in shape[2:] or dtype.kind not in "buif" or dtype.itemsize > 8:
        raise ImageryError(f"holds {dtype} of shape {shape}; save real numbers as (H, W) or (H, W, C)")
    height, width, channels = (1, *shape, 1) if len(shape) == 1 else (*shape, 1)[:3]
    return [PageSize(height, width, channels, dtype.itemsize)]


def read(path: Path) -> Iterator[Picture]:
    array = np.atleast_2d(np.load(path, allow_pickle=False))
    array = array.astype(array.dtype.newbyteorder("="), copy=False)
    yield Picture(array * np.uint8(255) if array.dtype == bool else array)


def mapped(path: Path) -> Array:
    """An array of any shape, of which nothing is read until it is used."""
    try:
        return np.asarray(np.load(path, mmap_mode="r", allow_pickle=False))
    except (ValueError, EOFError, SyntaxError, TokenError) as error:
        raise ImageryError(f"{path}: is cut short or holds no numbers; save it again") from error


def write(path: Path, pages: Sequence[Picture], format: Format) -> None:
    with CheckedWriter(path) as file:
        np.save(file, np.ascontiguousarray(pages[0].pixels))
