"""The paper's plain model, HTY (8.1) and (8.2), with every frame as one row of one matrix."""

import math
from collections.abc import Iterator
from typing import Any

import cv2
import numpy as np

from imagery._runtime import Progress, check_sigma, full_scale
from imagery.background.cells.grid import cell_size, complete, fill_holes
from imagery.background.cells.levels import in_cells, rounded
from imagery.background.cells.regions import disc
from imagery.background.cells.statistics import quantile
from imagery.background.frames import Footage, Layers, Sample, stack
from imagery.background.rpca import rpca

BYTES_PER_SAMPLE = 44  # of memory at the peak, for each value of the video
_THRESHOLD = 30 / 255  # of the contrast


class PlainSeparation:
    """Solves the whole video at once. ``sigma``, the noise's deviation, sets the bound δ."""

    def __init__(
        self, footage: Footage, sensitivity: float, progress: Progress, sigma: float | None, **solving: Any
    ) -> None:
        shots = footage if footage.length is not None else [shot.copy() for shot in footage]
        self._video = video = stack(shots, footage.length or sum(1 for _ in shots))
        pixels, unit = video.pixels, full_scale(footage.dtype)
        check_sigma(pixels, sigma or 0)
        frames, levels = in_cells(_thinned(video), cell_size(pixels.shape[1:]))
        warn_if_camera_moves(frames)
        del frames
        self._threshold = _THRESHOLD * levels.span / sensitivity
        observed = None
        if video.observed is not None:
            observed = np.repeat(video.observed, pixels.shape[3]).reshape(len(pixels), -1)
        known = pixels.size if observed is None else np.count_nonzero(observed)
        delta = (sigma or 0) * math.sqrt(known + math.sqrt(8 * known))
        matrix = np.divide(pixels.reshape(len(pixels), -1), unit, dtype=np.float32)
        result = rpca(matrix, observed=observed, delta=delta, progress=progress, **solving)
        self._low_rank, self._sparse = (x.reshape(pixels.shape) for x in (result.low_rank, result.sparse))
        self._low_rank *= unit
        self._sparse *= unit
        if video.observed is not None and (never_seen := ~video.observed.any(axis=0)).any():
            for background in self._low_rank:  # the model says nothing of these pixels
                background[never_seen] = np.nan
                fill_holes(np.moveaxis(background, -1, 0))
        self.still = quantile(self._low_rank)
        self.report = result.report

    def layers(self, dtype: np.dtype) -> Iterator[Layers]:
        """Yield each frame's layers, with the background as ``dtype``."""
        for shot, background, sparse in zip(self._video, self._low_rank, self._sparse, strict=True):
            frame, strength = shot.pixels, np.abs(sparse).max(axis=2)
            if shot.observed is not None:
                frame = np.where(shot.observed[..., None], frame, rounded(background, frame.dtype))
                strength = complete(np.where(shot.observed, strength, np.nan)[None])[0]
            found = cv2.medianBlur((strength > self._threshold).view(np.uint8), 3)
            mask = cv2.morphologyEx(found, cv2.MORPH_CLOSE, disc(2)).view(bool)
            yield Layers(frame, rounded(background, dtype), mask, sparse)


def _thinned(video: Sample) -> Sample:
    """Enough of the frames to judge the contrast and the camera by."""
    some = slice(None, None, math.ceil(len(video.pixels) / 32))
    return Sample(video.pixels[some], None if video.observed is None else video.observed[some])
