"""The paper's plain model, HTY (8.1) and (8.2), with every frame as one row of one matrix."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import cv2
import numpy as np

from imagery._runtime import Array, Progress, check_sigma, full_scale
from imagery.background.alignment.staging import Stage, set_up
from imagery.background.alignment.view import View
from imagery.background.alignment.warps import covered
from imagery.background.cells.grid import complete, fill_holes
from imagery.background.cells.levels import rounded
from imagery.background.cells.regions import disc
from imagery.background.cells.statistics import quantile
from imagery.background.frames import Footage, Layers, Sample, Shot, stack
from imagery.background.learning.doubts import ADRIFT, doubts_of_camera, warn
from imagery.background.rpca import rpca
from imagery.background.streaming.tracking import Tracker
from imagery.solvers.report import Report

BYTES_PER_SAMPLE = 44  # of memory at the peak, for each value of the video
_THRESHOLD = 30 / 255  # of the contrast


class PlainSeparation:
    """Solves the whole video at once. ``sigma``, the noise's deviation, sets the bound δ."""

    def __init__(
        self,
        footage: Footage,
        sensitivity: float,
        camera: str,
        progress: Progress,
        sigma: float | None,
        **solving: Any,
    ) -> None:
        shots = footage if footage.length is not None else [shot.copy() for shot in footage]
        self._video = video = stack(enumerate(shots), footage.length or sum(1 for _ in shots))
        check_sigma(video.pixels, sigma or 0)
        stage = set_up(_thinned(video), camera)
        self._threshold, self._views = _THRESHOLD * stage.levels.span / sensitivity, []
        if camera == "moving":
            warn([ADRIFT] if stage.fit.adrift else doubts_of_camera(stage))
        elif stage.moves or stage.fit.adrift:
            warn(["the camera seems to move; the plain model needs a still one, or the camera set to moving"])
        framing, centre = np.s_[:, :], np.zeros(1, np.float32)
        if camera == "moving" and stage.moves:
            self._views, framing = _track(video, stage), stage.framing()
            video = stack(enumerate(map(_on_canvas, video, self._views)), len(self._views))
            # The nuclear norm would darken the rim, which few frames see, so the median is kept out of it.
            seen = True if video.observed is None else video.observed[..., None]
            centre = np.nan_to_num(quantile(np.where(seen, video.pixels, np.float32("nan"))))
            video = replace(video, pixels=video.pixels - centre)
        del stage
        self._low_rank, self._sparse, self.report = _split(
            video, full_scale(footage.dtype), sigma, progress, solving
        )
        self._low_rank += centre
        self.still = quantile(self._low_rank)[framing]

    def layers(self, dtype: np.dtype) -> Iterator[Layers]:
        """Yield each frame's layers, with the background as ``dtype``."""
        for time, shot in enumerate(self._video):
            background, sparse = self._low_rank[time], self._sparse[time]
            if self._views:
                view = self._views[time]
                background = view.pixels_in_frame(background[view.pixel_box])
                sparse = shot.pixels - background
            frame, strength = shot.pixels, np.abs(sparse).max(axis=2)
            if shot.observed is not None:
                frame = np.where(shot.observed[..., None], frame, rounded(background, frame.dtype))
                strength = complete(np.where(shot.observed, strength, np.nan)[None])[0]
            found = cv2.medianBlur((strength > self._threshold).view(np.uint8), 3)
            mask = cv2.morphologyEx(found, cv2.MORPH_CLOSE, disc(2)).view(bool)
            yield Layers(frame, rounded(background, dtype), mask, sparse)


def _split(
    video: Sample, unit: float, sigma: float | None, progress: Progress, solving: dict[str, Any]
) -> tuple[Array, Array, Report]:
    """The low-rank and the sparse part, in the video's shape and units."""
    pixels, observed = video.pixels, None
    if video.observed is not None:
        observed = np.repeat(video.observed, pixels.shape[3]).reshape(len(pixels), -1)
    known = pixels.size if observed is None else np.count_nonzero(observed)
    delta = (sigma or 0) * math.sqrt(known + math.sqrt(8 * known))
    matrix = np.divide(pixels.reshape(len(pixels), -1), unit, dtype=np.float32)
    result = rpca(matrix, observed=observed, delta=delta, progress=progress, **solving)
    low_rank, sparse = (x.reshape(pixels.shape) for x in (result.low_rank, result.sparse))
    low_rank *= unit
    sparse *= unit
    if video.observed is not None and (never_seen := ~video.observed.any(axis=0)).any():
        for background in low_rank:  # the model says nothing of these pixels
            background[never_seen] = np.nan
            fill_holes(np.moveaxis(background, -1, 0))
    return low_rank, sparse, result.report


def _thinned(video: Sample) -> Sample:
    """A copy of enough of the frames to judge the contrast and the camera by."""
    some = np.linspace(0, len(video.pixels) - 1, min(len(video.pixels), 32)).round().astype(int)
    return Sample(video.pixels[some], None if video.observed is None else video.observed[some], some.tolist())


def _track(video: Sample, stage: Stage) -> list[View]:
    assert stage.camera
    tracker, views = Tracker(stage.camera, stage.canvas), []
    for index, shot in enumerate(video):
        tracker.track(index, stage.levels.cells(shot, tracker.cell))
        views.append(tracker.view)
    return views


def _on_canvas(shot: Shot, view: View) -> Shot:
    height, width = shape = view.canvas.shape
    pixels, observed = view.shot_in(shot, np.s_[0:height, 0:width])
    seen = covered(np.ones(shot.pixels.shape[:2], bool), view.warp, shape)
    return Shot(pixels, seen if observed is None else seen & observed)
