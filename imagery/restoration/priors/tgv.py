"""Keeps edges and slopes."""

from functools import partial

import numpy as np

from imagery._runtime import Array
from imagery.operators import Operator
from imagery.operators.base import Identity
from imagery.operators.second_order import OfImage, SlopeMismatch, SymmetrisedGradient
from imagery.problems.deblurring.canvas import OnCanvas, Term
from imagery.problems.deblurring.fused_second_order import second_order_step
from imagery.problems.fusing.fields import fused_ppa
from imagery.restoration.priors.base import Prior
from imagery.restoration.task import Task
from imagery.solvers import Problem, State
from imagery.solvers.methods.base import Method
from imagery.solvers.state import Advance

_BENDING = 2.0  # larger comes closer to TV and its staircases; smaller rounds the edges
_HASTY_TOL = 2.5e-3


class SecondOrder(OnCanvas):
    """Total generalised variation: ``weight · min_w ‖∇x − w‖₁ + 2·‖sym ∇w‖₁``."""

    def terms(self) -> list[Term]:
        return [
            self.variation(self.weight, SlopeMismatch(self.canvas.shape), 0.04),
            self.variation(_BENDING * self.weight, SymmetrisedGradient(self.canvas.shape), 0.002),
        ]

    def hasten(self) -> None:
        if isinstance(self.canvas.blur, Identity) and self.quadratic:
            self.tol, self.first_check, self.check_every = _HASTY_TOL, 15, 5

    def picture(self) -> Operator:
        return OfImage(Identity(self.canvas.shape))

    def unknown(self) -> tuple[Array, Operator]:
        guess = self.canvas.guess
        return np.stack([guess, np.zeros_like(guess), np.zeros_like(guess)]), OfImage(self.canvas.blur)

    def on_canvas(self, state: State) -> Array:
        return -state.block(-2)[0]

    def fused(self, problem: Problem, method: Method) -> Advance | None:
        return fused_ppa(problem, method, partial(second_order_step, problem, self.canvas.blur))


class GeneralisedVariation(Prior):
    def model(self, task: Task, weight: float) -> SecondOrder:
        return SecondOrder(task.canvas, weight, task.isotropic)

    def footprint(self, task: Task) -> int:
        return 76


CHOICE = GeneralisedVariation()
