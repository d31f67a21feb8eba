"""Find the videos and the burst that the user means by a list of files and folders."""

import os
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from imagery.batch.inputs import Source, list_images, natural_order
from imagery.batch.video.layout import ENDING, OUTPUTS, RESULT_NAMES, VALUES, VideoLayout
from imagery.errors import ImageryError
from imagery.io.identity import entry, identity
from imagery.io.images.files import page_sizes
from imagery.io.video.opening import MJPEG_SUFFIXES, is_photograph

_SUFFIXES = {
    ".3gp", ".avi", ".flv", ".m2ts", ".m4v", ".mkv", ".mov", ".mp4",
    ".mpeg", ".mpg", ".mts", ".mxf", ".ogv", ".ts", ".webm", ".wmv", *MJPEG_SUFFIXES,
}  # fmt: skip


class Videos(NamedTuple):
    """``burst`` is the photographs that were named one by one. Its first stands for it among ``sources``."""

    sources: list[Source]
    burst: list[Path]
    many: bool
    passed_over: list[Path]


def find_videos(paths: Sequence[Path], layout: VideoLayout, recursive: bool) -> Videos:
    """Take each video file, each folder of frames, each video in a folder of videos, and one burst."""
    paths = list({entry(path): path for path in paths}.values())
    photos = {path for path in paths if is_photograph(path)}
    # A shell's * also lists the mask, and the results of the run that is being resumed.
    kept = {path for path in paths if not _is_accessory(path, layout, photos)} or set(paths)
    rest = {path for path in kept if not (layout.output and _is_result_in(path, layout.output))}
    if len(rest) > 1 and rest <= photos:  # a burst alone writes straight into -o
        kept = rest
    burst = sorted(kept & photos, key=natural_order)
    others = {identity(path) for path in (layout.output, layout.mask, layout.reference) if path}
    sources = [_alone(path) for path in burst[:1]]
    for path in (path for path in paths if path in kept and path not in photos):
        found = list(_videos_in(path, recursive, others)) if path.is_dir() else []
        sources += [Source(video, video.relative_to(path)) for video in found] or [_alone(path)]
    many = len(sources) > 1 or not (burst or [sources[0].path] == paths)
    return Videos(sources, burst, many, [path for path in paths if path not in kept])


def frames_in(folder: Path) -> list[Path]:
    """The images of a folder, but for a still that an earlier run has put there."""
    images = list_images(folder) if folder.is_dir() else []
    stills = OUTPUTS["still"], VALUES
    return [path for path in images if path.name not in stills and path.suffix.lower() not in _SUFFIXES]


def _is_accessory(path: Path, layout: VideoLayout, photos: set[Path]) -> bool:
    """Whether ``path`` is the run's mask or reference, or plainly something that such a run has written."""

    def is_one_of(*given: Path | None) -> bool:
        return any(other and identity(other) == identity(path) for other in given)

    if is_one_of(layout.mask, layout.reference):
        return True
    with suppress(ImageryError):  # what cannot be read fails as an input
        if path.is_dir():
            if is_one_of(layout.output, layout.plot and layout.plot.with_suffix("")):
                frames = [frame for frame in frames_in(path) if not frame.stem.endswith("_plot")]
                return len(frames) < 2 and not any(_videos_in(path, True, set()))
            return path.name.endswith(ENDING)
        if is_one_of(layout.plot) and path in photos:  # a photograph must not be taken for an earlier plot
            size = sorted(page_sizes(path)[0][:2])
            return all(sorted(page_sizes(photo)[0][:2]) != size for photo in photos - {path})
    return is_one_of(layout.plot, layout.report) and path.suffix.lower() in (".json", ".pdf", ".svg")


def _is_result_in(path: Path, folder: Path) -> bool:
    return path.name in RESULT_NAMES and identity(path.parent) == identity(folder)


def _alone(path: Path) -> Source:
    return Source(path, Path(Path(os.path.abspath(path)).name or "frames"))  # noqa: PTH100 (folds "..")


def _videos_in(folder: Path, recursive: bool, others: set[Hashable]) -> Iterator[Path]:
    """The videos in a folder, and with ``recursive`` those below it; nothing if it is a folder of frames."""
    frames = frames_in(folder)
    entries = [path for path in sorted(folder.iterdir()) if not path.name.startswith(".")]
    entries = [path for path in entries if path.name not in RESULT_NAMES and identity(path) not in others]
    videos = [path for path in entries if path.suffix.lower() in _SUFFIXES and path.is_file()]
    if len(frames) > max(len(videos), 1):
        return
    yield from videos
    for path in entries if recursive else ():
        if path.is_dir() and not (path.is_symlink() or path.name.endswith(ENDING)):
            try:
                found = list(_videos_in(path, recursive, others))
                yield from [path] if not found and len(frames_in(path)) > 1 else found
            except ImageryError:  # it cannot be listed, so it fails as one input and costs the others nothing
                yield path
