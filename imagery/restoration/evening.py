"""Turn noise that varies, or was clipped, into noise of one level, and the denoised picture back."""

from collections.abc import Sequence

import numpy as np

from imagery._runtime import Array, run_pieces
from imagery.diagnosis.findings import BRIGHTNESS, Diagnosis, Variation
from imagery.restoration.task import Evening

_DRAWS = np.linspace(-3.9, 3.9, 79)[:, None]  # of a standard normal variable, with these probabilities:
_CHANCES = np.exp(-(_DRAWS[:, 0] ** 2) / 2) / np.exp(-(_DRAWS**2) / 2).sum()


def evening_of(found: Diagnosis, planes: Array) -> Evening | None:
    """Each channel goes through the curve ``∫ dx/σ(x)``. The way back allows for the bias of that curve and
    of any clipping: it finds the brightness whose noisy values would have the mean that the denoiser gives.
    """
    variation, level = found.variation, found.level
    if variation is None:
        if not found.clipped or level.scales:
            return None
        means = _CHANCES @ np.clip(BRIGHTNESS + level.sigma * _DRAWS, *found.clipping)
        return Evening(level, np.asarray, lambda result: _unbiased(result, means))
    curves, means = zip(
        *(_curve(deviations, level.sigma) for deviations in variation.deviations), strict=True
    )

    def there(values: Array) -> Array:
        return _through(values, [BRIGHTNESS] * len(curves), curves)

    def back(values: Array) -> Array:
        return _through(values, means, [BRIGHTNESS] * len(means))

    if variation.places is None:
        return Evening(level, there, back)
    # Only the detail is scaled by place, or flat areas would take on the scale's own slopes.
    base, scale = _smooth(there(planes)), by_place(variation, planes)
    return Evening(
        level, lambda x: base + (there(x) - base) / scale, lambda y: back(base + (y - base) * scale)
    )


def by_place(variation: Variation, planes: Array) -> Array:
    """The factor on the noise at each pixel."""
    return np.ones((), planes.dtype) if variation.places is None else _enlarged(variation.places, planes)


def _curve(deviations: Array, sigma: float) -> tuple[Array, Array]:
    """The curve that gives noise the level ``sigma``, and the mean of what it makes of each brightness."""
    gain = np.maximum(np.gradient(deviations**2, BRIGHTNESS), 0)
    gain = np.maximum(gain, np.median(gain))  # what one photon adds
    slopes = sigma / np.sqrt(deviations**2 + 3 / 8 * gain**2)  # as in Anscombe's transform
    curve = np.append(0, np.cumsum(np.diff(BRIGHTNESS) * (slopes[1:] + slopes[:-1]) / 2))
    skew = np.minimum(gain / deviations, 2)
    noisy = BRIGHTNESS + deviations * (_DRAWS + skew * (_DRAWS**2 - 1) / 6)
    return curve, np.maximum.accumulate(_CHANCES @ np.interp(noisy, BRIGHTNESS, curve))


def _through(planes: Array, inputs: Sequence[Array], outputs: Sequence[Array]) -> Array:
    return np.array(
        [np.interp(*each).astype(planes.dtype) for each in zip(planes, inputs, outputs, strict=True)]
    )


def _unbiased(result: Array, means: Array) -> Array:
    """Only values near a limit move, so only those are looked up."""
    fair = BRIGHTNESS[np.abs(means - BRIGHTNESS) < 2e-4]

    def correct(rows: slice) -> None:
        piece = result[:, rows]
        near = (piece < float(fair.min(initial=1))) | (piece > float(fair.max(initial=0)))
        piece[near] += np.interp(piece[near], means, BRIGHTNESS - means)

    run_pieces(correct, result.shape[1], result.size)
    return result


def _smooth(planes: Array) -> Array:
    import cv2

    small = [max(size // 48, 1) for size in planes.shape[:0:-1]]
    return np.array(
        [_enlarged(cv2.resize(plane, small, interpolation=cv2.INTER_AREA), planes) for plane in planes]
    )


def _enlarged(grid: Array, planes: Array) -> Array:
    import cv2

    return cv2.resize(grid.astype(planes.dtype), planes.shape[:0:-1])
