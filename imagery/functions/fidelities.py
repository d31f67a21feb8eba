"""Distances to measured data."""

import math
from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from imagery._runtime import Array, run_bands
from imagery._runtime.compiled import kernel
from imagery.functions.base import Entries, Function, checked_weight
from imagery.operators.combination import inner

_STEEPEST = 1e3  # the Poisson fidelity's slope is cut off here, far from any fit to the data


@kernel
def _pull(
    start: int, stop: int, point: Array, data: Array, where: Array | None, gain: float, out: Array
) -> None:
    v, f, x = point[start:stop], data[start:stop], out[start:stop]
    keep = type(gain)(1) - gain
    if where is None:
        for i in range(v.size):
            x[i] = keep * v[i] + gain * f[i]
    else:
        known = where[start:stop]
        for i in range(v.size):
            value, pulled = v[i], keep * v[i] + gain * f[i]
            x[i] = pulled if known[i] else value


def pull_toward(entries: Entries, point: Array, gain: float, out: Array) -> None:
    """Move the chosen entries of ``point`` the fraction ``gain`` of the way to the data."""
    flat, fraction = point.reshape(-1), point.dtype.type(gain)
    run_bands(_pull, flat.size, flat, *entries.like(point), fraction, out.reshape(-1), work=flat.size)


def misfit(entries: Entries, x: Array, out: Array | None = None) -> Array:
    """Return ``x − data`` on the chosen entries and zero elsewhere."""
    pulled = np.empty_like(x) if out is None else out
    pull_toward(entries, x, 1.0, pulled)
    return np.subtract(x, pulled, out=pulled)


class Smooth(Function):
    """A sum over its ``entries`` that has two derivatives."""

    entries: Entries

    @abstractmethod
    def gradient_into(self, x: Array, out: Array) -> None: ...

    @abstractmethod
    def bend(self, x: Array) -> Array:
        """The second derivative at each entry, as it is on average over the noise."""

    def gradient(self, x: Array) -> Array:
        out = np.empty_like(x)
        self.gradient_into(x, out)
        return out

    def _chosen(self, values: Array) -> Array:
        where = self.entries.like(values)[1]
        return values if where is None else np.multiply(values, where.reshape(values.shape), out=values)


class SquaredDistance(Smooth):
    """``weight/2 · ‖x − data‖²``, summed over the entries ``where`` it is true (by default all)."""

    def __init__(self, data: ArrayLike = 0.0, weight: float = 1.0, *, where: ArrayLike | None = None) -> None:
        self.entries = Entries(data, where)
        self.weight = self.lipschitz = checked_weight(weight)
        if where is None:
            self.strong_convexity = self.curvature = self.weight

    def value(self, x: Array) -> float:
        difference = misfit(self.entries, x)
        return self.weight / 2 * inner(difference, difference)

    def prox_into(self, point: Array, step: float, out: Array) -> None:
        pull_toward(self.entries, point, step * self.weight / (1 + step * self.weight), out)

    def gradient_into(self, x: Array, out: Array) -> None:
        misfit(self.entries, x, out)
        out *= self.weight

    def bend(self, x: Array) -> Array:
        return self._chosen(np.full_like(x, self.weight))


@kernel
def _poisson(
    start: int, stop: int, point: Array, data: Array, where: Array | None, step: float, out: Array
) -> None:
    v, f, x = point[start:stop], data[start:stop], out[start:stop]
    half = type(step)(0.5)
    for i in range(v.size):
        # The positive root of x² − 2·middle·x − step·f, in the form that does not cancel.
        middle = half * (v[i] - step)
        root = math.sqrt(middle * middle + step * f[i])
        x[i] = middle + root if middle >= 0 else step * f[i] / (root - middle)
    if where is not None:
        known = where[start:stop]
        for i in range(v.size):
            x[i] = x[i] if known[i] else v[i]


@kernel
def _poisson_slope(start: int, stop: int, point: Array, data: Array, out: Array) -> None:
    v, f, x = point[start:stop], data[start:stop], out[start:stop]
    one, least, tiny = point.dtype.type(1), point.dtype.type(_STEEPEST**-1), np.finfo(point.dtype).tiny
    for i in range(v.size):
        x[i] = one - f[i] / max(v[i], least * f[i] + tiny)


class KullbackLeibler(Smooth):
    """``Σ x − data + data·log(data / x)`` over the entries ``where`` it is true: the Poisson fidelity."""

    def __init__(self, data: ArrayLike, *, where: ArrayLike | None = None) -> None:
        self.entries = self.counts = Entries(data, where)

    def value(self, x: Array) -> float:
        from scipy.special import kl_div

        data, where = self.entries.like(x)
        return float(np.sum(kl_div(data, x.reshape(-1)), where=True if where is None else where, dtype=float))

    def prox_into(self, point: Array, step: float, out: Array) -> None:
        flat, length = point.reshape(-1), point.dtype.type(step)
        run_bands(
            _poisson, flat.size, flat, *self.entries.like(point), length, out.reshape(-1), work=flat.size
        )

    def gradient_into(self, x: Array, out: Array) -> None:
        run_bands(_poisson_slope, x.size, x.reshape(-1), self.counts.like(x)[0], out.reshape(-1), work=x.size)
        self._chosen(out)

    def bend(self, x: Array) -> Array:
        return self._chosen(1 / x)


class SignedCounts(KullbackLeibler):
    """Negative counts count as zero, except in the gradient, which so stays right on average."""

    def __init__(self, data: Array, *, where: Array | None) -> None:
        super().__init__(np.maximum(data, 0), where=where)
        self.counts = Entries(data, None)


@kernel
def _censored(
    start: int, stop: int, point: Array, data: Array, trust: Array, numbers: Array, out: Array
) -> None:
    v, f, w, x = point[start:stop], data[start:stop], trust[start:stop], out[start:stop]
    step, low, high = numbers[0], numbers[1], numbers[2]
    for i in range(v.size):
        value, error = v[i], v[i] - f[i]
        hidden = ((f[i] >= high) & (error > 0)) | ((f[i] <= low) & (error < 0))
        x[i] = value if hidden else value - error * step * w[i] / (type(step)(1) + step * w[i])


class Censored(Function):
    """``½ Σ trust·(x − data)²``. Data from ``high`` up only say that x is no lower; likewise at ``low``."""

    def __init__(
        self,
        data: Array,
        *,
        where: Array | None,
        trust: ArrayLike = 1.0,
        low: float = -math.inf,
        high: float = math.inf,
    ) -> None:
        self.data, self.limits = Entries(data, None), (low, high)
        self.trust = Entries(np.multiply(trust, True if where is None else where, dtype=data.dtype), None)

    def value(self, x: Array) -> float:
        (low, high), data = self.limits, np.asarray(self.data.like(x)[0]).reshape(x.shape)
        error = (x - data) * ~(((data >= high) & (x > data)) | ((data <= low) & (x < data)))
        return inner(error * np.asarray(self.trust.like(x)[0]).reshape(x.shape), error) / 2

    def prox_into(self, point: Array, step: float, out: Array) -> None:
        arrays = point.reshape(-1), self.data.like(point)[0], self.trust.like(point)[0]
        numbers = np.array([step, *self.limits], point.dtype)
        run_bands(_censored, point.size, *arrays, numbers, out.reshape(-1), work=point.size)
