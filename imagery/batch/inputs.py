"""Find the images that the user means by a list of files and folders."""

import os
import re
from collections.abc import Collection, Hashable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from imagery.errors import ImageryError
from imagery.io.identity import entry, identity
from imagery.io.images.formats import looks_like_image

RESULT_ENDINGS = ("_denoised", "_deblurred", "_inpainted", "_cartoon", "_texture", "_degraded")
MASK_ENDINGS = ("_mask", "-mask", ".mask")
MASK_FOLDERS = ("masks", "mask")
EXTRA_ENDINGS = ("_plot", "_kernel")

_SYSTEM_FOLDERS = ("__MACOSX", "@eaDir", "$RECYCLE.BIN", "System Volume Information")


class Source(NamedTuple):
    """An input file, and the ``name`` that its results get inside an output folder."""

    path: Path
    name: Path


class Found(NamedTuple):
    """``passed_over`` are images that were taken for masks or earlier results."""

    sources: list[Source]
    passed_over: list[Path]


def find_sources(paths: Sequence[Path], *, recursive: bool = False, exclude: Collection[Path] = ()) -> Found:
    """Take the files in ``paths``, and the images in its folders that are not in or under ``exclude``."""
    excluded = {identity(path) for path in exclude}
    sources: dict[Hashable, Source] = {}
    passed_over = []
    for path in paths:
        if not os.path.isdir(path):  # noqa: PTH112 (never raises)
            sources.setdefault(entry(path), Source(path, Path(path.name)))
            continue
        images = list(_walk(path, recursive, excluded))
        wanted = [image for image in images if not _is_mask_or_plot(image)]
        # A folder with nothing but results is the input of a second step.
        wanted = [image for image in wanted if not image.stem.endswith(RESULT_ENDINGS)] or wanted
        if not wanted:
            remedy = "check the path" if recursive else "pass --recursive to look in its folders"
            raise ImageryError(f"{path}: holds no images to work on; {remedy}")
        passed_over += sorted(set(images) - set(wanted))
        prefix = path.resolve().name if len(paths) > 1 else ""
        for image in wanted:
            sources.setdefault(entry(image), Source(image, prefix / image.relative_to(path)))
    return Found(list(sources.values()), passed_over)


def list_images(folder: Path) -> list[Path]:
    """The image files directly in ``folder``, with ``2.png`` before ``10.png``."""
    return [path for path in _entries(folder) if not path.is_dir() and looks_like_image(path)]


def _walk(folder: Path, recursive: bool, excluded: set[Hashable]) -> Iterator[Path]:
    yield from (path for path in list_images(folder) if identity(path) not in excluded)
    for path in _entries(folder) if recursive else ():
        hidden = path.name.startswith(".") or path.name in _SYSTEM_FOLDERS
        if path.is_dir() and not (hidden or path.is_symlink() or path.name.lower() in MASK_FOLDERS):
            if identity(path) in excluded:
                continue
            if os.access(path, os.R_OK | os.X_OK):
                yield from _walk(path, recursive, excluded)
            else:
                yield path  # fails as one input, and costs the others nothing


def natural_order(path: Path) -> tuple[list[int | str], str]:
    """A key that sorts ``2.png`` before ``10.png``."""
    parts = re.split(r"([0-9]+)", str(path).casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], str(path)


def _entries(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir(), key=natural_order)
    except OSError as error:
        raise ImageryError(f"{folder}: cannot be listed ({error.strerror}); check the path") from error


def _is_mask_or_plot(path: Path) -> bool:
    return path.stem.lower() == "mask" or path.stem.lower().endswith((*MASK_ENDINGS, *EXTRA_ENDINGS))
