"""Write the formats that Pillow reads, without the losses of its default settings."""

import struct
import warnings
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import IO, Any

import numpy as np
from PIL import Image, PngImagePlugin

from imagery.errors import ImageryWarning
from imagery.io.atomic import CheckedWriter
from imagery.io.images.codecs import jpeg, png
from imagery.io.images.formats import Format
from imagery.io.images.picture import Picture

_LONG_TEXT = 4096


def write(path: Path, pages: Sequence[Picture], format: Format) -> None:
    with CheckedWriter(path) as file:
        _ENCODERS[format.name](file, pages)


def _png(file: IO[bytes], pages: Sequence[Picture]) -> None:
    first = pages[0]
    extras = PngImagePlugin.PngInfo()
    for key, text in first.metadata.text.items():
        extras.add_text(key, text, zip=len(text) > _LONG_TEXT)
    if first.metadata.xmp:
        extras.add_itxt("XML:com.adobe.xmp", first.metadata.xmp.decode(errors="replace"))
    # On photographs, run lengths compress as well as a search for matches, several times faster.
    options = {"pnginfo": extras, "compress_level": 6, "compress_type": zlib.Z_RLE}
    if first.metadata.hidden and len(pages) > 1:
        options |= {"default_image": True, "duration": _durations(pages[1:])}
    plain = first.pixels.itemsize == 1 or (first.channels == 1 and first.alpha is None)
    encoded = BytesIO()
    save(
        encoded,
        "PNG",
        [_image(page) for page in pages] if plain else [Image.new("L", (1, 1))],
        pages,
        **options,
    )
    content = png.with_chunks(encoded.getbuffer(), first.metadata)
    if plain:
        file.write(content)
    else:
        png.write_deep_colour(file, first.with_alpha_channel(), BytesIO(content))


def _jpeg(file: IO[bytes], pages: Sequence[Picture]) -> None:
    metadata = pages[0].metadata
    parts = {"exif": metadata.exif, "xmp": metadata.xmp, "iptc": metadata.iptc, "comment": _comment(pages[0])}
    for name, content in parts.items():
        if len(content or b"") > jpeg.SEGMENT:
            warnings.warn(f"its {name.upper()} data is too long for JPEG and is left out", ImageryWarning, 2)
    fitting = {
        name: content if content and len(content) <= jpeg.SEGMENT else b"" for name, content in parts.items()
    }
    extra = jpeg.iptc_segment(iptc) if (iptc := fitting.pop("iptc")) else b""
    save(file, "JPEG", [_image(pages[0])], pages, quality=95, subsampling=0, extra=extra, **fitting)


def _comment(page: Picture) -> bytes:
    """The text as one comment. That of a JPEG or GIF source gets its bytes back."""
    lines = [text if key == "Comment" else f"{key}: {text}" for key, text in page.metadata.text.items()]
    with suppress(UnicodeEncodeError):
        return "\n".join(lines).encode("latin-1")
    return "\n".join(lines).encode(errors="replace")


def _durations(pages: Sequence[Picture]) -> list[float]:
    return [100 if page.metadata.duration is None else page.metadata.duration for page in pages]


def _webp(file: IO[bytes], pages: Sequence[Picture]) -> None:
    save(
        file, "WEBP", [_image(page) for page in pages], pages, lossless=True, exact=True, quality=25, method=2
    )


def _gif(file: IO[bytes], pages: Sequence[Picture]) -> None:
    transparent = any(page.alpha is not None and page.alpha.min() < 128 for page in pages)
    save(
        file,
        "GIF",
        [_indexed(page, transparent) for page in pages],
        pages,
        disposal=2 if transparent else 1,
        optimize=False,
        comment=_comment(pages[0]),
    )


