"""PNG, JPEG, WebP, BMP, GIF and PPM, through Pillow. OpenCV decodes the 16-bit colour that Pillow halves."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

from imagery._runtime import Array
from imagery.errors import ImageryError
from imagery.io.images.codecs import jpeg, png
from imagery.io.images.codecs.encoders import write as write
from imagery.io.images.formats import format_of
from imagery.io.images.metadata import Metadata, orientation_of, parse_exif, upright_exif
from imagery.io.images.picture import PageSize, Picture, quantize, split_alpha
from imagery.io.limits import MAX_PIXELS, check_memory, check_pixels

Image.MAX_IMAGE_PIXELS = None  # `limits` decides, at a higher figure and with a remedy

_COPIES_OF_WEBP = 5
_LONGEST_IN_LIBPNG = 1_000_000


def sizes(path: Path) -> list[PageSize]:
    with closing(_open(path)) as image:
        channels = 3 if image.mode == "P" and not _has_gray_palette(image) else len(image.getbands())
        channels = 2 if _decoder_arguments(image) == ("LA;16B",) else channels
        deep = image.mode.startswith("I") or _deep_colour_maximum(image) is not None
        return [PageSize(image.height, image.width, channels, 2 if deep else 1)] * len(_frames(image))


def read(path: Path) -> Iterator[Picture]:
    with closing(_open(path)) as image:
        frames, loop = _frames(image), image.info.get("loop")
        for frame in frames:
            image.seek(frame)
            check_pixels(path, image.height, image.width)
            if maximum := _deep_colour_maximum(image):
                if len(frames) > 1:
                    raise ImageryError("16-bit colour animations cannot be read; save it as a TIFF stack")
                picture = _deep_colour(path, image, maximum)
            else:
                picture = _to_picture(image)
            image.info["loop"] = loop  # which only the first frame of a GIF has
            picture = described(picture, image, path)
            if frame == frames[-1]:
                image.close()  # frees Pillow's copy while the caller works
            yield picture


def _to_picture(image: Image.Image) -> Picture:
    """Decode the current frame into gray, RGB or CMYK samples, and alpha."""
    stored_as, gray = _decoder_arguments(image)[0], _has_gray_palette(image)
    image.load()
    key = image.info.get("transparency")
    if image.mode in ("P", "PA"):
        samples = np.asarray(image.convert("RGBA" if image.has_transparency_data else "RGB"))
        if gray:
            samples = samples[..., 2:] if samples.shape[2] == 4 else samples[..., 0]
    elif image.mode in ("1", "RGBX"):
        samples = np.asarray(image.convert("L" if image.mode == "1" else "RGB"))
    else:
        samples = np.asarray(image)
        samples = samples.astype(
            np.uint16 if image.mode == "I" else samples.dtype.newbyteorder("="), copy=False
        )
    if image.mode == "CMYK":
        return Picture(samples, cmyk=True)
    if samples.shape[2:] in ((2,), (4,)):
        return Picture(*split_alpha(samples))
    if key is None:
        return Picture(samples)
    # One colour stands for transparency. Pillow stretches samples of few bits, but not always that colour.
    key = np.multiply(key, {"1": 255, "L;2": 85, "L;4": 17}.get(stored_as, 1))
    key = np.minimum(key, np.iinfo(samples.dtype).max)
    opaque = np.asarray(np.atleast_3d(samples != key).any(axis=2))
    return Picture(samples, quantize(opaque, samples.dtype))


def _has_gray_palette(image: Image.Image) -> bool:
    if image.mode != "P" or image.palette is None or getattr(image, "n_frames", 1) > 1:
        return False
    layout, content = image.palette.rawmode or image.palette.mode, bytes(image.palette.palette)
    colours = np.frombuffer(content, np.uint8, len(content) // len(layout) * len(layout)).reshape(
        -1, len(layout)
    )
    return bool((colours[:, :3] == colours[:, :1]).all())


def _decode_with_opencv(path: Path) -> Array:
    """Decode colour samples of any depth, as RGB or RGBA."""
    import cv2

    getattr(cv2.utils, "logging", cv2).setLogLevel(0)  # silent; where the function is depends on the version
    content = np.fromfile(path, np.uint8)  # OpenCV cannot open every file name
    samples = cv2.imdecode(content, cv2.IMREAD_UNCHANGED)
    if samples is None or samples.ndim != 3:
        raise ValueError("its samples cannot be decoded")
    return np.asarray(samples[..., [2, 1, 0, 3][: samples.shape[2]]])


def _open(path: Path) -> Image.Image:
    name = format_of(path).name
    if name == "JPEG":
        jpeg.check_depth(path)
    # Pillow makes its canvases as it opens a WebP.
    if name == "WebP" and (pixels := _webp_pixels(path)) <= MAX_PIXELS:
        check_memory(path, 4 * _COPIES_OF_WEBP * pixels)
    return Image.open(path, formats=[name.upper()])


def _webp_pixels(path: Path) -> int:
    with path.open("rb") as file:
        head = file.read(30)
    if head[12:16] == b"VP8X":
        return math.prod(int.from_bytes(head[at : at + 3], "little") + 1 for at in (24, 27))
    start, shift, extra = (21, 14, 1) if head[12:16] == b"VP8L" else (26, 16, 0)
    sides = int.from_bytes(head[start : start + 4], "little")
    return (sides % 2**14 + extra) * ((sides >> shift) % 2**14 + extra)


def _frames(image: Image.Image) -> range:
    if image.format == "MPO":
        return range(1)
    return range(getattr(image, "n_frames", 1))


def _decoder_arguments(image: Image.Image) -> tuple:
    """The layout of the samples in the file, which Pillow tells until it has decoded them."""
    tiles = getattr(image, "tile", None)
    arguments = tiles[0][3] if tiles else None
    return arguments if isinstance(arguments, tuple) else (arguments,)


def _deep_colour_maximum(image: Image.Image) -> int | None:
    """The value of white if the file has colour, or gray and alpha, of more than 8 bits."""
    last = _decoder_arguments(image)[-1]
    if image.format == "PNG" and last in ("RGB;16B", "RGBA;16B", "LA;16B"):
        return 65535
    if image.format == "PPM" and image.mode == "RGB" and isinstance(last, int) and last > 255:
        return last
    return None


def _deep_colour(path: Path, image: Image.Image, maximum: int) -> Picture:
    gray = _decoder_arguments(image) == ("LA;16B",)
    if image.format == "PNG":
        if max(image.size) > _LONGEST_IN_LIBPNG:
            raise ImageryError(
                "a side is over the limit of a million pixels for 16-bit colour PNG; save it as TIFF"
            )
        image.load()  # finds damage, which OpenCV's libpng would print about
    samples = _decode_with_opencv(path)
    if maximum != 65535:
        samples = quantize(samples / np.float32(maximum), np.uint16)
    if samples.shape[2] == 3:
        return Picture(samples)
    return Picture(*split_alpha(samples[..., 2:] if gray else samples))


def described(picture: Picture, image: Image.Image, path: Path, lost: Sequence[str] = ()) -> Picture:
    """Attach the metadata, and turn the picture upright."""
    info = image.info
    try:
        exif = parse_exif(image.getexif().tobytes()) if "exif" not in info else parse_exif(info["exif"])
    except Exception:  # EXIF that was kept as text, and is damaged
        exif = Image.Exif()
    orientation, compression = orientation_of(exif), jpeg.compression(image)
    xmp, comment = info.get("xmp") or info.get("XML:com.adobe.xmp"), info.get("comment")
    dpi = tuple(float(value) for value in info.get("dpi", ()))
    stated = dpi and all(math.isfinite(value) and value > 0 for value in dpi)
    metadata = Metadata(
        icc_profile=info.get("icc_profile"),
        exif=upright_exif(exif),
        xmp=xmp.encode() if isinstance(xmp, str) else xmp,
        dpi=(dpi[0], dpi[1]) if stated else None,
        text={"Comment": comment.decode("latin-1")} if comment and isinstance(comment, bytes) else {},
        duration=info.get("duration"),
        loop=info.get("loop"),
        compression=compression and compression.upright(orientation, picture.pixels.shape),
        lost=tuple(lost),
    )
    return replace(picture, metadata=_with_particulars(metadata, image, path)).upright(orientation)


def _with_particulars(metadata: Metadata, image: Image.Image, path: Path) -> Metadata:
    """Add what only one format has."""
    if image.format in ("JPEG", "MPO"):
        return replace(metadata, lossy=True, iptc=jpeg.iptc(image), lost=tuple(jpeg.left_out(image, path)))
    if image.format == "PNG":
        return png.described(metadata, image, path)
    if image.format == "GIF":
        counted = image.convert("RGB").getcolors(256)
        palette = np.array([colour for _, colour in counted], np.uint8) if counted else None
        # GIF counts the repeats.
        return replace(
            metadata,
            palette=palette,
            loop=1 if metadata.loop is None else metadata.loop and metadata.loop + 1,
        )
    with path.open("rb") as file:
        head = file.read(2**20)
    if image.format == "PPM" and re.match(rb"P\d(\s+\d+){0,2}\s+#", head):
        return replace(metadata, lost=("comments",))
    return replace(metadata, lossy=image.format == "WEBP" and b"VP8L" not in head)
