"""TV deblurring of a volume above a floor, with weights that follow the scene."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from imagery._runtime import Array
from imagery.functions import Box
from imagery.functions.fidelities import Smooth
from imagery.functions.rounded import RoundedNorm
from imagery.operators import Blur
from imagery.operators.combination import inner
from imagery.operators.smoothing import smoothed
from imagery.problems.deblurring.canvas import Canvas, Term
from imagery.problems.deblurring.fused_scaled import fused_scaled
from imagery.problems.deblurring.model import Deblurring
from imagery.problems.total_variation import coupled_axes
from imagery.solvers import Block, Problem, State
from imagery.solvers.methods.base import Method
from imagery.solvers.methods.scaled import Iterate, ScaledGradient
from imagery.solvers.report import Report
from imagery.solvers.state import Advance

# Widths are in finest steps. The first is of the scene that the weights follow: more rounds points, and less
# makes specks. The second is of the surroundings in which it counts as sparse or as dense, and of the gain.
_BLUR, _WIDE = 0.85, 3.0
_DARK = 0.1  # the contrast, in units of the noise, below which the weights stop rising
_KNEE, _POWER = 1.5, 1.15  # a slope is an edge from this many times the contrast: less makes staircases
_DENSE_WEIGHT, _DENSE_KNEE = 2.0, 3.0  # how much the one rises and the other falls in dense surroundings
_FOLLOWING = (10, 20, 30, 40, 60, 80, 100)  # iterations; after these the weights stay
_LIFT = 0.1  # of the noise on the ground
_HEAD_START, _DAMPING, _LEAP = 3, 8.0, 4.0  # steps; their filter's damping; the most that one multiplies by


class AboveFloor(Deblurring):
    """`Deblurring` of a volume with a floor and a smooth fidelity, and a weight for each voxel."""

    def __init__(self, canvas: Canvas, weight: float, isotropic: bool, lift: float) -> None:
        super().__init__(canvas, weight, isotropic)
        assert canvas.observation.floor is not None
        self.floor, self.lift = canvas.observation.floor, lift
        self.start = np.maximum(self.softened(canvas.guess, _BLUR), self.floor)
        weights = np.full(canvas.shape[1:], weight, self.start.dtype)
        self.prior = RoundedNorm(weights, np.zeros_like(weights), coupled_axes(isotropic))
        self.fastest = ScaledGradient(floor=self.floor, lift=lift)

    def terms(self) -> list[Term]:
        return [term._replace(function=self.prior) for term in super().terms()]

    def problem(self, method: Method) -> Problem:
        if not isinstance(method, ScaledGradient):
            return super().problem(method)
        canvas = self.canvas
        blocks = [
            Block(Box(method.floor), self.terms()[0].operator, canvas.blur),
            Block(self.prior, -1),
            Block(canvas.observation.term, None, -1),
        ]
        return Problem(blocks, start=[self.start, None, None], dtype=self.start.dtype)

    def fused(self, problem: Problem, method: Method) -> Advance | None:
        return (
            fused_scaled(problem, method) if isinstance(method, ScaledGradient) and self.isotropic else None
        )

    def on_canvas(self, state: State) -> Array:
        return state.block(0) if isinstance(state, Iterate) else super().on_canvas(state)

    def softened(self, volume: Array, width: float) -> Array:
        return smoothed(volume, width / np.array(self.canvas.observation.spacing))


class Following(AboveFloor):
    """Weights that follow the noise and the scene, and then a gain that gives back the light they took.

    ``deviation`` gives the noise at each brightness. ``weight`` holds where that is 1, and a sparse scene
    stands out from it by as much. Brighter places get less, which spares points and filaments. Dense ones get
    more, since no floor holds back their noise. In the end the ground may sink as far as ``lowest``.
    """

    tol = 2e-3

    def __init__(
        self,
        canvas: Canvas,
        weight: float,
        isotropic: bool,
        deviation: Callable[[Array], Array],
        lowest: float,
    ) -> None:
        super().__init__(
            canvas, weight, isotropic, _LIFT * float(deviation(np.array(canvas.observation.floor)))
        )
        self.deviation, self.focus = deviation, float(np.linalg.norm(cast(Blur, canvas.blur).psf))
        self.lowest = min(lowest, self.floor)
        self.start, blurred = self.sharpened(self.start)
        self.follow(self.start, blurred)

    def sharpened(self, guess: Array) -> tuple[Array, Array]:
        """A few of Richardson and Lucy's steps, each worth many by a Wiener filter in place of ``Kᵀ``.

        Return the scene, and roughly its blurred copy.
        """
        blur, observed = cast(Blur, self.canvas.blur), self.canvas.observation
        height, damping = guess - self.floor, _DAMPING * self.focus**2
        for _ in range(_HEAD_START):
            blurred = blur.apply(height)
            misfit = observed.data - self.floor - blurred
            misfit /= np.maximum(blurred, 0, out=blurred) + self.lift / _LIFT
            misfit *= True if observed.known is None else observed.known
            height = (height + self.lift) * np.clip(1 + blur.wiener(misfit, damping), 1 / _LEAP, _LEAP)
        return height + self.floor, blurred + self.floor

    def follow(self, scene: Array, blurred: Array) -> None:
        """Set the weights and the knees."""
        noise = self.deviation(blurred)[0] / self.focus  # the height of a point that just stands out
        height = np.maximum(scene[0] - self.floor, 0)
        contrast = self.softened(height, _BLUR) / noise
        height += 0.02 * noise
        density = (self.softened(height, _WIDE) ** 2 / self.softened(height * height, _WIDE)) ** 2
        np.divide(_KNEE * noise * contrast**_POWER, 1 + _DENSE_KNEE * density, out=self.prior.knees)
        strength = self.weight / self.focus * (1 + _DENSE_WEIGHT * density)
        np.divide(strength, np.sqrt(contrast + _DARK) * noise, out=self.prior.weights)

    def run(self, method: Method, tol: float, max_iter: int, **options: Any) -> tuple[State, Report]:
        tell = options.get("callback")

        def callback(state: State) -> None:
            if tell:
                tell(state)
            if state.iteration in _FOLLOWING and state.iteration < max_iter:
                self.follow(self.on_canvas(state), state.block(-1))

        return super().run(method, tol, max_iter, **options | {"callback": callback, "skip_checks": False})

    def image(self, state: State) -> Array:
        """Newton's steps on the fidelity alone: for a smooth gain on the scene's height, and for a lower
        ground if haze was taken for it.
        """
        if state.iteration < _FOLLOWING[0]:  # the weights have taken nothing yet
            return super().image(state)
        blur, fidelity = self.canvas.blur, cast(Smooth, self.canvas.observation.term)
        height, blurred = np.maximum(self.on_canvas(state) - self.floor, 0), state.block(-1)
        load = np.maximum(blurred - self.floor, 0)
        bend = fidelity.bend(load + (self.floor + self.lift))

        def pull(force: Array) -> Array:
            return smoothed(height * blur.adjoint(force), _WIDE)

        curvature = pull(load * bend)
        curvature += 1e-3 * curvature.mean() + np.finfo(height.dtype).tiny
        height *= np.clip(1 - pull(fidelity.gradient(blurred)) / curvature, 0.5, 2)
        slope = fidelity.gradient(blur.apply(height + self.floor))
        beyond_gain = 1 - blur.apply(height * np.minimum(pull(bend) / curvature, 1 / self.lift))
        drop = inner(slope, beyond_gain) / (inner(bend * beyond_gain, beyond_gain) or 1)
        drop = min(max(drop / 2, 0.0), self.floor - self.lowest)  # the other half answers specks of noise
        height *= np.clip(1 - pull(slope - drop * bend) / curvature, 0.5, 2)
        return (height + (self.floor - drop))[:, *self.canvas.window]
