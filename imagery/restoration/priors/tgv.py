"""Keeps edges and slopes."""

import numpy as np

from imagery._runtime import Array
from imagery.operators import Operator
from imagery.operators.base import Identity
from imagery.operators.second_order import OfImage, SlopeMismatch, SymmetrisedGradient
from imagery.problems.deblurring.canvas import OnCanvas, Term
from imagery.restoration.priors.base import Prior
from imagery.restoration.task import Task
from imagery.solvers import State

_BENDING = 2.0  # larger comes closer to TV and its staircases; smaller rounds the edges


class SecondOrder(OnCanvas):
    """Total generalised variation: ``weight · min_w ‖∇x − w‖₁ + 2·‖sym ∇w‖₁``."""

    def terms(self) -> list[Term]:
        return [
            self.variation(self.weight, SlopeMismatch(self.canvas.shape), 0.04),
            self.variation(_BENDING * self.weight, SymmetrisedGradient(self.canvas.shape), 0.002),
        ]

    def picture(self) -> Operator:
        return OfImage(Identity(self.canvas.shape))

    def unknown(self) -> tuple[Array, Operator]:
        guess = self.canvas.guess
        return np.stack([guess, np.zeros_like(guess), np.zeros_like(guess)]), OfImage(self.canvas.blur)

    def on_canvas(self, state: State) -> Array:
        return -state.block(-2)[0]


class GeneralisedVariation(Prior):
    def model(self, task: Task, weight: float) -> SecondOrder:
        return SecondOrder(task.canvas, weight, task.isotropic)

    def footprint(self, task: Task) -> int:
        return 70


CHOICE = GeneralisedVariation()
