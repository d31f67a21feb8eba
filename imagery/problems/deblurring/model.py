"""Deblur-inpainting with total variation, HTY (8.10)."""

import math
from typing import cast

from imagery.functions import GroupNorm
from imagery.operators import Blur, Gradient
from imagery.problems.deblurring.canvas import Canvas, OnCanvas, Term
from imagery.problems.deblurring.fused_ppa import FusedPPA
from imagery.problems.deblurring.fused_primal_dual import fused_primal_dual
from imagery.problems.fusing.fields import is_plain_ppa
from imagery.problems.observation import SQUARED
from imagery.solvers import PPA, PrimalDual, Problem
from imagery.solvers.methods.base import Method
from imagery.solvers.state import Advance

# Doing without the linear solve doubles the iterations. Up to this side and this many taps, that pays.
_SHORT_SIDE, _SHORT_TAPS = 13, 30
# Lower penalties bring back detail in fewer iterations, and settle the last digits in more.
_HASTY_PENALTY, _HASTY_TOL = 0.4, 3.2e-3


class Deblurring(OnCanvas):
    """``min weight·‖y‖₁ + fidelity(z)`` subject to ``y = ∇x`` and ``z = Kx``."""

    _softening = 1.0

    def __init__(self, canvas: Canvas, weight: float, isotropic: bool = True) -> None:
        super().__init__(canvas, weight, isotropic)
        blur, plain = canvas.blur, canvas.observation.fidelity is SQUARED and canvas.observation.floor is None
        self._plain = blur if isinstance(blur, Blur) and blur.psf.ndim == 2 and plain else None
        taps = self._plain and self._plain.taps
        if taps and max(taps.psf.shape) <= _SHORT_SIDE and taps.count <= _SHORT_TAPS:
            self.fastest = PrimalDual(relaxation=1.9)

    def hasten(self) -> None:
        by_fft = isinstance(self.canvas.blur, Blur) and isinstance(self.fastest, PPA)
        if by_fft and self.quadratic and not (fidelity := self.canvas.observation.fidelity).lights:
            self._softening, self.tol = _HASTY_PENALTY if fidelity.stiffening == 1 else 1.0, _HASTY_TOL
            self.first_check, self.check_every = 20, 5

    def terms(self) -> list[Term]:
        gradient = Gradient(self.canvas.shape, periodic=True, spacing=self.canvas.observation.spacing)
        return [self.variation(self.weight, gradient, 0.03)]

    def problem(self, method: Method) -> Problem:
        problem = super().problem(method)
        problem.penalty = self._softening * problem.penalty
        if method.explicit and self._plain:
            # ∇ acts on high frequencies and K on low ones, so a β₂ up to about ‖∇‖²β₁ shortens no step.
            first = self.weight / (0.15 * self.weight**0.15 * math.sqrt(self.canvas.shape[0]))
            problem.penalty = problem.per_constraint([first, 8 * first])
        return problem

    def fused(self, problem: Problem, method: Method) -> Advance | None:
        observed, prior = self.canvas.observation, cast(GroupNorm, problem.functions[0])
        if not isinstance(self.canvas.blur, Blur) or observed.spacing:
            return None
        if isinstance(method, PrimalDual) and not method.reverse and (blur := self._plain) and blur.direct:
            return fused_primal_dual(problem, method, observed, prior, blur.taps)
        return FusedPPA(problem, method, self.canvas.guess) if is_plain_ppa(method) else None
