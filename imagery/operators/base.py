"""What every linear map provides."""

from abc import ABC, abstractmethod

import numpy as np

from imagery._runtime import Array, Shape, as_working
from imagery.errors import ImageryError
from imagery.operators.combination import combine


class Operator(ABC):
    """A linear map ``A`` from arrays of ``in_shape`` to arrays of ``out_shape``.

    ``norm`` is an upper bound on ``‖A‖``. ``basis`` names the transform that diagonalises ``AᵀA``, if one
    does; `gram_spectrum` then gives the eigenvalues.
    """

    in_shape: Shape
    out_shape: Shape
    basis: str | None = None

    @property
    @abstractmethod
    def norm(self) -> float: ...

    @abstractmethod
    def apply_into(self, x: Array, out: Array) -> None:
        """Write ``Ax`` to ``out``. Both are C-contiguous, distinct and of one float type."""

    @abstractmethod
    def adjoint_into(self, y: Array, out: Array) -> None:
        """Write ``Aᵀy`` to ``out``, under the same terms."""

    def gram_spectrum(self) -> Array:
        raise NotImplementedError

    def apply(self, x: Array) -> Array:
        """Return ``Ax``."""
        x = _checked(x, self.in_shape)
        out = np.empty(self.out_shape, x.dtype)
        self.apply_into(x, out)
        return out

    def adjoint(self, y: Array) -> Array:
        """Return ``Aᵀy``."""
        y = _checked(y, self.out_shape)
        out = np.empty(self.in_shape, y.dtype)
        self.adjoint_into(y, out)
        return out


def _checked(array: Array, shape: Shape) -> Array:
    if np.shape(array) != shape:
        raise ImageryError(f"the operator takes arrays of shape {shape}, not {np.shape(array)}")
    return as_working(array)


class Identity(Operator):
    """``x ↦ scale · x``."""

    def __init__(self, shape: Shape, scale: float = 1.0) -> None:
        self.in_shape = self.out_shape = shape
        self.scale = scale

    @property
    def norm(self) -> float:
        return abs(self.scale)

    def apply_into(self, x: Array, out: Array) -> None:
        combine([(self.scale, x)], out)

    def adjoint_into(self, y: Array, out: Array) -> None:
        self.apply_into(y, out)