def _bmp(file: IO[bytes], pages: Sequence[Picture]) -> None:
    (page,) = pages
    if page.alpha is None:
        save(file, "BMP", [_image(page)], pages)
        return
    # Readers take the fourth byte for alpha only under a version 4 header, which Pillow does not write.
    rows = _image(page).convert("RGBA").tobytes("raw", "BGRA", 0, -1)
    height, width = page.alpha.shape
    per_metre = [round(value / 0.0254) for value in page.metadata.dpi or (96, 96)]
    header = struct.pack("<IiiHHIIii8x", 108, width, height, 1, 32, 3, len(rows), *per_metre)
    header += struct.pack("<4I4s48x", 0xFF0000, 0xFF00, 0xFF, 0xFF000000, b"BGRs")
    start = 14 + len(header)
    file.write(struct.pack("<2sI4xI", b"BM", start + len(rows), start) + header + rows)


def _ppm(file: IO[bytes], pages: Sequence[Picture]) -> None:
    pixels = pages[0].pixels
    kind = "P5" if pixels.ndim == 2 else "P6"
    file.write(f"{kind}\n{pixels.shape[1]} {pixels.shape[0]}\n{np.iinfo(pixels.dtype).max}\n".encode())
    file.write(pixels.astype(pixels.dtype.newbyteorder(">"), copy=False).tobytes())


def _image(page: Picture) -> Image.Image:
    if page.cmyk:
        return Image.frombytes("CMYK", page.pixels.shape[1::-1], page.pixels.tobytes())
    return Image.fromarray(page.with_alpha_channel())


def _indexed(page: Picture, transparent: bool) -> Image.Image:
    """Reduce to a palette. The colours of a GIF source stay in it, so untouched pixels stay the same.

    In a ``transparent`` animation every frame has an entry for that, because readers go by the first.
    """
    from scipy.spatial import KDTree

    hidden = np.zeros(page.pixels.shape[:2], bool) if page.alpha is None else page.alpha < 128
    room = 256 - int(transparent)
    image = Image.fromarray(page.pixels).convert("RGB")
    colours = np.asarray(image)
    codes, inverse = np.unique(colours[~hidden] @ np.array([65536, 256, 1]), return_inverse=True)
    palette = wanted = (codes[:, None] >> np.array([16, 8, 0]) & 255).astype(np.uint8)
    if len(wanted) > room:
        source = page.metadata.palette
        palette = wanted[:0] if source is None else source[np.isin(source @ np.array([65536, 256, 1]), codes)]
        if (spare := room - len(palette)) > 0:
            added = np.reshape(image.quantize(spare).getpalette() or [], (-1, 3))[:spare]
            palette = np.vstack([palette, added.astype(np.uint8)])
        palette = palette[:room]
    indices = np.full(hidden.shape, len(palette) % 256, np.uint8)
    if len(wanted):
        indices[~hidden] = KDTree(palette).query(wanted)[1][inverse]
    indexed = Image.fromarray(indices)
    indexed.putpalette(palette.tobytes() + bytes(3 * (256 - room)))
    if transparent:
        indexed.info["transparency"] = len(palette)
    return indexed


def save(
    file: IO[bytes], name: str, images: list[Image.Image], pages: Sequence[Picture], **options: Any
) -> None:
    """Let Pillow write ``images`` with the metadata and the timing of ``pages``."""
    metadata = pages[0].metadata
    carried = {
        key: value for key in ("icc_profile", "exif", "xmp", "dpi") if (value := getattr(metadata, key))
    }
    if len(images) > 1:
        if name != "GIF" and len({image.mode for image in images}) > 1:
            images = [image.convert("RGBA") for image in images]
        carried.update(save_all=True, append_images=images[1:], duration=_durations(pages))
        if metadata.loop is not None and (name, metadata.loop) != ("GIF", 1):  # GIF counts the repeats
            carried["loop"] = min(metadata.loop - (name == "GIF" and metadata.loop > 0), 65535)
    images[0].save(file, name, **{**carried, **options})


_ENCODERS: dict[str, Callable[[IO[bytes], Sequence[Picture]], None]] = {
    "PNG": _png,
    "JPEG": _jpeg,
    "WebP": _webp,
    "GIF": _gif,
    "BMP": _bmp,
    "PPM": _ppm,
}
