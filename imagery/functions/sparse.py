"""The ℓ1 norm, plain and with a noise allowance."""

import math

import numpy as np
from numpy.typing import ArrayLike

from imagery._runtime import Array, run_bands
from imagery._runtime.compiled import kernel
from imagery.functions.base import Entries, Function, checked_weight
from imagery.functions.fidelities import misfit


@kernel
def _shrink(
    start: int,
    stop: int,
    point: Array,
    data: Array | None,
    where: Array | None,
    level: float,
    gain: float,
    out: Array,
) -> None:
    first, last = np.uint64(start), np.uint64(stop)  # unsigned indices need no wrap-around check
    for i in range(first, last):
        value = point[i]
        offset = value if data is None else value - data[i]
        shrunk = value - gain * min(max(offset, -level), level)
        out[i] = shrunk if where is None or where[i] else value


@kernel
def _tally(
    start: int, stop: int, point: Array, where: Array | None, level: float
) -> tuple[float, float, float]:
    squares, above, excess = 0.0, 0.0, 0.0
    for i in range(np.uint64(start), np.uint64(stop)):
        size = np.float64(abs(point[i]))
        if where is not None:
            size *= where[i]
        squares += min(size, level) ** 2
        above += size > level
        excess += max(size - level, 0.0)
    return squares, above, excess


def tally(x: Array, level: float, where: Array | None = None) -> tuple[float, float, float]:
    """Return ``Σ min(|x|, level)²``, the count of ``|x| > level``, and ``Σ (|x| − level)₊``."""
    squares, above, excess = np.sum(
        run_bands(_tally, x.size, x.reshape(-1), where, level, work=x.size), axis=0
    )
    return float(squares), float(above), float(excess)


def _shrink_into(entries: Entries, point: Array, level: float, gain: float, out: Array) -> None:
    number = point.dtype.type
    arguments = point.reshape(-1), *entries.like(point), number(level), number(gain), out.reshape(-1)
    run_bands(_shrink, point.size, *arguments, work=point.size)


class L1(Function):
    """``weight · Σ |x − data|`` over the entries ``where`` it is true (by default all)."""

    def __init__(
        self, weight: float = 1.0, data: ArrayLike | None = None, *, where: ArrayLike | None = None
    ) -> None:
        self.weight, self.entries = checked_weight(weight), Entries(data, where)

    def value(self, x: Array) -> float:
        data, where = self.entries.like(x)
        return self.weight * tally(x if data is None else misfit(self.entries, x), 0.0, where)[2]

    def prox_into(self, point: Array, step: float, out: Array) -> None:
        _shrink_into(self.entries, point, step * self.weight, 1.0, out)


class NoisyL1(Function):
    """``min weight·‖e‖₁`` over ``‖x − e‖ ≤ radius``, on the entries ``where`` it is true.

    It merges the sparse and noise blocks of HTY (8.3), which leaves RPCA with two blocks. The minimiser
    ``e`` is ``x`` soft-thresholded at the level where ``‖clip(x, level)‖ = radius``.
    """

    def __init__(self, weight: float, radius: float, *, where: ArrayLike | None = None) -> None:
        self.weight, self.radius = checked_weight(weight), checked_weight(radius, "radius")
        self.entries = Entries(None, where)
        self._last_level = 0.0

    def _level(self, x: Array, floor: float, guess: float) -> float:
        """Solve ``(1 − floor/level) · ‖clip(x, level)‖ = radius``; infinite if ``x`` is inside the ball."""
        if self.radius == 0:
            return floor
        where = self.entries.like(x)[1]
        low, high = floor + self.radius / math.sqrt(x.size), math.inf
        level = max(low, guess)
        for _ in range(100):  # Newton's method, inside a bracket
            squares, above, _ = tally(x, level, where)
            length, gain = math.sqrt(squares), 1 - floor / level
            if above == 0:
                if length <= self.radius:
                    return math.inf
                if gain * length <= self.radius:
                    return floor / (1 - self.radius / length)
            error = gain * length - self.radius
            low, high = (level, high) if error < 0 else (low, level)
            slope = floor / level**2 * length + gain * above * level / length
            newton = level - error / slope if slope > 0 else math.nan
            if abs(newton - level) <= math.sqrt(np.finfo(x.dtype).eps) * (level - floor):
                return newton
            level = newton if low <= newton <= high else (low + high) / 2
        return level

    def value(self, x: Array) -> float:
        return self.weight * tally(x, self._level(x, 0.0, 0.0), self.entries.like(x)[1])[2]

    def prox_into(self, point: Array, step: float, out: Array) -> None:
        floor = step * self.weight
        level = self._level(point, floor, self._last_level)
        self._last_level = level if level < math.inf else 0.0
        _shrink_into(self.entries, point, level, floor / level if level > 0 else 0.0, out)

    def sparse_part(self, x: Array) -> Array:
        """Return the minimiser ``e``, zero outside the chosen entries."""
        out = np.empty_like(x)
        _shrink_into(self.entries, x, self._level(x, 0.0, 0.0), 1.0, out)
        if self.entries.where is not None:
            out *= self.entries.where
        return out
