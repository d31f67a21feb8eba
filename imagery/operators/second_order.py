"""The periodic operators of total generalised variation.

They act on the stack ``(x, w₁, w₂)`` of an image and its slope field, of shape (3, C, H, W).
"""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from imagery._runtime import Array, Shape
from imagery.operators.base import Identity, Operator
from imagery.operators.blur import Blur
from imagery.operators.combination import combine
from imagery.operators.gradient import Gradient

_ROOT_HALF = 0.5**0.5


class _OnStack(Operator):
    basis = "fourier"

    def __init__(self, shape: Shape, out_shape: Shape) -> None:
        self.in_shape, self.out_shape = (3, *shape), out_shape
        self.gradient = Gradient(shape, periodic=True)

    @abstractmethod
    def symbol(self, down: Array, right: Array) -> list[list[Array | complex]]:
        """The operator's matrix at each frequency, from the symbols of the two forward differences."""

    def gram_spectrum(self) -> Array:
        """A 3×3 matrix for each frequency, of shape (H, W // 2 + 1, 3, 3)."""
        height, width = self.in_shape[-2:]
        down = np.exp(2j * np.pi * np.fft.fftfreq(height))[:, None] - 1
        right = np.exp(2j * np.pi * np.fft.rfftfreq(width)) - 1
        gram = np.zeros((3, 3, height, right.size), complex)
        for row in self.symbol(down, right):
            for a, b in np.ndindex(3, 3):
                if np.any(row[a]) and np.any(row[b]):
                    gram[a, b] += np.conj(row[a]) * row[b]
        return np.moveaxis(gram, (0, 1), (2, 3))


class SlopeMismatch(_OnStack):
    """``(x, w) ↦ ∇x − w``."""

    def __init__(self, shape: Shape) -> None:
        super().__init__(shape, (2, *shape))

    @property
    def norm(self) -> float:
        return 3.0

    def apply_into(self, x: Array, out: Array) -> None:
        self.gradient.apply_into(x[0], out)
        combine([(1.0, out), (-1.0, x[1:])], out)

    def adjoint_into(self, y: Array, out: Array) -> None:
        self.gradient.adjoint_into(y, out[0])
        combine([(-1.0, y)], out[1:])

    def symbol(self, down: Array, right: Array) -> list[list[Array | complex]]:
        return [[down, -1, 0], [right, 0, -1]]


class SymmetrisedGradient(_OnStack):
    """``(x, w) ↦ (∂₁w₁, ∂₂w₂, (∂₂w₁ + ∂₁w₂)/√2)``, whose length is the Frobenius norm of ``sym ∇w``."""

    def __init__(self, shape: Shape) -> None:
        super().__init__(shape, (3, *shape))

    @property
    def norm(self) -> float:
        return self.gradient.norm

    def apply_into(self, x: Array, out: Array) -> None:
        first, second = self.gradient.apply(x[1]), self.gradient.apply(x[2])
        out[0], out[1] = first[0], second[1]
        combine([(_ROOT_HALF, first[1]), (_ROOT_HALF, second[0])], out[2])

    def adjoint_into(self, y: Array, out: Array) -> None:
        field = np.empty_like(y[:2])
        out[0] = 0
        for axis in range(2):
            field[axis] = y[axis]
            combine([(_ROOT_HALF, y[2])], field[1 - axis])
            self.gradient.adjoint_into(field, out[1 + axis])

    def symbol(self, down: Array, right: Array) -> list[list[Array | complex]]:
        return [[0, down, 0], [0, 0, right], [0, _ROOT_HALF * right, _ROOT_HALF * down]]


class OfImage(_OnStack):
    """``(x, w) ↦ Kx`` for a blur or the identity."""

    def __init__(self, inner: Blur | Identity) -> None:
        super().__init__(inner.in_shape, inner.out_shape)
        self.inner = inner

    @cached_property
    def norm(self) -> float:
        return self.inner.norm

    def apply_into(self, x: Array, out: Array) -> None:
        self.inner.apply_into(x[0], out)

    def adjoint_into(self, y: Array, out: Array) -> None:
        self.inner.adjoint_into(y, out[0])
        out[1:] = 0

    def symbol(self, down: Array, right: Array) -> list[list[Array | complex]]:
        return [[self.inner.transfer if isinstance(self.inner, Blur) else self.inner.scale, 0, 0]]
