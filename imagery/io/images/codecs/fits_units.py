"""The images of a FITS file, and how their stored numbers stand for values."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from imagery._runtime import Array

_STORED = {8: "u1", 16: "i2", 32: "i4", 64: "i8", -32: "f4", -64: "f8"}


class ImageUnit(NamedTuple):
    """An image's header and shape. Every other unit of a file is carried as its bytes.

    ``companions`` names those of them that are images too, of errors or flags.
    """

    header: Any
    shape: tuple[int, ...]
    companions: tuple[str, ...] = ()


@dataclass(frozen=True)
class Coding:
    """``value = zero + scale · stored``, unless ``stored`` is ``blank``."""

    stored: np.dtype[Any]
    scale: float = 1
    zero: float = 0
    blank: int | None = None

    @classmethod
    def of(cls, header: Any) -> "Coding":
        stored, blank = np.dtype(_STORED[header["BITPIX"]]), header.get("BLANK")
        counts = (
            stored.kind != "f"
            and isinstance(blank, int)
            and np.iinfo(stored).min <= blank <= np.iinfo(stored).max
        )
        return cls(stored, header.get("BSCALE") or 1, header.get("BZERO") or 0, blank if counts else None)

    @classmethod
    def for_values(cls, dtype: np.dtype[Any], nodata: float | None) -> "Coding":
        """The coding that holds any values of ``dtype``."""
        if dtype.kind == "f":
            return cls(np.dtype("f8" if dtype.itemsize > 4 else "f4"))
        stored = np.dtype(_STORED[8 * dtype.itemsize])
        zero = np.iinfo(dtype).min - np.iinfo(stored).min
        return cls(stored, 1, zero, None if nodata is None else int(nodata) - zero)

    @property
    def dtype(self) -> np.dtype[Any]:
        """Of the values. An offset of half the range is how FITS has integers of the other signedness."""
        if self.scale == 1 and self.zero == 0:
            return self.stored
        if self.scale == 1 and self.stored.kind != "f":
            other = np.dtype(f"{'i' if self.stored.kind == 'u' else 'u'}{self.stored.itemsize}")
            if self.zero == np.iinfo(other).min - np.iinfo(self.stored).min:
                return other
        return np.dtype("f8")

    @property
    def nodata(self) -> float | None:
        if self.dtype.kind == "f":
            return np.nan
        return None if self.blank is None else self.blank + int(self.zero)

    def decoded(self, stored: Array) -> Array:
        stored = stored.astype(self.stored, copy=False)
        if self.dtype.kind != "f" or (self.scale, self.zero) == (1, 0):
            return _shifted(stored, self.dtype)
        values = stored * np.float64(self.scale) + self.zero
        return values if self.blank is None else np.where(stored == self.blank, np.nan, values)

    def encoded(self, values: Array) -> Array | None:
        """The numbers to store, or None if some value has none."""
        if values.dtype.kind != "f":
            return _shifted(values, self.stored) if values.dtype == self.dtype else None
        exact = values if (self.scale, self.zero) == (1, 0) else (values - self.zero) / self.scale
        if self.stored.kind == "f":
            return exact.astype(self.stored)
        void, limits = np.isnan(exact), np.iinfo(self.stored)
        stored = np.rint(exact)
        if self.blank is not None:
            stored = np.where(stored == self.blank, stored + np.where(exact < self.blank, -1, 1), stored)
            stored[void] = self.blank
        return (
            stored.astype(self.stored) if limits.min <= stored.min() <= stored.max() <= limits.max else None
        )


def _shifted(numbers: Array, dtype: np.dtype[Any]) -> Array:
    if numbers.dtype == dtype:
        return numbers
    unsigned = np.dtype(f"u{dtype.itemsize}")
    return (numbers.view(unsigned) ^ unsigned.type(2 ** (8 * dtype.itemsize - 1))).view(dtype)
