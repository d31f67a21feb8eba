"""Lengths with a rounded tip, which spares gentle slopes the staircases of total variation."""

import numpy as np

from imagery._runtime import Array
from imagery.functions.base import Function
from imagery.functions.magnitudes import GroupNorm
from imagery.operators.combination import inner


class RoundedNorm(Function):
    """``Σ weights·h(‖group‖)``, where Huber's ``h(t)`` is ``t²/2k`` up to the knee k, and ``t − k/2`` beyond.

    Entries that differ only along ``axes`` form a group. ``weights`` and ``knees`` are shaped like the axes
    after those. With knees of zero this is `GroupNorm`.
    """

    def __init__(self, weights: Array, knees: Array, axes: tuple[int, ...]) -> None:
        self.weights, self.knees, self.axes = weights, knees, axes

    def _lengths(self, x: Array) -> Array:
        shape = [1 if axis in self.axes else size for axis, size in enumerate(x.shape)]
        return GroupNorm(1.0, self.axes).lengths(x).reshape(shape)

    def value(self, x: Array) -> float:
        lengths = self._lengths(x)
        rounded = np.minimum(lengths, self.knees)
        lengths -= rounded
        rounded *= rounded
        rounded /= 2 * self.knees + np.finfo(x.dtype).tiny
        lengths += rounded
        return sum(inner(part, self.weights) for part in lengths.reshape(-1, self.weights.size))

    def conjugate_prox(self, point: Array, step: float | Array) -> Array:
        """The proximal map of the conjugate, with a ``step`` for each group if need be."""
        radius = self.weights + step * self.knees + np.finfo(point.dtype).tiny
        return point * (self.weights / np.maximum(self._lengths(point), radius))

    def prox_into(self, point: Array, step: float, out: Array) -> None:
        out[...] = point - step * self.conjugate_prox(point / step, 1 / step)
