"""A least-squares misfit as one function."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from imagery._runtime import Array, as_working
from imagery.errors import ImageryError
from imagery.functions.base import Function
from imagery.operators.base import Operator
from imagery.operators.matrix import Matrix
from imagery.operators.normal import NormalEquations, normal_equations


class LeastSquares(Function):
    """``½‖Dx − data‖²`` for an operator or any kind of ``matrix`` ``D``.

    The proximal map is a linear system, factorised once for each step length. For a wide dense matrix it
    goes through the smaller ``DDᵀ``.
    """

    def __init__(self, matrix: Any, data: ArrayLike) -> None:
        self.operator = matrix if isinstance(matrix, Operator) else Matrix(matrix)
        self.data = as_working(data)
        if self.data.shape != self.operator.out_shape:
            raise ImageryError(
                f"the data has shape {self.data.shape}, not the matrix's {self.operator.out_shape}"
            )
        self._pull = self.operator.adjoint(self.data)
        self._factorised: tuple[float, np.dtype, NormalEquations] | None = None

    @property
    def lipschitz(self) -> float:  # type: ignore[override]
        return self.operator.norm**2

    @cached_property
    def _row_spectrum(self) -> tuple[Array, Array] | None:
        D = self.operator
        if isinstance(D, Matrix) and D.basis == "dense" and D.out_shape < D.in_shape:
            values, vectors = np.linalg.eigh(D.matrix @ D.matrix.T)
            return values, vectors
        return None

    def value(self, x: Array) -> float:
        return float(np.sum((self.operator.apply(x) - self.data) ** 2) / 2)

    def gradient(self, x: Array) -> Array:
        return as_working(self.operator.adjoint(self.operator.apply(x) - self.data), x.dtype)

    def prox_into(self, point: Array, step: float, out: Array) -> float | None:
        if self._row_spectrum is not None:
            values, vectors = self._row_spectrum
            rotated = vectors.T @ (self.data - self.operator.apply(point))
            scaled_misfit = rotated / (values + 1 / step)
            out[...] = point + self.operator.adjoint(vectors @ scaled_misfit)
            return float(scaled_misfit @ scaled_misfit) / (2 * step**2)
        if self._factorised is None or self._factorised[:2] != (step, out.dtype):
            self._factorised = step, out.dtype, normal_equations([self.operator], [1.0], 1 / step, out.dtype)
        out[...] = point
        self._factorised[2].invert(as_working(self._pull + point / step, out.dtype), out)
        return None
