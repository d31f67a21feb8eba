"""What was measured, and the fidelity term that it gives."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from imagery._runtime.arrays import Array, Shape
from imagery.functions import L1, Function, KnownValues, KullbackLeibler, SquaredDistance

Fidelity = Literal["exact", "gaussian", "impulse", "poisson"]
Window = tuple[slice, slice]


@dataclass(frozen=True, eq=False)
class Observation:
    """The planes ``f``, the pixels (H, W) at which they are ``known`` (None for all), and their noise."""

    data: Array
    known: Array | None = None
    noise: Fidelity = "gaussian"

    def fidelity(self) -> Function:
        if self.noise == "exact":
            return KnownValues(self.data, where=self.known)
        if self.noise == "impulse":
            return L1(1.0, self.data, where=self.known)
        if self.noise == "poisson":
            return KullbackLeibler(self.data, where=self.known)
        return SquaredDistance(self.data, where=self.known)

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest known value."""
        values = self.data if self.known is None else self.data[:, self.known]
        return float(values.min()), float(values.max())

    @cached_property
    def mean(self) -> float:
        return float(self.data.mean(where=True if self.known is None else self.known))

    @property
    def curvature(self) -> float:
        """The typical second derivative of a Gaussian or Poisson fidelity."""
        return 1 / max(self.mean, 1e-3) if self.noise == "poisson" else 1.0

    def stiffness(self, weight: float) -> float:
        """A good penalty for ``z = Kx``: between the prior's curvature and the fidelity's."""
        if self.noise in ("exact", "impulse"):
            return 20.0 * weight
        return float(np.sqrt(15 * weight * self.curvature))

    @cached_property
    def first_guess(self) -> Array:
        """The data, with each missing pixel taken from ever wider averages of the known ones."""
        if self.known is None:
            return self.data
        return _pull_push(self.data * self.known, self.known.astype(self.data.dtype)[None])

    def cropped(self, window: Window) -> "Observation":
        known = None if self.known is None else np.ascontiguousarray(self.known[window])
        return replace(self, data=np.ascontiguousarray(self.data[:, *window]), known=known)

    def on_canvas(self, shape: Shape, window: Window) -> "Observation":
        """Place the observation at ``window`` of a larger canvas whose rim is missing."""
        data, known = np.zeros((len(self.data), *shape), self.data.dtype), np.zeros(shape, bool)
        data[:, *window] = self.data
        known[window] = True if self.known is None else self.known
        return replace(self, data=data, known=known)


def _pull_push(sums: Array, counts: Array) -> Array:
    means = sums / np.maximum(counts, 1)
    if counts.all() or counts.size == 1:
        return means
    coarse = _pull_push(_halved(sums), _halved(counts)).repeat(2, axis=1).repeat(2, axis=2)
    return np.where(counts > 0, means, coarse[:, : sums.shape[1], : sums.shape[2]])


def _halved(planes: Array) -> Array:
    even = np.pad(planes, ((0, 0), (0, planes.shape[1] % 2), (0, planes.shape[2] % 2)))
    rows = even[:, ::2] + even[:, 1::2]
    return rows[:, :, ::2] + rows[:, :, 1::2]
