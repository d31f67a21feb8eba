"""A first guess at a cartoon, and where it may jump at little cost."""

import numpy as np

from imagery._runtime import Array
from imagery.operators import Gradient
from imagery.problems.cartoon_texture.model import Pilot
from imagery.problems.denoising.model import Denoising
from imagery.problems.observation import Observation
from imagery.problems.solving import Solver

_STRENGTH = 1.1  # the pilot's weight over the radius
_NEAR = 33, 33  # pixels around a step
_SMALLEST_STEP = 0.2  # the step, as a share of the radius, whose cost is halved


def pilot_for(planes: Array, radius: float) -> Pilot:
    """A TV denoise of about the strength of Meyer's model. Its multiplier is a field ``g`` of that model."""
    denoising = Denoising(Observation(planes), _STRENGTH * radius)
    state = Solver(tol=1e-3).solve(denoising)
    return Pilot(Gradient(planes.shape).apply(denoising.image(state)), state.multipliers[0] / -_STRENGTH)


def step_costs(pilot: Pilot, radius: float) -> Array:
    """Return each pixel's factor on total variation: near 0 at a step, and 1 elsewhere.

    Meyer's model blurs edges, since that lowers their variation at no cost in the texture norm. A TV denoise
    of the same strength keeps them, and shows where they are. A slope is no step: discounting it would turn
    shading into terraces.
    """
    down, across = np.sqrt(np.einsum("dcij,dcij->dij", pilot.slopes, pilot.slopes))
    squares = _peaks(down) ** 2 + _peaks(across.T).T ** 2
    return 1 / (1 + squares / (_SMALLEST_STEP * radius) ** 2)


def away_from_steps(pilot: Pilot, costs: Array) -> Pilot:
    """Fade the texture out around the steps. A denoise lowers them, and a free step would stay low."""
    import cv2

    fade = cv2.blur(cv2.erode(costs, np.ones(_NEAR, np.uint8)), _NEAR)
    return pilot._replace(g=pilot.g * fade)


def _peaks(slopes: Array) -> Array:
    """How far each difference stands above those two rows before and after it."""
    padded = np.pad(slopes, ((2, 2), (0, 0)))
    return np.maximum(slopes - 2 * (padded[:-4] + padded[4:]), 0)
