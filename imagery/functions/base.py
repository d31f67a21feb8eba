"""What every function provides, and the functions that are made of others."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from imagery._runtime import Array, as_working
from imagery.errors import ImageryError, require
from imagery.operators.combination import combine, evaluate, inner, squared_norm


class Function(ABC):
    """A closed convex function ``θ``.

    ``strong_convexity`` is its modulus. A differentiable function sets ``lipschitz``, the Lipschitz constant
    of its `gradient`. If ``θ`` is ``curvature/2·‖x‖²`` plus an affine part, it sets ``curvature``, and its
    subproblems are then linear systems.
    """

    strong_convexity: float = 0.0
    lipschitz: float | None = None
    curvature: float | None = None

    @abstractmethod
    def value(self, x: Array) -> float:
        """Return ``θ(x)`` for a C-contiguous float array."""

    @abstractmethod
    def prox_into(self, point: Array, step: float, out: Array) -> float | None:
        """Write the proximal point to ``out``, and return ``θ(out)`` if that comes for free.

        ``point`` and ``out`` are C-contiguous, distinct and of one float type.
        """

    def gradient(self, x: Array) -> Array:
        raise NotImplementedError

    def __call__(self, x: ArrayLike) -> float:
        """Return ``θ(x)``."""
        return self.value(as_working(x))

    def prox(self, point: ArrayLike, step: float) -> Array:
        """Return ``argmin θ(x) + ‖x − point‖² / (2·step)``."""
        point = as_working(point)
        out = np.empty_like(point)
        self.prox_into(point, step, out)
        return out


class Set(Function):
    """The indicator of a convex set, whose proximal map is the projection."""

    def value(self, x: Array) -> float:
        outside = squared_norm([(1.0, x), (-1.0, self.prox(x, 1.0))])
        return 0.0 if outside <= np.finfo(x.dtype).eps * inner(x, x) else math.inf


class Zero(Function):
    """``θ(x) = 0``: a free variable."""

    lipschitz = curvature = 0.0

    def value(self, x: Array) -> float:
        return 0.0

    def prox_into(self, point: Array, step: float, out: Array) -> None:
        out[...] = point

    def gradient(self, x: Array) -> Array:
        return np.zeros_like(x)


class Custom(Function):
    """A function of your own, from plain callables.

    Parameters
    ----------
    prox
        ``prox(point, step)`` returns ``argmin θ(x) + ‖x − point‖² / (2·step)``.
    value
        ``value(x)`` returns ``θ(x)``. Without it the objective is reported as NaN.
    gradient, lipschitz
        For a differentiable function, so that `padbc` can linearise it.
    strong_convexity
        Lets `primal-dual` accelerate.
    """

    def __init__(
        self,
        prox: Callable[[Array, float], ArrayLike],
        value: Callable[[Array], float] | None = None,
        *,
        gradient: Callable[[Array], ArrayLike] | None = None,
        lipschitz: float | None = None,
        strong_convexity: float = 0.0,
    ) -> None:
        require((gradient is None) == (lipschitz is None), "give gradient and lipschitz together")
        self._prox, self._value, self._gradient = prox, value, gradient
        self.lipschitz, self.strong_convexity = lipschitz, strong_convexity

    def value(self, x: Array) -> float:
        return math.nan if self._value is None else float(self._value(x))

    def prox_into(self, point: Array, step: float, out: Array) -> None:
        result = self._prox(point.copy(), step)
        if np.shape(result) != out.shape:
            raise ImageryError(
                f"a prox returned the shape {np.shape(result)} for a point of shape {out.shape}"
            )
        out[...] = result

    def gradient(self, x: Array) -> Array:
        assert self._gradient is not None
        return as_working(self._gradient(x), x.dtype)


class Conjugate(Function):
    """The convex conjugate ``θ*``, through Moreau's identity. Its value is known at proximal points only."""

    def __init__(self, function: Function) -> None:
        self.function = function

    def value(self, x: Array) -> float:
        return math.nan

    def prox_into(self, point: Array, step: float, out: Array) -> float:
        slope = self.function.prox(evaluate([(1 / step, point)]), 1 / step)
        combine([(1.0, point), (-step, slope)], out)
        return inner(out, slope) - self.function.value(slope)


def checked_weight(weight: float, name: str = "weight") -> float:
    is_number = np.ndim(weight) == 0 and np.asarray(weight).dtype.kind in "iuf"
    require(is_number, f"{name} must be a single number, not a {type(weight).__name__}")
    require(0 <= weight < math.inf, f"{name} must be a finite number of at least 0, not {weight}")
    return float(weight)


class Entries:
    """The ``data`` of a function and the entries ``where`` it applies, as the flat arrays kernels take."""

    def __init__(self, data: ArrayLike | None, where: ArrayLike | None) -> None:
        self.data = None if data is None else as_working(data)
        self.where = None if where is None else np.asarray(where, bool)
        self._flat: dict[tuple[object, ...], tuple[Array | None, Array | None]] = {}

    def like(self, x: Array) -> tuple[Array | None, Array | None]:
        """Return both broadcast to ``x`` and flattened, the data in its type."""
        key = (x.shape, x.dtype)
        if key not in self._flat:
            self._flat[key] = _spread(self.data, x, x.dtype), _spread(self.where, x, np.bool_)
        return self._flat[key]


def _spread(array: Array | None, x: Array, dtype: type | np.dtype) -> Array | None:
    if array is None:
        return None
    try:
        whole = array if array.shape == x.shape else np.broadcast_to(array, x.shape)
    except ValueError:
        raise ImageryError(
            f"a function's data of shape {array.shape} does not fit its variable of shape {x.shape}"
        ) from None
    return as_working(whole, dtype).reshape(-1)
