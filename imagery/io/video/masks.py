"""Masks of missing pixels for a video: one for all frames, or one for each."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from imagery._runtime import Array
from imagery.errors import ImageryError
from imagery.io.images.formats import sniff
from imagery.io.images.metadata import Metadata, turn_upright
from imagery.io.images.picture import Picture
from imagery.io.masks import marked, read_mask
from imagery.io.video.clip import Clip
from imagery.io.video.photos import FrameFiles
from imagery.io.video.source import VideoSource


class ObservedPixels:
    """For each frame of a clip, the pixels that a video of masks leaves unmarked."""

    def __init__(self, masks: VideoSource, path: Path, clip: Clip, invert: bool) -> None:
        self._masks, self._path, self._clip, self._invert = masks, path, clip, invert
        if masks.playback.count not in (1, clip.whole_count):
            raise ImageryError(
                f"has {clip.whole_count} frames but {path} holds {masks.playback.count} masks; "
                "give one for each frame, or one for all"
            )
        # Image files go through `read_mask`, because a frame has no alpha and a mask may be drawn in it.
        self._files = masks.files if isinstance(masks, FrameFiles) else []
        if masks.playback.count == 1 and path.is_file() and sniff(path):
            self._files = [path]
        self._for_all = None
        if masks.playback.count == 1:
            self._for_all = self._observed(next(self._marks([0], {}))[1])

    def __len__(self) -> int:
        return len(self._clip)

    def __iter__(self) -> Iterator[Array]:
        return (mask for _, mask in self.pick(range(len(self))))

    def pick(self, places: Sequence[int]) -> Iterator[tuple[int, Array]]:
        """As `Clip.pick`."""
        indices = self._clip.indices
        if self._for_all is not None:
            yield from ((place, self._for_all) for place in places)
            return
        for index, marks in self._marks([indices[place] for place in places], self._clip.source.turns):
            yield indices.index(index), self._observed(marks)

    def _marks(self, indices: Sequence[int], turns: Mapping[int, int]) -> Iterator[tuple[int, Array]]:
        shape = self._clip.source_shape
        if self._files:
            for index in indices:  # each is drawn on its upright photograph
                marks = read_mask(self._files[index], shape[1::-1] if index in turns else shape)
                yield index, turn_upright(marks, turns.get(index, 1))
            return
        for index, pixels in self._masks.pick(indices):
            pixels = pixels.view(np.uint8) if pixels.dtype == bool else pixels
            picture = Picture(pixels, metadata=Metadata(lossy=self._masks.lossy))
            yield index, marked(picture, self._path, shape)

    def _observed(self, marks: Array) -> Array:
        """A shrunken pixel is observed only if no missing one went into it."""
        return self._clip.scaled((marks != self._invert).astype(np.float32)) == 0
