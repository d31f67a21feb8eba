"""Tell whether the camera moves, and place the frames of a sample on one canvas."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from imagery._runtime import Array
from imagery.background.alignment.chain import SURE_SHARE, Chain
from imagery.background.alignment.landmarks import GRAY, Landmarks, relief
from imagery.background.alignment.mosaic import Mosaic
from imagery.background.alignment.warps import IDENTITY
from imagery.background.cells.grid import brightness, coarser, each, fill_holes

AT_REST = 0.3  # cells; a frame that has moved less is left as it is
_FEW_LANDMARKS, _FEW_FRAMES = 80, 48  # enough to see that nothing moves
_RIGID = 0.25  # with a greater share of strays, it may be the objects that were followed
# How many times as well aligned frames have to agree: if they are rigid, and if not.
_GAINS = (1.03, 1.25)
LEAST_EXTENT = 0.5  # of a frame; what is smaller, and alone on bare ground, is an object
_TREMOR = 1.5  # cells; frames that move less are matched to their plain mean
_APART, _SHADE = 0.05, 0.2  # a ratio of brightnesses, to each of which this shade is added


class Fit(NamedTuple):
    """From ``end`` on, the frames show more than the canvas holds, or another scene if ``cut``.

    ``strays`` is the usual share of the landmarks that move otherwise than the rest. ``adrift`` is a camera
    that was not followed.
    """

    end: int
    cut: bool = False
    strays: float = 0.0
    adrift: bool = False


class Placement(NamedTuple):
    """``warps`` take frames, by their number, to the canvas of ``marks``. A still camera has none."""

    warps: dict[int, Array]
    marks: Landmarks | None
    fit: Fit


class _Trial(NamedTuple):
    mosaic: Mosaic
    placed: float
    strays: float
    extent: float

    @property
    def merit(self) -> float:
        return self.mosaic.agreement * self.placed


def place(frames: Array, most_frames: float, moving: bool = False) -> Placement:
    """Align (T, C, h, w) ``frames`` within an area of ``most_frames``: if ``moving``, or if it helps."""
    reliefs, count = each(relief, frames), len(frames)
    rest = _at_rest(reliefs, range(count))
    some = range(0, count, count // _FEW_FRAMES + 1)
    travels = [match.travel for match in rest.matches(some, levels=1).values()]
    anchored = len(travels) > 0.8 * len(some) and max(travels) < _TREMOR
    end, cut, apart = count, False, np.zeros((count, count), bool)
    if anchored and _is_one_scene(reliefs) and not _slides(reliefs):
        if max(travels) < AT_REST and not moving:
            return Placement({}, rest.marks, Fit(end))
        best = _settled(reliefs, rest)
    else:
        chain = Chain(reliefs, apart := _apart(frames), most_frames)
        reliefs, end, cut = reliefs[: chain.end], chain.end, chain.cut
        rest = _at_rest(reliefs, range(end)) if end < count else rest
        # The chain drifts, and may follow an object for a while. Matching against its mean mends both.
        best = _settled(reliefs, Mosaic(reliefs, chain.warps))
        if best.strays > _RIGID or best.placed < 0.9:
            rival = _settled(reliefs, _settled(reliefs, rest).mosaic)
            best = max(_settled(reliefs, best.mosaic), rival, key=lambda trial: trial.merit)
    if best.placed >= 0.5 and (moving or _is_camera(best, reliefs)):
        return Placement(best.mosaic.warps, best.mosaic.marks, Fit(end, cut, best.strays))
    end = end if cut else count
    adrift = np.sum(np.less(travels, _TREMOR)) < 0.3 * len(some) and apart[:end, :end].mean() > 0.3
    return Placement({}, rest.marks, Fit(end, cut, adrift=adrift))


def _is_camera(trial: _Trial, reliefs: Array) -> bool:
    """Whether what was followed spans the view, and makes its frames agree better than at rest."""
    mosaic = trial.mosaic
    if trial.extent < LEAST_EXTENT:
        return False
    return mosaic.agreement > _GAINS[trial.strays > _RIGID] * _at_rest(reliefs, mosaic.warps).agreement


def _at_rest(reliefs: Array, times: Iterable[int]) -> Mosaic:
    return Mosaic(reliefs, dict.fromkeys(times, IDENTITY), _FEW_LANDMARKS)


def _settled(reliefs: Array, mosaic: Mosaic) -> _Trial:
    matches = mosaic.best_matches()
    if len(matches) < 2:
        return _Trial(mosaic, 0.0, 1.0, 0.0)
    mosaic = Mosaic(reliefs, {time: match.warp for time, match in matches.items()})
    strays, extent = np.median([(match.strays, match.extent) for match in matches.values()], axis=0).tolist()
    return _Trial(mosaic, len(matches) / len(reliefs), strays, extent)


def _slides(reliefs: Array) -> bool:
    """Whether most of the view moves as one, as it may behind a caption that stays in place."""
    middle = len(reliefs) // 2
    marks = Landmarks(reliefs[middle], _FEW_LANDMARKS, reliefs[middle].size)
    matches = (marks.follow(reliefs[middle - gap], IDENTITY) for gap in (1, 4, 16) if gap <= middle)
    return any(match and match.share > SURE_SHARE and match.travel > _TREMOR for match in matches)


def _is_one_scene(reliefs: Array) -> bool:
    """Whether hardly any two frames are unrelated."""
    rows = (reliefs[:, ::3, ::3] - np.float32(GRAY)).reshape(len(reliefs), -1)
    low, high = np.quantile((rows @ rows.T)[np.triu_indices(len(rows), 1)], (0.05, 0.9))
    return bool(low >= 0.1 * high)


def _apart(frames: Array) -> Array:
    """For every two frames, whether most of their coarse layout differs, exposure aside."""
    size = max(frames.shape[2:]) // 6 + 1
    layouts = each(
        lambda frame: brightness(fill_holes(coarser(frame[:, ::2, ::2], size // 2 + 1).copy())), frames
    )
    logs = np.log(np.abs(layouts.reshape(len(frames), -1)) + _SHADE)
    ratios = logs[:, None] - logs
    return np.median(np.abs(ratios - np.median(ratios, axis=2, keepdims=True)), axis=2) > _APART
