"""The mean of placed frames, which shows the scene alone: what passes averages out."""

from collections.abc import Sequence

import numpy as np

from imagery._runtime import Array, run_bands
from imagery.background.alignment.landmarks import GRAY, LANDMARKS, Landmarks, Match
from imagery.background.alignment.warps import centred, covered, warped_sharply

_FITS_WELL = 0.7  # of the usual share of agreeing landmarks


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
        mean = GRAY + total / np.where(count > 0, count, np.nan)
        # Where a misplaced frame lies alone, it would only confirm itself.
        self.marks = Landmarks(mean, landmarks, reliefs[0].size, count >= min(len(warps) // 8 + 1, 3))

    def matches(self, times: Sequence[int], levels: int = 2) -> dict[int, Match]:
        """Match these frames, each from its own place or that of the nearest frame which has one."""
        return self._matches(times, self.warps, levels)

    def best_matches(self) -> dict[int, Match]:
        """Match all frames. One that fits badly also tries the place of the nearest that fits well."""
        times = range(len(self._reliefs))
        found = self.matches(times)
        usual = np.quantile([match.share for match in found.values()] or 0, 0.75)
        if good := {time: match.warp for time, match in found.items() if match.share > _FITS_WELL * usual}:
            for time, match in self._matches([time for time in times if time not in good], good).items():
                found[time] = max(match, found.get(time, match), key=lambda match: match.share)
        return dict(sorted(found.items()))

    def _matches(self, times: Sequence[int], places: dict[int, Array], levels: int = 2) -> dict[int, Match]:
        def match(start: int, stop: int) -> list[Match | None]:
            guesses = ((t, min(places, key=lambda placed: abs(placed - t))) for t in times[start:stop])
            return [self.marks.follow(self._reliefs[t], places[near], levels) for t, near in guesses]

        found = (match for band in run_bands(match, len(times)) for match in band)
        return {time: match for time, match in zip(times, found, strict=True) if match}
