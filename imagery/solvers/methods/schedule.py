"""Penalties that change during a run, finitely often, so that the convergence proofs still apply."""

from imagery._runtime import Array
from imagery.solvers.state import State

_BALANCE_EVERY, _BALANCE_UNTIL = 4, 1000  # sooner adapts faster, and factorises more often
_IMBALANCE, _FACTOR = 3.0, 2.0  # a narrower band balances better, and can oscillate


class Schedule:
    """Multiplies the penalty by ``growth`` in the first ``growth_steps`` iterations.

    After that, if ``adaptive``, it keeps the two relative residuals within a factor of each other: the
    self-adaptive rule of Lecture §3.1.
    """

    def __init__(self, adaptive: bool, growth: float, growth_steps: int) -> None:
        self.adaptive, self.growth, self.growth_steps = adaptive, growth, growth_steps
        self.iteration = 0

    def next_penalty(self, penalty: Array, state: State) -> Array:
        self.iteration += 1
        if self.iteration <= self.growth_steps:
            return penalty * self.growth
        if self.adaptive and self.iteration % _BALANCE_EVERY == 0 and self.iteration <= _BALANCE_UNTIL:
            primal, dual = state.shortcuts.errors(state)
            if primal > _IMBALANCE * dual:
                return penalty * _FACTOR
            if dual > _IMBALANCE * primal:
                return penalty / _FACTOR
        return penalty
