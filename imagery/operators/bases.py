"""Orthonormal bases in which patches and colours are taken apart."""

import numpy as np
from numpy.typing import DTypeLike

from imagery._runtime import Array


def cosine_basis(size: int, dtype: DTypeLike = np.float32) -> Array:
    """The DCT-II matrix: one cosine per row, lowest frequency first."""
    basis = np.cos(np.pi * np.outer(np.arange(size), np.arange(size) + 0.5) / size)
    return (basis / np.linalg.norm(basis, axis=1, keepdims=True)).astype(dtype)


def to_opponent(planes: Array) -> Array:
    """Turn channels into brightness and colour differences. White noise stays white and keeps its level."""
    return np.tensordot(cosine_basis(len(planes)), planes, 1)


def from_opponent(planes: Array) -> Array:
    """Undo `to_opponent`."""
    return np.tensordot(cosine_basis(len(planes)).T, planes, 1)
