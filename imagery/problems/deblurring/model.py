"""Deblur-inpainting, HTY (8.10), with a TV or a TGV prior."""

import math
from functools import partial
from typing import cast

import numpy as np

from imagery._runtime.arrays import Array
from imagery.functions import Function, GroupNorm, SquaredDistance, Zero
from imagery.operators import Blur, Gradient, Operator
from imagery.operators.base import Identity
from imagery.operators.second_order import OfImage, SlopeMismatch, SymmetrisedGradient
from imagery.operators.transforms import fast_size
from imagery.problems.base import Model
from imagery.problems.deblurring.fused_ppa import deblurring_step
from imagery.problems.deblurring.fused_primal_dual import fused_primal_dual
from imagery.problems.fusing.fields import fused_ppa
from imagery.problems.observation import Observation
from imagery.problems.total_variation import total_variation
from imagery.solvers import PPA, Block, PrimalDual, Problem, Solution, State, solve
from imagery.solvers.methods.base import Method
from imagery.solvers.state import Advance, Shortcuts

# A kernel is short up to this side and this many taps. A longer one needs the linear solve.
_SHORT_SIDE, _SHORT_TAPS = 13, 30


class Canvas:
    """An observation on the periodic grid on which the FFT applies.

    With a free border the unknown image is larger than the data by the kernel's reach (``scene``), and the
    rim is missing. Beyond the scene lie at least two more pixels, up to a fast size. The prior does not count
    them, so the scene's border reflects and nothing wraps around.
    """

    def __init__(self, observation: Observation, kernel: Array | None, periodic: bool) -> None:
        size, reach = observation.data.shape[1:], (1, 1) if kernel is None else kernel.shape
        self.window, self.scene = (slice(None), slice(None)), None
        self.guess = observation.first_guess
        if not periodic:
            scene = [n + k - 1 for n, k in zip(size, reach, strict=True)]
            shape = tuple(fast_size(n + 2) for n in scene)
            top, left = ((k - 1) // 2 for k in reach)
            self.window = slice(top, top + size[0]), slice(left, left + size[1])
            self.scene = np.zeros(shape, bool)
            self.scene[: scene[0], : scene[1]] = True
            observation = observation.on_canvas(shape, self.window)
            rim = (0, 0), (top, shape[0] - top - size[0]), (left, shape[1] - left - size[1])
            self.guess = np.pad(self.guess, rim, "edge")
        self.observation, self.shape = observation, observation.data.shape
        self.blur = Identity(self.shape) if kernel is None else Blur(kernel, self.shape)


class Deblurring(Model):
    """``min weight·‖y‖₁ + fidelity(z)`` subject to ``y = ∇x`` and ``z = Kx``.

    With Gaussian noise the fidelity is ``½‖Sz − f‖²``, and the objective is the paper's divided by its τ.
    The middle block holds ``−x``, which gives the paper's signs without negating an array in each iteration.
    """

    tol = 1e-3

    def __init__(self, canvas: Canvas, weight: float, isotropic: bool = True) -> None:
        self.canvas, self.weight, self.isotropic = canvas, weight, isotropic
        # Doing without the linear solve doubles the iterations, but a short kernel then needs no FFT.
        blur = self._fusable_blur()
        short = blur and max(blur.taps.psf.shape) <= _SHORT_SIDE and blur.taps.count <= _SHORT_TAPS
        self.fastest = PrimalDual(relaxation=1.9) if short else PPA()

    def priors(self) -> list[tuple[float, Operator, float]]:
        """Each term's weight, its operator, and the length below which its shrinkage should give zero."""
        return [(self.weight, Gradient(self.canvas.shape, periodic=True), 0.03)]

    def unknown(self) -> tuple[Array, Operator]:
        """The first guess of ``x``, and ``K`` as it acts on it."""
        return self.canvas.guess, self.canvas.blur

    def problem(self, method: Method) -> Problem:
        observed, priors, (guess, blur) = self.canvas.observation, self.priors(), self.unknown()
        operators = [*(operator for _, operator, _ in priors), blur]
        functions = [total_variation(weight, self.isotropic, self.canvas.scene) for weight, _, _ in priors]
        slacks = [
            Block(function, *[None] * row, 1)
            for row, function in enumerate([*functions, observed.fidelity()])
        ]
        images = [operator.apply(guess) for operator in operators]
        problem = Problem(
            [*slacks[:-1], Block(Zero(), *operators), slacks[-1]],  # the paper's order: y, x, z
            penalty=self._penalties(method),
            start=[*images[:-1], -guess, images[-1]],
            dtype=guess.dtype,
        )
        problem.shortcuts = Shortcuts(partial(self._objective, problem.functions))
        return problem

    def on_canvas(self, state: State) -> Array:
        return -state.block(-2)

    def image(self, state: State) -> Array:
        return self.on_canvas(state)[:, *self.canvas.window]

    def _penalties(self, method: Method) -> list[float]:
        colour = math.sqrt(self.canvas.shape[0])
        if method.explicit and self._fusable_blur():
            # ∇ acts on high frequencies and K on low ones, so a β₂ up to about ‖∇‖²β₁ shortens no step.
            first = self.weight / (0.15 * self.weight**0.15 * colour)
            return [first, 8 * first]
        penalties = [weight / (threshold * colour) for weight, _, threshold in self.priors()]
        return [*penalties, self.canvas.observation.stiffness(self.weight)]

    def _fusable_blur(self) -> Blur | None:
        """The blur, if the model is one that has fused steps."""
        blur = self.canvas.blur
        return blur if isinstance(blur, Blur) and self.canvas.observation.noise == "gaussian" else None

    def fused(self, problem: Problem, method: Method) -> Advance | None:
        observed, prior = self.canvas.observation, cast(GroupNorm, problem.functions[0])
        if (blur := self._fusable_blur()) is None:
            return None
        if isinstance(method, PrimalDual) and not method.reverse and blur.direct:
            return fused_primal_dual(problem, method, observed, prior, blur.taps)
        return fused_ppa(problem, method, partial(deblurring_step, problem, observed, prior))

    def _objective(self, functions: list[Function], state: State) -> float:
        *priors, _, fidelity = functions
        *fields, blurred = state.images(-2)
        misfit = fidelity.value(-blurred)
        if not math.isfinite(misfit):  # Kx reaches a constraint only in the limit; z is always inside it
            misfit = fidelity.value(state.block(-1))
        return misfit + sum(prior.value(field) for prior, field in zip(priors, fields, strict=True))


class SecondOrder(Deblurring):
    """The same with total generalised variation: ``weight · min_w ‖∇x − w‖₁ + BENDING·‖sym ∇w‖₁``."""

    BENDING = 2.0

    def priors(self) -> list[tuple[float, Operator, float]]:
        shape = self.canvas.shape
        return [
            (self.weight, SlopeMismatch(shape), 0.04),
            (self.BENDING * self.weight, SymmetrisedGradient(shape), 0.002),
        ]

    def unknown(self) -> tuple[Array, Operator]:
        guess = self.canvas.guess
        return np.stack([guess, np.zeros_like(guess), np.zeros_like(guess)]), OfImage(self.canvas.blur)

    def on_canvas(self, state: State) -> Array:
        return -state.block(-2)[0]

    def _fusable_blur(self) -> None:
        return None


class DataStep:
    """``argmin fidelity(Kx) + penalty/2·‖x − point‖²`` on a canvas, each call starting from the last."""

    _ITERATIONS = 8

    def __init__(self, canvas: Canvas) -> None:
        self.blur, self.fidelity = canvas.blur, canvas.observation.fidelity()
        self.last: Solution | None = None

    def __call__(self, point: Array, penalty: float) -> Array:
        if isinstance(self.blur, Identity):
            return self.fidelity.prox(point, 1 / penalty)
        blocks = [Block(self.fidelity, -1), Block(SquaredDistance(point, penalty), self.blur)]
        problem = Problem(blocks, penalty=math.sqrt(penalty), start=[None, point], dtype=point.dtype)
        self.last = solve(problem, PPA(relaxation=1.6), tol=0, max_iter=self._ITERATIONS, start=self.last)
        return self.last.x[1]
