"""PNG, JPEG, WebP, BMP, GIF and PPM, through Pillow. OpenCV decodes the 16-bit colour that Pillow halves."""

import math
import warnings
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from imagery._runtime import Array
from imagery.diagnosis.jpeg import Compression
from imagery.errors import ImageryError, ImageryWarning
from imagery.io.images.codecs.encoders import write as write
from imagery.io.images.codecs.png import chunks
from imagery.io.images.formats import format_of
from imagery.io.images.metadata import Metadata, orientation_of, parse_exif, upright_exif
from imagery.io.images.picture import PageSize, Picture, quantize, split_alpha
from imagery.io.limits import check_pixels

Image.MAX_IMAGE_PIXELS = None  # `limits` decides, at a higher figure and with a remedy

_CARRIED_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"cICP", b"pHYs")


def sizes(path: Path) -> list[PageSize]:
    with closing(_open(path)) as image:
        channels = 3 if image.mode == "P" and not _has_gray_palette(image) else len(image.getbands())
        channels = 2 if _decoder_arguments(image) == ("LA;16B",) else channels
        deep = image.mode.startswith("I") or _deep_colour_maximum(image) is not None
        return [PageSize(image.height, image.width, channels, 2 if deep else 1)] * len(_frames(image))


def read(path: Path) -> Iterator[Picture]:
    with closing(_open(path)) as image:
        if image.format == "MPO":
            message = "only the main picture is kept, not the previews, depth or gain maps stored with it"
            warnings.warn(message, ImageryWarning, stacklevel=2)
        frames = _frames(image)
        for frame in frames:
            image.seek(frame)
            check_pixels(path, image.height, image.width)
            if maximum := _deep_colour_maximum(image):
                if len(frames) > 1:
                    raise ImageryError("16-bit colour animations cannot be read; save it as a TIFF stack")
                picture = _deep_colour(path, image, maximum)
            else:
                picture = _to_picture(image)
            picture = _described(picture, image, path)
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
    return Image.open(path, formats=[format_of(path).name.upper()])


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
        image.load()  # finds damage, which OpenCV's libpng would print about
    samples = _decode_with_opencv(path)
    if maximum != 65535:
        samples = quantize(samples / np.float32(maximum), np.uint16)
    if samples.shape[2] == 3:
        return Picture(samples)
    return Picture(*split_alpha(samples[..., 2:] if gray else samples))


def _compression(image: Any) -> Compression | None:
    """The tables of a JPEG that stores brightness, or that and two colours alike."""
    layers = getattr(image, "layer", [])  # of each: its name, its samples across and down, and its table
    as_rgb = len(layers) == 3 and (image.info.get("adobe_transform") == 0 or layers[0][0] == ord("R"))
    if len(layers) not in (1, 3) or as_rgb or layers[-1][1:3] != layers[len(layers) // 2][1:3]:
        return None
    tables = [image.quantization.get(layer[3]) for layer in (layers[0], layers[-1])]
    (down, uneven_down), (across, uneven_across) = (divmod(layers[0][k], layers[-1][k]) for k in (2, 1))
    if None in tables or uneven_down or uneven_across:
        return None
    return Compression(np.reshape(tables, (2, 8, 8)).clip(1), (down, across))


def _described(picture: Picture, image: Image.Image, path: Path) -> Picture:
    """Attach the metadata, and turn the picture upright."""
    info = image.info
    try:
        exif = parse_exif(image.getexif().tobytes()) if "exif" not in info else parse_exif(info["exif"])
    except Exception:  # EXIF that was kept as text, and is damaged
        exif = Image.Exif()
    orientation, compression = orientation_of(exif), _compression(image)
    xmp = info.get("xmp") or info.get("XML:com.adobe.xmp")
    dpi = tuple(float(value) for value in info.get("dpi", ()))
    with path.open("rb") as file:
        lossy = image.format in ("JPEG", "MPO") or (
            image.format == "WEBP" and b"VP8L" not in file.read(2**20)
        )
        carried = (
            [chunk for chunk in chunks(file) if chunk[0] in _CARRIED_CHUNKS] if image.format == "PNG" else []
        )
    metadata = Metadata(
        icc_profile=info.get("icc_profile"),
        exif=upright_exif(exif),
        xmp=xmp.encode() if isinstance(xmp, str) else xmp,
        dpi=(dpi[0], dpi[1]) if dpi and all(math.isfinite(value) and value > 0 for value in dpi) else None,
        duration=info.get("duration"),
        loop=info.get("loop"),
        lossy=lossy,
        compression=compression and compression.upright(orientation, picture.pixels.shape),
    )
    if image.format == "PNG":
        texts = {key: text for key, text in info.items() if isinstance(text, str) and isinstance(key, str)}
        metadata = replace(
            metadata,
            png_chunks=tuple(chunk for chunk in carried if chunk[0] != b"pHYs" or not metadata.dpi),
            text={key: text for key, text in texts.items() if not key.startswith(("XML:", "Raw profile"))},
        )
    elif image.format == "GIF" and (counted := image.convert("RGB").getcolors(256)):
        metadata = replace(metadata, palette=np.array([colour for _, colour in counted], np.uint8))
    return replace(picture, metadata=metadata).upright(orientation)
