"""`PPA` on TV deblur-inpainting, in a few passes around its FFTs.

In the terms of `fusing.fields`, and with ``z`` the fidelity's proximal point of ``t₂``, an iteration is

    x = −(β₁L + β₂KᵀK)⁻¹ (β₁R(t₁) + β₂Kᵀ(t₂ − 2z))
    t₁ ← t₁ − γ((1 − k)·t₁ − ∇x)        t₂ ← t₂ − γ(z − Kx)

A floor is one more constraint like ``z = Kx``, with K = I.
"""

import math
from functools import cached_property
from typing import cast

import numpy as np

from imagery._runtime import Array, aligned_zeros, run_bands
from imagery.functions import GroupNorm
from imagery.operators.combination import combine, squared_norm
from imagery.operators.normal import Deconvolution
from imagery.problems.fusing.fields import clipping_limits, field_sums, reflect, relax
from imagery.solvers import PPA, Problem, State
from imagery.solvers.report import Residuals
from imagery.solvers.state import relative_residuals
from imagery.solvers.subproblem import Subproblem


class FusedPPA:
    """Carries a target ``t`` for each constraint. Between calls it has yet to move by ``pair``."""

    def __init__(self, problem: Problem, method: PPA, guess: Array) -> None:
        self.problem, self.H, self.gamma = problem, method.H, method.relaxation
        prior, *self.functions = *problem.functions[:-2], problem.functions[-1]
        self.prior, self.operators = cast(GroupNorm, prior), list(problem.operators[-2].values())
        equations = Subproblem(problem.functions[-2], problem.operators[-2]).system(self.H, 0.0, guess.dtype)
        self.system = cast(Deconvolution, equations)
        self.limits = clipping_limits(self.prior, self.H[0], guess)
        self.isotropic, self.owes = len(self.prior.axes) == 2, False
        self.field, self.pair = (aligned_zeros((2, *guess.shape), guess.dtype) for _ in range(2))
        self.targets, self.slacks = aligned_zeros((2, len(self.functions), *guess.shape), guess.dtype)
        self.images = self.pair[-len(self.functions) :]
        self._relax(guess, 1.0)
        for operator, target in zip(self.operators[1:], self.targets, strict=True):
            operator.apply_into(guess, target)

    def __call__(self, count: int) -> State:
        for _ in range(count):
            if self.owes:
                self._move()
            self._predict()
            self.owes = True
        return _Prediction(self)

    def _predict(self) -> None:
        H, pair, targets, slacks = self.H, self.pair, self.targets, self.slacks
        self.reflect(self.limits, pair[0])
        for function, t, penalty, z in zip(self.functions, targets, H[1:], slacks, strict=True):
            function.prox_into(t, 1 / penalty, z)
        if len(targets) > 1:
            combine([(1.0, pair[0]), (H[1] / H[0], targets[0]), (-2 * H[1] / H[0], slacks[0])], pair[0])
        combine([(1.0, targets[-1]), (-2.0, slacks[-1])], pair[1])
        self.system.solve_negated(pair)

    def _move(self) -> None:
        self._relax(self.pair[0], self.gamma)
        for t, z, image in zip(self.targets, self.slacks, self.images, strict=True):
            combine([(1.0, t), (-self.gamma, z), (self.gamma, image)], t)

    def reflect(self, limits: Array, out: Array) -> None:
        run_bands(
            reflect, out.shape[1], self.field, limits, self.isotropic, True, None, out, work=2 * out.size
        )

    def _relax(self, x: Array, gamma: float) -> None:
        arguments = self.field, self.limits, self.isotropic, True, x, x.dtype.type(gamma)
        run_bands(relax, x.shape[1], *arguments, work=2 * x.size)


class _Prediction(State):
    """The plain method's state and measures, without its arrays for the prior."""

    lower_bound = None

    def __init__(self, fused: FusedPPA) -> None:
        self.fused, self.shortcuts = fused, fused.problem.shortcuts

    @cached_property
    def x(self) -> list[Array]:
        fused = self.fused
        slack = fused.prior.prox(fused.field, 1 / fused.H[0])
        return [slack, *fused.slacks[:-1], -fused.pair[0], fused.slacks[-1]]

    def block(self, index: int) -> Array:
        return -self.fused.pair[0] if index in (-2, len(self.fused.H) - 1) else self.x[index]

    def images(self, index: int) -> list[Array]:
        return [
            operator.apply(self.block(index)) for operator in self.fused.problem.operators[index].values()
        ]

    @cached_property
    def multipliers(self) -> list[Array]:
        fused = self.fused
        pairs = zip([fused.field, *fused.targets], [self.x[0], *fused.slacks], strict=True)
        return [float(penalty) * (t - y) for penalty, (t, y) in zip(fused.H, pairs, strict=True)]

    @cached_property
    def _field_sums(self) -> Array:
        fused, x = self.fused, self.fused.pair[0]
        sums = run_bands(
            field_sums, x.shape[1], fused.field, fused.limits, fused.isotropic, x, work=2 * x.size
        )
        return np.sum(sums, axis=0)

    @cached_property
    def objective(self) -> float:
        """``Kx`` reaches a constraint only in the limit, but its slack is always inside it."""
        fused, fidelity = self.fused, self.fused.functions[-1]
        misfit = fidelity.value(fused.pair[1])
        misfit = misfit if math.isfinite(misfit) else fidelity.value(fused.slacks[-1])
        return float(fused.H[0] * self._field_sums[0] + misfit)

    @cached_property
    def residuals(self) -> Residuals:
        fused, H = self.fused, self.fused.problem.penalty
        squares = [self._field_sums[1:]]
        for t, z, image in zip(fused.targets, fused.slacks, fused.images, strict=True):
            terms = [(1.0, z), (-1.0, image)], [(1.0, z)], [(1.0, image)], [(1.0, t), (-1.0, z)]
            squares.append(np.array([squared_norm(each) for each in terms]))
        violation, *sizes = np.sqrt(H @ np.array(squares)[:, :3]).tolist()
        imbalance = math.sqrt(self._pull() / fused.problem.gram_bound([len(H) - 1], H))
        force = math.sqrt(imbalance**2 + (fused.H**2 / H) @ np.array(squares)[:, 3])
        return relative_residuals(
            violation, max(sizes), imbalance, force, fused.pair.dtype, fused.H[0] / H[0]
        )

    def _pull(self) -> float:
        """``‖Σ Aᵀλ‖²``. With no room to clip to, ``R(t₁)`` is ``−∇ᵀt₁``, and the two give ``∇ᵀλ₁``."""
        fused, H = self.fused, self.fused.H
        first, second, third = (np.empty_like(fused.pair[0]) for _ in range(3))
        combine([(H[-1], fused.targets[-1]), (-H[-1], fused.slacks[-1])], first)
        fused.operators[-1].adjoint_into(first, third)
        fused.reflect(fused.limits, first)
        fused.reflect(np.zeros_like(fused.limits), second)
        floor = [(H[1], fused.targets[0]), (-H[1], fused.slacks[0])] if len(H) > 2 else []
        return squared_norm([(H[0] / 2, first), (-H[0] / 2, second), (1.0, third), *floor])
