"""What makes a result doubtful, in words for the user."""

import warnings
from collections.abc import Iterable, Iterator

from imagery.background.alignment.staging import Stage
from imagery.background.learning.foreground import Foreground
from imagery.errors import ImageryWarning

ADRIFT = "the camera seems to move in a way that cannot be followed, so the result is doubtful"
_FEWEST_PLACED = 0.75  # of a video's sample
_MOST_RESTLESS, _MOST_STRAYS = 0.4, 0.28  # shares of the scene, and of its landmarks
_MOST_UNCONFIRMED = 0.02  # of the scene


def warn(doubts: Iterable[str]) -> None:
    for doubt in doubts:
        warnings.warn(doubt, ImageryWarning, stacklevel=3)


def doubts_of_camera(stage: Stage) -> Iterator[str]:
    """The frames that the scene does not hold."""
    span, beyond, cut, _ = stage.reach
    if beyond or span.start:
        cause = "there is a cut" if cut or span.start else "the camera goes further than one panorama holds"
        yield f"{cause}; the still shows frames {span.start} to {span[-1]} only"
    placed, tried = len(stage.sample.indices), stage.fit.end
    if placed < tried * (1 if stage.is_burst else _FEWEST_PLACED):
        yield f"only {placed} of {tried} frames could be aligned, so some masks are doubtful"


def doubts_of_scene(stage: Stage, found: Foreground) -> Iterator[str]:
    """A scene that does not hold still on its canvas, and places that were hardly ever clear."""
    views = (found.weights > 0).sum(axis=0)
    compared = views >= min(3, views.max())
    restless = found.segmenter.restless[compared].mean()
    unconfirmed = (found.hidden | (found.witnesses < 2))[compared].mean()
    if stage.fit.adrift and restless + unconfirmed > _MOST_RESTLESS:
        yield ADRIFT
    elif stage.moves and (restless > _MOST_RESTLESS or stage.fit.strays > _MOST_STRAYS):
        yield "parts of the scene shift as the camera moves (parallax?), so the result is doubtful there"
    elif unconfirmed > _MOST_UNCONFIRMED and len(found.clear) > 2:
        yield f"{unconfirmed:.0%} of the scene is hardly ever clear, so the still is a guess there"
