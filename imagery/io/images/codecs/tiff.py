"""Reading TIFF, through tifffile and imagecodecs."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import imagecodecs
import numpy as np
import tifffile
from PIL import Image
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from imagery._runtime import Array
from imagery.errors import ImageryError
from imagery.io.images.codecs import tiff_tags
from imagery.io.images.codecs.tiff_writing import write as write
from imagery.io.images.metadata import Bands, Metadata, turn_upright
from imagery.io.images.picture import PageSize, Picture, unmultiplied, widened
from imagery.io.images.stacks import colour_table, read_stack

_GRAY = (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.PALETTE, PHOTOMETRIC.MASK)
_complaints: ContextVar[list[str]] = ContextVar("complaints")


class _Listener(logging.Handler):
    """Keeps tifffile's log off the screen, and hears of the strips that it pads with zeros."""

    def emit(self, record: logging.LogRecord) -> None:
        _complaints.get([]).append(record.getMessage().rpartition("> ")[2])


logging.getLogger("tifffile").addHandler(_Listener(logging.ERROR))


class _Plane(NamedTuple):
    """A page, with its mask. Large stacks have one page only, and ``skip`` planes lie before this one."""

    page: Any
    mask: Any = None
    skip: int = 0


def sizes(path: Path) -> list[PageSize]:
    with _planes(path) as (_, planes):
        return [_size(plane.page) for plane in planes]


def read(path: Path) -> Iterator[Picture]:
    with _planes(path) as (file, planes):
        stack = read_stack(file)
        lost = tiff_tags.left_out(file, stack, len({p.index for plane in planes for p in plane[:2] if p}))
        for page, mask, skip in planes:
            metadata, orientation = tiff_tags.read(path, page)
            unmeasured = mask and _samples(mask) == 0
            metadata = replace(metadata, stack=stack, unmeasured=unmeasured, lost=metadata.lost + lost)
            samples = _rendered(path, page) if _is_foreign(page) else _samples(page, skip, metadata.nodata)
            yield _interpreted(samples, page, metadata).upright(orientation)


@contextmanager
def _planes(path: Path) -> Iterator[tuple[Any, list[_Plane]]]:
    """The pages that are images in their own right, which thumbnails and pyramid levels are not."""
    with path.open("rb") as handle, tifffile.TiffFile(handle) as file:
        pages: list[Any] = [page.aspage() for page in file.pages]
        handle.seek(file.pages.next_page_offset or 0)
        if any(handle.read(file.tiff.offsetsize).ljust(file.tiff.offsetsize, b"?")):
            raise ValueError("its last pages are missing")
        planes: list[_Plane] = []
        for page in pages:
            _check_kind(page)
            if page.is_mask and planes and planes[-1].page.shaped[2:4] == page.shaped[2:4]:
                planes[-1] = _Plane(planes[-1].page, page)
            elif file.is_ome or not (page.is_reduced or page.is_mask):  # OME counts every page
                planes.append(_Plane(page))
        yield file, _end_to_end(file, pages) or planes or [_Plane(page) for page in pages]


def _end_to_end(file: Any, pages: list[Any]) -> list[_Plane]:
    """The planes of a stack that has no page for each."""
    if not pages:
        return []
    first, count = pages[0], (file.imagej_metadata or {}).get("images", 1)
    if (file.is_shaped or file.is_stk) and file.series[0].is_truncated:
        count = file.series[0].size // first.size
    if count <= len(pages) or (file.is_imagej and count == first.samplesperpixel * len(pages)):
        return []
    if (
        len(pages) > 1
        or not first.is_final
        or first.dataoffsets[0] + count * first.nbytes > file.filehandle.size
    ):
        raise ValueError(f"it announces {count} planes")
    return [_Plane(first, skip=skip) for skip in range(count)]


def _check_kind(page: Any) -> None:
    if page.imagedepth > 1:
        raise ImageryError("its planes are not stored as pages; save it as an ordinary multi-page TIFF")
    if page.photometric in (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW) or page.is_dng:
        raise ImageryError("is a camera's raw file; develop it and export a 16-bit TIFF")
    if page.dtype is None or page.dtype.kind not in "buif":
        raise ImageryError("its samples are not real numbers of a known type; export it as 16-bit or float")
    unknown = page.compression not in tifffile.TIFF.DECOMPRESSORS
    if (page.bitspersample != 8 or page.samplesperpixel != 3) if _is_foreign(page) else unknown:
        raise _undecodable(page)


def _undecodable(page: Any) -> ImageryError:
    kind = ", ".join(
        str(getattr(item, "name", item)) for item in (page.photometric, page.dtype, page.compression)
    )
    return ImageryError(f"this kind of TIFF ({kind}) cannot be decoded; export it as plain RGB or gray")


def _is_foreign(page: Any) -> bool:
    """Whether tifffile would give colours that are not RGB, such as Lab."""
    if page.photometric == PHOTOMETRIC.YCBCR:
        return bool(page.compression != COMPRESSION.JPEG or page.planarconfig != 1)
    return page.photometric not in (*_GRAY, PHOTOMETRIC.RGB, PHOTOMETRIC.SEPARATED)


