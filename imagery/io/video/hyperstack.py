"""TIFF stacks whose planes run along more axes than time, as ImageJ's and OME's may."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from functools import reduce
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from imagery._runtime import Array
from imagery.errors import ImageryError, ImageryWarning
from imagery.io.video.images import TiffPlanes
from imagery.io.video.source import Playback, VideoSource, warn_cut_short


class Arrangement(NamedTuple):
    """The number of each plane in the file, along ``axes`` in tifffile's letters; -1 if it is elsewhere."""

    planes: Array
    axes: str
    series: int = 1


class Hyperstack(VideoSource):
    """A frame for each time, with the brightest value along z and with all else as its channels."""

    def __init__(self, path: Path, arrangement: Arrangement) -> None:
        planes, axes, series = arrangement
        if planes.min() < 0:
            raise ImageryError(f"{path}: some of its planes are not in this file; save it as one whole stack")
        time = axes.index("T") if "T" in axes else next(k for k, axis in enumerate(axes) if axis != "C")
        depth = [k for k, axis in enumerate(axes) if axis == "Z" and k != time]
        rest = [k for k in range(len(axes)) if k not in (time, *depth)]
        slices, channels = (math.prod(planes.shape[k] for k in some) for some in (depth, rest))
        planes = planes.transpose(time, *rest, *depth).reshape(-1, channels, slices)
        self._source = TiffPlanes(path)
        self._planes = planes[planes.max(axis=(1, 2)) < self._source.playback.count]
        if not len(self._planes):
            raise ImageryError(f"{path}: is cut short or damaged; copy or export it again")
        if len(self._planes) < len(planes):
            warn_cut_short()
        if series > 1:
            message = f"only the first of its {series} series is used; save each on its own"
            warnings.warn(message, ImageryWarning, stacklevel=2)
        self.playback = Playback.steady(len(self._planes))
        self.content = "channels" if channels > 1 else "values"
        self.remarks = remarks = []
        if "T" not in axes:
            remarks.append(f"it names no time axis, so the {len(planes)} steps of its {axes[time]} are time")
        if depth:
            remarks.append(f"each frame is the maximum of its {slices} z slices")

    def pick(self, indices: Sequence[int]) -> Iterator[tuple[int, Array]]:
        _, channels, slices = self._planes.shape
        with closing(self._source.pick(self._planes[indices].ravel().tolist())) as numbered:
            planes = (plane for _, plane in numbered)
            for index in indices:
                parts = [reduce(np.fmax, islice(planes, slices)) for _ in range(channels)]
                yield index, np.dstack(parts) if channels > 1 else parts[0]


def arrangement_of(path: Path) -> Arrangement | None:
    """How the planes of a TIFF file are arranged, if it says so and they are not one plain row."""
    import tifffile

    with suppress(Exception), tifffile.TiffFile(path) as file:  # damage is told when the planes are read
        series, stated = file.series[0], file.imagej_metadata
        sizes = list(zip(series.axes, series.shape, strict=True))[: series.ndim - series.keyframe.ndim]
        if stated and series.kind != "imagej":  # it is cut short
            names = {"T": "frames", "Z": "slices", "C": "channels"}
            sizes = [(axis, stated.get(name, 1)) for axis, name in names.items()]
        sizes = [(axis, size) for axis, size in sizes if size > 1]
        count = len(file.series) if file.is_ome else 1
        if len(sizes) > 1 or (count > 1 and sizes and sizes[0][0] != "C"):
            axes, shape = zip(*sizes, strict=True)
            planes = np.arange(math.prod(shape))
            if file.is_ome:
                here = [page if page is not None and page.parent is file else None for page in series]
                planes = np.array([-1 if page is None else page.index for page in here])
            return Arrangement(planes.reshape(shape), "".join(axes), count)
    return None
