"""TV denoising and inpainting: the models without a blur."""

import math

import numpy as np

from imagery._runtime import Array
from imagery.functions import Zero
from imagery.operators import Gradient
from imagery.operators.gradient import without_ends
from imagery.problems.base import ImageModel
from imagery.problems.denoising.certificate import objectives
from imagery.problems.denoising.fused import fused_primal_dual
from imagery.problems.denoising.volumes import fused_volume
from imagery.problems.observation import EXACT, SQUARED, Observation
from imagery.problems.total_variation import total_variation
from imagery.solvers import PPA, Block, PrimalDual, Problem, State
from imagery.solvers.methods.base import Method
from imagery.solvers.state import Advance, Shortcuts

# For a strongly convex fidelity, as a JPEG's is. A tighter tolerance doubles the time for under 0.01 dB.
_CURVED_TOL, _CURVED_PENALTY = 3e-2, 0.4


class Denoising(ImageModel):
    """``min weight·‖∇x‖₁ + fidelity(x)`` with a reflecting border.

    With Gaussian noise this is ``weight·‖∇x‖₁ + ½‖Sx − f‖²``; with exact data the known pixels are a
    constraint. Those two stop by their duality gap. In a volume, ``costs`` may give each voxel a factor on
    the weight.
    """

    def __init__(
        self, observation: Observation, weight: float, isotropic: bool = True, costs: Array | None = None
    ) -> None:
        self.observation, self.weight = observation, weight
        self.gradient = Gradient(observation.data.shape, spacing=observation.spacing)
        self.prior = total_variation(weight, isotropic, costs)
        self.certified = observation.fidelity in (SQUARED, EXACT)
        self.strongly_convex = observation.fidelity is SQUARED and observation.known is None
        self.fastest = PrimalDual() if self.certified else PPA()
        if self.strongly_convex:
            self.fastest = PrimalDual(accelerate=True, relaxation=1.95)
        self.tol = 1e-3 if observation.fidelity is not SQUARED else 1e-4
        self.curved = not self.certified and observation.term.strong_convexity > 0
        if self.curved:  # it converges linearly, without the linear solve
            self.fastest, self.tol = PrimalDual(relaxation=1.9), _CURVED_TOL
        if observation.fidelity is EXACT and observation.known is not None:
            # The variation of the known pixels would hide a small hole's error.
            self.tol *= min(1.0, max(0.05, 10 * (1 - float(observation.known.mean()))))
        self.max_iter = 20_000 if self.certified else 5000

    def problem(self, method: Method) -> Problem:
        observed, guess = self.observation, self.observation.first_guess
        penalty = self.weight / self._threshold(method)
        if self.strongly_convex or method.explicit:
            blocks = [Block(observed.term, self.gradient), Block(self.prior, -1)]
            penalties, start = [penalty], [guess, None]
        else:  # HTY (8.10) with K = I, so that the linear system stays diagonal in the cosine basis
            blocks = [Block(observed.term, None, -1), Block(Zero(), self.gradient, 1), Block(self.prior, -1)]
            penalties, start = (
                [penalty, observed.stiffness(self.weight)],
                [guess, guess, self.gradient.apply(guess)],
            )
        problem = Problem(blocks, penalty=penalties, start=start, dtype=guess.dtype)
        if self.certified:
            problem.shortcuts = Shortcuts(self._objective, self._lower_bound, True)
        else:
            problem.shortcuts = Shortcuts(self._objective)
        return problem

    def image(self, state: State) -> Array:
        return state.block(0)

    def _threshold(self, method: Method) -> float:
        """The gradient length ``weight / β`` below which the shrinkage gives zero."""
        if self.curved and method.explicit:
            return self.weight / _CURVED_PENALTY
        if isinstance(method, PrimalDual) and self.strongly_convex and method.may_accelerate:
            return (6 if self.observation.spacing is None else 24) * self.weight
        return (0.14 if method.explicit and not self.strongly_convex else 0.025) * math.sqrt(
            len(self.observation.data)
        )

    def _objective(self, state: State) -> float:
        x = self.image(state)
        return self.prior.value(self.gradient.apply(x)) + self.observation.term.value(x)

    def _lower_bound(self, state: State) -> float:
        feasible = np.empty_like(state.multipliers[0])
        self.prior.clip_into(state.multipliers[0], self.weight, feasible)
        observed, feasible = self.observation, without_ends(feasible)
        if observed.spacing is None:
            return objectives(observed, self.prior, self.image(state), feasible)[1]
        pull, (low, high) = self.gradient.adjoint(feasible), observed.bounds
        seen = pull * (observed.data + (observed.fidelity is SQUARED) / 2 * pull)
        if observed.known is not None:
            seen = np.where(observed.known, seen, np.maximum(low * pull, high * pull))
        return -float(seen.sum(dtype=float))

    def fused(self, problem: Problem, method: Method) -> Advance | None:
        if not (isinstance(method, PrimalDual) and self.certified) or method.reverse:
            return None
        if self.observation.spacing is None:
            return fused_primal_dual(problem, method, self.observation, self.prior)
        return (
            fused_volume(problem, method, self.observation, self.prior) if len(self.prior.axes) == 2 else None
        )
