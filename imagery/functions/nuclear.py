"""The nuclear norm, thresholded through the small Gram matrix."""

import numpy as np

from imagery._arrays import Array
from imagery.errors import ImageryError
from imagery.functions.base import Function, checked_weight

_ROWS = 2048  # Gram matrices of this many rows are summed in float64, which averages out their rounding


def _tall(matrix: Array) -> Array:
    if matrix.ndim != 2:
        raise ImageryError(f"the nuclear norm takes a matrix, not an array of shape {matrix.shape}")
    return matrix if matrix.shape[0] >= matrix.shape[1] else matrix.T


def _gram(tall: Array) -> Array:
    gram = np.zeros((tall.shape[1], tall.shape[1]))
    for low in range(0, len(tall), _ROWS):
        rows = tall[low : low + _ROWS]
        gram += rows.T @ rows
    return gram


def spectral_norm(matrix: Array) -> float:
    return float(np.sqrt(max(np.linalg.eigvalsh(_gram(_tall(matrix)))[-1], 0)))


class NuclearNorm(Function):
    """``weight`` times the sum of a matrix's singular values.

    The proximal map takes them from the eigenvalues of the Gram matrix of the shorter side. That squares the
    condition number: singular values below about 1e-4 of the largest need float64, which resolves 1e-8.
    """

    def __init__(self, weight: float = 1.0) -> None:
        self.weight = checked_weight(weight)

    def value(self, x: Array) -> float:
        return self.weight * float(np.linalg.svd(_tall(x), compute_uv=False).sum())

    def prox_into(self, point: Array, step: float, out: Array) -> float:
        tall, result, level = _tall(point), _tall(out), step * self.weight
        gram = _gram(tall)
        if not np.isfinite(gram).all():
            out.fill(np.nan)
            return np.nan
        squares, vectors = np.linalg.eigh(gram)
        kept = squares > level**2
        singular, vectors = np.sqrt(squares[kept]), vectors[:, kept]
        shrunk = vectors * (1 - level / singular)
        if 2 * len(singular) < len(gram):
            np.matmul(tall @ shrunk.astype(out.dtype), vectors.T.astype(out.dtype), out=result)
        else:
            np.matmul(tall, (shrunk @ vectors.T).astype(out.dtype), out=result)
        return self.weight * float(np.sum(singular - level))
