"""Place frame after frame against key frames, as far as they show one scene."""

import numpy as np

from imagery._runtime import Array
from imagery.background.alignment.landmarks import LANDMARKS, Landmarks, Match
from imagery.background.alignment.warps import IDENTITY, centred, moved, scatter, within

SURE_SHARE = 0.4  # of the landmarks
_LEAST_OVERLAP = 0.65  # with the nearest key frame; lower drifts less, on fewer landmarks
_ENOUGH_OVERLAP = 0.85  # of the key frames that have this much, the oldest is taken
_SHORTEST_SHOT = 1 / 8  # of the frames; a shorter one in the middle is taken for something before the lens


class Chain:
    """``warps`` take the frames that could be placed, by their number, to the first of them.

    ``apart`` tells of every two frames whether they differ in their coarse layout.

    From ``end`` on, the frames show more than an area of ``most_frames`` holds, or another scene if ``cut``.
    """

    def __init__(self, reliefs: Array, apart: Array, most_frames: float) -> None:
        self._reliefs, self._shape, count = reliefs, reliefs.shape[1:], len(reliefs)
        self._marks: dict[int, Landmarks] = {}
        self._keys = [0]
        self.warps, self.end, self.cut = {0: IDENTITY}, count, False
        for time in range(1, count):
            last = max(self.warps)
            if self._add(time, last):
                if np.prod(centred(self.warps, self._shape)[1], dtype=float) > most_frames * reliefs[0].size:
                    del self.warps[time]
                    self.end = time
                    break
            elif len(self.warps) == 1:
                if time - last > 1 and self._sure(time - 1, time):  # the opening was blank, or covered
                    self._keys, self.warps = [time - 1], {time - 1: IDENTITY}
                    self._add(time, time - 1)
            elif (
                time - last > max(_SHORTEST_SHOT * count if time < count - 1 else 0, 2)
                and apart[last, last + 1 : time + 1].all()
                and all(self._sure(one - 1, one) for one in (last + 2, time - 1, time))
            ):
                self.end, self.cut = last + 1, True
                break

    def _add(self, time: int, last: int) -> bool:
        overlaps = [min(self._overlap(key, last), _ENOUGH_OVERLAP) for key in self._keys]
        key = self._keys[int(np.argmax(overlaps))]
        guess = np.linalg.solve(self.warps[key], self.warps[last])
        match = self._match(key, time, guess)
        # One frame may fail for its objects. The key frame is given up only if the next one fails as well.
        is_final = time + 1 == len(self._reliefs)
        if not match and key != last and (is_final or not self._match(key, time + 1, guess)):
            match, key = self._sure(last, time), last
            self._keys += [last] if match else []
        if not match:
            return False
        self.warps[time] = self.warps[key] @ match.warp
        if self._overlap(key, time) < _LEAST_OVERLAP:
            self._keys.append(time)
        return True

    def _sure(self, key: int, time: int) -> Match | None:
        """Objects hold together from one frame to the next as well, so only most of the view counts."""
        match = self._match(key, time, IDENTITY)
        return match if match and match.share > SURE_SHARE else None

    def _match(self, key: int, time: int, guess: Array) -> Match | None:
        if key not in self._marks:
            self._marks[key] = Landmarks(self._reliefs[key], LANDMARKS, self._reliefs[key].size)
        return self._marks[key].find(self._reliefs[time], guess)

    def _overlap(self, key: int, time: int) -> float:
        points = moved(scatter(self._shape, 9), np.linalg.solve(self.warps[key], self.warps[time]))
        return float(within(points, self._shape, -1).mean())
