"""State a blurred picture as its camera took it: in light, clipped, and unevenly noisy."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from imagery._runtime import Array
from imagery.diagnosis.light import from_light, light_per_code, to_light
from imagery.functions.fidelities import Censored
from imagery.problems.observation import SQUARED
from imagery.restoration.blocks import weighted
from imagery.restoration.evening import by_place
from imagery.restoration.task import Task

_MOST_TRUST = 8.0  # times the usual: more follows the cleanest pixels more closely, and takes more iterations
_POWER = 1.5  # the weight rule's power of the noise's level
_BESIDE_LIGHTS = 0.04  # the trust there: less rings less, and leaves more of a light's streak
_STEEP = 0.35  # a step beside clipped pixels that shows a light far brighter than white
# The fidelity's penalty only holds back what is hidden by clipping, so less is faster there.
_STIFFENING = 0.3


def exposed(task: Task) -> Task:
    """The task with a weighted, one-sided fidelity on the planes that the blur acted on."""
    observed, found, (low, high) = task.observed, task.found, task.found.clipping
    level = replace(found.level, sigma=math.hypot(found.level.sigma, found.misfit))
    if not (found.linear or found.clipped or found.variation or found.compression):
        return replace(task, found=replace(found, level=level))
    trust, guess = np.ones((), observed.data.dtype), observed.first_guess
    if found.variation:
        variance = (found.variation.at(_local_mean(guess)) * by_place(found.variation, guess)) ** 2
        trust = ((variance + found.misfit**2) / (variance.mean() + found.misfit**2)) ** (-_POWER / 2)
    lights = False
    if high < np.inf and found.kernel is not None:
        near = _near_lights(guess, high, max(found.kernel.shape))
        trust, lights = trust * _BESIDE_LIGHTS**near, bool(near.any())
    if found.linear:
        slopes = light_per_code(guess, found.zero)  # they scale the scene's contrast as well as the noise
        trust, level = (
            trust * slopes.mean() / slopes,
            replace(level, sigma=level.sigma * float(slopes.mean())),
        )
        low, high, floor = (_light(value, found.zero) for value in (low, high, observed.floor))
        observed = replace(observed, data=to_light(observed.data, found.zero), floor=floor)
    trust = np.minimum(trust, _MOST_TRUST).astype(observed.data.dtype)
    if found.compression:
        observed = weighted(observed, found.compression, trust, low=low, high=high)
    else:
        fidelity = replace(SQUARED, term=partial(Censored, low=low, high=high))
        observed = replace(observed, fidelity=fidelity, maps={"trust": trust} if trust.ndim else {})
    if high < np.inf:
        fidelity = replace(observed.fidelity, stiffening=_STIFFENING, lights=lights)
        observed = replace(observed, fidelity=fidelity)
    return replace(task, observed=observed, found=replace(found, level=level))


def _light(value: Any, zero: float) -> Any:
    return value if value is None or np.isinf(value) else float(to_light(np.array(value), zero))


def _near_lights(planes: Array, high: float, reach: int) -> Array:
    """1 within a kernel's reach of a light so bright that the least error in its streak would ring."""
    import cv2

    brightest = planes.max(axis=0)
    steps = cv2.morphologyEx(brightest, cv2.MORPH_GRADIENT, np.ones((2, 2), np.uint8))
    rims = cv2.dilate((brightest >= high).view(np.uint8), np.ones((3, 3), np.uint8)) * (steps > _STEEP)
    return cv2.GaussianBlur(
        cv2.dilate(rims, np.ones((reach * 3 // 4 | 1,) * 2, np.uint8)).astype(planes.dtype), (0, 0), 1.5
    )


def developed(task: Task, planes: Array) -> Array:
    """Bring the solution of the `exposed` task back to the picture's codes."""
    return from_light(planes, task.found.zero) if task.found.linear else planes


def _local_mean(planes: Array) -> Array:
    import cv2

    return np.array([cv2.blur(plane, (3, 3)) for plane in planes])
