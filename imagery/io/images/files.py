"""Read and write image files, keeping their depth, alpha and metadata."""

import errno
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from itertools import zip_longest
from pathlib import Path
from types import ModuleType

import numpy as np

from imagery._runtime import Array
from imagery.errors import ImageryError
from imagery.io.atomic import atomic_path
from imagery.io.images.fitting import fitted
from imagery.io.images.formats import Format, format_for, format_of
from imagery.io.images.picture import PageSize, Picture
from imagery.io.limits import available_memory, check_memory, check_pixels, is_out_of_memory

_COPIES_WHILE_DECODING = 4
_SYSTEM_FAULTS = (errno.EIO, errno.EMFILE, errno.ENFILE, errno.EACCES)
_LIMIT = re.compile(r"limit|too large|too much|unsupported|not supported|not implemented", re.IGNORECASE)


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
    sizes = page_sizes(path)
    needed, format = _COPIES_WHILE_DECODING * max(size.nbytes for size in sizes), format_of(path)
    check_memory(path, needed)
    with _reading(path, format, 2 * needed):
        for picture, size in zip_longest(_codec(format).read(path), sizes):
            if picture is None or size is None:
                raise ValueError(f"it announces {len(sizes)} pages")
            _check_decoded(picture, size)
            yield picture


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
    pages = fitted(pages, format, path)
    with atomic_path(path, overwrite=overwrite) as partial:
        _codec(format).write(partial, pages, format)


def check_fits(path: Path, format: Format, sizes: Sequence[PageSize]) -> None:
    """Refuse to write pages of these ``sizes`` in a format that has no room for them."""
    if len(sizes) > 1 and not format.pages:
        raise ImageryError(f"{path}: {format.name} holds one page, not {len(sizes)}; write a .tif file")
    # Pillow compares an animation's frames in 8 bits, and would drop or crop deeper ones.
    if format.name in ("PNG", "AVIF") and len(sizes) > 1 and any(size.itemsize > 1 for size in sizes):
        raise ImageryError(
            f"{path}: several pages of over 8 bits are not written as {format.name}; write a .tif file"
        )
    if format.codec in ("pillow", "avif") and len({size[:2] for size in sizes}) > 1:
        raise ImageryError(f"{path}: {format.name} cannot hold pages of different sizes; write a .tif file")
    longest = max(max(size[:2]) for size in sizes)
    if longest > format.longest_side:
        raise ImageryError(
            f"{path}: {format.name} holds {format.longest_side} pixels a side, not {longest}; use .png"
        )
    _codec(format)  # names a missing extra


def _check_decoded(picture: Picture, size: PageSize) -> None:
    """Refuse a page with another size than its header's, which may be turned, or with fewer bands or bits."""
    found = picture.size._replace(channels=picture.channels + (picture.alpha is not None))
    if (
        sorted(found[:2]) != sorted(size[:2])
        or found.channels < size.channels
        or found.itemsize < size.itemsize
    ):
        raise ImageryError(
            f"its header says {size}, but the decoder gave {found}; export it in another format"
        )


def _codec(format: Format) -> ModuleType:
    return import_module(f"imagery.io.images.codecs.{format.codec}")


@contextmanager
def _reading(path: Path, format: Format, needed: int = 0) -> Iterator[None]:
    """Word a decoder's failure. The file is blamed last. ``needed`` is the memory that decoding may take."""
    try:
        yield
    except ImageryError as error:
        raise ImageryError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from error
    except Exception as error:  # decoders meet damage with every kind of exception
        if isinstance(error, ImportError) and not is_out_of_memory(error):
            raise
        cause = " ".join(str(error).split())
        cause = f" ({cause[:100]})" if cause and path.name not in cause else ""
        if is_out_of_memory(error) or needed > available_memory():
            verdict = f"needs more than the {available_memory() / 1e9:.2f} GB of memory available; allow more"
        elif isinstance(error, OSError) and error.errno in _SYSTEM_FAULTS:
            verdict = f"cannot be read ({error.strerror}); try again"
        elif _LIMIT.search(cause):
            verdict = f"this {format.name} file meets a limit of its decoder{cause}; export it as TIFF or PNG"
        else:
            verdict = f"this {format.name} file is cut short or damaged{cause}; copy or export it again"
        raise ImageryError(f"{path}: {verdict}") from error
