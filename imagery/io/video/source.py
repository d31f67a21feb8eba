"""What every kind of video input offers."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from types import MappingProxyType
from typing import Literal

import numpy as np

from imagery._runtime import Array
from imagery.errors import ImageryError, ImageryWarning
from imagery.io.images.metadata import Metadata

USUAL_RATE = Fraction(25)

Content = Literal["picture", "values", "channels"]
"""A picture is known to be ready for viewing. Values may be, or may be counts. Channels are not colours."""


@dataclass(frozen=True)
class Playback:
    """How frames are shown. Frame ``i`` lasts from ``ticks[i]`` to ``ticks[i + 1]``, in units of ``tick`` s.

    ``aspect`` is a pixel's width over its height, and ``colours`` are the encoder's options that name them.
    """

    ticks: Array
    tick: Fraction
    aspect: Fraction = Fraction(1)
    colours: dict[str, int] = field(default_factory=dict)

    @classmethod
    def steady(cls, count: int) -> "Playback":
        """``count`` frames at the usual rate."""
        return cls(np.arange(count + 1), 1 / USUAL_RATE)

    @property
    def count(self) -> int:
        return len(self.ticks) - 1


class VideoSource(ABC):
    """Frames that can be read again and again.

    ``lossy`` says whether compression may have changed them. ``metadata`` is for a still made from them, and
    ``remarks`` tell the user how they are read. ``turns`` has, by index, the EXIF orientation by which an
    upright frame was turned on its side to fit the others.
    """

    playback: Playback
    lossy = False
    content: Content = "values"
    metadata = Metadata()
    remarks: Sequence[str] = ()
    turns: Mapping[int, int] = MappingProxyType({})

    @abstractmethod
    def pick(self, indices: Sequence[int]) -> Iterator[tuple[int, Array]]:
        """Yield those of the ascending ``indices`` that decode, each with its upright frame."""


def warn_cut_short() -> None:
    """Tell that frames are lost."""
    message = "is cut short or damaged; only the frames that decode are used"
    warnings.warn(message, ImageryWarning, stacklevel=2)


def check_same_size(path: Path, name: str, size: Sequence[int], first: Sequence[int]) -> None:
    """Refuse the frame called ``name`` unless its height and width are the ``first`` frame's."""
    if tuple(size[:2]) != tuple(first[:2]):
        raise ImageryError(
            f"{path}: its frames differ in size: {name} is {size[1]}×{size[0]} and the first is "
            f"{first[1]}×{first[0]}; bring them to one size"
        )
