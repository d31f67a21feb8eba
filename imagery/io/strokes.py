"""The whole of a stroke that a soft or a half-opaque brush has drawn. Any rim that is left tints the fill."""

import cv2
import numpy as np

from imagery._runtime import Array

_FAINT, _MARK = 0.015, 0.12  # of the strongest mark: what still tints, and what a stroke reaches somewhere
_TINT = 0.025  # the mean share of paint in a ring of pixels that makes it part of the rim
_WIDEST_RIM = 24


def whole_marks(strength: Array) -> Array:
    """The pixels of a mask that rise above its ground, and belong to a mark."""
    low, high = float(strength.min()), float(strength.max())
    some = strength.ravel()[:: 1 + strength.size // 10**6].astype(np.float32)
    dim = some[some <= low + _MARK * (high - low)]
    ground = float(np.median(dim)) if dim.size else low
    grain = float(np.median(np.abs(dim - ground))) if dim.size else 0.0
    least = min(ground + max(_FAINT * (high - low), 6 * grain), (low + high) / 2)
    return _joined(strength > least, strength > max(least, low + _MARK * (high - low)))


def with_rim(samples: Array, colour: Array, core: Array) -> Array:
    """Add to the ``core`` of strokes in a photograph (H, W, C) the pixels that mix its ``colour`` in."""
    distance = np.sqrt(sum((samples[..., c] - np.float32(value)) ** 2 for c, value in enumerate(colour)))
    if core.any() and not _rim_width(distance, core):
        return core
    if not core.any() and np.ptp(colour) < 200:  # only a glaring colour can be told where it is nowhere pure
        return core
    found = core
    # Without a core, the first round takes paint for ground where strokes meet. The second looks past it.
    for _ in range(1 if core.any() else 2):
        share, stray = _paint(samples, colour, found)
        mixed = (share > 0.25) & (stray < 0.55 * share)
        sure = core if core.any() else _eroded((share > 0.3) & (stray < 0.1 * share))
        found = _joined(mixed | found, sure | found)
    return (
        np.asarray(_distance(found) < _rim_width(distance, found, _TINT / 2) + 0.5) if found.any() else found
    )


def _paint(samples: Array, colour: Array, core: Array) -> tuple[Array, Array]:
    """Each pixel's share of the colour, laid over a median of its surroundings, and what that leaves over."""
    from imagery.problems.observation import Observation

    planes, clear = np.moveaxis(samples, 2, 0).astype(np.float32), _distance(core) > 3
    guess = Observation(planes, clear if clear.any() else None).first_guess
    ground = np.array([cv2.medianBlur(plane.astype(np.uint8), 31) for plane in guess], np.float32)
    change, towards = planes - ground, np.reshape(colour, (-1, 1, 1)).astype(np.float32) - ground
    # Brightness counts less than hue, since the scene under the paint varies most in that.
    change, towards = (x - 0.7 * x.mean(axis=0) * (np.ptp(colour) > 100) for x in (change, towards))
    reach = np.sum(towards**2, axis=0) + 400  # a colour that is close to the ground cannot be told from it
    share = np.sum(change * towards, axis=0) / reach
    return share, np.sqrt(np.sum((change - share * towards) ** 2, axis=0) / reach)


def _rim_width(distance: Array, marks: Array, tint: float = 2 * _TINT) -> int:
    """How many rings around the marks are closer to their colour than the next ones out."""
    rings = np.rint(_distance(marks)).astype(np.intp).ravel()
    near = rings < _WIDEST_RIM + 3
    counts = np.bincount(rings[near], minlength=_WIDEST_RIM + 3)
    means = np.bincount(rings[near], distance.ravel()[near], len(counts)) / counts.clip(1)
    tinted = (means[1:-2] < (1 - tint) * means[3:]) & (counts[3:] > 0)
    return int(np.argmin([*tinted, False]))


def _distance(marks: Array) -> Array:
    return cv2.distanceTransform(np.ascontiguousarray(~marks).view(np.uint8), cv2.DIST_L2, 3).clip(0, 1e6)


def _eroded(marks: Array) -> Array:
    return np.asarray(cv2.erode(marks.view(np.uint8), np.ones((2, 2), np.uint8)) > 0)


def _joined(likely: Array, sure: Array) -> Array:
    """The pieces of ``likely`` that hold some of ``sure``."""
    if np.array_equal(likely, sure):
        return likely
    count, labels = cv2.connectedComponents(np.ascontiguousarray(likely).view(np.uint8))
    return np.asarray(
        (np.bincount(labels[sure], minlength=count) > 0).take(np.asarray(labels, np.intp)) & likely
    )
