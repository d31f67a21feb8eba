"""Learn the background of a video from a sample of its frames."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from imagery._runtime import Array, Progress
from imagery.background.cells.grid import blur, cell_size, complete, each, fill_holes, probe
from imagery.background.cells.levels import in_cells
from imagery.background.cells.regions import grow
from imagery.background.changes import noise
from imagery.background.changes.segmentation import Segmenter
from imagery.background.changes.shadows import find_shadow_depth
from imagery.background.frames import Sample
from imagery.background.learning import lighting
from imagery.background.learning.montage import find_plate
from imagery.background.learning.regression import regress
from imagery.background.scene import Light, Scene
from imagery.solvers.report import Report

_MARGIN = 3  # cells around a change that may hold its blur and its shade
_MOST_KEENNESS = 3.0  # higher keeps fainter objects out of the plate, and leaves it fewer cells
_LEAST_COLOURFULNESS = 0.003  # in a grayer scene, shadows cannot be told from dark objects


class Learnt(NamedTuple):
    """All that streaming needs.

    ``usual`` is the still's light, ``noise`` the deviation of a calm cell, and ``deviations`` that of each.
    """

    scene: Scene
    segmenter: Segmenter
    usual: Light
    noise: float
    deviations: Array
    report: Report


def learn(sample: Sample, sensitivity: float, progress: Progress, **solving: Any) -> Learnt:
    """Find the foreground of the sample, then solve model (8.2) with that foreground taken out of Ω."""
    cell = cell_size(sample.pixels.shape[1:])
    frames, levels = in_cells(sample, cell)
    seen, (gains, uncovered) = ~np.isnan(frames[:, 0]), lighting.find_gains(frames)
    frames /= gains[..., None, None]
    sigma, probes = noise.calm_noise(frames), probe(frames).copy()
    courses, widespread, _ = lighting.find_courses(probes, uncovered & seen, sigma, **solving)
    lighting.level(frames, courses[:, widespread], uncovered)
    progress(0.2)
    found = find_foreground(frames, sigma, sensitivity)
    del frames
    progress(0.8)
    courses, _, report = lighting.find_courses(probes, found.clear & seen, sigma, **solving)
    basis = regress(sample.pixels, gains, courses, found.weights, cell, sample.observed, levels.black)
    for image in basis if sample.observed is not None else ():
        fill_holes(np.moveaxis(image, -1, 0))
    progress(1.0)
    depth = found.segmenter.shadow_depth
    parameters = {"sampled_frames": len(gains), "rank": len(basis), "cell": cell}
    report.parameters.update(parameters, shadow_brightness=None if depth is None else float(np.exp(depth)))
    usual = _usual_light(gains, courses)
    return Learnt(Scene(basis, levels, cell), found.segmenter, usual, sigma, found.deviations, report)


class Foreground(NamedTuple):
    """The sample's ``clear`` cells, each cell's say in the background, and how to find objects elsewhere."""

    clear: Array
    weights: Array
    segmenter: Segmenter
    deviations: Array


def find_foreground(frames: Array, sigma: float, sensitivity: float) -> Foreground:
    """Tell objects from the plate in levelled ``frames`` of cells, whose gaps it fills."""
    plate, unrest = find_plate(frames, sigma)
    smoothing, keenness = noise.smoothing_for(sigma), min(max(sensitivity, 1.0), _MOST_KEENNESS)
    for frame in frames:
        frame[:] = complete(frame, plate)
    restless = noise.restlessness(unrest, sigma)
    segmenter = Segmenter(plate, smoothing, restless)
    squares = each(lambda frame: np.square(segmenter.smoothed(frame - plate)).mean(axis=0), frames)
    rough = noise.rough_covariance(squares, plate, unrest)
    segmenter = Segmenter(noise.precision(rough, keenness), smoothing, restless)
    # The foreground spoils the noise's measure, and a better measure finds more of the foreground.
    for some in (frames[::2], frames):
        changed = each(partial(segmenter.changes, background=plate), some)
        clear = ~each(lambda mask: grow(mask, _MARGIN), changed)
        covariance = noise.measure_covariance((segmenter.smoothed(f - plate) for f in some), clear, rough, restless)
        segmenter = Segmenter(noise.precision(covariance, keenness), smoothing, restless)
    coloured = np.abs(plate - plate.mean(axis=0)).mean() > _LEAST_COLOURFULNESS
    depth = find_shadow_depth(frames[::2], plate, changed[::2]) if coloured else None
    weights = each(lambda frame: noise.closeness(frame - plate, segmenter.precision), frames) + clear
    segmenter = Segmenter(noise.precision(covariance, sensitivity), smoothing, restless, depth)
    return Foreground(clear, weights, segmenter, np.sqrt(np.trace(covariance) / len(covariance)))


def _usual_light(gains: Array, courses: Array) -> Light:
    """The light of the most central frame: the mean of lamps on and lamps off was never seen."""
    usual = np.abs(courses[:, None] - courses).sum(axis=(1, 2)).argmin()
    return Light(np.ones(gains.shape[1], np.float32), courses[usual])
