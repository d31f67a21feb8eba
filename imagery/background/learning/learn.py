"""Learn the background of a video from a sample of its frames."""

from typing import Any, NamedTuple

import numpy as np

from imagery._runtime import Array, Progress, serial_blas
from imagery.background.alignment.staging import Camera, Reach, Stage
from imagery.background.alignment.view import Canvas
from imagery.background.cells.grid import Box, fill_holes, probe, to_pixels
from imagery.background.cells.regions import grow
from imagery.background.changes.noise import calm_noise
from imagery.background.changes.segmentation import Segmenter
from imagery.background.learning import lighting
from imagery.background.learning.doubts import doubts_of_camera, doubts_of_scene
from imagery.background.learning.foreground import find_foreground
from imagery.background.learning.highlights import restore_highlights
from imagery.background.learning.regression import regress_on_canvas
from imagery.background.scene import Light, Scene
from imagery.solvers.report import Report

_BASIS_BYTES = 300e6  # more let large frames follow more lamps


class Learnt(NamedTuple):
    """All that streaming and the still need.

    ``usual`` is the still's light, ``framing`` its part of the canvas, and ``unknown`` the pixels that no
    frame shows. Of the cells, ``deviations`` is the noise, and ``known`` tells whether the sample saw them.
    """

    scene: Scene
    segmenter: Segmenter
    deviations: Array
    known: Array
    canvas: Canvas
    camera: Camera | None
    reach: Reach
    sampled: list[int]
    usual: Light
    framing: Box
    unknown: Array
    report: Report
    doubts: list[str]


@serial_blas()  # its matrices are small, and on busy cores each product would wait for a thread
def learn(stage: Stage, sensitivity: float, progress: Progress, **solving: Any) -> Learnt:
    """Find the foreground of the sample, then solve model (8.2) with that foreground taken out of Ω."""
    (sample, frames), cell = stage.take_pictures(), stage.canvas.cell
    seen, (gains, uncovered) = ~np.isnan(frames[:, 0]), lighting.find_gains(frames)
    frames /= gains[..., None, None]
    raised = restore_highlights(frames, stage.levels.ceiling / gains)
    sigma, probes = calm_noise(frames), probe(frames).copy()
    courses, widespread, _ = lighting.find_courses(probes, uncovered & seen, sigma, **solving)
    lighting.level(frames, courses[:, widespread], uncovered)
    progress(0.2)
    found = find_foreground(frames, sigma, sensitivity, stage)
    del frames
    progress(0.8)
    courses, _, report = lighting.find_courses(probes, found.clear, sigma, **solving)
    image_bytes = 4 * gains.shape[1] * np.prod(stage.canvas.shape)
    courses = courses[:, : max(int(_BASIS_BYTES / image_bytes) - 1, 0)]
    found.weights[raised] *= 1e-3  # the pixels themselves are still clipped
    basis = regress_on_canvas(sample, stage, gains, courses, found.weights)
    del sample
    hidden = to_pixels(grow(found.hidden, 2).view(np.uint8), cell, stage.canvas.shape).view(bool)
    unknown = hidden | np.isnan(basis[0, ..., 0])
    for image in basis if unknown.any() and not unknown.all() else ():
        image[unknown] = np.nan
        fill_holes(np.moveaxis(image, -1, 0))
    progress(1.0)
    depth = found.segmenter.shadow_depth
    report.parameters.update(
        sampled_frames=len(gains),
        rank=len(basis),
        cell=cell,
        shadow_brightness=None if depth is None else float(np.exp(depth)),
        camera="moving" if stage.moves else "still",
    )
    doubts = [*doubts_of_camera(stage), *doubts_of_scene(stage, found)]
    scene, usual = Scene(basis, stage.levels, cell), _usual_light(gains, courses)
    return Learnt(
        scene, found.segmenter, found.deviations, stage.known, stage.canvas, stage.camera, stage.reach,
        stage.sample.indices, usual, stage.framing(), unknown, report, doubts,
    )  # fmt: skip


def _usual_light(gains: Array, courses: Array) -> Light:
    """The light of the most central frame: the mean of lamps on and lamps off was never seen."""
    usual = np.abs(courses[:, None] - courses).sum(axis=(1, 2)).argmin()
    return Light(np.ones(gains.shape[1], np.float32), courses[usual])
