"""Where a cartoon may jump at little cost."""

import numpy as np

from imagery._runtime import Array
from imagery.operators import Gradient
from imagery.problems.denoising.model import Denoising
from imagery.problems.observation import Observation
from imagery.problems.solving import Solver

_SMALLEST_STEP = 0.2  # the step, as a share of the radius, whose cost is halved


def step_costs(planes: Array, radius: float) -> Array:
    """Return each pixel's factor on total variation: near 0 at a step, and 1 elsewhere.

    Meyer's model blurs edges, since that lowers their variation at no cost in the texture norm. A TV denoise
    of the same strength keeps them, and shows where they are. A slope is no step: discounting it would turn
    shading into terraces.
    """
    pilot = Denoising(Observation(planes), 1.1 * radius)
    field = Gradient(planes.shape).apply(pilot.image(Solver(tol=1e-3).solve(pilot)))
    down, across = np.sqrt(np.einsum("dcij,dcij->dij", field, field))
    squares = _peaks(down) ** 2 + _peaks(across.T).T ** 2
    return 1 / (1 + squares / (_SMALLEST_STEP * radius) ** 2)


def _peaks(slopes: Array) -> Array:
    """How far each difference stands above those two rows before and after it."""
    padded = np.pad(slopes, ((2, 2), (0, 0)))
    return np.maximum(slopes - 2 * (padded[:-4] + padded[4:]), 0)
