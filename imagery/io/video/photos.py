"""Videos whose frames are files of their own: a burst of photographs, or a folder of frames."""

import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from io import BytesIO
from pathlib import Path

import numpy as np
from PIL import ExifTags, Image

from imagery._runtime import Array
from imagery.errors import ImageryError, ImageryWarning
from imagery.io.images.files import page_sizes, read_image
from imagery.io.images.formats import format_of
from imagery.io.images.metadata import Metadata, Tag, orientation_of, parse_exif, turn_upright
from imagery.io.images.picture import Picture
from imagery.io.video.source import Playback, VideoSource, check_same_size, warn_cut_short

_QUARTER_TURN = 6
_OF_ONE_SHOT = (
    Tag.ExifImageWidth,
    Tag.ExifImageHeight,
    Tag.ImageUniqueID,
    Tag.MakerNote,
    0x9214,  # the subject's area
    Tag.SubjectLocation,
)


class FrameFiles(VideoSource):
    """The image ``files``, in the order given, that go by the name ``path``. Only the last may be damaged.

    The first file of the most common kind leads: the others are brought to its shape and its colour profile.
    """

    def __init__(self, path: Path, files: Sequence[Path]) -> None:
        if not files:
            raise ImageryError(f"{path}: holds neither frames nor videos; check the path")
        self._path, self.files = path, list(files)
        try:
            read_image(files[-1])
        except ImageryError:
            if len(files) <= 2:
                raise
            warn_cut_short()
            self.files.pop()
        self.playback = Playback.steady(len(self.files))
        leader, self.turns = _arrange(path, self.files)
        self._leader, picture = self.files[leader], read_image(self.files[leader]).without_cmyk()
        self._size, self.lossy = picture.pixels.shape[:2], picture.metadata.lossy
        self.metadata = _of_the_scene(picture.metadata)
        if self.turns:
            share = f"{len(self.turns)} of the {len(self.files)} pictures"
            self.remarks = [f"turned {share} to the shape of {self._leader.name}; each mask fits its own"]

    def pick(self, indices: Sequence[int]) -> Iterator[tuple[int, Array]]:
        return ((index, self._frame(index)) for index in indices)

    def _frame(self, index: int) -> Array:
        pixels = self._in_one_profile(read_image(self.files[index]).without_cmyk())
        pixels = np.ascontiguousarray(turn_upright(pixels, self.turns.get(index, 1)))
        check_same_size(self._path, self.files[index].name, pixels.shape, self._size)
        return pixels

    def _in_one_profile(self, picture: Picture) -> Array:
        if picture.metadata.icc_profile == self.metadata.icc_profile:
            return picture.pixels
        converted = _converted(picture, self.metadata.icc_profile)
        action = "read as if they had" if converted is None else "converted to"
        message = f"its pictures differ in colour profile, and are {action} that of {self._leader.name}"
        warnings.warn(message, ImageryWarning, stacklevel=2)
        return picture.pixels if converted is None else converted


def _arrange(path: Path, files: Sequence[Path]) -> tuple[int, dict[int, int]]:
    """The leader's index, and the `VideoSource.turns` of the files whose upright shape is not its shape."""
    kinds = [(page_sizes(file)[0][:2], format_of(file).name, _orientation(file)) for file in files]
    first = kinds[0][0]
    for file, (size, _, _) in zip(files, kinds, strict=True):
        if size[::-1] != first:
            check_same_size(path, file.name, size, first)
    if len(set(kinds)) == 1:
        return 0, {}
    # Some formats' headers give the stored size and others the upright one, so one of each kind is decoded.
    shapes = {kind: read_image(files[kinds.index(kind)]).pixels.shape[:2] for kind in set(kinds)}
    ((shape, _),) = Counter(shapes[kind] for kind in kinds).most_common(1)
    ((usual, _),) = Counter(kind for kind in kinds if shapes[kind] == shape).most_common(1)
    turns = {kind: _turn_between(kind[2], usual[2]) for kind in shapes if shapes[kind] != shape}
    return kinds.index(usual), {index: turns[kind] for index, kind in enumerate(kinds) if kind in turns}


def _turn_between(own: int, usual: int) -> int:
    """The turn on its side after which a picture lies as if it had the ``usual`` tag, if there is one."""
    probe = np.arange(4).reshape(2, 2)
    upright, wanted = turn_upright(probe, own), turn_upright(probe, usual)
    return next((k for k in range(5, 9) if (turn_upright(upright, k) == wanted).all()), _QUARTER_TURN)


def _orientation(path: Path) -> int:
    """The EXIF orientation in the header, of which a decoded picture no longer tells."""
    with suppress(Exception):  # whatever is wrong with the file is told when it is decoded
        if format_of(path).name == "HEIC":
            import pillow_heif

            return orientation_of(parse_exif(pillow_heif.open_heif(path).info.get("exif")))
        with Image.open(path) as image:
            return orientation_of(Image.Image.getexif(image))  # PNG's own method would decode the pixels
    return 1


def _of_the_scene(metadata: Metadata) -> Metadata:
    """What stays true of a picture that is made from many: colours, resolution, camera, date and place."""
    exif = parse_exif(metadata.exif)
    for tag in _OF_ONE_SHOT:
        exif.get_ifd(ExifTags.IFD.Exif).pop(tag, None)
    return Metadata(
        icc_profile=metadata.icc_profile,
        exif=exif.tobytes() if metadata.exif else None,
        dpi=metadata.dpi,
        png_chunks=metadata.png_chunks,
    )


def _converted(picture: Picture, target: bytes | None) -> Array | None:
    """The pixels in the profile ``target``, if they are 8-bit RGB. No profile stands for sRGB."""
    from PIL import ImageCms

    if picture.channels != 3 or picture.pixels.dtype != np.uint8:
        return None
    try:
        own, wanted = (
            ImageCms.ImageCmsProfile(BytesIO(profile) if profile else ImageCms.createProfile("sRGB"))
            for profile in (picture.metadata.icc_profile, target)
        )
        return np.asarray(ImageCms.profileToProfile(Image.fromarray(picture.pixels), own, wanted))
    except (OSError, ImageCms.PyCMSError):
        return None
