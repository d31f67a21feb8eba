"""Functions of the lengths of groups of entries, such as the gradient vectors of an image."""

import math

import numpy as np
from numpy.typing import ArrayLike

from imagery._runtime import Array, as_working, run_bands
from imagery._runtime.compiled import inlined, kernel
from imagery.errors import ImageryError
from imagery.functions.base import Function, Set, checked_weight
from imagery.functions.sparse import tally

_CHUNK = 1024


@inlined
def _squared_lengths(groups: Array, low: int, size: int, out: Array) -> None:
    for i in range(size):
        out[i] = 0
    for member in range(groups.shape[0]):
        entries = groups[member, low:]
        for i in range(size):
            out[i] += entries[i] * entries[i]


@kernel
def _lengths(start: int, stop: int, x: Array, out: Array) -> None:
    for outer in range(x.shape[0]):
        for low in range(start, stop, _CHUNK):
            size, chunk = min(_CHUNK, stop - low), out[outer, low:]
            _squared_lengths(x[outer], low, size, chunk)
            for i in range(size):
                chunk[i] = math.sqrt(chunk[i])


@kernel
def _clip(
    start: int,
    stop: int,
    x: Array,
    where: Array | None,
    radius: float,
    tiny: float,
    remainder: bool,
    out: Array,
) -> None:
    factor = np.empty(_CHUNK, x.dtype)
    one = x.dtype.type(1)
    for outer in range(x.shape[0]):
        for low in range(start, stop, _CHUNK):
            size = min(_CHUNK, stop - low)
            _squared_lengths(x[outer], low, size, factor)
            for i in range(size):
                limit = radius if where is None else radius * x.dtype.type(where[np.uint64(low + i)])
                clipped = limit / math.sqrt(max(factor[i], tiny))
                factor[i] = clipped if factor[i] >= limit * limit else one
            if remainder:
                for i in range(size):
                    factor[i] = one - factor[i]
            for member in range(x.shape[1]):
                entries, target = x[outer, member, low:], out[outer, member, low:]
                for i in range(size):
                    target[i] = factor[i] * entries[i]


class _Grouped:
    """Entries that differ only along ``axes``, which must be adjacent, form a group."""

    def __init__(self, axes: int | tuple[int, ...], where: ArrayLike | None = None) -> None:
        self.axes = tuple(np.atleast_1d(axes).tolist())
        self.where = None if where is None else as_working(where, np.float32).reshape(-1)

    def _view(self, x: Array) -> Array:
        first, last = self.axes[0], self.axes[-1] + 1
        if self.axes != tuple(range(first, last)) or first < 0 or last > x.ndim:
            raise ImageryError(f"axes {self.axes} must be adjacent, ascending axes of the shape {x.shape}")
        view = x.reshape(math.prod(x.shape[:first]), math.prod(x.shape[first:last]), -1)
        if self.where is not None and self.where.size != view.shape[2]:
            raise ImageryError(f"`where` must have the shape of the axes after the group, {x.shape[last:]}")
        return view

    def lengths(self, x: Array) -> Array:
        view = self._view(x)
        out = np.empty((view.shape[0], view.shape[2]), x.dtype)
        run_bands(_lengths, view.shape[2], view, out, work=x.size)
        return out if self.where is None else np.multiply(out, self.where, out=out)

    def clip_into(self, x: Array, radius: float, out: Array, *, remainder: bool = False) -> None:
        """Shorten every group to at most ``radius``, or keep what that takes off."""
        view = self._view(x)
        arguments = view, self.where, x.dtype.type(radius), np.finfo(x.dtype).tiny, remainder, self._view(out)
        run_bands(_clip, view.shape[2], *arguments, work=x.size)


class GroupNorm(_Grouped, Function):
    """``weight · Σ ‖group‖``: total variation, when applied to a gradient.

    Entries that differ only along ``axes`` form a group. ``where``, shaped like the axes after those, picks
    the groups that count, or gives each a factor. The proximal map is the shrinkage HTY (8.11).
    """

    def __init__(
        self, weight: float = 1.0, axes: int | tuple[int, ...] = 0, *, where: ArrayLike | None = None
    ) -> None:
        super().__init__(axes, where)
        self.weight = checked_weight(weight)

    def value(self, x: Array) -> float:
        return self.weight * tally(self.lengths(x), 0.0)[2]

    def prox_into(self, point: Array, step: float, out: Array) -> None:
        self.clip_into(point, step * self.weight, out, remainder=True)


class MagnitudeBall(_Grouped, Set):
    """The arrays whose groups, formed as in `GroupNorm`, are all at most ``radius`` long."""

    def __init__(self, radius: float, axes: int | tuple[int, ...] = 0) -> None:
        super().__init__(axes)
        self.radius = checked_weight(radius, "radius")

    def prox_into(self, point: Array, step: float, out: Array) -> None:
        self.clip_into(point, self.radius, out)


class MaxMagnitude(_Grouped, Function):
    """``weight · max ‖group‖``, with groups formed as in `GroupNorm`."""

    def __init__(self, weight: float = 1.0, axes: int | tuple[int, ...] = 0) -> None:
        super().__init__(axes)
        self.weight = checked_weight(weight)
        self._last_level = 0.0

    def value(self, x: Array) -> float:
        return self.weight * float(self.lengths(x).max())

    def level(self, lengths: Array, budget: float) -> float:
        """Find where ``Σ (lengths − level)₊ = budget``, by Newton's method from the previous answer."""
        level, counted = self._last_level, -1.0
        for _ in range(100):
            _, above, excess = tally(lengths, level)
            if above == counted:  # the sum is linear between two lengths, so the last step was exact
                break
            level, counted = (max(0.0, level + (excess - budget) / above) if above else 0.0), above
        self._last_level = level
        return level

    def prox_into(self, point: Array, step: float, out: Array) -> None:
        if self.weight == 0:
            out[...] = point
        else:
            self.clip_into(point, self.level(self.lengths(point), step * self.weight), out)
