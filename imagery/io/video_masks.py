"""Masks of missing pixels for a video: one for all frames, or one for each."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from imagery._arrays import Array
from imagery.errors import ImageryError
from imagery.io.formats import sniff
from imagery.io.masks import marked, read_mask
from imagery.io.metadata import Metadata
from imagery.io.picture import Picture
from imagery.io.video_clip import Clip
from imagery.io.video_source import VideoSource


class ObservedPixels:
    """For each frame of a clip, the pixels that a video of masks leaves unmarked."""

    def __init__(self, masks: VideoSource, path: Path, clip: Clip, invert: bool) -> None:
        self._masks, self._path, self._clip, self._invert = masks, path, clip, invert
        if masks.playback.count not in (1, clip.whole_count):
            raise ImageryError(
                f"has {clip.whole_count} frames but {path} holds {masks.playback.count} masks; "
                "give one for each frame, or one for all"
            )
        self._for_all = None
        if masks.playback.count == 1 and path.is_file() and sniff(path):
            self._for_all = self._observed(read_mask(path, clip.source_shape))  # which heeds its alpha
        elif masks.playback.count == 1:
            self._for_all = self._from_pixels(next(masks.pick([0]))[1])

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
        for index, pixels in self._masks.pick([indices[place] for place in places]):
            yield indices.index(index), self._from_pixels(pixels)

    def _from_pixels(self, pixels: Array) -> Array:
        pixels = pixels.view(np.uint8) if pixels.dtype == bool else pixels
        picture = Picture(pixels, metadata=Metadata(lossy=self._masks.lossy))
        return self._observed(marked(picture, self._path, self._clip.source_shape))

    def _observed(self, marks: Array) -> Array:
        """A shrunken pixel is observed only if no missing one went into it."""
        return self._clip.scaled((marks != self._invert).astype(np.float32)) == 0
