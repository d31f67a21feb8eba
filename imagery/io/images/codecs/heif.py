"""HEIC, through the optional pillow-heif."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from imagery.errors import ImageryError
from imagery.io.atomic import CheckedWriter
from imagery.io.images.codecs.boxes import boxes
from imagery.io.images.formats import Format
from imagery.io.images.metadata import Metadata, Tag, colour_tags, parse_exif, upright_exif
from imagery.io.images.picture import PageSize, Picture, split_alpha, unmultiplied

try:
    import pillow_heif
except ImportError:
    raise ImageryError("HEIC needs the `heic` extra; run `pip install pillow-heif`") from None

_HDR_LEVELS = (
    "content_light_level",
    "mastering_display_colour_volume",
    "ambient_viewing_environment",
    "nominal_diffuse_white_luminance",
)
_MODES = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}


def sizes(path: Path) -> list[PageSize]:
    return [
        PageSize(
            image.size[1],
            image.size[0],
            len(image.mode.partition(";")[0]),
            1 if image.info["bit_depth"] <= 8 else 2,
        )
        for image in pillow_heif.open_heif(path, convert_hdr_to_8bit=False)
    ]


def read(path: Path) -> Iterator[Picture]:
    with path.open("rb") as file:
        brands = bytes(next(boxes(file.read(256)))[1])
    for image in pillow_heif.open_heif(path, convert_hdr_to_8bit=False):
        samples = np.array(image)[:, : image.size[0]]  # rows may be padded
        exif = parse_exif(image.info.get("exif"))
        exif.pop(Tag.Orientation, None)  # the container says how to turn it, and libheif has done so
        info, tags = image.info, image.info.get("nclx_profile")
        lost = ["depth map"] * bool(info.get("depth_images")) + ["further metadata"] * bool(
            info.get("metadata")
        )
        lost += ["gain map" if "gainmap" in kind else "auxiliary pictures" for kind in info.get("aux", ())]
        metadata = Metadata(
            info.get("icc_profile"),
            upright_exif(exif),
            info.get("xmp"),
            lossy=True,
            colour_tags=tags and colour_tags(tags["color_primaries"], tags["transfer_characteristics"]),
            hdr_levels={name: info[name] for name in _HDR_LEVELS if info.get(name)},
            lost=(*lost, *["gain map"] * (b"tmap" in brands)),
        )
        pixels, alpha = split_alpha(samples) if image.has_alpha else (samples, None)
        if alpha is not None and image.premultiplied_alpha:
            pixels = unmultiplied(pixels, alpha)
        yield Picture(pixels, alpha, metadata.upright(1))


def write(path: Path, pages: Sequence[Picture], format: Format) -> None:
    container = pillow_heif.HeifFile()
    for page in pages:
        samples = page.with_alpha_channel()
        mode = _MODES[page.channels + (page.alpha is not None)] + (";16" if samples.itemsize == 2 else "")
        image = container.add_frombytes(mode, samples.shape[1::-1], samples.tobytes())
        carried = {name: getattr(page.metadata, name) for name in ("icc_profile", "exif", "xmp")}
        image.info.update(
            {name: value for name, value in carried.items() if value} | page.metadata.hdr_levels
        )
    tags = {}
    if stated := pages[0].metadata.colour_tags:
        tags = {"color_primaries": stated[0], "transfer_characteristics": stated[1], "full_range_flag": 1}
        tags |= {"matrix_coefficients": 9 if stated[0] == 9 else 6, "save_nclx_profile": True}
    with CheckedWriter(path) as file:
        container.save(file, quality=90, chroma=444, **tags)
