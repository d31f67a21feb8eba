"""Find the objects in the sample, and the noise of what they leave clear."""

from functools import partial
from typing import NamedTuple

import numpy as np

from imagery._runtime import Array
from imagery.background.cells.grid import blur, complete, each, fill_holes
from imagery.background.cells.regions import grow
from imagery.background.changes import noise
from imagery.background.changes.segmentation import Segmenter
from imagery.background.changes.shadows import find_shadow_depth
from imagery.background.learning.montage import find_plate
from imagery.background.learning.unrest import find_stirring

_MARGIN = 3  # cells around a change that may hold its blur and its shade
_MOST_KEENNESS = 3.0  # higher keeps fainter objects out of the plate, and leaves it fewer cells
_LEAST_COLOURFULNESS = 0.003  # in a grayer scene, shadows cannot be told from dark objects
_RESTLESS_VIEWS = 0.3  # water needs this share of the frames to average to its colour


class Foreground(NamedTuple):
    """The sample's ``clear`` cells, each cell's say in the background, and how to find objects elsewhere.

    ``hidden`` marks the cells whose background no frame shows.
    """

    clear: Array
    weights: Array
    hidden: Array
    segmenter: Segmenter
    deviations: Array


def find_foreground(frames: Array, sigma: float, sensitivity: float) -> Foreground:
    """Tell objects from the plate in levelled ``frames`` of cells, whose gaps it fills."""
    (plate, unrest), seen = find_plate(frames, sigma), ~np.isnan(frames[:, 0])
    smoothing, keenness = noise.smoothing_for(sigma), min(max(sensitivity, 1.0), _MOST_KEENNESS)

    def squares(frame: Array) -> Array:
        unseen = np.isnan(frame[0])
        frame[:] = complete(frame, plate)
        return np.where(unseen, np.nan, np.square(blur(frame - plate, smoothing)).mean(axis=0))

    variance, restless, ghosts = find_stirring(each(squares, frames), plate, unrest, sigma)
    plate = fill_holes(np.where(grow(ghosts, 2), np.nan, plate))
    covariance = rough = np.eye(len(plate), dtype=np.float32)[..., None, None] * variance
    # The foreground spoils the noise's measure, and a better measure finds more of the foreground.
    for stride in (2 if len(frames) > 16 else 1, 1):
        some, segmenter = frames[::stride], Segmenter(noise.precision(covariance, keenness), smoothing, restless)
        changed = each(partial(segmenter.changes, background=plate), some)
        clear = ~each(lambda mask: grow(mask, _MARGIN), changed) & seen[::stride]
        plate = _mean(some, clear, plate)
        residuals = (blur(frame - plate, smoothing) for frame in some)
        covariance = noise.measure_covariance(residuals, clear, rough, restless)
    coloured = np.abs(plate - plate.mean(axis=0)).mean() > _LEAST_COLOURFULNESS
    depth = find_shadow_depth(frames[::2], plate, changed[::2]) if coloured else None
    precision = noise.precision(covariance, keenness)

    def weight(time: int) -> Array:
        """It fades towards objects and borders, so that no seam shows."""
        own = noise.closeness(frames[time] - plate, precision) + clear[time] * blur(clear[time], 2.0) ** 4
        return own * seen[time]

    views = seen.sum(axis=0)
    hidden = (seen & ~changed).sum(axis=0) < np.maximum(_RESTLESS_VIEWS * restless * views, 1)
    segmenter = Segmenter(noise.precision(covariance, sensitivity), smoothing, restless, depth)
    deviations = np.sqrt(np.trace(covariance) / len(covariance))
    return Foreground(clear, each(weight, range(len(frames))), hidden & (views > 0), segmenter, deviations)


def _mean(frames: Array, clear: Array, plate: Array) -> Array:
    total = plate / 4
    for frame, counts in zip(frames, clear, strict=True):
        total += frame * counts
    return total / (clear.sum(axis=0, dtype=np.float32) + 0.25)
