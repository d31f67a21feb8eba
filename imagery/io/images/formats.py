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
    floats: bool = False  # it holds 16- and 32-bit floats too
    read_from: tuple[str, ...] = ()  # its own suffixes, if it is only read; ``suffixes`` is then its results'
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
        carries=(*_PHOTO, *_TIMED, "dpi", "png_chunks", "text", "colour_tags", "hidden"),
    ),
    Format(
        "JPEG",
        (".jpg", ".jpeg", ".jpe", ".jfif"),
        rb"\xff\xd8\xff",
        alpha=False,
        pages=False,
        cmyk=True,
        longest_side=65500,
        carries=(*_PHOTO, "dpi", "iptc", "text"),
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
    Format("GIF", (".gif",), rb"GIF8[79]a", longest_side=65535, carries=(*_TIMED, "text")),
    Format("PPM", (".ppm", ".pgm", ".pnm", ".pbm"), rb"P[1-6]\s+[\d#]", bits=16, alpha=False, pages=False),
    Format("NPY", (".npy",), rb"\x93NUMPY", "npy", bits=None, alpha=False, pages=False),
    Format(
        "FITS",
        (".fits", ".fit", ".fts"),
        rb"SIMPLE  = +T",
        "fits",
        bits=None,
        alpha=False,
        carries=("fits", "nodata"),
    ),
    Format(
        "JPEG XL",
        (".jxl",),
        rb"\xff\x0a|\0\0\0\x0cJXL ",
        "jxl",
        bits=16,
        floats=True,
        pages=False,
        carries=("exif", "xmp", "colour_tags"),
    ),
    Format(
        "AVIF",
        (".avif",),
        rb"....ftyp(m[is]f1.{4,16})?avi[fs]",
        "avif",
        bits=16,
        longest_side=32768,
        carries=(*_PHOTO, "duration", "colour_tags"),
    ),
    Format(
        "HEIC",
        (".heic", ".heif", ".hif"),
        rb"....ftyp(he[iv][cxms]|m[is]f1)",
        "heif",
        bits=16,
        carries=(*_PHOTO, "colour_tags", "hdr_levels"),
    ),
)
SUFFIXES = {suffix: format for format in FORMATS for suffix in format.suffixes}

# Those without a signature are known by their names.
_ONLY_READ = tuple(
    Format(name, (result,), signature, "other", SUFFIXES[result].bits, read_from=tuple(suffixes.split()))
    for name, suffixes, signature, result in (
        ("JPEG 2000", ".jp2 .j2k .jpf .jpx", rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51", ".tif"),
        ("PFM", ".pfm", rb"P[Ff]\s+\d+\s+\d+\s", ".tif"),
        ("Radiance", "", rb"#\?(RADIANCE|RGBE)", ".tif"),
        ("PSD", ".psd", rb"8BPS\0\x01", ".tif"),
        ("IM", "", rb"Image type: ", ".tif"),
        ("DCX", ".dcx", rb"\xb1\x68\xde\x3a", ".tif"),
        ("DDS", ".dds", rb"DDS \x7c\0", ".png"),
        ("QOI", ".qoi", rb"qoif\0", ".png"),
        ("SGI", ".sgi", rb"\x01\xda[\0\x01][\x01\x02]", ".png"),
        ("SUN", "", rb"\x59\xa6\x6a\x95", ".png"),
        ("XPM", ".xpm", rb"/\* XPM \*/", ".png"),
        ("XBM", ".xbm", b"", ".png"),
        ("TGA", ".tga", b"", ".png"),
        ("PCX", ".pcx", b"", ".png"),
        ("ICO", ".ico", b"", ".png"),
    )
)
_READ_SUFFIXES = {suffix: format for format in _ONLY_READ for suffix in format.read_from}


def sniff(path: Path) -> Format | None:
    """The format that the first bytes of ``path`` announce, whatever its name."""
    try:
        if path.exists() and not path.is_file():
            raise ImageryError(f"{path}: is {'a folder' if path.is_dir() else 'not a file'}; give an image")
        with path.open("rb") as file:
            start = file.read(40)
    except OSError as error:
        raise ImageryError(f"{path}: cannot be read ({error.strerror}); check the path") from error
    for format in (*FORMATS, *_ONLY_READ):
        if format.signature and re.match(format.signature, start, re.DOTALL):
            return format
    named = _READ_SUFFIXES.get(path.suffix.lower())
    return named if named and start and not named.signature else None


def format_of(path: Path) -> Format:
    """The format of an existing image."""
    if format := sniff(path):
        return format
    cause = "is not an image that can be read" if path.stat().st_size else "is empty"
    raise ImageryError(f"{path}: {cause}; give one of {', '.join(format.name for format in FORMATS)}")


def result_format(source: Path) -> Format:
    """The format of the results of an existing image: its own, if that can be written."""
    return SUFFIXES[format_of(source).suffixes[0]]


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
        return path.suffix.lower() in SUFFIXES | _READ_SUFFIXES or sniff(path) is not None
    except ImageryError:
        return False
