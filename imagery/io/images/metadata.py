"""What an image file says beside its pixels, and is carried over to the result."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from PIL import ExifTags, Image

from imagery._runtime import Array
from imagery.diagnosis.jpeg import Compression
from imagery.errors import ImageryWarning
from imagery.io.images.stacks import Stack

Tag = ExifTags.Base

# The tags of the main directory that describe the photograph, not the way one file stores it.
DESCRIPTIVE_TAGS = (
    Tag.ImageDescription,
    Tag.Make,
    Tag.Model,
    Tag.Software,
    Tag.DateTime,
    Tag.Artist,
    Tag.Copyright,
)
SUBDIRECTORIES = (ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo)

SRGB, _UNSPECIFIED = (1, 13), 2

_XMP_ORIENTATION = re.compile(rb"(tiff:Orientation(?:=[\"']|>))[2-8]")


StoredTag = tuple[int, int, int, object]  # of TIFF: its code, type, count and value


class Bands(NamedTuple):
    """How a TIFF page had its bands: whether they were colours, lay apart, and which one was alpha."""

    number: int
    colours: bool
    planar: bool
    alpha: int | None


@dataclass(frozen=True)
class Metadata:
    """``png_chunks`` state gamma, primaries and pixel shape; ``duration`` (ms) and ``loop`` an animation.
    That plays ``loop`` times in all, or with 0 for ever.

    ``lost`` names what the file held and nothing here does, for the warning when a result is written.
    """

    icc_profile: bytes | None = None
    exif: bytes | None = None
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    png_chunks: tuple[tuple[bytes, bytes], ...] = ()
    text: dict[str, str] = field(default_factory=dict)
    palette: Array | None = None
    duration: float | None = None
    loop: int | None = None
    lossy: bool = False
    compression: Compression | None = None
    tiff_scale: tuple[float, float] | None = None  # a resolution without a unit
    metric: bool = False  # the resolution was stated per centimetre
    geo_tags: tuple[StoredTag, ...] = ()  # georeferencing, and GDAL's scale, offset and band names
    tiff_tags: tuple[StoredTag, ...] = ()  # whatever else is copied as it stands
    bands: Bands | None = None
    stack: Stack | None = None
    colour_table: Array | None = None  # (3, N) of uint16, through which counts are shown
    inverted: bool = False  # counts that are shown with zero as white
    nodata: float | None = None  # the value of samples that were not measured
    unmeasured: Array | None = None  # a mask that says the same of whole pixels
    iptc: bytes | None = None
    colour_tags: tuple[int, int] | None = None  # primaries and transfer by ITU-T H.273, unless sRGB's
    hdr_levels: dict[str, Any] = field(default_factory=dict)  # HEIC's, by pillow-heif's names
    bits: int | None = None  # of samples that were widened to 16
    hidden: bool = False  # the first image of an APNG, where it is no part of the animation
    fits: Sequence[Any] = ()  # the units of a FITS file
    lost: tuple[str, ...] = ()

    def upright(self, orientation: int) -> "Metadata":
        """The metadata of the same picture once it has been turned as ``orientation`` asks."""
        return replace(
            self,
            xmp=self.xmp and _XMP_ORIENTATION.sub(rb"\g<1>1", self.xmp),
            dpi=self.dpi[::-1] if self.dpi and orientation > 4 else self.dpi,
            tiff_scale=self.tiff_scale[::-1] if self.tiff_scale and orientation > 4 else self.tiff_scale,
            unmeasured=None if self.unmeasured is None else turn_upright(self.unmeasured, orientation),
        )


def colour_tags(primaries: int, transfer: int) -> tuple[int, int] | None:
    """These numbers of ITU-T H.273, unless they say sRGB or nothing."""
    tags = (
        SRGB[0] if primaries == _UNSPECIFIED else primaries,
        SRGB[1] if transfer == _UNSPECIFIED else transfer,
    )
    return None if tags == SRGB else tags


def orientation_of(exif: Image.Exif) -> int:
    """The EXIF orientation, 1 to 8."""
    value = exif.get(Tag.Orientation, 1)
    return int(value) if value in range(1, 9) else 1


def turn_upright(array: Array, orientation: int) -> Array:
    """View stored pixels the way they are meant to be seen."""
    if orientation > 4:
        array = array.swapaxes(0, 1)
    rows = -1 if orientation in (3, 4, 7, 8) else 1
    columns = -1 if orientation in (2, 3, 6, 7) else 1
    return array[::rows, ::columns]


def upright_exif(exif: Image.Exif) -> bytes | None:
    """Serialise ``exif`` for the upright picture, without the thumbnail of the unrestored one."""
    if not exif:
        return None
    try:
        if orientation_of(exif) > 4:
            _swap(exif, Tag.XResolution, Tag.YResolution)
            _swap(exif.get_ifd(ExifTags.IFD.Exif), Tag.ExifImageWidth, Tag.ExifImageHeight)
        if Tag.Orientation in exif:
            exif[Tag.Orientation] = 1
        return exif.tobytes()
    except Exception:  # cameras write tags of the wrong type, and Pillow fails on them in many ways
        warnings.warn("its EXIF data is damaged and is left out", ImageryWarning, stacklevel=2)
        return None


def parse_exif(data: bytes | None) -> Image.Exif:
    """Read serialised EXIF data; what cannot be read counts as absent."""
    exif = Image.Exif()
    try:
        exif.load(data or b"")
    except Exception:
        return Image.Exif()
    return exif


def _swap(tags: Image.Exif | dict[int, object], first: int, second: int) -> None:
    if first in tags and second in tags:
        tags[first], tags[second] = tags[second], tags[first]
