"""Forward differences."""

import numpy as np

from imagery._runtime import Array, Shape, run_bands
from imagery._runtime.compiled import kernel
from imagery.errors import require
from imagery.operators.base import Operator


@kernel
def _gradient(start: int, stop: int, x: Array, out: Array, periodic: bool) -> None:
    planes, height, width = x.shape
    for c in range(planes):
        for i in range(start, stop):
            below = i + 1 if i + 1 < height else (0 if periodic else i)
            here, next_row, down, right = x[c, i], x[c, below], out[0, c, i], out[1, c, i]
            for j in range(width):
                down[j] = next_row[j] - here[j]
            for j in range(width - 1):
                right[j] = here[j + 1] - here[j]
            right[width - 1] = here[0] - here[width - 1] if periodic else 0


@kernel
def _gradient_adjoint(start: int, stop: int, field: Array, out: Array, periodic: bool) -> None:
    planes, height, width = out.shape
    nothing = np.zeros(width, out.dtype)
    for c in range(planes):
        for i in range(start, stop):
            above = field[0, c, i - 1] if periodic or i > 0 else nothing
            down = field[0, c, i] if periodic or i < height - 1 else nothing
            right, row = field[1, c, i], out[c, i]
            for j in range(width - 1):
                row[j + 1] = above[j + 1] - down[j + 1] + right[j] - right[j + 1]
            row[0] = above[0] - down[0] - right[0]
            row[0 if periodic else width - 1] += right[width - 1]


class Gradient(Operator):
    """Forward differences ``∇`` along the last two axes: ``shape`` becomes ``(2, *shape)``, rows first.

    The border reflects, so the last difference along an axis is zero, or with ``periodic`` it wraps around.
    The cosine transform diagonalises ``∇ᵀ∇`` in the first case and the Fourier transform in the second.
    """

    def __init__(self, shape: Shape, *, periodic: bool = False) -> None:
        require(len(shape) >= 2, f"a gradient needs at least two axes, not the shape {tuple(shape)}")
        self.in_shape, self.out_shape = tuple(shape), (2, *shape)
        self.periodic = periodic
        self.basis = "fourier" if periodic else "cosine"
        self._planes = (-1, *shape[-2:])

    @property
    def norm(self) -> float:
        return 8**0.5

    def apply_into(self, x: Array, out: Array) -> None:
        planes, field = x.reshape(self._planes), out.reshape(2, *self._planes)
        run_bands(_gradient, planes.shape[1], planes, field, self.periodic, work=out.size)

    def adjoint_into(self, y: Array, out: Array) -> None:
        field, planes = y.reshape(2, *self._planes), out.reshape(self._planes)
        run_bands(_gradient_adjoint, planes.shape[1], field, planes, self.periodic, work=y.size)

    def gram_spectrum(self) -> Array:
        height, width = self.in_shape[-2:]
        if self.periodic:
            down, right = np.fft.fftfreq(height), np.fft.rfftfreq(width)
        else:
            down, right = np.arange(height) / (2 * height), np.arange(width) / (2 * width)
        return 4 * np.sin(np.pi * down[:, None]) ** 2 + 4 * np.sin(np.pi * right) ** 2


class FieldLaplacian(Operator):
    """``∇∇ᵀ = −∇ div`` on the vector fields of a reflecting `Gradient`."""

    basis = "field"

    def __init__(self, gradient: Gradient) -> None:
        self.gradient = gradient
        self.in_shape = self.out_shape = gradient.out_shape

    @property
    def norm(self) -> float:
        return self.gradient.norm**2

    def apply_into(self, x: Array, out: Array) -> None:
        self.gradient.apply_into(self.gradient.adjoint(x), out)

    def adjoint_into(self, y: Array, out: Array) -> None:
        self.apply_into(y, out)
