"""The default model: learn a scene from a sample, follow it, and learn the next where it ends."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from imagery._runtime import Array, Progress, part
from imagery.background.alignment.scenes import longest_scene, scene_from
from imagery.background.frames import Footage, Layers
from imagery.background.learning.doubts import warn
from imagery.background.learning.learn import Learnt, learn
from imagery.background.streaming.following import Follower

_READING_SHARE = 0.3  # of learning's time; it only paces the progress
_MOST_OFF_CANVAS = 0.05  # of a frame; more learn anew less often, and miss what enters there
_PATIENCE = 25  # frames for which the scene may be lost before that counts


class AdaptiveSeparation:
    """Learns from a sample at once, and leaves the rest of the frames for `layers`."""

    def __init__(
        self, footage: Footage, sensitivity: float, camera: str, progress: Progress, **solving: Any
    ) -> None:
        self._footage, self._sensitivity, self._camera, self._solving = footage, sensitivity, camera, solving
        stage = longest_scene(footage, camera, part(progress, 0, _READING_SHARE))
        learnt = learn(stage, sensitivity, part(progress, _READING_SHARE, 1), **solving)
        del stage
        warn(learnt.doubts)
        self.still, self.report = _still(learnt), learnt.report
        self._opening = [] if learnt.reach.span.start else [learnt]  # `layers` takes it away

    def layers(self, dtype: np.dtype) -> Iterator[Layers]:
        """Yield each frame's layers, with the background as ``dtype``."""
        follower = Follower(self._opening.pop() if self._opening else self._learn(0))
        for index, shot in enumerate(self._footage):
            follower.locate(index, shot)
            if self._has_left(follower, index):
                shot, reach = shot.copy(), follower.reach
                if self._footage.goes_on_after(index):
                    del follower
                    follower = Follower(self._learn(index, None if reach.cut else 2 * len(reach.span)))
                    follower.locate(index, shot)
            yield follower.separate(shot, dtype)

    def _has_left(self, follower: Follower, index: int) -> bool:
        """Whether this frame needs a new scene. Within the learnt span, a lost camera gets a warning."""
        tracker = follower.tracker
        if not tracker:
            return False
        if index >= follower.reach.span.stop:
            patience = 1 if self._footage.length else _PATIENCE
            return tracker.lost >= patience or tracker.off_canvas() > _MOST_OFF_CANVAS
        if tracker.lost == _PATIENCE and not tracker.at_rest:
            warn(["the camera cannot be followed all the way, so some masks are doubtful"])
        return False

    def _learn(self, start: int, most: int | None = None) -> Learnt:
        stage = scene_from(self._footage, self._camera, start, most)
        return learn(stage, self._sensitivity, part(None, 0, 1), **self._solving)


def _still(learnt: Learnt) -> Array:
    """The scene in its usual light, with what no frame shows inpainted."""
    still = learnt.scene.render(learnt.usual, np.dtype(np.float32), learnt.framing)
    unknown = learnt.unknown[learnt.framing]
    if unknown.any() and not unknown.all():
        from imagery.restoration.interface import inpaint

        still = inpaint(still, unknown).image
    return still
