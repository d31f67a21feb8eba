"""The weight of total variation, from the planes and their noise level."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from imagery._runtime import Array
from imagery.diagnosis.correlation import FREQUENCIES
from imagery.diagnosis.findings import Level
from imagery.operators.bases import from_opponent
from imagery.problems.denoising.model import Denoising
from imagery.problems.observation import Observation

_BLOCK, _SAMPLES = 64, 2**16  # the sample of a large image: blocks of this side, about this many values
_RATIO, _REACH = 1.45, 5  # weights are tried this far apart, up to this many steps from the first
_TRIAL_ITERATIONS = 20  # at the first weight; larger ones need proportionally more
_CORRELATED = 0.58  # weight per unit of a camera's noise, if its spectrum is not known


def denoising_weight(
    observed: Observation, noise: Level, isotropic: bool, *, search: bool = True, gain: float = 0.0
) -> float:
    """Minimise Stein's unbiased estimate of the squared error, on a sample of the image.

    Without ``search``, return the first guess, which is right for a typical photograph. With a
    ``gain``, the variance is that many times the value.
    """
    first = (_CORRELATED if noise.scales else 0.6) * noise.sigma * math.sqrt(len(observed.data))
    if not search or (noise.scales and not noise.spectrum) or noise.sigma < 1e-5:
        return first
    sample, sigma = _sample(observed), noise.sigma
    data, seen = sample.data, True if sample.known is None else sample.known
    if not np.any(seen):
        return first
    probe = 2 * np.random.default_rng(0).integers(2, size=data.shape, dtype=np.int8) - 1
    probe = (_coloured(probe, noise) if noise.spectrum else probe) * seen
    nudge = np.float32(0.1 * sigma)
    weighed = probe * data * (gain / sigma**2) if gain else probe
    pair = sample, replace(sample, data=data + nudge * probe)

    @cache
    def risk(step: int) -> float:
        """``‖x − f‖² + 2σ²·div x``, with the divergence taken along one random direction."""
        weight, iterations = first * _RATIO**step, round(_TRIAL_ITERATIONS * _RATIO ** max(step, 0))
        plain, nudged = (_trial(Denoising(one, weight, isotropic), iterations) for one in pair)
        misfit = (plain - data) * seen
        return float(np.sum(misfit * misfit) + 2 * sigma**2 * np.sum(weighed * (nudged - plain)) / nudge)

    best, direction = 0, 1 if risk(1) < risk(0) else -1
    while abs(best) < _REACH and risk(best + direction) < risk(best):
        best += direction
    below, here, above = (risk(best + step) for step in (-1, 0, 1))
    bend = below - 2 * here + above
    return first * _RATIO ** (best + (np.clip((below - above) / (2 * bend), -1, 1).item() if bend > 0 else 0))


def _coloured(white: Array, noise: Level) -> Array:
    """Give the probe the noise's covariance over σ². Stein's estimate then holds for correlated noise."""
    radius = np.hypot(np.fft.fftfreq(white.shape[1])[:, None], np.fft.rfftfreq(white.shape[2]))
    gains = np.array([np.interp(radius, FREQUENCIES, levels) for levels in noise.spectrum]) / noise.sigma
    return from_opponent(np.fft.irfft2(np.fft.rfft2(white) * gains, white.shape[1:])).astype(np.float32)


def _trial(model: Denoising, iterations: int) -> Array:
    return model.image(model.run(model.fastest, 0, iterations, check_every=iterations)[0])


def _sample(observed: Observation) -> Observation:
    """A mosaic of blocks from an even grid over the image."""
    if observed.spacing:  # that of a large volume comes as a mosaic
        return observed
    side = math.isqrt(_SAMPLES // min(len(observed.data), 2))
    rows, columns = (_spread(size, side) for size in observed.data.shape[1:])
    data = observed.data[:, rows[:, None], columns]
    known = None if observed.known is None else observed.known[rows[:, None], columns]
    return Observation(np.ascontiguousarray(data, np.float32), known)


def _spread(size: int, side: int) -> Array:
    if size <= 1.25 * side:
        return np.arange(size)
    count = round(side / _BLOCK)
    starts = ((np.arange(count) + 0.5) * size / count - _BLOCK / 2).astype(int)
    return (starts[:, None] + np.arange(_BLOCK)).ravel()


def deblurring_weight(observed: Observation, kernel: Array, sigma: float) -> float:
    """A power law fitted to the best weights of photographs under camera-shake, motion and Gaussian blur.

    The weight falls with the image's contrast between neighbouring 4×4 blocks. It rises with the share of
    the spectrum that the kernel passes, and of the pixels that are known.
    """
    planes = observed.first_guess
    rows, columns = (size // 4 for size in planes.shape[1:])
    contrast = 0.07  # that of a typical photograph, for an image too small to tell
    if min(rows, columns) >= 4:
        strips = sum(planes[:, k : 4 * rows : 4, : 4 * columns] for k in range(4))
        blocks = np.asarray(strips).reshape(len(planes), rows, columns, 4).sum(axis=3) / 16
        squares = np.diff(blocks, axis=1)[:, :, :-1] ** 2 + np.diff(blocks, axis=2)[:, :-1] ** 2
        contrast = max(float(np.sqrt(squares.mean(axis=0)).mean()), 0.01)
    share = 1.0 if observed.known is None else float(observed.known.mean())
    passed = float(np.abs(np.fft.fft2(kernel, [max(64, 2 * side) for side in kernel.shape], (0, 1))).mean())
    return 1.17 * sigma**1.5 / contrast**0.5 * passed**0.8 * share**0.3 * len(planes) ** 0.2
