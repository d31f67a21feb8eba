"""HTY (8.10) with any prior and any fidelity, on the grid on which the FFT applies."""

import math
from abc import abstractmethod
from functools import partial
from typing import NamedTuple

import numpy as np

from imagery._runtime import Array
from imagery._runtime.strips import ABREAST
from imagery.functions import Box, Function, SquaredDistance, Zero
from imagery.operators import Blur, Operator
from imagery.operators.base import Identity
from imagery.operators.transforms import fast_size
from imagery.problems.base import ImageModel
from imagery.problems.observation import Observation
from imagery.problems.total_variation import total_variation
from imagery.solvers import PPA, Block, Problem, Solution, State, solve
from imagery.solvers.methods.base import Method
from imagery.solvers.state import Shortcuts

_FLOOR = 0.1  # the floor's penalty over the fidelity's: higher holds it sooner, and slows all else


class Canvas:
    """An observation on a periodic grid.

    With a free border the unknown image is larger than the data by the kernel's reach (``scene``), and the
    rim is missing. Beyond the scene lie at least two more pixels, up to a fast size. The prior does not count
    them, so the scene's border reflects and nothing wraps around.

    On a ``snug`` canvas opposite sides share one rim. No light gets from one side of the data to the other,
    and a kernel as large as a volume then takes about three times its voxels, instead of eight.
    """

    def __init__(
        self, observation: Observation, kernel: Array | None, periodic: bool, snug: bool = False
    ) -> None:
        size = np.array(observation.data.shape[1:])
        self.window, self.scene = (slice(None),) * len(size), None
        self.guess = observation.first_guess
        if not periodic:
            rim = np.array(1 if kernel is None else kernel.shape) - np.ones_like(size)
            shape, before = tuple(map(fast_size, size + rim + 2)), rim // 2
            if kernel is not None and len(size) == 2:  # which makes it suit `PairFilter`
                shape = shape[0], ABREAST * fast_size(math.ceil((size + rim + 2)[1] / ABREAST))
            if snug:
                shape = tuple(map(fast_size, np.maximum(size + (rim + 1) // 2 + 2, rim + 1)))
                before = (shape - size) // 2
            else:
                self.scene = np.zeros(shape, bool)
                self.scene[*map(slice, size + rim)] = True
            self.window = tuple(map(slice, before, before + size))
            observation = observation.on_canvas(shape, self.window)
            self.guess = np.pad(self.guess, [(0, 0), *np.c_[before, shape - before - size]], "edge")
        self.observation, self.shape = observation, observation.data.shape
        self.blur = Identity(self.shape) if kernel is None else Blur(kernel, self.shape)

    def cropped(self, planes: Array) -> Array:
        """The part of a solution that the data show. It reaches the floor only in the limit."""
        floor = self.observation.floor
        return planes[:, *self.window] if floor is None else np.maximum(planes[:, *self.window], floor)


class Term(NamedTuple):
    """A prior's ``function(y)``, and the operator and the penalty of its constraint ``y = Ax``."""

    function: Function
    operator: Operator
    penalty: float


class OnCanvas(ImageModel):
    """``min Σ function(y) + fidelity(z)`` subject to ``y = Ax`` for each `Term`, and ``z = Kx``.

    With Gaussian noise the fidelity is ``½‖Sz − f‖²``, and the objective is the paper's divided by its τ.
    The middle block holds ``−x``, which gives the paper's signs without negating an array in each iteration.
    """

    tol = 1e-3
    fastest: Method = PPA()

    def __init__(self, canvas: Canvas, weight: float, isotropic: bool = True) -> None:
        self.canvas, self.weight, self.isotropic = canvas, weight, isotropic

    @property
    def quadratic(self) -> bool:
        """Whether this is a flat picture without holes, whose fidelity is a weighted sum of squares."""
        observed = self.canvas.observation
        whole = observed.known is None or bool(observed.known[self.canvas.window].all())
        return whole and observed.fidelity.degree == 2 and not observed.spacing

    @abstractmethod
    def terms(self) -> list[Term]:
        """The prior."""

    def variation(self, weight: float, operator: Operator, threshold: float) -> Term:
        """``weight·‖ |Ax| ‖₁``, with the penalty that shrinks lengths below ``threshold`` to zero."""
        function = total_variation(weight, self.isotropic, self.canvas.scene)
        return Term(function, operator, weight / (threshold * math.sqrt(self.canvas.shape[0])))

    def picture(self) -> Operator:
        """The map from the unknown to the picture."""
        return Identity(self.canvas.shape)

    def unknown(self) -> tuple[Array, Operator]:
        """The first guess of ``x``, and ``K`` as it acts on it."""
        return self.canvas.guess, self.canvas.blur

    def problem(self, method: Method) -> Problem:
        observed, (guess, blur) = self.canvas.observation, self.unknown()
        stiffness = observed.stiffness(self.weight)
        floor = (
            [] if observed.floor is None else [Term(Box(observed.floor), self.picture(), _FLOOR * stiffness)]
        )
        terms = [*self.terms(), *floor, Term(observed.term, blur, stiffness)]
        functions, operators, penalties = zip(*terms, strict=True)
        slacks = [Block(function, *[None] * row, 1) for row, function in enumerate(functions)]
        unread = isinstance(method, PPA) and not method.reverse  # it computes the slacks first
        images = [None if unread else operator.apply(guess) for operator in operators]
        problem = Problem(
            [*slacks[:-1], Block(Zero(), *operators), slacks[-1]],  # the paper's order: y, x, z
            penalty=penalties,
            start=[*images[:-1], -guess, images[-1]],
            dtype=guess.dtype,
        )
        problem.shortcuts = Shortcuts(partial(_objective, functions))
        return problem

    def on_canvas(self, state: State) -> Array:
        return -state.block(-2)

    def image(self, state: State) -> Array:
        return self.canvas.cropped(self.on_canvas(state))


def _objective(functions: tuple[Function, ...], state: State) -> float:
    total = 0.0
    for function, image, block in zip(
        functions, state.images(-2), [*range(len(functions) - 1), -1], strict=True
    ):
        value = function.value(-image)
        # Ax reaches a constraint only in the limit, but its slack is always inside it.
        total += value if math.isfinite(value) else function.value(state.block(block))
    return total


class DataStep:
    """``argmin fidelity(Kx) + penalty/2·‖x − point‖²`` on a canvas, each call starting from the last."""

    _ITERATIONS = 4

    def __init__(self, canvas: Canvas) -> None:
        self.blur, self.fidelity = canvas.blur, canvas.observation.term
        self.floor = canvas.observation.floor
        self.last: Solution | None = None

    def __call__(self, point: Array, penalty: float) -> Array:
        if isinstance(self.blur, Identity):
            return self.fidelity.prox(point, 1 / penalty)
        blocks = [Block(self.fidelity, -1), Block(SquaredDistance(point, penalty), self.blur)]
        problem = Problem(blocks, penalty=math.sqrt(penalty), start=[None, point], dtype=point.dtype)
        self.last = solve(problem, PPA(relaxation=1.6), tol=0, max_iter=self._ITERATIONS, start=self.last)
        return self.last.x[1] if self.floor is None else np.maximum(self.last.x[1], self.floor)
