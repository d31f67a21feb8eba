"""A volume in a file of raw values, of which only the window that is asked for is ever in memory."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from imagery._runtime import Array, Shape

_ALL = slice(None)


@dataclass(frozen=True)
class DiskVolume:
    """It is indexed by a plane's number, or by three slices. A memory map would count as memory in use."""

    path: Path
    shape: Shape
    dtype: np.dtype[Any]

    def created(self) -> "DiskVolume":
        """Fill it with zeros."""
        with self.path.open("wb") as file:
            file.truncate(math.prod(self.shape) * self.dtype.itemsize)
        return self

    def _places(self, window: Any) -> tuple[list[int], Array, slice]:
        """Where the window's rows start in each of its planes, room for those rows, and its columns."""
        depth, height, width = self.shape
        slices: Any = window if isinstance(window, tuple) else (slice(window, window + 1), _ALL, _ALL)
        planes, rows, columns = slices
        top, bottom, _ = rows.indices(height)
        starts = [(z * height + top) * width * self.dtype.itemsize for z in range(depth)[planes]]
        return starts, np.empty((bottom - top, width), self.dtype), columns

    def __getitem__(self, window: Any) -> Array:
        starts, rows, columns = self._places(window)
        values = np.empty((len(starts), *rows[:, columns].shape), self.dtype)
        with self.path.open("rb") as file:
            for start, plane in zip(starts, values, strict=True):
                file.seek(start)
                file.readinto(rows.data)
                plane[...] = rows[:, columns]
        return values if isinstance(window, tuple) else values[0]

    def __setitem__(self, window: Any, values: Array) -> None:
        starts, rows, columns = self._places(window)
        with self.path.open("rb+") as file:
            for start, plane in zip(starts, values.reshape(len(starts), len(rows), -1), strict=True):
                if plane.shape != rows.shape:
                    file.seek(start)
                    file.readinto(rows.data)
                rows[:, columns] = plane
                file.seek(start)
                file.write(rows.data)
