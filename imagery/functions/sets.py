"""Simple convex sets."""

import math

import numpy as np
from numpy.typing import ArrayLike

from imagery._runtime import Array
from imagery.errors import require
from imagery.functions.base import Entries, Set, checked_weight
from imagery.functions.fidelities import misfit, pull_toward
from imagery.operators.combination import combine, inner


class KnownValues(Set):
    """The arrays that equal ``data`` on the entries ``where`` it is true (by default all)."""

    def __init__(self, data: ArrayLike, *, where: ArrayLike | None = None) -> None:
        self.entries = Entries(data, where)

    def prox_into(self, point: Array, step: float, out: Array) -> None:
        pull_toward(self.entries, point, 1.0, out)


class Ball(Set):
    """``‖x − centre‖ ≤ radius``, the Euclidean norm taken over the entries ``where`` it is true."""

    def __init__(self, radius: float, centre: ArrayLike = 0.0, *, where: ArrayLike | None = None) -> None:
        self.radius = checked_weight(radius, "radius")
        self.entries = Entries(centre, where)

    def prox_into(self, point: Array, step: float, out: Array) -> None:
        offset = misfit(self.entries, point)
        length = math.sqrt(inner(offset, offset))
        excess = 1 - self.radius / length if length > self.radius else 0.0
        combine([(1.0, point), (-excess, offset)], out)


class Box(Set):
    """``lower ≤ x ≤ upper``, entry by entry."""

    def __init__(self, lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf) -> None:
        self.bounds = Entries(lower, None), Entries(upper, None)
        plain = np.ndim(lower) == np.ndim(upper) == 0  # then they need not be spread over all entries
        self.numbers = np.array([lower, upper], float).tolist() if plain else None
        require(np.all(np.less_equal(lower, upper)), "the box is empty: lower must not exceed upper")

    def prox_into(self, point: Array, step: float, out: Array) -> None:
        lower, upper = self.numbers or [bound.like(point)[0] for bound in self.bounds]
        np.clip(point.reshape(-1), lower, upper, out=out.reshape(-1))
