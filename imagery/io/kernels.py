"""Blur kernels, from a description such as ``gaussian:2`` or from a file."""

import math
import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from imagery._runtime import Array, as_float, normalised_kernel
from imagery._runtime.psf import LARGEST_SIDE, disk, sought, sought_size
from imagery.errors import ImageryError, OptionError, require
from imagery.io.atomic import atomic_path
from imagery.io.blur_forms import BLUR_FORMS, KERNEL_TEXT, SHAPE_ARGUMENTS, VOLUME_FORMS
from imagery.io.images.files import read_image, write_pages
from imagery.io.images.formats import SUFFIXES, format_for, sniff
from imagery.io.images.picture import Picture
from imagery.io.tables import read_table


def kernel_or_auto(blur: str, axes: int = 2) -> Array | str:
    """What the tasks take as their ``kernel``. A file may be called ``auto`` too."""
    if sought(blur) and not os.path.isfile(blur):  # noqa: PTH113 (never raises)
        sought_size(blur)
        return blur
    return read_kernel(blur, axes)


def write_kernel(path: Path, kernel: Array, *, overwrite: bool) -> None:
    """As text, as floats in a ``.npy`` or TIFF file, or as a picture whose peak is white."""
    if path.suffix.lower() in KERNEL_TEXT:
        with atomic_path(path, overwrite=overwrite) as partial:
            np.savetxt(partial, kernel, "%.8g", "," if path.suffix.lower() == ".csv" else " ")
    else:
        exact = path.suffix.lower() != ".png"
        pixels = (
            kernel.astype(np.float32)
            if exact
            else np.rint(kernel.clip(0) / kernel.max() * 65535).astype(np.uint16)
        )
        write_pages(path, [Picture(pixels)], format=format_for(path), overwrite=overwrite)


def read_kernel(blur: str, axes: int = 2) -> Array:
    """The point-spread function that ``blur`` describes or names, as float64 with sum 1."""
    name, _, arguments = blur.partition(":")
    name = name.strip().lower()
    if os.path.exists(blur):  # noqa: PTH110 (Path.exists raises on a name that is too long)
        return _from_file(Path(blur))
    forms = BLUR_FORMS if axes == 2 else VOLUME_FORMS
    require(name in _SHAPES, f"the blur {blur!r} is neither a file nor a known shape; give {forms}")
    build, counts = _SHAPES[name]
    try:
        numbers = [float(word) for word in arguments.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) not in counts or not all(map(math.isfinite, numbers)) or numbers[0] <= 0:
        form = f"{name}:{SHAPE_ARGUMENTS.get(name, 'Z,Y,X')}"
        raise OptionError(f"the blur {blur!r} cannot be read; write {form}, with a positive size")
    return normalised_kernel(build(*numbers), axes=axes)


def _bell(sigma: float, size: float | None = None) -> Array:
    offsets = _offsets(2 * math.ceil(min(3 * sigma, LARGEST_SIDE)) + 1 if size is None else size)
    excess = offsets**2 - np.min(offsets**2)  # so that the narrowest bell does not underflow to nothing
    return np.exp(-0.5 * excess / min(max(sigma, 1e-3), 1e9) ** 2)


def _gaussian(sigma: float, size: float | None = None) -> Array:
    return np.outer(_bell(sigma, size), _bell(sigma, size))


def _gaussian3d(*sigmas: float) -> Array:
    require(min(sigmas) > 0 and max(sigmas) <= 40, "the widths of gaussian3d lie between 0 and 40 voxels")
    return np.einsum("i,j,k->ijk", *map(_bell, sigmas))


def _motion(length: float, angle: float) -> Array:
    """A line ``length`` pixels long and one wide, ``angle`` degrees anticlockwise from the horizontal."""
    offsets = _offsets(2 * math.ceil(min(length / 2, LARGEST_SIDE)) + 1)
    right, up = offsets[None, :], -offsets[:, None]
    cosine, sine = math.cos(math.radians(angle)), math.sin(math.radians(angle))
    beyond_ends = np.maximum(np.abs(right * cosine + up * sine) - max(length - 1, 0) / 2, 0)
    return _trimmed(np.maximum(1 - np.hypot(beyond_ends, up * cosine - right * sine), 0))


def _disk(radius: float) -> Array:
    _offsets(2 * math.ceil(min(radius, LARGEST_SIDE) - 0.5) + 1)  # refuses one that is too large
    return disk(radius)


def _shake(length: float, seed: float = 0) -> Array:
    """A random path that spans ``length`` pixels, with its centroid in the middle. Its speed wanders."""
    require(seed >= 0 and seed == int(seed), f"a shake's SEED is a whole number, not {seed:g}")
    offsets, random = (
        _offsets(2 * math.ceil(min(length, LARGEST_SIDE)) + 1),
        np.random.default_rng(int(seed)),
    )
    waves, time = np.arange(1, 13), np.linspace(0, 1, 40 * len(offsets))
    path = (random.standard_normal((2, 12)) / waves**2) @ np.cos(np.pi * np.outer(waves, time))
    path += (random.standard_normal((2, 12)) / waves**2.5) @ np.sin(np.pi * np.outer(waves, time))
    path = (path - path.mean(axis=1, keepdims=True)) * max(length - 1, 0) / np.ptp(path, axis=1).max()
    down, across = np.maximum(1 - np.abs(offsets[:, None] - path[:, None]), 0)
    return _trimmed(down @ across.T)


def _box(size: float) -> Array:
    return np.ones((len(_offsets(size)),) * 2)


def _offsets(size: float) -> Array:
    require(size >= 1 and size == int(size), f"a blur's SIZE is a whole number of pixels, not {size:g}")
    require(size <= LARGEST_SIDE, f"that blur is over {LARGEST_SIDE} pixels wide; scale the image down")
    return np.arange(int(size)) - (size - 1) / 2


def _trimmed(kernel: Array) -> Array:
    """Drop the empty rim of a square kernel, alike on opposite sides."""
    used = kernel > 1e-9
    top, left = ((used | used[::-1, ::-1]).any(axis=axis).argmax() for axis in (1, 0))
    return np.where(used, kernel, 0)[top : len(kernel) - top, left : len(kernel) - left]


def _from_file(path: Path) -> Array:
    if path.suffix.lower() in SUFFIXES or sniff(path):
        picture = read_image(path).without_cmyk()
        kernel = np.atleast_3d(picture.pixels).mean(axis=2, dtype=np.float64)
        if picture.alpha is not None:
            kernel *= as_float(picture.alpha)
    else:
        kernel = read_table(path)
    try:
        return normalised_kernel(kernel)
    except ImageryError as error:
        raise ImageryError(f"{path}: {error}") from None


# How each shape is built, and from how many numbers.
_SHAPES: dict[str, tuple[Callable[..., Array], tuple[int, ...]]] = {
    "gaussian": (_gaussian, (1, 2)),
    "gaussian3d": (_gaussian3d, (3,)),
    "motion": (_motion, (2,)),
    "disk": (_disk, (1,)),
    "shake": (_shake, (1, 2)),
    "box": (_box, (1,)),
}
