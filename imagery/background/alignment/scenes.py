"""Find the stretch of a video that makes one scene: up to a cut, or until the canvas is full."""

from imagery._runtime import Progress
from imagery.background.alignment.staging import Stage, set_up
from imagery.background.frames import SAMPLE_FRAMES, Footage

_MOST_SHOTS = 8  # that are looked through for the longest
_HURRY = 8  # by this factor the sample is drawn closer if the camera outruns it
_LEAST_SHARE = 0.6  # if less of the sample shows the scene, it is drawn anew


def longest_scene(footage: Footage, camera: str, progress: Progress) -> Stage:
    """The stage for the opening scene or, if the video has cuts, for its longest shot."""
    stage = scene_from(footage, camera, 0, progress=progress)
    reaches = [stage.reach]
    while footage.length and reaches[-1].cut and len(reaches) < _MOST_SHOTS:
        start = reaches[-1].beyond
        if start is None or footage.length - start <= max(len(reach.span) for reach in reaches):
            break
        del stage
        stage = scene_from(footage, camera, start)
        reaches.append(stage.reach)
    longest = max(reaches, key=lambda reach: len(reach.span))
    if longest is not reaches[-1]:
        del stage
        stage = scene_from(footage, camera, longest.span.start)
    return stage


def scene_from(
    footage: Footage, camera: str, start: int, most: int | None = None, progress: Progress | None = None
) -> Stage:
    """The stage for the scene that begins at ``start``, and has at ``most`` so many frames."""
    stop = start + most if most and start + most < (footage.length or 0) else None
    stage = set_up(footage.sample(start, stop, progress), camera)
    reach = stage.reach
    if stage.fit.adrift and len(reach.span) > SAMPLE_FRAMES and footage.length:
        del stage
        stage = scene_from(footage, camera, start, max(len(reach.span) // _HURRY, SAMPLE_FRAMES))
        if stage.moves:
            return stage
        del stage
        return set_up(footage.sample(start, stop), camera)
    if reach.share < _LEAST_SHARE and len(reach.span) > len(stage.sample.indices):
        del stage
        stage = set_up(footage.sample(start, reach.span.stop), camera)
    if stage.reach.beyond is None:
        stage.reach = stage.reach._replace(beyond=reach.beyond or stop, cut=reach.cut)
    return stage
