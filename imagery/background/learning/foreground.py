"""Find the objects in the sample, and the noise of what they leave clear."""

from functools import partial
from typing import NamedTuple

import numpy as np

from imagery._runtime import Array
from imagery.background.alignment.staging import Stage
from imagery.background.cells.grid import blur, brightness, complete, each
from imagery.background.cells.regions import grow
from imagery.background.changes import noise
from imagery.background.changes.segmentation import Segmenter
from imagery.background.changes.shadows import find_shadow_depth
from imagery.background.learning.blending import weigh_views
from imagery.background.learning.montage import piece_together
from imagery.background.learning.remnants import find_remnants
from imagery.background.learning.unrest import find_stirring, lasting, without_ghosts

_MARGIN = 3  # cells around a change that may hold its blur and its shade
_MOST_KEENNESS = 3.0  # higher keeps fainter objects out of the plate, and leaves it fewer cells
_LEAST_COLOURFULNESS = 0.003  # in a grayer scene, shadows cannot be told from dark objects
_FEW_PARTICLES = 0.01  # of the cells; so few hardly raise the noise, and are not looked for again
_RESTLESS_VIEWS = 0.3  # water needs this share of the frames to average to its colour


class Foreground(NamedTuple):
    """The sample's ``clear`` cells, each cell's say in the background, and how to find objects elsewhere.

    ``witnesses`` counts the frames that show a cell's background. Where they are too few, it is ``hidden``.
    """

    clear: Array
    weights: Array
    witnesses: Array
    hidden: Array
    segmenter: Segmenter
    deviations: Array


def find_foreground(frames: Array, sigma: float, sensitivity: float, stage: Stage) -> Foreground:
    """Tell objects from the plate in the levelled ``frames`` of a ``stage``, whose gaps it fills."""
    (picture, plate, unrest), seen = piece_together(frames, sigma), ~np.isnan(frames[:, 0])
    smoothing, keenness = noise.smoothing_for(sigma), min(max(sensitivity, 1.0), _MOST_KEENNESS)

    def squares(frame: Array) -> Array:
        unseen = np.isnan(frame[0])
        frame[:] = complete(frame, plate)
        return np.where(unseen, np.nan, brightness(np.square(blur(frame - plate, smoothing))))

    variance, restless, *_ = stirring = find_stirring(each(squares, frames), plate, unrest, sigma)
    plate = without_ghosts(plate, stirring, frames)
    play = noise.play_covariance(blur(plate, smoothing)) if stage.moves else np.float32(0)
    rough = np.eye(len(plate), dtype=np.float32)[..., None, None] * variance
    covariance = rough + play
    say = weigh_views(frames, seen, picture, plate, sigma, stage)
    particles = stirring.bare
    # The foreground spoils the noise's measure, and a better measure finds more of the foreground.
    for stride in (2 if len(frames) > 16 else 1, 1):
        some = frames[::stride]
        segmenter = Segmenter(noise.precision(covariance, keenness), smoothing, restless)
        changed = each(partial(segmenter.changes, background=plate), some)
        clear = ~each(lambda mask: grow(mask, _MARGIN), changed) & seen[::stride]
        if particles.mean() > _FEW_PARTICLES:  # at first, wherever there may be some
            particles = lasting(each(partial(segmenter.specks, background=plate), some) & stirring.bare)
            clear &= ~particles
        plate = _mean(some, clear, say[::stride], plate)
        residuals = (blur(frame - plate, smoothing) for frame in some)
        covariance = noise.measure_covariance(residuals, clear, rough, restless) + play
    coloured = np.abs(plate - brightness(plate)).mean() > _LEAST_COLOURFULNESS
    depth = find_shadow_depth(frames[::2], plate, changed[::2]) if coloured else None
    precision = noise.precision(covariance, keenness)

    def weigh(time: int) -> Array:
        """A frame's say fades towards its objects, so that no seam shows."""
        inside = clear[time] * blur(clear[time] | ~seen[time], 2) ** 4
        return say[time] * (inside + noise.closeness(frames[time] - plate, precision))

    views, witnesses = seen.sum(axis=0), (seen & ~changed).sum(axis=0)
    hidden = witnesses < np.maximum(_RESTLESS_VIEWS * restless * stirring.bare * views, 1)
    if stage.is_burst:
        hidden |= find_remnants(frames, plate, changed & seen, witnesses, clear)
    segmenter = Segmenter(noise.precision(covariance, sensitivity), smoothing, restless, depth)
    deviations = np.sqrt(np.trace(covariance) / len(covariance))
    return Foreground(
        clear, each(weigh, range(len(frames))), witnesses, hidden & (views > 0), segmenter, deviations
    )


def _mean(frames: Array, clear: Array, says: Array, plate: Array) -> Array:
    """The weighted mean of the clear cells, which leans towards the ``plate`` where they are few."""
    weight = says.max(axis=0) / np.float32(4) + np.float32(1e-9)
    total = weight * plate
    for frame, counts, say in zip(frames, clear, says, strict=True):
        total += frame * (counts * say)
        weight += counts * say
    return total / weight
