"""Robust principal component analysis, HTY (8.1)–(8.3)."""

import math

import numpy as np

from imagery._runtime import Array
from imagery.functions import L1, Ball, NuclearNorm
from imagery.functions.nuclear import spectral_norm
from imagery.functions.sparse import NoisyL1
from imagery.operators.combination import inner
from imagery.problems.base import Model
from imagery.solvers import ADMM, PPA, Block, Problem, State
from imagery.solvers.methods.base import Method, TwoBlockMethod
from imagery.solvers.prediction import Prediction
from imagery.solvers.state import Shortcuts, ratio

_GROWTH = 1.5  # faster takes fewer iterations, and leaves more gross errors in A
# Thresholds τ/β, as shares of the mean entry: the two at which a growing β ends, and that of a constant β.
_HASTY_THRESHOLD, _PATIENT_THRESHOLD, _STEADY_THRESHOLD = 1 / 60, 1 / 25, 1 / 8


class RobustPCA(Model):
    """``min ‖A‖* + τ‖E‖₁`` subject to ``‖P_Ω(C − A − E)‖ ≤ δ``. ``matrix`` is zero outside ``observed``.

    Methods for many blocks get the paper's form (8.3), with a third block ``Z`` for the noise and the missing
    entries. The others get ``E + Z`` as one block, so that their convergence proofs apply.
    """

    tol = 1e-4
    max_iter = 2000
    check_every = 4

    def __init__(self, matrix: Array, tau: float, observed: Array | None = None, delta: float = 0.0) -> None:
        self.matrix, self.tau, self.observed, self.delta = matrix, tau, observed, delta
        self.residual_term = NoisyL1(tau, delta, where=observed)
        self.squared_size = inner(matrix, matrix)
        count = matrix.size if observed is None else np.count_nonzero(observed)
        self.mean_size = L1().value(matrix) / count or 1.0
        # The threshold τ/β of E has to start near the largest entry, or gross errors get stuck in A.
        self.first_threshold = max(float(matrix.max()), -float(matrix.min())) / 2 or 1.0
        # A high β wins the first digits quickly and the later ones slowly, which only float64 asks for.
        hasty = matrix.dtype == np.float32
        last = (_HASTY_THRESHOLD if hasty else _PATIENT_THRESHOLD) * self.mean_size
        steps = max(1, round(math.log(self.first_threshold / last, _GROWTH)))
        self.fastest = PPA(
            relaxation=1.3 if hasty else 1.6, growth=_GROWTH, growth_steps=steps, adaptive=hasty
        )

    def problem(self, method: Method) -> Problem:
        two_blocks = isinstance(method, TwoBlockMethod | ADMM) or (self.observed is None and self.delta == 0)
        growing = isinstance(method, PPA) and method.growth_steps > 0
        threshold = self.first_threshold if growing else _STEADY_THRESHOLD * self.mean_size
        return self.stated(two_blocks, self.tau / threshold)

    def stated(self, two_blocks: bool, penalty: float) -> Problem:
        rest = [self.residual_term] if two_blocks else [L1(self.tau), Ball(self.delta, where=self.observed)]
        blocks = [Block(function, 1) for function in (NuclearNorm(), *rest)]
        problem = Problem(blocks, self.matrix, penalty=penalty, dtype=self.matrix.dtype)
        problem.shortcuts = Shortcuts(self._objective, self._lower_bound, errors=self._errors)
        return problem

    def parts(self, state: State) -> tuple[Array, Array]:
        """Return ``A`` and ``E``."""
        low_rank, rest, *noise = state.x
        return low_rank, rest if noise else self.residual_term.sparse_part(rest)

    def _errors(self, state: State) -> tuple[float, float]:
        """How much of ``A`` and of the objective is still wrong, to judge by the two residuals.

        Gross errors can dwarf ``A``, so the violation is set against ``A`` itself. The objective's error goes
        with the square of the dual residual at first; both factors are measured on videos.
        """
        low_rank = state.block(0)
        share = math.sqrt(ratio(inner(low_rank, low_rank), self.squared_size))
        primal, dual = state.residuals
        return primal / min(max(share, 1e-3), 1), max(dual**2 / 4, dual / 200)

    def _objective(self, state: State) -> float:
        """The objective of ``A`` with the best ``E`` that makes it feasible."""
        assert isinstance(state, Prediction)
        return state.term(0) + self.residual_term.value(self.matrix - state.block(0))

    def _lower_bound(self, state: State) -> float:
        """The dual is ``max ⟨λ, C⟩ − δ‖λ‖`` over ``‖λ‖₂ ≤ 1`` and ``|λ| ≤ τ``, with λ zero outside Ω."""
        multiplier = np.clip(state.multipliers[0], -self.tau, self.tau)
        if self.observed is not None:
            multiplier *= self.observed
        value = inner(multiplier, self.matrix) - self.delta * inner(multiplier, multiplier) ** 0.5
        return value / max(1.0, spectral_norm(multiplier))
