"""What was measured, and the fidelity term that it gives."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from imagery._runtime import Array, Shape
from imagery.functions import Function, KnownValues, SquaredDistance

Window = tuple[slice, ...]  # a slice for each spatial axis


@dataclass(frozen=True)
class Fidelity:
    """``term(data, where=known)`` measures the misfit, and grows with the values to the power ``degree``.

    ``curvature`` gives its typical second derivative at a mean brightness. One with a kink has none.
    """

    term: Callable[..., Function]
    degree: int
    curvature: Callable[[float], float] | None = None


SQUARED, EXACT = Fidelity(SquaredDistance, 2, lambda _: 1.0), Fidelity(KnownValues, 1)


@dataclass(frozen=True, eq=False)
class Observation:
    """The planes ``f``, channels first, the pixels that are ``known`` (None for all), and how well."""

    data: Array
    known: Array | None = None
    fidelity: Fidelity = SQUARED

    @cached_property
    def term(self) -> Function:
        return self.fidelity.term(self.data, where=self.known)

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
        return self.fidelity.curvature(self.mean) if self.fidelity.curvature else 1.0

    def stiffness(self, weight: float) -> float:
        """A good penalty for ``z = Kx``: between the prior's curvature and the fidelity's."""
        return float(np.sqrt(15 * weight * self.curvature)) if self.fidelity.curvature else 20.0 * weight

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
    coarse = _pull_push(_halved(sums), _halved(counts))
    for axis in range(1, sums.ndim):
        coarse = coarse.repeat(2, axis)
    return np.where(counts > 0, means, coarse[*map(slice, sums.shape)])


def _halved(planes: Array) -> Array:
    planes = np.pad(planes, [(0, 0), *((0, size % 2) for size in planes.shape[1:])])
    for axis in range(1, planes.ndim):
        before = (slice(None),) * axis
        planes = planes[*before, ::2] + planes[*before, 1::2]
    return planes
