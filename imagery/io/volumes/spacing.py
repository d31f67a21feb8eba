"""Note a spacing that the user gave in the metadata of a TIFF stack."""

import math
from collections.abc import Sequence
from dataclasses import replace

from imagery.io.images.metadata import Metadata, Tag, parse_exif
from imagery.io.images.stacks import Stack, with_pixels
from imagery.io.volumes.hyperstack import Hyperstack

_MICROMETRES_PER_INCH = 25400
_OF_IMAGEJ = ("spacing", "unit", "yunit", "zunit")


def with_spacing(volumes: Hyperstack, pages: Sequence[Metadata], steps: Sequence[float]) -> list[Metadata]:
    """The metadata of the ``pages`` with these (z, y, x) ``steps`` in µm, or none if it has no place."""
    stack, (depth, down, across) = pages[0].stack, steps
    if stack is None or stack.kind == "tifffile":
        stack = _as_imagej(volumes, pages[0])
    if stack is None:
        return []
    if stack.kind == "OME":
        sizes = {f"PhysicalSize{axis}": repr(float(step)) for axis, step in zip("ZYX", steps, strict=True)}
        description = with_pixels(stack.description, sizes | {f"{name}Unit": "µm" for name in sizes})
        dpi, scale = (_MICROMETRES_PER_INCH / across, _MICROMETRES_PER_INCH / down), None
    else:
        lines = [line for line in stack.description.splitlines() if line.partition("=")[0] not in _OF_IMAGEJ]
        description = "\n".join([*lines, f"spacing={depth}", "unit=micron", ""])
        dpi, scale = None, (1 / across, 1 / down)
    stack = replace(stack, description=description)
    return [replace(page, stack=stack, dpi=dpi, metric=bool(dpi), tiff_scale=scale) for page in pages]


def _as_imagej(volumes: Hyperstack, first: Metadata) -> Stack | None:
    """Describe plain planes as ImageJ does, unless it cannot hold them or that would replace a text."""
    from tifffile import imagej_description

    ordered = "".join(axis for axis in "TZC" if axis in volumes.axes) == volumes.axes
    if not ordered or volumes.samples > 1 or first.geo_tags or Tag.ImageDescription in parse_exif(first.exif):
        return None
    axes, shape = f"{volumes.axes}YX", (*volumes.sizes, *volumes.plane)
    layout = axes, shape, math.prod(volumes.sizes), (volumes.plane[0], volumes.plane[1], 1), volumes.dtype
    return Stack("ImageJ", *layout, imagej_description(shape, axes=axes))
