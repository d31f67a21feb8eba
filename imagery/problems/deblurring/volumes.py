"""TV deblurring of a volume above a floor, with one weight or with weights that follow the scene."""

from collections.abc import Callable
from typing import Any

import numpy as np

from imagery._runtime import Array
from imagery.functions import Box
from imagery.functions.rounded import RoundedNorm
from imagery.operators import Blur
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

_BLUR = 0.85  # in finest steps, of the scene that the weights follow: more rounds points, less makes specks
_DARK = 0.1  # the contrast, in units of the noise, below which the weights stop rising
_KNEE = 1.5  # a slope counts as an edge from this many times the local height: less makes staircases
_FOLLOWING = 60  # iterations, after which the weights stay and the model is convex
_GAIN_BLUR, _GAIN_ROUNDS = 3.0, 2
_LIFT=0.1
_POW=1.15
_SHIFT=0.
_P=.5
_BLUR2=0.
_PK=0.

class AboveFloor(Deblurring):
    """`Deblurring` of a volume, which `ScaledGradient` solves if there is a floor and a smooth fidelity."""

    tol = 1e-4

    def __init__(self, canvas: Canvas, weight: float, isotropic: bool = True, lift: float = 2e-3) -> None:
        super().__init__(canvas, weight, isotropic)
        observed, blur = canvas.observation, canvas.blur
        weights = np.full(canvas.shape[1:], weight, observed.data.dtype)
        weights *= True if canvas.scene is None else canvas.scene
        self.prior = RoundedNorm(weights, np.zeros_like(weights), coupled_axes(isotropic))
        smooth = hasattr(observed.term, "bend") and isinstance(blur, Blur) and blur.psf.min() >= 0
        if smooth and observed.floor is not None:
            self.fastest = ScaledGradient(floor=observed.floor, lift=lift)
        else:
            self.tol = Deblurring.tol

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
        start = np.maximum(self.softened(canvas.guess), method.floor)
        return Problem(blocks, start=[start, None, None], dtype=start.dtype)

    def fused(self, problem: Problem, method: Method) -> Advance | None:
        wanted = isinstance(method, ScaledGradient) and self.isotropic
        return fused_scaled(problem, method) if wanted else None

    def on_canvas(self, state: State) -> Array:
        return state.block(0) if isinstance(state, Iterate) else super().on_canvas(state)

    def softened(self, volume: Array) -> Array:
        return smoothed(volume, _BLUR / np.array(self.canvas.observation.spacing))


class Following(AboveFloor):
    """Weights that follow the noise and the scene, and then a gain that gives back the light they took.

    ``deviation`` gives the noise at each brightness. ``weight`` holds where that is 1, and the scene stands
    out from it by as much. Brighter places get less, which spares points and filaments.
    """

    tol = 2e-3

    def __init__(
        self, canvas: Canvas, weight: float, isotropic: bool, deviation: Callable[[Array], Array]
    ) -> None:
        floor, blur = canvas.observation.floor, canvas.blur
        assert isinstance(blur, Blur) and floor is not None
        self.ground = floor
        self.deviation, self.focus = deviation, float(np.linalg.norm(blur.psf))
        super().__init__(canvas, weight, isotropic, _LIFT * float(deviation(np.array(self.ground))))
        self.follow(canvas.guess, smoothed(canvas.guess, 1.0))

    def follow(self, scene: Array, blurred: Array) -> None:
        noise = self.deviation(blurred)[0]
        def con(b):
            soft = smoothed(scene, b / np.array(self.canvas.observation.spacing))[0]
            if _SHIFT:
                soft = soft + _SHIFT * sum((np.roll(soft, -1, a) - soft) / self.canvas.observation.spacing[a] for a in range(3))
            return np.maximum(soft - self.ground, 0) * self.focus / noise
        contrast = con(_BLUR)
        np.multiply((con(_BLUR2) if _BLUR2 else contrast)**_POW, noise * (_KNEE / self.focus), out=self.prior.knees)
        np.divide(self.weight, (contrast + _DARK)**_P * noise, out=self.prior.weights)

    def run(self, method: Method, tol: float, max_iter: int, **options: Any) -> tuple[State, Report]:
        tell = options.get("callback")

        def callback(state: State) -> None:
            if tell:
                tell(state)
            if state.iteration <= _FOLLOWING and state.iteration < max_iter:
                self.follow(self.on_canvas(state), state.block(-1))

        return super().run(method, tol, max_iter, **options | {"callback": callback, "skip_checks": False})

    def image(self, state: State) -> Array:
        """Newton's steps on the fidelity alone, for a smooth gain on the scene's height."""
        blur, blurred = self.canvas.blur, state.block(-1)
        fidelity: Any = self.canvas.observation.term
        height = np.maximum(self.on_canvas(state) - self.ground, 0)
        rest = self.on_canvas(state) - height
        load = np.maximum(blurred - self.ground, 0)
        curvature = smoothed(height * blur.adjoint(load * fidelity.bend(load + self.ground + 1e-6)), _GAIN_BLUR)
        curvature += 1e-3 * curvature.mean() + np.finfo(height.dtype).tiny
        for round in range(_GAIN_ROUNDS):
            blurred = blur.apply(height + rest) if round else blurred
            slope = smoothed(height * blur.adjoint(fidelity.gradient(blurred)), _GAIN_BLUR)
            height *= np.clip(1 - slope / curvature, 0.5, 2)
        return self.canvas.cropped(height + rest)
