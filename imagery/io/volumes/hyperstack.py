"""How a file's planes make up volumes: one for each channel and time."""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from imagery._runtime import Shape
from imagery.diagnosis.microscope import IMMERSIONS
from imagery.errors import ImageryError
from imagery.io.images.codecs.npy import mapped
from imagery.io.images.files import page_sizes, read_pages
from imagery.io.images.formats import format_of
from imagery.io.images.metadata import Metadata
from imagery.io.images.picture import Picture

_NANOMETRES = {"nm": 1.0, "µm": 1e3, "Å": 0.1, "m": 1e9}


@dataclass(frozen=True)
class Hyperstack:
    """The pages run through ``axes``, which have these ``sizes`` and include Z. A pixel has ``samples``.

    ``spacing`` is (z, y, x) in ``unit``, if the file tells it; ``optics`` has what it tells of each channel.
    """

    path: Path
    axes: str
    sizes: Shape
    plane: Shape
    samples: int
    dtype: np.dtype[Any]
    spacing: tuple[float, ...] | None = None
    unit: str | None = None
    optics: tuple[dict[str, float], ...] = field(default=())

    @property
    def shape(self) -> Shape:
        """Of one volume."""
        return self.sizes[self.axes.index("Z")], *self.plane

    @property
    def count(self) -> int:
        """Of volumes."""
        return math.prod(self.sizes) // self.shape[0] * self.samples

    @property
    def channels(self) -> int:
        return self.samples * (self.sizes[self.axes.index("C")] if "C" in self.axes else 1)

    def place(self, page: int) -> tuple[range, int]:
        """The volumes of a page's samples, and its depth. In their numbers, channels run fastest."""
        at = dict(enumerate(map(int, np.unravel_index(page, self.sizes))))
        depth, number = at.pop(self.axes.index("Z")), 0
        for axis in sorted(at, key=lambda axis: self.axes[axis] == "C"):
            number = number * self.sizes[axis] + at[axis]
        return range(number * self.samples, (number + 1) * self.samples), depth

    def pages(self) -> Iterator[Picture]:
        if format_of(self.path).name != "NPY":
            return read_pages(self.path)
        # A map for each plane, since what has been read of one stays in memory.
        return (Picture(mapped(self.path)[z].astype(self.dtype)) for z in range(self.shape[0]))


def open_hyperstack(path: Path) -> Hyperstack:
    """Read the headers, and refuse a file that holds no volume."""
    if format_of(path).name == "NPY":
        array = mapped(path)
        if array.ndim not in (3, 4) or not array.size or array.dtype.kind not in "buif":
            raise ImageryError(
                f"{path}: holds {array.dtype} of shape {array.shape}; save (Z, Y, X) or (Z, Y, X, C)"
            )
        dtype = np.dtype(np.uint8) if array.dtype == bool else array.dtype.newbyteorder("=")
        return Hyperstack(path, "Z", array.shape[:1], array.shape[1:3], math.prod(array.shape[3:]), dtype)
    sizes = page_sizes(path)
    if len(sizes) == 1:
        raise ImageryError(f"{path}: has one plane, so it is no volume; give a stack, or a blur of two axes")
    with closing(read_pages(path)) as pages:  # type: ignore[type-var]
        first = next(pages)
    axes, counts = _axes(first.metadata, len(sizes))
    if len(set(sizes)) > 1 or math.prod(counts) != len(sizes):
        raise ImageryError(
            f"{path}: holds several images or planes of several kinds; save one stack on its own"
        )
    if first.alpha is not None or first.cmyk:
        raise ImageryError(f"{path}: has transparency or inks, which a volume cannot; save plain channels")
    if "Z" not in axes:
        raise ImageryError(
            f"{path}: none of its axes {axes} is Z; save it from ImageJ or as OME-TIFF with them named"
        )
    layout = path, axes, counts, first.pixels.shape[:2], first.channels, first.pixels.dtype
    return Hyperstack(*layout, *_spacing(first.metadata), _optics(first.metadata))


def is_z_stack(path: Path, metadata: Metadata, pages: int) -> bool:
    """Whether a file whose first page has this ``metadata`` was likely meant as a volume."""
    if format_of(path).name == "NPY":
        return (array := mapped(path)).ndim == 3 and array.shape[2] > 4
    named = (
        set(metadata.stack.axes) & set("ZQI") if metadata.stack else format_of(path).name in ("TIFF", "FITS")
    )
    return pages > 2 and bool(named) and len(set(page_sizes(path))) == 1


def _image_unit(metadata: Metadata) -> Any:
    return next((unit for unit in metadata.fits if not isinstance(unit, bytes)), None)


def _axes(metadata: Metadata, pages: int) -> tuple[str, Shape]:
    """A lone axis is the depth, whatever its name. So is the third of a FITS image."""
    named = [("Z", pages)]
    if stack := metadata.stack:
        named = [
            (axis, size) for axis, size in zip(stack.axes, stack.shape, strict=True) if axis not in "YXS"
        ]
    elif unit := _image_unit(metadata):
        named = [("Q", size) for size in unit.shape[:-2]]
    named = [(axis, size) for axis, size in named if size > 1] or [("Z", 1)]
    if len(named) == 1 or not stack:
        named[-1] = "Z", named[-1][1]
    return "".join(axis for axis, _ in named), tuple(size for _, size in named)


def _spacing(metadata: Metadata) -> tuple[tuple[float, ...] | None, str | None]:
    if (stack := metadata.stack) and len(stack.spacing) == 3:
        return tuple(stack.spacing[axis] for axis in "ZYX"), stack.unit
    if unit := _image_unit(metadata):  # the third axis is mostly a frequency, which is no length
        steps, names = ([unit.header.get(f"{key}{axis}") for axis in (3, 2, 1)] for key in ("CDELT", "CUNIT"))
        if (
            len(set(names)) == 1
            and names[0]
            and all(isinstance(step, int | float) and step for step in steps)
        ):
            return tuple(map(abs, steps)), names[0]
    return None, None


def _optics(metadata: Metadata) -> tuple[dict[str, float], ...]:
    if not metadata.stack or metadata.stack.kind != "OME":
        return ()
    root = ElementTree.fromstring(metadata.stack.description)
    used = next((element.attrib for element in root.iterfind(".//{*}ObjectiveSettings")), {})
    lenses = [element.attrib for element in root.iterfind(".//{*}Objective")]
    lens = next((each for each in lenses if len(lenses) == 1 or each.get("ID") == used.get("ID")), {})
    medium = (used.get("Medium") or lens.get("Immersion", "")).lower().removesuffix("dipping")
    index = _number(used.get("RefractiveIndex")) or IMMERSIONS.get(medium, 0.0)
    return tuple(
        {
            "aperture": _number(lens.get("LensNA")),
            "immersion": index,
            "wavelength": _number(channel.get("EmissionWavelength"))
            * _NANOMETRES.get(channel.get("EmissionWavelengthUnit", "nm"), 0),
        }
        for channel in root.iterfind(".//{*}Channel")
    )


def _number(text: str | None) -> float:
    try:
        value = float(text or 0)
    except ValueError:
        return 0.0
    return value if 0 < value < math.inf else 0.0
