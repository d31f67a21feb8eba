"""Open any kind of video."""

import mmap
from collections.abc import Sequence
from pathlib import Path

from imagery.errors import ImageryError
from imagery.io.images.files import page_sizes
from imagery.io.images.formats import SUFFIXES, sniff
from imagery.io.video.hyperstack import Hyperstack, arrangement_of
from imagery.io.video.images import ArrayStack, PageStack, TiffPlanes
from imagery.io.video.photos import FrameFiles
from imagery.io.video.source import VideoSource, warn_cut_short

MJPEG_SUFFIXES = (".mjpeg", ".mjpg")


def open_video(path: Path, frames: Sequence[Path] = ()) -> VideoSource:
    """Open a file by its content. For a folder or a burst, the image files ``frames`` are read instead."""
    if frames or path.is_dir():
        return FrameFiles(path, frames)
    if not path.is_file():
        raise ImageryError(f"{path}: no such file or folder; check the path")
    format = sniff(path)
    if not format or format.name == "GIF" or _is_mjpeg(path):  # a GIF's frames have times
        from imagery.io.video.file import VideoFile

        return VideoFile(path, "mjpeg" if format and format.name == "JPEG" else None)
    if format.codec == "npy":
        return ArrayStack(path)
    if format.name == "TIFF" and (arrangement := arrangement_of(path)):
        return Hyperstack(path, arrangement)
    try:
        page_sizes(path)
    except ImageryError:
        if format.name != "TIFF" or (planes := TiffPlanes(path)).playback.count <= 1:
            raise
        if planes.playback.count != planes.announced:
            warn_cut_short()
        return planes
    return PageStack(path)


def is_photograph(path: Path) -> bool:
    """Whether ``path`` is a single picture. One that cannot be read counts if it can hardly be a stack."""
    format = SUFFIXES.get(path.suffix.lower())
    try:
        if path.is_dir() or not (format := sniff(path)) or format.name == "GIF" or _is_mjpeg(path):
            return False
        if format.codec == "npy":
            return ArrayStack(path).playback.count == 1
        return len(page_sizes(path)) == 1 and not (format.name == "TIFF" and arrangement_of(path))
    except (ImageryError, OSError):
        return format is not None and format.name not in ("GIF", "TIFF", "NPY")


def _is_mjpeg(path: Path) -> bool:
    """Whether JPEG pictures follow each other. The name has a say, since photographs also carry previews."""
    if path.suffix.lower() in (*SUFFIXES, *MJPEG_SUFFIXES):
        return path.suffix.lower() in MJPEG_SUFFIXES
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        joint = content.find(b"\xff\xd9\xff\xd8\xff") if content[:2] == b"\xff\xd8" else -1
        return joint > 0 and content.find(b"MPF\0", 0, joint) < 0
