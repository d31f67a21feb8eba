"""Solvers of the normal equations ``(Σ wⱼAⱼᵀAⱼ + shift·I) x = Σ wⱼAⱼᵀtⱼ + linear``.

Multiples of the identity are no ``Aⱼ`` here: the caller folds them into ``shift`` and ``linear``.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from imagery._runtime import Array, run_bands
from imagery._runtime.compiled import kernel
from imagery.operators.base import Operator
from imagery.operators.biharmonic import ShiftedBiharmonic
from imagery.operators.blur import Blur
from imagery.operators.combination import Terms, combine, evaluate, inner, scaled
from imagery.operators.gradient import FieldLaplacian
from imagery.operators.matrix import Matrix
from imagery.operators.pairs import PairFilter, suits
from imagery.operators.transforms import cosine_filter, fourier, inverse_fourier

_LARGEST_DENSE = 4000  # columns up to which a dense matrix is factorised


class NormalEquations(ABC):
    """The equations for fixed ``operators``, ``weights`` and ``shift``, factorised once."""

    def __init__(self, operators: Sequence[Operator], weights: Sequence[float], shift: float, dtype: Any):
        self.operators, self.weights, self.shift, self.dtype = operators, weights, shift, np.dtype(dtype)
        self.prepare()

    def prepare(self) -> None:  # noqa: B027 (conjugate gradients prepare nothing)
        """Factorise."""

    @abstractmethod
    def invert(self, right_side: Array, x: Array) -> None:
        """Solve for ``x``, which holds the previous solution. ``right_side`` may be destroyed."""

    def solve(self, targets: Sequence[Array], linear: Terms, x: Array, images: Sequence[Array]) -> None:
        """Write the solution to ``x`` and each ``Aⱼx`` to ``images``."""
        pulls = [(w, A.adjoint(t)) for A, w, t in zip(self.operators, self.weights, targets, strict=True)]
        right_side = pulls[0][1]
        combine([*pulls, *linear], right_side)
        self.invert(right_side, x)
        for operator, image in zip(self.operators, images, strict=True):
            operator.apply_into(x, image)

    def inverse_spectrum(self) -> Array:
        """The pseudo-inverse of the diagonalised matrix, whose entries are numbers or small matrices."""
        spectrum = sum(w * A.gram_spectrum() for A, w in zip(self.operators, self.weights, strict=True))
        spectrum = np.asarray(spectrum)
        if spectrum.ndim == 4:
            return _inverses(spectrum + self.shift * np.eye(3) if self.shift else spectrum)
        spectrum += self.shift
        return np.divide(1, spectrum, out=np.zeros_like(spectrum), where=spectrum > 1e-14 * spectrum.max())


def _inverses(matrices: Array) -> Array:
    """Invert (H, W, 3, 3) by cofactors, into (3, 3, H, W). LAPACK would take the matrices one by one."""
    m = np.moveaxis(matrices, (2, 3), (0, 1))
    inverses = np.empty(m.shape, m.dtype)
    for a, b in np.ndindex(3, 3):
        inverses[b, a] = m[a - 2, b - 2] * m[a - 1, b - 1] - m[a - 2, b - 1] * m[a - 1, b - 2]
    inverses *= 1 / sum(m[0, b] * inverses[b, 0] for b in range(3)).real
    return inverses


class _Cosine(NormalEquations):
    def prepare(self) -> None:
        self.gain = self.inverse_spectrum().astype(self.dtype)

    def invert(self, right_side: Array, x: Array) -> None:
        x[...] = cosine_filter(right_side, self.gain)


@kernel
def _mix_three(start: int, stop: int, gain: Array, spectra: Array) -> None:
    """Multiply the three spectra of each plane by the matrix of each frequency. Both come as real pairs."""
    _, planes, _, width = spectra.shape
    rows = np.zeros((3, width), spectra.dtype)
    for i in range(start, stop):
        for c in range(planes):
            for entry in range(9):
                g, z, row = gain[entry // 3, entry % 3, i], spectra[entry % 3, c, i], rows[entry // 3]
                for j in range(width // 2):
                    a, b, x, y = g[2 * j], g[2 * j + 1], z[2 * j], z[2 * j + 1]
                    row[2 * j] += a * x - b * y
                    row[2 * j + 1] += a * y + b * x
            for k in range(3):
                for j in range(width):
                    spectra[k, c, i, j], rows[k, j] = rows[k, j], 0


class _Fourier(NormalEquations):
    _spectrum: Array | None = None

    def prepare(self) -> None:
        self.gain = np.ascontiguousarray(self.inverse_spectrum(), np.result_type(self.dtype, np.complex64))

    def invert(self, right_side: Array, x: Array) -> None:
        if (axes := self.gain.ndim) < 4:
            spectrum = fourier(right_side, axes)
            inverse_fourier(np.multiply(spectrum, self.gain, out=spectrum), x, axes)
            return
        spectrum = self._spectrum = fourier(right_side, 2, self._spectrum)
        planes = spectrum.reshape(3, -1, *spectrum.shape[-2:]).view(x.dtype)
        run_bands(_mix_three, x.shape[-2], self.gain.view(x.dtype), planes, work=x.size)
        inverse_fourier(spectrum, x)


@kernel
def _mix(
    start: int,
    stop: int,
    first: Array,
    second: Array,
    gain: Array,
    transfer: Array,
    weights: tuple[float, float],
) -> None:
    """Turn the spectra of the two right sides into those of ``x`` and ``Kx``."""
    for c in range(len(first)):
        for i in range(start, stop):
            a, b, g, k = first[c, i], second[c, i], gain[i], transfer[i]
            for j in range(len(g)):
                x = g[j] * (weights[0] * a[j] + weights[1] * k[j].conjugate() * b[j])
                a[j], b[j] = x, k[j] * x


class Deconvolution(_Fourier):
    """HTY (8.12), for a pair that ends in a blur. The blur stays in the Fourier domain, saving two FFTs."""

    def prepare(self) -> None:
        transfer, gain = cast(Blur, self.operators[1]).transfer, self.inverse_spectrum()
        self.axes, rows = gain.ndim, (-1, gain.shape[-1])
        self.gain = np.ascontiguousarray(self.weights[0] * gain, self.dtype).reshape(rows)
        transfer = np.broadcast_to(transfer, gain.shape).reshape(rows)
        self.transfer = np.ascontiguousarray(transfer, np.result_type(self.dtype, np.complex64))

    def solve(self, targets: Sequence[Array], linear: Terms, x: Array, images: Sequence[Array]) -> None:
        self.operators[0].adjoint_into(targets[0], x)
        first = fourier(evaluate([(1.0, x), *scaled(1 / self.weights[0], linear)], x), self.axes)
        spectra = self._mixed(first, fourier(targets[1], self.axes), 1.0)
        for spectrum, out in zip(spectra, (x, images[1]), strict=True):
            inverse_fourier(spectrum, out, self.axes)
        self.operators[0].apply_into(x, images[0])

    def solve_negated(self, pair: Array) -> None:
        """Turn the stack of ``A₁ᵀt₁`` and ``t₂`` into that of ``−x`` and ``−Kx``, in place."""
        spectra = self._spectrum = fourier(pair, 2, self._spectrum)
        self._mixed(spectra[0], spectra[1], -1.0)
        inverse_fourier(spectra, pair)

    def _mixed(self, first: Array, second: Array, sign: float) -> tuple[Array, Array]:
        planes = [array.reshape(-1, *self.gain.shape) for array in (first, second)]
        numbers = self.dtype.type(sign), self.dtype.type(sign * self.weights[1] / self.weights[0])
        run_bands(_mix, len(self.gain), *planes, self.gain, self.transfer, numbers, work=2 * first.size)
        return first, second


class _PairDeconvolution(Deconvolution):
    """The same for planes that `PairFilter` takes."""

    def prepare(self) -> None:
        blur = cast(Blur, self.operators[1])
        self.filter = PairFilter(blur.in_shape, self.inverse_spectrum(), blur.transfer)

    def solve(self, targets: Sequence[Array], linear: Terms, x: Array, images: Sequence[Array]) -> None:
        self.operators[0].adjoint_into(targets[0], x)
        if linear:
            combine([(1.0, x), *scaled(1 / self.weights[0], linear)], x)
        images[1][...] = targets[1]
        self.filter(x, images[1], self.weights)
        self.operators[0].apply_into(x, images[0])

    def solve_negated(self, pair: Array) -> None:
        self.filter(pair[0], pair[1], np.negative(self.weights))


class FieldEquations(NormalEquations):
    """``(w (∇∇ᵀ)² + shift) g = r`` by Woodbury's identity: one fast solve on a scalar potential."""

    def prepare(self) -> None:
        self.gradient = cast(FieldLaplacian, self.operators[0]).gradient
        self.potential = ShiftedBiharmonic(self.gradient.in_shape, self.shift / self.weights[0], self.dtype)

    def invert(self, right_side: Array, x: Array) -> None:
        self.solve([np.zeros_like(x)], [(1.0, right_side)], x, [right_side])

    def solve(self, targets: Sequence[Array], linear: Terms, x: Array, images: Sequence[Array]) -> None:
        laplacian, scratch = self.operators[0], images[0]
        centre = evaluate(scaled(1 / self.shift, linear), x)
        laplacian.apply_into(centre, scratch)
        combine([(1.0, targets[0]), (-1.0, scratch)], scratch)
        self.gradient.apply_into(self.potential.solve(self.gradient.adjoint(scratch)), scratch)
        combine([(1.0, centre), (1.0, scratch)], x)
        laplacian.apply_into(x, images[0])


