"""Forward differences."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from imagery._runtime import Array, Shape, checked_spacing, run_bands
from imagery._runtime.compiled import kernel
from imagery.errors import require
from imagery.operators import voxels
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

    With a ``spacing`` (z, y, x) there are three differences, along the last three axes, each over its step.
    """

    def __init__(
        self, shape: Shape, *, periodic: bool = False, spacing: Sequence[float] | None = None
    ) -> None:
        self.scales = np.ones(2) if spacing is None else 1 / checked_spacing(spacing)
        axes, word = (2, "two") if spacing is None else (3, "three")
        require(len(shape) >= axes, f"a gradient needs at least {word} axes, not the shape {tuple(shape)}")
        self.in_shape, self.out_shape = tuple(shape), (axes, *shape)
        self.periodic = periodic
        self.basis = "fourier" if periodic else "cosine"
        self._planes = (-1, *shape[-axes:])

    @property
    def norm(self) -> float:
        return float(4 * self.scales @ self.scales) ** 0.5

    def apply_into(self, x: Array, out: Array) -> None:
        planes, field = x.reshape(self._planes), out.reshape(len(self.scales), *self._planes)
        if planes.ndim == 3:
            run_bands(_gradient, planes.shape[1], planes, field, self.periodic, work=out.size)
        else:
            arguments = planes, self.scales.astype(x.dtype), self.periodic, field
            run_bands(voxels.gradient, math.prod(planes.shape[1:3]), *arguments, work=out.size)

    def adjoint_into(self, y: Array, out: Array) -> None:
        field, planes = y.reshape(len(self.scales), *self._planes), out.reshape(self._planes)
        if planes.ndim == 3:
            run_bands(_gradient_adjoint, planes.shape[1], field, planes, self.periodic, work=y.size)
            return
        if not self.periodic and any(end.any() for end in _last_differences(field)):
            field = without_ends(field.copy())
        for index, volume in enumerate(planes):
            arguments = np.ascontiguousarray(field[:, index]), self.scales.astype(y.dtype), volume
            run_bands(voxels.gradient_adjoint, math.prod(volume.shape[:2]), *arguments, work=y.size)

    def gram_spectrum(self) -> Array:
        sizes = self._planes[1:]
        if self.periodic:
            frequencies = [*map(np.fft.fftfreq, sizes[:-1]), np.fft.rfftfreq(sizes[-1])]
        else:
            frequencies = [np.arange(size) / (2 * size) for size in sizes]
        pairs = zip(self.scales, frequencies, strict=True)
        return reduce(np.add.outer, [4 * (scale * np.sin(np.pi * f)) ** 2 for scale, f in pairs])


def _last_differences(field: Array) -> list[Array]:
    return [np.moveaxis(part, axis - len(field), 0)[-1] for axis, part in enumerate(field)]


def without_ends(field: Array) -> Array:
    """Set a field to zero where a reflecting border's differences are, in place."""
    for end in _last_differences(field):
        end[...] = 0
    return field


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
