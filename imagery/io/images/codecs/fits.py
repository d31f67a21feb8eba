"""FITS, through the optional astropy. Each plane of each image is a page, its rows as they are stored."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from imagery._runtime import Array
from imagery.errors import ImageryError

try:
    from astropy.io import fits
except ImportError:
    raise ImageryError("FITS needs the `fits` extra; run `pip install astropy`") from None

from imagery.io.images.codecs.fits_units import Coding, ImageUnit
from imagery.io.images.codecs.fits_writing import write as write
from imagery.io.images.metadata import Metadata
from imagery.io.images.picture import PageSize, Picture

warnings.filterwarnings("ignore", module=r"astropy\.io\.fits")  # damage is reported once, as an error

# The names of images that tell about another one: errors, weights, flags and the like.
_COMPANIONS = re.compile(
    r"(ERR(ORS?)?|I?VAR(IANCE)?|INVVAR|STAT|SIGMA|RMS|UNCERT\w*|WHT|WEIGHTS?|DQ|QUAL(ITY)?|FLAGS?|MASK|BPM"
    r"|CON|CTX|AREA|SAMP|TIME|EXP(OSURE|MAP)?|PSF|WCSDVARR|D2IMARR)(?![A-Z]).*|.*[_.](ERR|I?VAR|DQ|MASK|WHT)"
)


def sizes(path: Path) -> list[PageSize]:
    with _opened(path) as (_, images):
        return [
            PageSize(hdu.shape[-2], hdu.shape[-1], 1, Coding.of(hdu.header).dtype.itemsize)
            for hdu in images
            for _ in range(math.prod(hdu.shape[:-2]))
        ]


def read(path: Path) -> Iterator[Picture]:
    with _opened(path) as (hdus, images):
        companions = tuple(hdu.name for hdu in hdus if hdu not in images and _is_picture(hdu))
        units = tuple(
            ImageUnit(hdu.header.copy(), hdu.shape, companions) if hdu in images else _copy(path, hdu)
            for hdu in hdus
        )
        for hdu in images:
            coding = Coding.of(hdu.header)
            metadata = Metadata(nodata=coding.nodata, fits=units)
            for index in np.ndindex(hdu.shape[:-2]):
                stored: Array = hdu.section[(*index, slice(None), slice(None))]
                yield Picture(coding.decoded(stored), metadata=metadata)


@contextmanager
def _opened(path: Path) -> Iterator[tuple[list[Any], list[Any]]]:
    """All units, and those of them that are to be restored."""
    options = {"do_not_scale_image_data": True, "uint": False, "memmap": False}
    with path.open("rb") as file, fits.open(file, **options) as opened:
        hdus, last = list(opened), opened.fileinfo(len(opened) - 1)
        end, compressed = last["datLoc"] + last["datSpan"], isinstance(hdus[-1], fits.CompImageHDU)
        file.seek(end)
        needed = end - 2879 if compressed else last["datLoc"] + hdus[-1].size  # some writers do not pad
        if b"XTENSION".startswith(file.read(8) or b"-") or needed > path.stat().st_size:
            raise ValueError("its last part is missing")
        images = [hdu for hdu in hdus if _is_picture(hdu)]
        if not images:
            raise ImageryError("holds tables or spectra, but no image; give a FITS file with one")
        yield hdus, [hdu for hdu in images if not _COMPANIONS.fullmatch(hdu.name)] or images


def _is_picture(hdu: Any) -> bool:
    return bool(hdu.is_image and len(hdu.shape) > 1 and all(hdu.shape))


def _copy(path: Path, hdu: Any) -> bytes:
    place = hdu.fileinfo()
    length = place["datLoc"] + place["datSpan"] - place["hdrLoc"]
    with path.open("rb") as file:
        file.seek(place["hdrLoc"])
        return file.read(length).ljust(length, b"\0")
