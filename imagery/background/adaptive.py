"""The default model: learn a scene from a sample, follow it, and learn the next where the camera leaves it."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from imagery._runtime import Array, Progress, part
from imagery.background.alignment.staging import draw
from imagery.background.frames import Footage, Layers
from imagery.background.learning.learn import Learnt, learn
from imagery.background.streaming.following import Follower
from imagery.errors import ImageryWarning

_READING_SHARE = 0.3  # of learning's time; it only paces the progress
_MOST_OFF_CANVAS = 0.05  # of a frame; more learn anew less often, and miss what enters there
_PATIENCE = 25  # frames for which the scene may be lost before that counts


class AdaptiveSeparation:
    """Learns from a sample at once, and leaves the rest of the frames for `layers`."""

    def __init__(
        self, footage: Footage, sensitivity: float, camera: str, progress: Progress, **solving: Any
    ) -> None:
        self._footage, self._sensitivity, self._camera, self._solving = footage, sensitivity, camera, solving
        learnt = self._learn(0, progress)
        self.still, self.report = _still(learnt), learnt.report
        self._first = [learnt]

    def layers(self, dtype: np.dtype) -> Iterator[Layers]:
        """Yield each frame's layers, with the background as ``dtype``. This can be done once."""
        footage, stop = self._footage, self._first[0].stop
        follower = Follower(self._first.pop())
        for index, shot in enumerate(footage):
            follower.locate(index, shot)
            tracker = follower.tracker
            if tracker and index >= stop:
                lost = tracker.lost >= (1 if footage.length else _PATIENCE)
                if lost or tracker.off_canvas() > _MOST_OFF_CANVAS:
                    shot = shot.copy()
                    if footage.goes_on_after(index):
                        del follower, tracker
                        learnt = self._learn(index, part(None, 0, 1))
                        follower, stop = Follower(learnt), learnt.stop
                        del learnt
                        follower.locate(index, shot)
            elif tracker and tracker.lost == _PATIENCE and not tracker.at_rest:
                message = (
                    f"the camera cannot be followed around frame {index}, so the masks there are doubtful"
                )
                warnings.warn(message, ImageryWarning, stacklevel=2)
            yield follower.separate(shot, dtype)

    def _learn(self, start: int, progress: Progress) -> Learnt:
        stage = draw(self._footage, self._camera, start, part(progress, 0, _READING_SHARE))
        return learn(stage, self._sensitivity, part(progress, _READING_SHARE, 1), **self._solving)


def _still(learnt: Learnt) -> Array:
    """The scene in its usual light, with what no frame shows inpainted."""
    still = learnt.scene.render(learnt.usual, np.dtype(np.float32), learnt.framing)
    unknown = learnt.unknown[learnt.framing]
    if unknown.any() and not unknown.all():
        from imagery.restoration.interface import inpaint

        still = inpaint(still, unknown).image
    return still