def _palette(page: Any) -> Array | None:
    """The colours, or grays, that the samples of a page stand for, unless they are counts."""
    if page.photometric != PHOTOMETRIC.PALETTE or page.bitspersample > 8 or tiff_tags.holds_counts(page):
        return None
    table = np.reshape(page.colormap, (3, -1)).T
    table = (table >> 8 if table.max() > 255 else table).astype(np.uint8)  # some writers store 8 bits
    return table[:, :1] if (table == table[:, :1]).all() else table


def _size(page: Any) -> PageSize:
    palette = _palette(page)
    channels = page.samplesperpixel + (0 if palette is None else palette.shape[1] - 1)
    return PageSize(page.imagelength, page.imagewidth, channels, page.dtype.itemsize)


def _samples(page: Any, skip: int = 0, nodata: float | None = None) -> Array:
    """The stored values, as (H, W) or (H, W, bands)."""
    handle, counts = page.parent.filehandle, page.databytecounts
    if len(counts) < math.prod(page.chunked) or np.add(page.dataoffsets, counts).max() > handle.size:
        raise ValueError("its pixels lie past its end")
    if page.is_final and 0 < sum(counts) < page.nbytes:
        raise ValueError("it has fewer pixels than its header says")
    if skip:
        handle.seek(page.dataoffsets[0] + skip * page.nbytes)
        samples = handle.read_array(page.parent.byteorder + page.dtype.char, page.size).reshape(page.shape)
    else:
        page.nodata = nodata or 0  # fills the blocks that a sparse file leaves out
        complaints: list[str] = []
        token = _complaints.set(complaints)
        try:
            samples = page.asarray(maxworkers=1)
        except (NotImplementedError, ImportError):
            raise _undecodable(page) from None
        finally:
            _complaints.reset(token)
        if complaints:
            raise ValueError(complaints[0])
    if samples.shape != page.shape or samples.dtype != page.dtype:
        raise ValueError("its pixels are not what its header says")
    return np.moveaxis(samples, 0, -1) if page.axes.startswith("S") else samples


def _rendered(path: Path, page: Any) -> Array:
    """The colours of a page as RGB."""
    if page.photometric == PHOTOMETRIC.CIELAB:
        lab = Image.frombytes("LAB", (page.imagewidth, page.imagelength), _samples(page).tobytes())
        return np.asarray(lab.convert("RGB"))
    # libtiff mirrors a page as its orientation asks but never turns it, so that is undone.
    colours = imagecodecs.tiff_decode(path.read_bytes(), index=page.index, asrgb=True)
    return turn_upright(colours[..., :3], (page.tags.valueof("Orientation", 1) - 1) % 4 + 1)


def _interpreted(samples: Array, page: Any, metadata: Metadata) -> Picture:
    stored, alpha = np.atleast_3d(samples.view(np.uint8) if samples.dtype == bool else samples), None
    kinds = dict(enumerate(page.extrasamples, stored.shape[2] - len(page.extrasamples)))
    at = next((at for at, kind in kinds.items() if at > 0 and kind != EXTRASAMPLE.UNSPECIFIED), None)
    counts = tiff_tags.holds_counts(page) and page.bitspersample > 1
    palette = _palette(page)
    indices = stored[..., 0]
    if isinstance(page.bitspersample, int) and page.bitspersample < 8 and not counts:
        stored = widened(stored, page.bitspersample)
    pixels = stored
    if at is not None:
        pixels, alpha = np.delete(stored, at, axis=2), stored[..., at]
    if palette is not None:
        pixels = np.dstack([palette[indices], pixels[..., 1:]])
    # tifffile labels boolean arrays white-is-zero.
    inverted = page.tags.valueof("PhotometricInterpretation") == 0 and not (
        page.is_shaped and samples.dtype == bool
    )
    if inverted and not counts and pixels.dtype.kind == "u":
        pixels, inverted = pixels.dtype.type(2 ** max(8, page.bitspersample) - 1) - pixels, False
    if alpha is not None and kinds[at or 0] == EXTRASAMPLE.ASSOCALPHA:
        pixels = unmultiplied(pixels, alpha)
    colours = page.photometric not in _GRAY or palette is not None
    cmyk = page.photometric == PHOTOMETRIC.SEPARATED and pixels.shape[2] == 4
    if page.photometric == PHOTOMETRIC.SEPARATED and not cmyk:
        colours, metadata = False, replace(metadata, lost=(*metadata.lost, "mark that its bands are inks"))
    bands = Bands(stored.shape[2], colours, page.axes.startswith("S"), at)
    table = colour_table(page) if palette is None else None
    metadata = replace(metadata, bands=bands, colour_table=table, inverted=bool(inverted))
    return Picture(pixels[..., 0] if pixels.shape[2] == 1 else pixels, alpha, metadata, cmyk)
