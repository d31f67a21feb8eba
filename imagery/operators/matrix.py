"""Matrices of NumPy and SciPy as operators."""

from functools import cached_property
from typing import Any

import numpy as np

from imagery._runtime import Array, as_working
from imagery.errors import ImageryError
from imagery.operators.base import Operator

_SMALL = 200  # up to this many rows or columns, the norm comes from the dense Gram matrix


class Matrix(Operator):
    """A dense array, a SciPy sparse matrix or a `scipy.sparse.linalg.LinearOperator`, acting on vectors."""

    def __init__(self, matrix: Any) -> None:
        from scipy import sparse

        if np.dtype(getattr(matrix, "dtype", float)).kind == "c":
            raise ImageryError("the matrix is complex; state the problem in real numbers")
        if sparse.issparse(matrix):
            self.basis, matrix = "sparse", sparse.csr_array(matrix, dtype=float)
        elif hasattr(matrix, "rmatvec"):
            matrix = sparse.linalg.aslinearoperator(matrix)
        else:
            self.basis, matrix = "dense", as_working(matrix)
        if len(matrix.shape) != 2:
            raise ImageryError(f"a matrix has two axes, but this one has shape {matrix.shape}")
        self.matrix, self._transpose = matrix, matrix.T
        self.out_shape, self.in_shape = (int(matrix.shape[0]),), (int(matrix.shape[1]),)
        try:
            probe = self._transpose @ np.random.default_rng(0).standard_normal(self.out_shape)
        except (NotImplementedError, TypeError):
            raise ImageryError("the LinearOperator has no adjoint; give it an rmatvec") from None
        if not np.isfinite(probe).all() or not probe.any():
            raise ImageryError("the matrix is all zero, or holds NaN or infinite values; check it")

    @cached_property
    def norm(self) -> float:
        from scipy.sparse.linalg import LinearOperator, eigsh

        wide, tall = self.matrix, self._transpose
        if self.out_shape > self.in_shape:
            wide, tall = tall, wide
        size = wide.shape[0]
        if size <= _SMALL:
            return float(np.sqrt(np.linalg.eigvalsh(wide @ (tall @ np.eye(size)))[-1]))
        gram = LinearOperator((size, size), lambda v: wide @ (tall @ v), dtype=float)
        start, accuracy = np.random.default_rng(0).standard_normal(size), 1e-3
        largest = eigsh(gram, 1, v0=start, tol=accuracy, return_eigenvectors=False)[0]
        return float(np.sqrt(largest * (1 + 2 * accuracy)))  # Lanczos approaches it from below

    def apply_into(self, x: Array, out: Array) -> None:
        out[...] = self.matrix @ x

    def adjoint_into(self, y: Array, out: Array) -> None:
        out[...] = self._transpose @ y
