"""Robust principal component analysis, HTY (8.1)–(8.3)."""

import numpy as np

from imagery._arrays import Array
from imagery.functions import L1, Ball, NuclearNorm
from imagery.functions.nuclear import spectral_norm
from imagery.functions.sparse import NoisyL1
from imagery.operators.combination import inner
from imagery.problems.base import Model
from imagery.solvers import ADMM, PPA, Block, Problem, State
from imagery.solvers.methods.base import Method, TwoBlockMethod
from imagery.solvers.problem import Shortcuts
from imagery.solvers.state import Prediction


class RobustPCA(Model):
    """``min ‖A‖* + τ‖E‖₁`` subject to ``‖P_Ω(C − A − E)‖ ≤ δ``. ``matrix`` is zero outside ``observed``.

    Methods for many blocks get the paper's form (8.3), with a third block ``Z`` for the noise and the missing
    entries. The others get ``E + Z`` as one block, so that their convergence proofs apply.
    """

    fastest = PPA(adaptive=True)
    tol = 1e-4
    max_iter = 2000

    def __init__(self, matrix: Array, tau: float, observed: Array | None = None, delta: float = 0.0) -> None:
        self.matrix, self.tau, self.observed, self.delta = matrix, tau, observed, delta
        self.residual_term = NoisyL1(tau, delta, where=observed)
        count = matrix.size if observed is None else np.count_nonzero(observed)
        self.mean_size = L1().value(matrix) / count or 1.0

    def problem(self, method: Method) -> Problem:
        two_blocks = isinstance(method, TwoBlockMethod | ADMM) or (self.observed is None and self.delta == 0)
        return self.stated(two_blocks, PEN / self.mean_size)

    def stated(self, two_blocks: bool, penalty: float) -> Problem:
        rest = [self.residual_term] if two_blocks else [L1(self.tau), Ball(self.delta, where=self.observed)]
        blocks = [Block(function, 1) for function in (NuclearNorm(), *rest)]
        problem = Problem(blocks, self.matrix, penalty=penalty, dtype=self.matrix.dtype)
        problem.shortcuts = Shortcuts(self._objective, self._lower_bound)
        return problem

    def parts(self, state: State) -> tuple[Array, Array]:
        """Return ``A`` and ``E``."""
        low_rank, rest, *noise = state.x
        return low_rank, rest if noise else self.residual_term.sparse_part(rest)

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


PEN = 0.5
