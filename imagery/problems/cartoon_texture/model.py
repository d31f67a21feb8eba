"""Meyer's decomposition into cartoon and texture, Lecture §1."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from imagery._runtime import Array
from imagery.functions import Function, GroupNorm, MagnitudeBall, MaxMagnitude, Zero
from imagery.operators import Gradient
from imagery.operators.gradient import FieldLaplacian
from imagery.problems.base import ImageModel
from imagery.problems.cartoon_texture.fused import cartoon_step
from imagery.problems.fusing.fields import fused_ppa
from imagery.problems.total_variation import coupled_axes, total_variation
from imagery.solvers import PPA, Block, Problem, State
from imagery.solvers.methods.base import Method
from imagery.solvers.state import Advance, Shortcuts

# The mean variation of a detailed cartoon over the radius. Smoother ones take a higher penalty.
_DETAILED = 0.06
# Lower penalties move wide areas in fewer iterations, and leave larger residuals on the free edges.
_HASTY_PENALTIES, _HASTY_TOL = (0.5, 0.3), 2e-2


class Pilot(NamedTuple):
    """The ``slopes`` of a guess at the cartoon, and the field ``g`` of its texture."""

    slopes: Array
    g: Array


class CartoonTexture(ImageModel):
    """``min ‖∇u‖₁ + τ·‖v‖₋₁,∞`` subject to ``u + v = f``.

    The norm is the least ``max |g|`` with ``v = ∇ᵀg``. With ``radius`` instead of ``tau`` it is bounded by
    that. The constraint eliminates ``u``, and ``y = ∇u`` and ``h = g`` are split off, which makes the ``g``
    step one fast solve. ``edge_cost`` (H, W) weights the variation pixel by pixel. A ``pilot`` gives the
    start, and the size of ``y``.
    """

    fastest = PPA(relaxation=1.9)
    check_every, first_check = 20, 40
    _softening = 1.0, 1.0

    def __init__(
        self,
        image: Array,
        *,
        tau: float | None = None,
        radius: float = 0.0,
        isotropic: bool = True,
        edge_cost: Array | None = None,
        pilot: Pilot | None = None,
    ) -> None:
        self.data, self.tau, self.radius, self.axes = image, tau, radius, coupled_axes(isotropic)
        self.gradient, self.prior = Gradient(image.shape), total_variation(1.0, isotropic, edge_cost)
        self.tol = 1e-3 if edge_cost is None else 5e-3  # what is left after that lies on the free edges
        self.laplacian, self.slopes = FieldLaplacian(self.gradient), self.gradient.apply(image)
        self.texture_term: Function = (
            MagnitudeBall(radius, self.axes) if tau is None else MaxMagnitude(tau, self.axes)
        )
        self.start, self.stiffening = None, 1.0
        if pilot is not None:
            detail = self.prior.value(pilot.slopes) / (image[0].size * radius * _DETAILED)
            self.check_every = 10
            if edge_cost is None:  # from this start, the residuals fall sooner than the objective
                self.tol /= 2
            self.start, self.stiffening = [None, pilot.g, None], min(max(detail, 0.02), 1.8) ** -0.6

    def hasten(self) -> None:
        self._softening, self.tol = _HASTY_PENALTIES, _HASTY_TOL

    def problem(self, method: Method) -> Problem:
        blocks = [Block(self.prior, 1), Block(Zero(), self.laplacian, 1), Block(self.texture_term, None, -1)]
        # Each penalty is about its multiplier's size over its variable's. For τ the radius is a rough fit.
        colour = math.sqrt(len(self.data))
        radius = self.radius if self.tau is None else 0.03 * (self.data[0].size / self.tau) ** 0.63
        penalty = np.multiply(self._softening, (28 * self.stiffening / colour, 0.55 / radius)).tolist()
        problem = Problem(blocks, self.slopes, penalty=penalty, start=self.start, dtype=self.data.dtype)
        problem.shortcuts = Shortcuts(self._objective, self._lower_bound)
        return problem

    def texture(self, state: State) -> Array:
        return self.gradient.adjoint(state.block(1))

    def image(self, state: State) -> Array:
        return self.data - self.texture(state)

    def reached_radius(self, state: State) -> float:
        return MaxMagnitude(1.0, self.axes).value(state.block(2))

    def fused(self, problem: Problem, method: Method) -> Advance | None:
        step = partial(cartoon_step, self.data, self.prior, self.radius)
        return fused_ppa(problem, method, step) if self.tau is None else None

    def _objective(self, state: State) -> float:
        variation = self.prior.value(self.slopes - state.images(1)[0])
        return variation if self.tau is None else variation + self.tau * self.reached_radius(state)

    def _lower_bound(self, state: State) -> float:
        """The dual is ``max ⟨p, ∇f⟩ − radius·‖∇∇ᵀp‖₁`` over ``|p| ≤ 1``, or with τ a bound on that norm."""
        p = np.empty_like(state.multipliers[0])
        self.prior.clip_into(state.multipliers[0], 1.0, p)
        gain = float(np.sum(p * self.slopes, dtype=float))
        strain = GroupNorm(1.0, self.axes).value(self.laplacian.apply(p))
        if self.tau is None:
            return max(gain - self.radius * strain, 0.0)
        return gain if strain <= self.tau else gain * self.tau / strain
