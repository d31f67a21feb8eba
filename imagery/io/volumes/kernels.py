"""The blur of a volume: a stack in a file, a microscope's optics, or a shape."""

import os
from pathlib import Path

import numpy as np

from imagery._runtime import Array
from imagery.diagnosis.microscope import Optics, read_optics
from imagery.errors import ImageryError, OptionError
from imagery.io.atomic import CheckedWriter, atomic_path
from imagery.io.images.files import page_sizes, write_pages
from imagery.io.images.formats import format_for, sniff
from imagery.io.images.picture import Picture
from imagery.io.kernels import kernel_or_auto
from imagery.io.volumes.hyperstack import Hyperstack, open_hyperstack


def has_depth(blur: str, colours: int = 4) -> bool:
    """Whether ``blur`` has three axes. An array's last one may hold up to so many ``colours`` instead."""
    if not os.path.isfile(blur):  # noqa: PTH113 (never raises)
        return bool(read_optics(blur)) or blur.strip().lower().startswith("gaussian3d")
    format = sniff(Path(blur))
    if format and format.name == "NPY":
        try:
            stack = open_hyperstack(Path(blur))
        except ImageryError:
            return False
        return stack.samples > 1 or stack.shape[2] > colours
    return format is not None and len(page_sizes(Path(blur))) > 1


def read_volumes(stack: Hyperstack) -> Array:
    """All of a stack, as (volumes, Z, Y, X)."""
    volumes = np.empty((stack.count, *stack.shape), stack.dtype)
    for number, picture in enumerate(stack.pages()):
        indices, depth = stack.place(number)
        volumes[indices, depth] = np.moveaxis(np.atleast_3d(picture.pixels), 2, 0)
    return volumes


def read_blur(blur: str, spacing: tuple[float, ...] | None = None) -> list[Array | Optics | str]:
    """One blur, or one for each channel of a file, which is resampled if it has another ``spacing``."""
    if not (os.path.isfile(blur) and has_depth(blur, 0)):  # noqa: PTH113 (never raises)
        return [(not os.path.exists(blur) and read_optics(blur)) or kernel_or_auto(blur, 3)]  # noqa: PTH110
    stack = open_hyperstack(Path(blur))
    if stack.count > stack.channels:
        raise OptionError(f"{blur}: a kernel has no axis for time; save one time on its own")
    kernels = list(read_volumes(stack))
    if spacing and stack.spacing and stack.unit == "um" and not np.allclose(spacing, stack.spacing, 0.01, 0):
        return [_resampled(kernel, np.divide(spacing, stack.spacing)) for kernel in kernels]
    return [*kernels]


def _resampled(kernel: Array, steps: Array) -> Array:
    """Take every so many ``steps``, counted from the brightest voxel."""
    from scipy import ndimage

    values, size = kernel.astype(np.float32), np.array(kernel.shape)
    peak = np.array(np.unravel_index(ndimage.uniform_filter(values, 3).argmax(), size))
    before, after = (peak // steps).astype(int), ((size - 1 - peak) // steps).astype(int)
    values = ndimage.gaussian_filter(values, np.sqrt(np.maximum(steps**2 - 1, 0) / 12) * [0, 1, 1])
    return ndimage.affine_transform(values, steps, peak - before * steps, before + after + 1, mode="nearest")


def write_kernels(path: Path, kernels: Array, *, overwrite: bool) -> None:
    """Write (Z, Y, X) or (Z, Y, X, C) as floats."""
    kernels = kernels.astype(np.float32)
    if format_for(path).name == "NPY":
        with atomic_path(path, overwrite=overwrite) as partial, CheckedWriter(partial) as file:
            np.save(file, kernels)
    else:
        write_pages(path, [Picture(plane) for plane in kernels], overwrite=overwrite)
