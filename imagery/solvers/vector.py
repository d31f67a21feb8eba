"""Vectors in several parts, with arithmetic that waits until the result is needed."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from imagery._runtime import Array
from imagery.operators.combination import Terms, combine, evaluate, inner, squared_norm

Factor = float | Array
"""One number, or one for each part: the diagonal penalty matrix ``H``."""


class Vector:
    """A stack of arrays, one for each constraint or block.

    ``b - Ax + multiplier / H`` computes nothing. It only lists, for each part, the arrays and their weights,
    so that `set` can evaluate it in one pass with no temporaries. Such a sum follows its arrays: it changes
    when they do. A part with no terms is zero.
    """

    __array_ufunc__ = None  # makes `H * vector` call __rmul__

    def __init__(self, parts: Iterable[Terms]) -> None:
        self.parts = list(parts)

    @classmethod
    def of(cls, arrays: Iterable[Array]) -> Vector:
        return cls([(1.0, array)] for array in arrays)

    def __add__(self, other: Vector) -> Vector:
        return Vector(_merged(mine, theirs) for mine, theirs in zip(self.parts, other.parts, strict=True))

    def __neg__(self) -> Vector:
        return self * -1.0

    def __sub__(self, other: Vector) -> Vector:
        return self + -other

    def __mul__(self, factor: Factor) -> Vector:
        factors = factor.tolist() if isinstance(factor, np.ndarray) else [factor] * len(self.parts)
        return Vector(
            [(f * w, array) for w, array in terms] for f, terms in zip(factors, self.parts, strict=True)
        )

    __rmul__ = __mul__

    def __truediv__(self, factor: Factor) -> Vector:
        return self * (1 / factor)

    def set(self, value: Vector) -> None:
        """Overwrite this vector, which must be made by `of`, with ``value``, which may mention it."""
        for ((_, array),), terms in zip(self.parts, value.parts, strict=True):
            combine(terms, array)

    def arrays(self) -> list[Array]:
        """Evaluate every part. Parts that are plain arrays are not copied."""
        return [evaluate(terms) for terms in self.parts]

    def norm(self, metric: Factor = 1.0) -> float:
        """Return ``‖v‖`` in the diagonal ``metric``."""
        return math.sqrt(sum(squared_norm(terms) for terms in (self * metric**0.5).parts))

    def dot(self, other: Vector) -> float:
        pairs = zip(self.parts, other.parts, strict=True)
        return sum(inner(evaluate(mine), evaluate(theirs)) for mine, theirs in pairs if mine and theirs)


def total(vectors: Sequence[Vector]) -> Vector:
    return sum(vectors[1:], vectors[0])


def _merged(first: Terms, second: Terms) -> Terms:
    if not first or not second:
        return first or second
    weights = {id(array): (weight, array) for weight, array in first}
    for weight, array in second:
        weights[id(array)] = weight + weights.get(id(array), (0.0,))[0], array
    return [term for term in weights.values() if term[0] != 0]
