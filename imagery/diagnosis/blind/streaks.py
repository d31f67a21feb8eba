"""A small light draws the kernel into the picture. At night there is often little else to go by."""

import cv2
import numpy as np

from imagery._runtime import Array
from imagery.diagnosis.blind.descent import Pyramid
from imagery.diagnosis.blind.support import framed, pruned, spreads
from imagery.diagnosis.filters import Pieces

_WIDTH = 13  # pixels: a wider shape is a lamp or a window, and not a streak
_BRIGHT = 0.22  # over the surroundings, of the range: lower finds fainter lights, and highlights on things
_TRIED, _ALIKE, _FEWEST = 20, 0.72, 3  # the largest so many at each level, and how well how many must agree
_RIDGE = 0.3  # more keeps the kernel spread along the streak, and wider


def find_streak(gray: Array, longest: int) -> Array | None:
    """The shape that stands most often, each time on its own, on a darker ground. ``gray`` spans 1."""
    smooth = cv2.GaussianBlur(gray, (0, 0), 0.7)
    raised = cv2.morphologyEx(smooth, cv2.MORPH_TOPHAT, np.ones((_WIDTH, _WIDTH), np.uint8))
    by_level = (_shapes(raised, level, longest) for level in (_BRIGHT, _BRIGHT / 2))
    group = max((_group(shape, shapes) for shapes in by_level for shape in shapes), key=len, default=[])
    if len(group) < _FEWEST:
        return None
    mean = np.mean(group, axis=0)
    return framed(pruned(np.maximum(mean - 0.12 * mean.max(), 0), 1), 2, longest)


def traced(picture: Pyramid, streak: Array) -> Array:
    """The kernel within a streak, which is wider by the light's own size, and flattened by clipping."""
    depth = cv2.distanceTransform((streak > 0.1 * streak.max()).view(np.uint8), cv2.DIST_L2, 3)
    kernel, within = pruned(streak * depth**2, 0.5), cv2.dilate(streak, np.ones((3, 3))) > 0
    sight = picture.sight(0, max(streak.shape), bold=True)
    for price in np.geomspace(4e-3, 6e-4, 8).tolist():
        found = sight.kernel(sight.edges(kernel, price), kernel, _RIDGE) * within
        kernel = pruned(found, 0.5) if found.any() else kernel
    return framed(kernel, 0, max(kernel.shape))


def _shapes(raised: Array, level: float, longest: int) -> list[Array]:
    pieces = Pieces(raised > level)
    lengths = np.maximum(pieces.width, pieces.height)
    fitting = np.flatnonzero((lengths >= 9) & (lengths <= longest) & (np.arange(pieces.count) > 0))
    shapes = []
    for piece in fitting[np.argsort(-pieces.area[fitting])][: 8 * _TRIED]:
        window = pieces.window(piece, 5)
        own = cv2.dilate((pieces.labels[window] == piece).view(np.uint8), np.ones((5, 5), np.uint8)) > 0
        shape = raised[window] * own
        if (
            shape.max() > 1.6 * level
            and np.sum(shape**2) > 0.85 * np.sum(raised[window] ** 2)
            and _bent(shape)
        ):
            shapes.append(shape / np.linalg.norm(shape))
    return shapes[:_TRIED]


def _bent(shape: Array) -> bool:
    """Whether it fills little of its outline, as the straight and the round things in a scene do not."""
    return bool(4 * np.pi * np.prod(spreads(shape)) * np.sum(shape**2) > 1.25 * shape.sum() ** 2)


def _group(shape: Array, shapes: list[Array]) -> list[Array]:
    """Those of ``shapes`` that are like this one, each laid over it."""
    group = []
    for other in shapes:
        if np.abs(np.log(np.divide(other.shape, shape.shape))).max() < 0.4:
            padded = np.pad(other, [(size // 3, size // 3) for size in shape.shape])
            _, likeness, _, (left, top) = cv2.minMaxLoc(cv2.matchTemplate(padded, shape, cv2.TM_CCORR))
            group += [padded[top : top + len(shape), left : left + shape.shape[1]]] * (likeness > _ALIKE)
    return group
