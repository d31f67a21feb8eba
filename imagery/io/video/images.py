"""Videos that are stored as images: the pages of one file, or a NumPy array."""

import json
import math
from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from imagery._runtime import Array
from imagery.errors import ImageryError
from imagery.io.images.codecs.npy import mapped
from imagery.io.images.files import page_sizes, read_pages
from imagery.io.limits import check_pixels
from imagery.io.video.source import Playback, VideoSource, check_same_size, warn_cut_short


class PageStack(VideoSource):
    """The pages of a TIFF file, or of any other image file."""

    def __init__(self, path: Path) -> None:
        self._path = path
        sizes = page_sizes(path)
        for index, size in enumerate(sizes):
            check_same_size(path, f"page {index + 1}", size, sizes[0])
        self.playback = Playback.steady(len(sizes))

    def pick(self, indices: Sequence[int]) -> Iterator[tuple[int, Array]]:
        wanted, index = set(indices), 0
        try:
            for index, page in zip(range(indices[-1] + 1), read_pages(self._path), strict=False):
                if index in wanted:
                    yield index, page.without_cmyk().pixels
        except ImageryError:
            if index == 0:
                raise
            warn_cut_short()


class TiffPlanes(VideoSource):
    """The planes of a TIFF stack as they are stored, even if it is not a whole chain of pages.

    It may be cut short, or hold its planes end to end behind the first page, as ImageJ's large stacks do.
    """

    def __init__(self, path: Path) -> None:
        self._path, self._end_to_end, count, announced = path, False, 0, 0
        with suppress(Exception), self._open() as file:  # decoders meet damage with every kind of exception
            first, size = file.pages.first, file.filehandle.size
            check_pixels(path, first.imagelength, first.imagewidth)
            announced = (file.imagej_metadata or {}).get("images", 0)
            if file.is_shaped and first.description.startswith("{"):
                announced = math.prod(json.loads(first.description)["shape"]) // first.size
            self._end_to_end = first.is_final and announced > 1
            if self._end_to_end:
                count = min(announced, (size - first.dataoffsets[0]) // first.nbytes)
            for page in () if self._end_to_end else file.pages:
                if page.shape != first.shape or np.add(page.dataoffsets, page.databytecounts).max() > size:
                    break
                count += 1
        self.playback, self.announced = Playback.steady(count), announced

    def pick(self, indices: Sequence[int]) -> Generator[tuple[int, Array], None, None]:
        """Yield the planes in any order."""
        with self._open() as file:
            first = file.pages.first
            for index in indices:
                if self._end_to_end:
                    file.filehandle.seek(first.dataoffsets[0] + index * first.nbytes)
                    samples = file.filehandle.read_array(file.byteorder + first.dtype.char, first.size)
                else:
                    samples = self._decoded(file.pages[index])
                plane = samples.reshape(first.shape)
                plane = np.moveaxis(plane, 0, -1) if first.axes.startswith("S") else plane
                yield index, plane[..., :3] if plane.ndim == 3 else plane

    def _decoded(self, page: Any) -> Array:
        try:
            return page.asarray(maxworkers=1)
        except Exception as error:
            raise ImageryError(f"{self._path}: is cut short or damaged; copy or export it again") from error

    def _open(self) -> Any:
        import tifffile

        return tifffile.TiffFile(self._path)


class ArrayStack(VideoSource):
    """A ``.npy`` file, time first."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.playback = Playback.steady(len(self._mapped()))

    def pick(self, indices: Sequence[int]) -> Iterator[tuple[int, Array]]:
        # A map of its own for each frame, or the pages that were read would stay resident.
        return ((index, np.array(self._mapped()[index])) for index in indices)

    def _mapped(self) -> Array:
        array = mapped(self._path)
        if array.ndim not in (2, 3, 4) or not array.size or array.dtype.kind not in "biuf":
            raise ImageryError(
                f"{self._path}: holds {array.dtype} of shape {array.shape}; "
                "save real frames as (T, H, W) or (T, H, W, C)"
            )
        is_one_image = array.ndim == 2 or (array.ndim == 3 and array.shape[2] <= 4)
        return array[None] if is_one_image else array
