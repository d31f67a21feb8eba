"""How well a kernel explains the spectrum of a blurred picture.

The mean periodogram of some tiles' gradients is set against ``S·(|K|² + ε) + σ²·L`` by Whittle's likelihood.
``S`` is the scene's spectrum, which is smooth, and ``L`` that of the gradient. So the kernel is judged by its
valleys, and ``ε`` is how far they are filled by anything but white noise.
"""

from typing import NamedTuple

import numpy as np

from imagery._runtime import Array, Shape

_HIGHEST = 0.36  # cycles a pixel: finer detail is mostly noise, which compression has shaped
_STEPS = 12  # of Fisher's scoring
# How firmly each parameter is held to that of a usual photograph: firmer tells the size of a smooth blur
# better, and mistakes an unusual scene for a wrong kernel.
_FIRMNESS = np.array([0, 2, 20, 2, 2, 2, 2, 10, 10, 0.02, 0.02]) * 1e-3


class Fit(NamedTuple):
    """The mean negative log-likelihood, the noise's level, and that of the white noise which ε amounts to."""

    cost: float
    sigma: float
    misfit: float
    parameters: Array
    valleys: Array  # how much a frequency tells of what fills them

    @property
    def filling(self) -> float:
        """ε."""
        return float(np.exp(self.parameters[-2]))


def taper(shape: Shape) -> Array:
    """A window that fades to its rim, so that strong frequencies leak little into weak ones."""
    return np.outer(*(np.sin(np.pi * (np.arange(size) + 0.5) / size) for size in shape)) ** 1.5


def trust_in(sound: Array) -> Array:
    """A smooth weight for tiles (N, H, W) that is zero at and beside the pixels that are not ``sound``."""
    if sound.all():
        return np.ones(sound.shape, np.float32)
    import cv2

    ramp = np.convolve(np.ones(7), np.ones(7)) / 49
    spoilt = (cv2.dilate((~tile).astype(np.float32), np.ones((13, 13), np.uint8)) for tile in sound)
    return 1 - np.array([cv2.sepFilter2D(x, -1, ramp, ramp, borderType=cv2.BORDER_REFLECT) for x in spoilt])


class Spectrum:
    """That of ``tiles`` (N, H, W), each over twice as large as the kernels that are tried.

    ``trust`` fades out the parts that the blur alone does not explain.
    """

    def __init__(self, tiles: Array, trust: Array) -> None:
        self.shape = shape = tiles.shape[1] - 1, tiles.shape[2] - 1
        tapers = taper(shape) * trust[:, 1:, 1:]
        slopes = np.diff(tiles, axis=1)[:, :, 1:], np.diff(tiles, axis=2)[:, 1:]
        power = sum(np.sum(np.abs(np.fft.rfft2(slope * tapers)) ** 2, axis=0) for slope in slopes)
        down, across = np.meshgrid(np.fft.fftfreq(shape[0]), np.fft.rfftfreq(shape[1]), indexing="ij")
        radius = np.hypot(down, across)
        self.used = used = (radius > 2.5 / min(shape)) & (radius < _HIGHEST) & (down * across != 0)
        self.power = np.asarray(power)[used] / (np.sum(tapers**2) + 1e-9) + 1e-14
        self.gradient = (4 * np.sin(np.pi * down) ** 2 + 4 * np.sin(np.pi * across) ** 2)[used]
        # The taper blurs the spectrum, which is to multiply the kernel's autocorrelation by its own.
        self.leakage = np.fft.irfft2(np.sum(np.abs(np.fft.rfft2(tapers)) ** 2, axis=0), shape) / (
            np.sum(tapers**2) + 1e-9
        )
        size, angle = np.log(radius[used] / 0.12), 2 * np.arctan2(down, across)[used]
        waves = [wave(turns * angle) for turns in (1, 2) for wave in (np.cos, np.sin)]
        self.basis = np.array([size**0, size, size**2, *waves, size * waves[0], size * waves[1]])
        self.weights = 1 / radius[used] / np.sum(1 / radius[used])  # each ring of frequencies has one say

    def fit(self, kernel: Array, start: Fit | None = None, *, exact: bool = False) -> Fit:
        """Go on from an earlier fit, if there is a ``start``. An ``exact`` kernel has no ε."""
        passed = np.fft.irfft2(np.abs(np.fft.rfft2(kernel, self.shape)) ** 2, self.shape)
        passed = np.fft.rfft2(passed * self.leakage).real[self.used].clip(0)
        usual = np.zeros(len(self.basis) + 2)
        usual[[0, 1, -2, -1]] = (
            np.log(np.average(self.power, weights=self.weights) / np.average(passed, weights=self.weights)),
            -0.4,
            np.log(1e-4),
            np.log(np.quantile(self.power / self.gradient, 0.1)),
        )
        theta = usual if start is None else start.parameters
        for _ in range(_STEPS if start is None else _STEPS // 2):
            scene = np.exp(theta[:-2] @ self.basis)
            parts = scene * passed, scene * np.exp(theta[-2]) * (not exact), self.gradient * np.exp(theta[-1])
            model = parts[0] + parts[1] + parts[2]
            slopes = np.vstack([self.basis * (parts[0] + parts[1]), parts[1], parts[2]]) / model
            weighted, ratio = slopes * self.weights, self.power / model
            cost = self.weights @ (ratio - np.log(ratio) - 1) + _FIRMNESS @ (theta - usual) ** 2 / 2
            step = np.linalg.solve(
                weighted @ slopes.T + np.diag(_FIRMNESS + 1e-4),
                weighted @ (ratio - 1) - _FIRMNESS * (theta - usual),
            )
            theta = theta + step / max(1, np.abs(step).max() / 1.5)
        valleys = self.weights * (1 - parts[0] / model) ** 2 * scene / model**2
        misfit = np.exp(theta[0] + theta[-2]) / (2 * np.pi * 0.12) ** 2
        return Fit(float(cost), float(np.exp(theta[-1] / 2)), float(np.sqrt(misfit)), theta, valleys)
