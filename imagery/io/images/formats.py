"""The image formats: how each is recognised and what it can hold."""

import re
from dataclasses import dataclass
from pathlib import Path

from imagery.errors import ImageryError, OptionError


@dataclass(frozen=True)
class Format:
    """``bits`` is the deepest integer sample; None stands for any type of number and any channel count."""

    name: str
    suffixes: tuple[str, ...]
    signature: bytes
    codec: str = "pillow"
    bits: int | None = 8
    alpha: bool = True
    pages: bool = True
    cmyk: bool = False
    longest_side: int = 2**31 - 1
    carries: tuple[str, ...] = ()  # the fields of `Metadata` that it has room for


_PHOTO = ("icc_profile", "exif", "xmp")
_TIMED = ("duration", "loop")
_MEASURED = (
    "tiff_scale",
    "geo_tags",
    "tiff_tags",
    "stack",
    "colour_table",
    "inverted",
    "nodata",
    "unmeasured",
)

FORMATS = (
    Format(
        "PNG",
        (".png", ".apng"),
        rb"\x89PNG\r\n\x1a\n",
        bits=16,
        carries=(*_PHOTO, *_TIMED, "dpi", "png_chunks", "text"),
    ),
    Format(
        "JPEG",
        (".jpg", ".jpeg", ".jpe", ".jfif"),
        rb"\xff\xd8\xff",
        alpha=False,
        pages=False,
        cmyk=True,
        longest_side=65500,
        carries=(*_PHOTO, "dpi"),
    ),
    Format(
        "TIFF",
        (".tif", ".tiff"),
        rb"II[*+]\0|MM\0[*+]",
        "tiff",
        bits=None,
        cmyk=True,
        carries=(*_PHOTO, *_MEASURED, "dpi", "iptc"),
    ),
    Format("WebP", (".webp",), rb"RIFF....WEBP", longest_side=16383, carries=(*_PHOTO, *_TIMED)),
    Format("BMP", (".bmp",), rb"BM.{12}[\x0c-\x7c]\0\0\0", pages=False, carries=("dpi",)),
    Format("GIF", (".gif",), rb"GIF8[79]a", longest_side=65535, carries=_TIMED),
    Format("PPM", (".ppm", ".pgm", ".pnm", ".pbm"), rb"P[1-6]\s+[\d#]", bits=16, alpha=False, pages=False),
    Format("NPY", (".npy",), rb"\x93NUMPY", "npy", bits=None, alpha=False, pages=False),
    Format(
        "HEIC",
        (".heic", ".heif", ".hif"),
        rb"....ftyp(he[iv][cxms]|m[is]f1)",
        "heif",
        bits=16,
        carries=_PHOTO,
    ),
)
SUFFIXES = {suffix: format for format in FORMATS for suffix in format.suffixes}


def sniff(path: Path) -> Format | None:
    """The format that the first bytes of ``path`` announce, whatever its name."""
    try:
        if path.exists() and not path.is_file():
            raise ImageryError(f"{path}: is {'a folder' if path.is_dir() else 'not a file'}; give an image")
        with path.open("rb") as file:
            start = file.read(32)
    except OSError as error:
        raise ImageryError(f"{path}: cannot be read ({error.strerror}); check the path") from error
    return next((format for format in FORMATS if re.match(format.signature, start, re.DOTALL)), None)


def format_of(path: Path) -> Format:
    """The format of an existing image."""
    if format := sniff(path):
        return format
    cause = "is not an image that can be read" if path.stat().st_size else "is empty"
    raise ImageryError(f"{path}: {cause}; give one of {', '.join(format.name for format in FORMATS)}")


def format_for(target: Path) -> Format:
    """The format that the name of a new file asks for."""
    if format := SUFFIXES.get(target.suffix.lower()):
        return format
    choices = " ".join(format.suffixes[0] for format in FORMATS)
    raise OptionError(f"{target}: the name does not tell an image format; end it in one of {choices}")


def looks_like_image(path: Path) -> bool:
    """Whether a file found in a folder is meant as an image, by its name or else by its content."""
    if path.name.startswith("."):
        return False
    try:
        return path.suffix.lower() in SUFFIXES or sniff(path) is not None
    except ImageryError:
        return False