class _Factorised(NormalEquations):
    """A Cholesky or sparse LU factorisation of an explicit matrix."""

    def prepare(self) -> None:
        from scipy import linalg, sparse
        from scipy.sparse.linalg import splu

        matrices = [cast(Matrix, operator).matrix.astype(float) for operator in self.operators]
        gram = sum(w * (A.T @ A) for A, w in zip(matrices, self.weights, strict=True))
        identity = sparse.eye_array(matrices[0].shape[1])
        # A trace of a proximal term keeps the matrix definite when the columns are dependent.
        self.damping = 1e-12 * float(cast(Any, gram).diagonal().max())
        gram = gram + (self.shift + self.damping) * identity
        if sparse.issparse(gram):
            self.backsolve = splu(sparse.csc_array(gram)).solve
        else:
            factor = linalg.cho_factor(gram)
            self.backsolve = lambda b: linalg.cho_solve(factor, b, check_finite=False)

    def invert(self, right_side: Array, x: Array) -> None:
        x[...] = self.backsolve(right_side + self.damping * x.astype(float))


class _ConjugateGradients(NormalEquations):
    def multiply(self, x: Array) -> Array:
        pulls = [(w, A.adjoint(A.apply(x))) for A, w in zip(self.operators, self.weights, strict=True)]
        return evaluate([*pulls, (self.shift, x)])

    def invert(self, right_side: Array, x: Array) -> None:
        residual = right_side - self.multiply(x)
        direction, length = residual.copy(), inner(residual, residual)
        # The warm start's residual shrinks as the outer method converges, and the error with it.
        enough = max(1e-8 * length, (10 * np.finfo(x.dtype).eps) ** 2 * inner(right_side, right_side))
        for _ in range(10 * x.size):
            if not length > enough:
                break
            product = self.multiply(direction)
            step = length / inner(direction, product)
            combine([(1.0, x), (step, direction)], x)
            combine([(1.0, residual), (-step, product)], residual)
            previous, length = length, inner(residual, residual)
            combine([(1.0, residual), (length / previous, direction)], direction)


def normal_equations(
    operators: Sequence[Operator], weights: Sequence[float], shift: float, dtype: Any
) -> NormalEquations:
    """Choose the fastest solver that the structure of ``operators`` allows."""
    bases = {operator.basis for operator in operators}
    kind: type[NormalEquations] = _ConjugateGradients
    if bases == {"cosine"}:
        kind = _Cosine
    elif bases == {"fourier"}:
        kind = _Fourier
        if len(operators) == 2 and isinstance(blur := operators[1], Blur):
            kind = _PairDeconvolution if blur.psf.ndim == 2 and suits(blur.in_shape, dtype) else Deconvolution
    elif bases == {"field"} and len(operators) == 1 and shift > 0:
        kind = FieldEquations
    elif bases == {"sparse"} or (bases <= {"sparse", "dense"} and operators[0].in_shape[0] <= _LARGEST_DENSE):
        kind = _Factorised
    return kind(operators, weights, shift, dtype)
