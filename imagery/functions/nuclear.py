"""The nuclear norm, thresholded through the small Gram matrix."""

from contextlib import AbstractContextManager, nullcontext
from functools import reduce

import numpy as np

from imagery._runtime import Array, run_bands, serial_blas
from imagery._runtime.compiled import kernel
from imagery.errors import ImageryError
from imagery.functions.base import Function, checked_weight

_ROWS = 1024  # Gram matrices of this many rows are summed in float64, which averages out their rounding


def _tall(matrix: Array) -> Array:
    if matrix.ndim != 2:
        raise ImageryError(f"the nuclear norm takes a matrix, not an array of shape {matrix.shape}")
    return matrix if matrix.shape[0] >= matrix.shape[1] else matrix.T


def _in_bands(tall: Array) -> tuple[AbstractContextManager[None], int]:
    """A thin matrix is shared out by rows, which BLAS's own threads do poorly. Returns the work for that."""
    thin = len(tall) >= max(4 * _ROWS, 4 * tall.shape[1])
    return (serial_blas(), tall.size) if thin else (nullcontext(), 0)


@kernel
def _split_off(rows: Array, direction: Array, out: Array) -> None:
    """Write each row without its component along ``direction``, and that component as a last column."""
    for i in range(len(rows)):
        along = rows.dtype.type(0)
        for j in range(direction.size):
            along += rows[i, j] * direction[j]
        for j in range(direction.size):
            out[i, j] = rows[i, j] - along * direction[j]
        out[i, direction.size] = along


def _gram(tall: Array, work: int) -> Array:
    """``MᵀM`` in float64. The leading direction is summed apart, or its rounding would drown the others."""
    size, sample = tall.shape[1], tall[:: 1 + len(tall) // 256].astype(float)
    direction = sample[np.argmax(np.einsum("ij,ij->i", sample, sample))]
    for _ in range(3):
        direction = sample.T @ (sample @ direction)
        direction /= np.linalg.norm(direction) or 1
    direction = direction.astype(tall.dtype)

    def band(start: int, stop: int) -> Array:
        gram, buffer = (
            np.zeros((size + 1, size + 1)),
            np.empty((min(_ROWS, stop - start), size + 1), tall.dtype),
        )
        for low in range(start, stop, _ROWS):
            rows = buffer[: stop - low]
            _split_off(tall[low : low + len(rows)], direction, rows)
            gram += rows.T @ rows
        return gram

    gram = np.sum(run_bands(band, len(tall), work=work), axis=0)
    cross = np.outer(gram[size, :size] + gram[size, size] / 2 * direction, direction)
    return gram[:size, :size] + cross + cross.T


def spectral_norm(matrix: Array) -> float:
    threads, work = _in_bands(_tall(matrix))
    with threads:
        return float(np.sqrt(max(np.linalg.eigvalsh(_gram(_tall(matrix), work))[-1], 0)))


class NuclearNorm(Function):
    """``weight`` times the sum of a matrix's singular values.

    The proximal map takes them from the eigenvalues of the Gram matrix of the shorter side. That squares the
    condition number: values below about 1e-4 of the second largest need float64, which resolves 1e-8.
    """

    def __init__(self, weight: float = 1.0) -> None:
        self.weight = checked_weight(weight)

    def value(self, x: Array) -> float:
        return self.weight * float(np.linalg.svd(_tall(x), compute_uv=False).sum())

    def prox_into(self, point: Array, step: float, out: Array) -> float:
        threads, work = _in_bands(_tall(point))
        with threads:
            return self.weight * _threshold(_tall(point), step * self.weight, _tall(out), work)


def _threshold(tall: Array, level: float, out: Array, work: int) -> float:
    """Lower the singular values by ``level``, and return their new sum."""
    gram = _gram(tall, work)
    if not np.isfinite(gram).all():
        out.fill(np.nan)
        return np.nan
    squares, vectors = np.linalg.eigh(gram)
    kept = squares > level**2
    singular, vectors = np.sqrt(squares[kept]), vectors[:, kept]
    factors = [vectors * (1 - level / singular), vectors.T]
    *first, last = (
        f.astype(out.dtype) for f in (factors if 2 * len(singular) < len(gram) else [np.dot(*factors)])
    )

    def band(start: int, stop: int) -> None:
        np.matmul(reduce(np.matmul, first, tall[start:stop]), last, out=out[start:stop])

    run_bands(band, len(tall), work=work)
    return float(np.sum(singular - level))
