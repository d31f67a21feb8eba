"""What was measured, and the fidelity term that it gives."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from imagery._runtime import Array, Shape
from imagery.functions import Function, KnownValues, SquaredDistance

Window = tuple[slice, ...]  # a slice for each spatial axis


@dataclass(frozen=True)
class Fidelity:
    """``term(data, where=known)`` measures the misfit, and grows with the values to the power ``degree``.

    ``curvature`` gives its typical second derivative at a mean brightness. One with a kink has none.
    ``stiffening`` multiplies the penalty that follows from it. If it hides ``lights``, they take all of a
    solve's iterations to reach their height.
    """

    term: Callable[..., Function]
    degree: int
    curvature: Callable[[float], float] | None = None
    stiffening: float = 1.0
    lights: bool = False


SQUARED, EXACT = Fidelity(SquaredDistance, 2, lambda _: 1.0), Fidelity(KnownValues, 1)


@dataclass(frozen=True, eq=False)
class Observation:
    """The planes ``f``, channels first, the pixels that are ``known`` (None for all), and how well.

    ``maps`` are further keywords of the fidelity's term, with a value for each pixel or sample. The scene
    has no value below ``floor``. A volume has a ``spacing``, in units of its finest step.
    """

    data: Array
    known: Array | None = None
    fidelity: Fidelity = SQUARED
    maps: dict[str, Array] = field(default_factory=dict)
    floor: float | None = None
    spacing: tuple[float, ...] | None = None

    @cached_property
    def term(self) -> Function:
        return self.fidelity.term(self.data, where=self.known, **self.maps)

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
        return (
            self.fidelity.stiffening * float(np.sqrt(15 * weight * self.curvature))
            if self.fidelity.curvature
            else 20.0 * weight
        )

    @cached_property
    def first_guess(self) -> Array:
        """The data, with each missing pixel taken from ever wider averages of the known ones."""
        if self.known is None:
            return self.data
        return _pull_push(self.data * self.known, self.known.astype(self.data.dtype)[None])

    def cropped(self, window: Window) -> "Observation":
        return self._mapped(lambda array: np.ascontiguousarray(array[_last(window)]), self.known)

    def on_canvas(self, shape: Shape, window: Window) -> "Observation":
        """Place the observation at ``window`` of a larger canvas whose rim is missing."""

        def placed(array: Array) -> Array:
            canvas = np.zeros((*array.shape[: -len(shape)], *shape), array.dtype)
            canvas[_last(window)] = array
            return canvas

        return self._mapped(placed, np.ones(self.data.shape[1:], bool) if self.known is None else self.known)

    def _mapped(self, change: Callable[[Array], Array], known: Array | None) -> "Observation":
        maps = {name: change(array) for name, array in self.maps.items()}
        return replace(
            self, data=change(self.data), known=None if known is None else change(known), maps=maps
        )


def _last(window: Window) -> Any:
    return ..., *window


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
