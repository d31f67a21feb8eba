"""Open any kind of video."""

from collections.abc import Sequence
from pathlib import Path

from imagery.errors import ImageryError
from imagery.io.images.files import page_sizes
from imagery.io.images.formats import sniff
from imagery.io.video.images import ArrayStack, FrameFolder, PageStack, TiffPlanes
from imagery.io.video.source import VideoSource


def open_video(path: Path, frames: Sequence[Path] = ()) -> VideoSource:
    """Open a file by its content. Of a folder, the image files ``frames`` are read."""
    if path.is_dir():
        return FrameFolder(path, frames)
    if not path.is_file():
        raise ImageryError(f"{path}: no such file or folder; check the path")
    format = sniff(path)
    if format and format.codec == "npy":
        return ArrayStack(path)
    if format and format.name != "GIF":  # whose frames have times
        try:
            page_sizes(path)
        except ImageryError:
            if format.name == "TIFF" and (planes := TiffPlanes(path)).playback.count > 1:
                return planes
            raise
        return PageStack(path)
    from imagery.io.video.file import VideoFile

    return VideoFile(path)
