"""One block's subproblem: a proximal map, a linear system or, in general, an inner iteration."""

import math

import numpy as np

from imagery._runtime import Array
from imagery.functions.base import Function
from imagery.operators.base import Identity, Operator
from imagery.operators.combination import Terms, combine, evaluate, inner, scaled, squared_norm
from imagery.operators.normal import NormalEquations, normal_equations
from imagery.solvers.vector import Vector

_INNER_ITERATIONS = 5000  # a bound on the time of a subproblem that does not settle


class Subproblem:
    """Solves ``min θ(x) + ½‖Ax − target‖²_H + proximal/2·‖x − anchor‖²`` again and again.

    It keeps its buffers and factorisation between calls, and what it needs to name a subgradient of ``θ``
    at its last answer.
    """

    def __init__(self, function: Function, operators: dict[int, Operator]) -> None:
        self.function = function
        self.scales = {row: A.scale for row, A in operators.items() if isinstance(A, Identity)}
        self.general = {row: A for row, A in operators.items() if row not in self.scales}
        self.known_value: float | None = None
        self._buffers: dict[int | str, Array] = {}
        self._last_prox: tuple[float, Array] | None = None
        self._system: NormalEquations | None = None
        self._slope_at_zero: Terms | None = None

    def _evaluated(self, name: int | str, terms: Terms, like: Array) -> Array:
        if len(terms) == 1 and abs(terms[0][0] - 1) < 1e-15:
            return terms[0][1]
        if name not in self._buffers:
            self._buffers[name] = np.empty_like(like)
        return evaluate(terms, self._buffers[name])

    def prox(self, point: Terms, proximal: float, x: Array) -> None:
        """Set ``x`` to ``argmin θ(x) + proximal/2·‖x − point‖²``."""
        centre = self._evaluated("point", point, x)
        self.known_value = self.function.prox_into(centre, 1 / proximal, x)
        self._last_prox = proximal, centre

    def subgradient(self, x: Array) -> Terms:
        if self.function.curvature == 0:
            return self._slope(x)
        if self.function.curvature is not None or self._last_prox is None:
            return [(1.0, self.function.gradient(x))]
        proximal, centre = self._last_prox
        return [(proximal, centre), (-proximal, x)]

    def _slope(self, x: Array) -> Terms:
        if self._slope_at_zero is None:
            slope = self.function.gradient(np.zeros_like(x))
            self._slope_at_zero = [(1.0, slope)] if slope.any() else []
        return self._slope_at_zero

    def solve(
        self,
        target: Vector,
        penalty: Array,
        proximal: float,
        anchor: Terms,
        x: Array,
        images: dict[int, Array],
    ) -> None:
        """Write the answer to ``x``, and ``Aⱼx`` to ``images`` for the operators that are no identity."""
        shift, linear = self._shift(penalty, proximal), [*scaled(proximal, anchor)]
        for row, scale in self.scales.items():
            linear += scaled(float(penalty[row]) * scale, target.parts[row])
        if not self.general:
            self.prox(scaled(1 / shift, linear), shift, x)
            return
        targets = [self._evaluated(row, target.parts[row], images[row]) for row in self.general]
        if self.function.curvature is None:
            weights = [float(penalty[row]) for row in self.general]
            self._iterate(targets, weights, shift, linear, x, list(images.values()))
            return
        system = self.system(penalty, proximal, x.dtype)
        system.solve(targets, [*linear, *scaled(-1, self._slope(x))], x, list(images.values()))
        self.known_value = None

    def system(self, penalty: Array, proximal: float, dtype: np.dtype) -> NormalEquations:
        """The normal equations, if ``θ`` is quadratic."""
        weights = [float(penalty[row]) for row in self.general]
        shift = self._shift(penalty, proximal) + (self.function.curvature or 0.0)
        if self._system is None or (self._system.weights, self._system.shift) != (weights, shift):
            self._system = normal_equations(list(self.general.values()), weights, shift, dtype)
        return self._system

    def _shift(self, penalty: Array, proximal: float) -> float:
        return proximal + sum(float(penalty[row]) * scale**2 for row, scale in self.scales.items())

    def _iterate(
        self,
        targets: list[Array],
        weights: list[float],
        shift: float,
        linear: Terms,
        x: Array,
        images: list[Array],
    ) -> None:
        """Accelerated proximal gradient steps with restarts, from the previous answer."""
        rows = list(zip(self.general.values(), weights, targets, strict=True))
        curvature = shift + sum(w * A.norm**2 for A, w, _ in rows)
        ahead, previous, momentum = x.copy(), x.copy(), 1.0
        enough = None
        for _ in range(_INNER_ITERATIONS):
            pulls = [(w, A.adjoint(t - A.apply(ahead))) for A, w, t in rows]
            self.prox(
                [(1 - shift / curvature, ahead), *scaled(1 / curvature, [*pulls, *linear])], curvature, x
            )
            step = evaluate([(1.0, x), (-1.0, ahead)])
            moved = inner(step, step)
            if enough is None:  # the first step shrinks as the outer method converges, and the error with it
                enough = max(1e-10 * moved, (4 * np.finfo(x.dtype).eps) ** 2 * squared_norm([(1.0, x)]))
            if not moved > enough:
                break
            if inner(step, x - previous) < 0:
                momentum = 1.0
            before, momentum = momentum, (1 + math.sqrt(1 + 4 * momentum**2)) / 2
            inertia = (before - 1) / momentum
            combine([(1 + inertia, x), (-inertia, previous)], ahead)
            previous[...] = x
        for (operator, _, _), image in zip(rows, images, strict=True):
            operator.apply_into(x, image)
