"""The mean of placed frames, which shows the scene alone: what passes averages out."""

from collections.abc import Sequence

import numpy as np

from imagery._runtime import Array, run_bands
from imagery.background.alignment.landmarks import GRAY, LANDMARKS, Landmarks, Match
from imagery.background.alignment.warps import centred, covered, warped_sharply


class Mosaic:
    """The mean of the ``reliefs`` that ``warps`` place, on a canvas in which the central one lies as it is.

    ``agreement`` is the mean product of two frames there. It is largest where they are best aligned.
    """

    def __init__(self, reliefs: Array, warps: dict[int, Array], landmarks: int = LANDMARKS) -> None:
        self._reliefs, shape = reliefs, reliefs.shape[1:]
        self.warps, canvas = centred(warps, shape)
        total, squares, count = np.zeros((3, *canvas), np.float32)
        for time, warp in self.warps.items():
            seen = covered(np.ones(shape, bool), warp, canvas)
            view = (warped_sharply(reliefs[time], warp, canvas) - np.float32(GRAY)) * seen
            total += view
            squares += view * view
            count += seen
        self.agreement = float((total * total - squares).sum() / max((count * (count - 1)).sum(), 1))
        self.marks = Landmarks(GRAY + total / np.where(count > 0, count, np.nan), landmarks, reliefs[0].size)

    def matches(self, times: Sequence[int], levels: int = 2) -> dict[int, Match]:
        """Match these frames, each starting from the place of the nearest one that has a place."""

        def match(start: int, stop: int) -> list[Match | None]:
            guesses = ((t, min(self.warps, key=lambda placed: abs(placed - t))) for t in times[start:stop])
            return [self.marks.follow(self._reliefs[t], self.warps[near], levels) for t, near in guesses]

        found = (match for band in run_bands(match, len(times)) for match in band)
        return {time: match for time, match in zip(times, found, strict=True) if match}
