"""The mean of placed frames, which shows the scene alone: what passes averages out."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from imagery._runtime import Array, run_bands
from imagery.background.alignment.landmarks import GRAY, LANDMARKS, Landmarks, Match
from imagery.background.alignment.warps import centred, covered, travel, warped_sharply
from imagery.background.frames import BURST_FRAMES

_FAR = 0.2  # of a frame's side
_FITS_WELL = 0.7  # of the usual share of agreeing landmarks


class Mosaic:
    """The mean of the ``reliefs`` that ``warps`` place, on a canvas in which the central one lies as it is.

    ``agreement`` is the mean product of two frames there. It is largest where they are best aligned.
    """

    def __init__(self, reliefs: Array, warps: dict[int, Array], landmarks: int = LANDMARKS) -> None:
        self._reliefs, self._landmarks = reliefs, landmarks
        self._shape = shape = reliefs.shape[1:]
        self.warps, canvas = centred(warps, shape)
        total, squares, count = np.zeros((3, *canvas), np.float32)
        for time, warp in self.warps.items():
            seen = covered(np.ones(shape, bool), warp, canvas)
            view = (warped_sharply(reliefs[time], warp, canvas) - np.float32(GRAY)) * seen
            total += view
            squares += view * view
            count += seen
        self.agreement = float((total * total - squares).sum() / max((count * (count - 1)).sum(), 1))
        self._total, self._count = total, count

    @cached_property
    def marks(self) -> Landmarks:
        """The landmarks of the mean."""
        mean = GRAY + self._total / np.where(self._count > 0, self._count, np.nan)
        # Where a misplaced frame lies alone, it would only confirm itself.
        trusted = self._count >= min(len(self.warps) // 8 + 1, 3)
        return Landmarks(mean, self._landmarks, self._reliefs[0].size, trusted)

    def matches(self, times: Sequence[int], levels: int = 2) -> dict[int, Match]:
        """Match these frames, each from its own place or that of the nearest frame which has one."""
        return self._matches(times, self.warps, levels)

    def best_matches(self) -> dict[int, Match]:
        """Match all frames.

        One that fits badly may have slipped along a road or a fence. So it starts again from the nearest
        frame that fits well, and keeps a place far from there only in a burst, which may point anywhere.
        """
        times = range(len(self._reliefs))
        found = self.matches(times)
        usual = np.quantile([match.share for match in found.values()] or 0, 0.75)
        good = {time: match for time, match in found.items() if match.share > _FITS_WELL * usual}
        if not good:
            return found
        places = {time: match.warp for time, match in good.items()}
        retried = self._matches([time for time in times if time not in good], places)
        for time in found.keys() - good.keys():
            near = places[_nearest(places, time)]
            slipped = travel(np.linalg.solve(near, found[time].warp), self._shape) > _FAR * min(self._shape)
            if not slipped or len(times) <= BURST_FRAMES:
                retried[time] = max(
                    found[time], retried.get(time, found[time]), key=lambda match: match.share
                )
        return dict(sorted((good | retried).items()))

    def _matches(self, times: Sequence[int], places: dict[int, Array], levels: int = 2) -> dict[int, Match]:
        marks = self.marks  # before the threads ask for them

        def match(start: int, stop: int) -> list[Match | None]:
            guesses = ((time, places[_nearest(places, time)]) for time in times[start:stop])
            return [marks.follow(self._reliefs[time], guess, levels) for time, guess in guesses]

        found = (match for band in run_bands(match, len(times)) for match in band)
        return {time: match for time, match in zip(times, found, strict=True) if match}


def _nearest(times: Iterable[int], time: int) -> int:
    return min(times, key=lambda other: abs(other - time))
