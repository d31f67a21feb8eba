"""HEIC, through the optional pillow-heif."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from imagery.errors import ImageryError
from imagery.io.images.formats import Format
from imagery.io.images.metadata import Metadata, Tag, parse_exif, upright_exif
from imagery.io.images.picture import PageSize, Picture, split_alpha

try:
    import pillow_heif
except ImportError:
    raise ImageryError("HEIC needs the `heic` extra; run `pip install pillow-heif`") from None

_MODES = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}


def sizes(path: Path) -> list[PageSize]:
    return [
        PageSize(image.size[1], image.size[0], 3, 1 if image.info["bit_depth"] <= 8 else 2)
        for image in pillow_heif.open_heif(path, convert_hdr_to_8bit=False)
    ]


def read(path: Path) -> Iterator[Picture]:
    for image in pillow_heif.open_heif(path, convert_hdr_to_8bit=False):
        samples = np.array(image)[:, : image.size[0]]  # rows may be padded
        exif = parse_exif(image.info.get("exif"))
        exif.pop(Tag.Orientation, None)  # the container says how to turn it, and libheif has done so
        metadata = Metadata(
            image.info.get("icc_profile"), upright_exif(exif), image.info.get("xmp"), lossy=True
        )
        pixels, alpha = split_alpha(samples) if image.has_alpha else (samples, None)
        yield Picture(pixels, alpha, metadata.upright(1))


def write(path: Path, pages: Sequence[Picture], format: Format) -> None:
    container = pillow_heif.HeifFile()
    for page in pages:
        samples = page.with_alpha_channel()
        mode = _MODES[page.channels + (page.alpha is not None)] + (";16" if samples.itemsize == 2 else "")
        image = container.add_frombytes(mode, samples.shape[1::-1], samples.tobytes())
        carried = {name: getattr(page.metadata, name) for name in ("icc_profile", "exif", "xmp")}
        image.info.update({name: value for name, value in carried.items() if value})
    container.save(path, quality=90, chroma=444)
