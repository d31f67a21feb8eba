"""What a TIFF file says of its pages as a whole: their axes, spacing and units, by ImageJ, OME or tifffile.

The description is carried as it stands, so whatever else it holds is kept too. It fits any file that has the
same pages in the same order.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal
from xml.etree import ElementTree

import numpy as np

from imagery._runtime import Array

_MICROMETRES = {
    **dict.fromkeys(("um", "µm", "μm", "\\u00b5m", "micron", "microns", "micrometer"), 1.0),
    **{"pm": 1e-6, "å": 1e-4, "nm": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6, "meter": 1e6, "inch": 25400.0},
}
_COLOUR_MAP = 320
_ROUGHEST_RAMP = 0.05 * 2**16  # the mean step between entries
_OME_TYPES = {"float32": "float", "float64": "double"}
_OME_FILE = re.compile(r"<(\w+:)?UUID\b[^>]*?(?:/>|>([^<]*)</(?:\w+:)?UUID>)")
_OME_IDENTITY = re.compile(r"(<(?:\w+:)?OME\b[^>]*?)\sUUID=[\"'][^\"']*[\"']")
_OME_PIXELS = re.compile(r"<(?:\w+:)?Pixels\b[^>]*>")


@dataclass(frozen=True, eq=False)
class Stack:
    """``axes`` and ``shape`` are those of the file's first series in tifffile's letters, such as ZCYX.

    ``spacing`` has the step along each of X, Y and Z that the file states, in ``unit``. That is ``"um"`` for
    every known length. ``pages`` counts the planes of the whole file; ``plane`` is the first one's
    height, width and samples to a pixel. ``tags`` are ImageJ's own, as tifffile takes its ``extratags``.
    """

    kind: Literal["ImageJ", "OME", "tifffile"]
    axes: str
    shape: tuple[int, ...]
    pages: int
    plane: tuple[int, int, int]
    dtype: np.dtype[Any]
    description: str
    spacing: dict[str, float] = field(default_factory=dict)
    unit: str | None = None
    tags: tuple[Any, ...] = ()

    def description_for(self, dtype: np.dtype[Any]) -> str:
        """The description of a little-endian copy whose samples have this type."""
        if dtype == self.dtype or self.kind != "OME":
            return self.description
        name = _OME_TYPES.get(dtype.name, dtype.name)
        return with_pixels(self.description, {"Type": name, "SignificantBits": None})


def read_stack(file: Any) -> Stack | None:
    """Describe an open `tifffile.TiffFile`. None if it has no description that would fit a copy of it."""
    first = file.pages.first
    kind: Any = (
        "OME" if file.is_ome else "ImageJ" if file.is_imagej else "tifffile" if file.is_shaped else None
    )
    if kind is None or (kind == "OME" and not _stands_alone(first.description)):
        return None
    series = file.series[0]
    if series.kind == "generic" or (kind == "tifffile" and len(file.series) > 1):
        return None
    description = first.description
    tags: tuple[Any, ...] = ()
    steps: dict[str, tuple[float, str | None]] = {}
    if kind == "OME":
        # With the identity of the source, readers would turn to that.
        description = _OME_IDENTITY.sub(r"\1", _OME_FILE.sub("", description))
        description, steps = with_pixels(description, {"BigEndian": "false"}), _ome_steps(description)
    elif kind == "ImageJ":
        from tifffile import imagej_metadata_tag

        steps = _imagej_steps(file.imagej_metadata, first)
        tags = imagej_metadata_tag(first.tags.valueof("IJMetadata") or {}, "<")
    else:
        description = description.replace(', "truncated": true', "")
    pages = series.size // first.size if series.is_truncated else len(file.pages)
    layout = series.axes, tuple(series.shape), pages, (*first.shaped[2:4], first.samplesperpixel), first.dtype
    return Stack(kind, *layout, description, *_in_one_unit(steps), tags)


def shown_through(table: Array | None, dtype: np.dtype[Any], options: dict[str, Any]) -> dict[str, Any]:
    """Add a colour table to the keywords of a page that tifffile is to write."""
    if table is None:
        return options
    if dtype.kind == "u" and table.shape[1] == 256**dtype.itemsize:
        return options | {"photometric": "palette", "colormap": table}
    if table.shape[1] > 256:
        return options
    tag = (_COLOUR_MAP, "H", table.size, table.ravel().tolist(), False)  # as ImageJ has it for deep samples
    return options | {"extratags": [*options.get("extratags", ()), tag]}


def colour_table(page: Any) -> Array | None:
    """The (3, N) table of a gray page, filled up to an entry for each value of its type, or None."""
    if page.colormap is None or page.samplesperpixel > 1:
        return None
    table, entries = np.reshape(page.colormap, (3, -1)).astype(np.uint16), 256**page.dtype.itemsize
    # ImageJ spreads 256 colours over the displayed range of deeper samples.
    if page.photometric != 3 or entries > 2**16:
        return table
    return np.pad(table[:, :entries], ((0, 0), (0, max(0, entries - table.shape[1]))))


def is_ramp(table: Array) -> bool:
    """Whether neighbouring values get like colours, as counts do and the entries of a palette do not."""
    return bool(np.abs(np.diff(table.astype(float))).mean() < _ROUGHEST_RAMP)


def _stands_alone(xml: str) -> bool:
    """Whether an OME description is whole, and tells of one file only."""
    try:
        root = ElementTree.fromstring(xml)
    except ElementTree.ParseError:
        return False
    files = {(element.text or "").strip() for element in root.iterfind(".//{*}TiffData/{*}UUID")}
    return root.find(".//{*}Pixels") is not None and len(files) <= 1


def with_pixels(xml: str, attributes: Mapping[str, str | None]) -> str:
    """Set, or with None remove, these ``attributes`` of an OME description's Pixels elements."""

    def changed(element: re.Match[str]) -> str:
        text = element[0]
        for name, value in attributes.items():
            stated = f' {name}="{value}"' if value else ""
            text, count = re.subn(rf"\s{name}=[\"'][^\"']*[\"']", stated, text)
            text = text if count else text.replace("Pixels", f"Pixels{stated}", 1)
        return text

    return _OME_PIXELS.sub(changed, xml)


def _ome_steps(xml: str) -> dict[str, tuple[Any, str | None]]:
    pixels = next(ElementTree.fromstring(xml).iterfind(".//{*}Pixels"))
    return {
        axis: (pixels.get(f"PhysicalSize{axis}"), pixels.get(f"PhysicalSize{axis}Unit", "um"))
        for axis in "XYZ"
    }


def _imagej_steps(told: dict[str, Any], page: Any) -> dict[str, tuple[Any, str | None]]:
    unit = told.get("unit") or {2: "inch", 3: "cm"}.get(page.tags.valueof("ResolutionUnit"))
    steps = {"Z": (told.get("spacing"), told.get("zunit", unit))}
    if "XResolution" in page.tags and min(page.resolution) > 0 and (unit or page.resolution != (1, 1)):
        across, down = page.resolution
        steps |= {"X": (1 / across, unit), "Y": (1 / down, told.get("yunit", unit))}
    return steps


def _in_one_unit(steps: dict[str, tuple[Any, str | None]]) -> tuple[dict[str, float], str | None]:
    spacing, units = {}, []
    for axis, (step, unit) in steps.items():
        try:
            length = abs(float(step))
        except (TypeError, ValueError):
            continue
        if 0 < length < np.inf:
            factor = _MICROMETRES.get(str(unit).lower())
            spacing[axis] = length * (factor or 1)
            units.append("um" if factor else unit)
    return (spacing, units[0]) if len(set(units)) == 1 else ({}, None)
