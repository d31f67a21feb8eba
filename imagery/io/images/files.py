"""Read and write image files, keeping their depth, alpha and metadata."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import ModuleType

import numpy as np

from imagery._runtime import Array, as_float, full_scale
from imagery.errors import ImageryError, ImageryWarning
from imagery.io.atomic import atomic_path
from imagery.io.images.formats import Format, format_for, format_of
from imagery.io.images.picture import PageSize, Picture, quantize, white_level
from imagery.io.limits import check_memory, check_pixels

_COPIES_WHILE_DECODING = 4
_PROFILE_SPACES = {1: b"GRAY", 3: b"RGB ", 4: b"CMYK"}


def page_sizes(path: Path) -> list[PageSize]:
    """Read the size of every page from the headers alone, and refuse what is over the limit."""
    format = format_of(path)
    with _reading(path, format):
        sizes: list[PageSize] = _codec(format).sizes(path)
        if not sizes:
            raise ValueError("it has no pages")
    for size in sizes:
        check_pixels(path, size.height, size.width)
    return sizes


def read_pages(path: Path) -> Iterator[Picture]:
    """Decode the pages, or the frames, of an image file one after another."""
    check_memory(path, _COPIES_WHILE_DECODING * max(size.nbytes for size in page_sizes(path)))
    format = format_of(path)
    with _reading(path, format):
        yield from _codec(format).read(path)


def read_image(path: Path) -> Picture:
    """Decode a file that has to hold a single image."""
    if (count := len(page_sizes(path))) > 1:
        raise ImageryError(f"{path}: has {count} pages where one image is needed; save that page on its own")
    (picture,) = read_pages(path)
    return picture


def write_image(path: Path, image: Picture | Array, *, overwrite: bool = False) -> None:
    """Write one image in the format of ``path``'s suffix. A boolean array becomes 0 and 255."""
    if not isinstance(image, Picture):
        image = Picture(image * np.uint8(255) if image.dtype == bool else image)
    write_pages(path, [image], overwrite=overwrite)


def write_pages(
    path: Path, pages: Sequence[Picture], *, format: Format | None = None, overwrite: bool = False
) -> None:
    """Write all ``pages`` into one file, atomically, with a warning for whatever the format cannot hold."""
    format = format or format_for(path)
    check_fits(path, format, [page.size for page in pages])
    pages = [_fitted(page, format, path) for page in pages]
    with atomic_path(path, overwrite=overwrite) as partial:
        _codec(format).write(partial, pages, format)


def check_fits(path: Path, format: Format, sizes: Sequence[PageSize]) -> None:
    """Refuse to write pages of these ``sizes`` in a format that has no room for them."""
    if len(sizes) > 1 and not format.pages:
        raise ImageryError(f"{path}: {format.name} holds one page, not {len(sizes)}; write a .tif file")
    # Pillow compares an animation's frames in 8 bits, and would drop or crop deeper ones.
    if format.name == "PNG" and len(sizes) > 1 and any(size.itemsize > 1 for size in sizes):
        raise ImageryError(f"{path}: several pages of over 8 bits are not written as PNG; write a .tif file")
    if format.codec == "pillow" and len({size[:2] for size in sizes}) > 1:
        raise ImageryError(f"{path}: {format.name} cannot hold pages of different sizes; write a .tif file")
    longest = max(max(size[:2]) for size in sizes)
    if longest > format.longest_side:
        raise ImageryError(
            f"{path}: {format.name} holds {format.longest_side} pixels a side, not {longest}; use .png"
        )
    _codec(format)  # names a missing extra


def _fitted(page: Picture, format: Format, path: Path) -> Picture:
    """Convert ``page`` to what ``format`` can hold."""
    if page.cmyk and not format.cmyk:
        page = page.without_cmyk()
    if page.pixels.shape[2:] == (1,) and format.codec != "npy":
        page = replace(page, pixels=page.pixels[..., 0])
    if format.bits:
        if page.channels not in (1, 3) and not page.cmyk:
            raise ImageryError(
                f"{path}: {format.name} cannot hold {page.channels} channels; write a .tif file"
            )
        page = _with_depth(page, format, path)
    if page.alpha is not None and not format.alpha:
        opacity = as_float(page.alpha).reshape(page.alpha.shape + (1,) * (page.pixels.ndim - 2))
        if opacity.min() < 1:
            _warn(f"{format.name} has no transparency, so {path.name} is laid on white; .png keeps it")
            page = page.with_values(as_float(page.pixels) * opacity + (not page.cmyk) * (1 - opacity))
        page = replace(page, alpha=None)
    profile = page.metadata.icc_profile
    space = _PROFILE_SPACES.get(3 if format.name == "WebP" else page.channels)
    if profile and profile[16:20] in _PROFILE_SPACES.values() and profile[16:20] != space:
        page = replace(page, metadata=replace(page.metadata, icc_profile=None))
    return page


def _with_depth(page: Picture, format: Format, path: Path) -> Picture:
    source = page.pixels.dtype
    target = np.dtype(np.uint16 if format.bits == 16 and source.itemsize > 1 else np.uint8)
    if source == target:
        return page
    white = white_level(page.pixels)
    span = f", from 0 to {white * full_scale(source):g}," if source.kind == "f" or white != 1 else ""
    _warn(f"{format.name} cannot hold {source} samples, so {path.name} has them{span} as {target}; .tif can")
    alpha = None if page.alpha is None else quantize(page.alpha, target)
    return replace(page, pixels=quantize(page.pixels, target, white), alpha=alpha)


def _codec(format: Format) -> ModuleType:
    return import_module(f"imagery.io.images.codecs.{format.codec}")


@contextmanager
def _reading(path: Path, format: Format) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except ImageryError as error:
        raise ImageryError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from error
    except Exception as error:  # decoders meet damage with every kind of exception
        cause = " ".join(str(error).split())
        cause = f" ({cause[:100]})" if cause and path.name not in cause else ""
        raise ImageryError(
            f"{path}: this {format.name} file is cut short or damaged{cause}; copy or export it again"
        ) from error


def _warn(message: str) -> None:
    warnings.warn(message, ImageryWarning, stacklevel=2)
