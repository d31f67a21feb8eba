"""The duality gap and the residuals of TV denoising and inpainting, in one pass over the image."""

import math
from typing import NamedTuple

import numpy as np

from imagery._arrays import Array
from imagery._compiled import kernel
from imagery._threads import run_bands
from imagery.functions import GroupNorm
from imagery.problems.observation import Observation
from imagery.solvers.report import Residuals
from imagery.solvers.state import relative_residuals


class Certificate(NamedTuple):
    objective: float
    lower_bound: float
    residuals: Residuals


@kernel
def _sums(
    start: int,
    stop: int,
    x: Array,
    multiplier: Array,
    data: Array,
    known: Array | None,
    numbers: Array,
    isotropic: bool,
) -> Array:
    planes, height, width = x.shape
    radius, inverse_penalty, softness, low, high = numbers
    zero, half, one = x.dtype.type(0), x.dtype.type(0.5), x.dtype.type(1)
    totals = np.zeros(7)
    # Per pixel and direction, summed over the channels: |∇x|², |λ/β|² and ⟨∇x, λ/β⟩.
    products = np.empty((3, 2, width), x.dtype)
    right, pull = np.zeros(width, x.dtype), np.empty(width, x.dtype)
    for i in range(start, stop):
        products[:] = 0
        misfit = dual = imbalance = force = zero
        for c in range(planes):
            row, below, f = x[c, i], x[c, min(i + 1, height - 1)], data[c, i]
            above, down, across = multiplier[0, c, i - 1], multiplier[0, c, i], multiplier[1, c, i]
            pull[0] = above[0] - down[0] - across[0]
            for j in range(width - 1):
                right[j] = row[j + 1] - row[j]
                pull[j + 1] = above[j + 1] - down[j + 1] + across[j] - across[j + 1]
            for j in range(width):
                slope, scaled = below[j] - row[j], down[j] * inverse_penalty
                products[0, 0, j] += slope * slope
                products[1, 0, j] += scaled * scaled
                products[2, 0, j] += slope * scaled
            for j in range(width):
                slope, scaled = right[j], across[j] * inverse_penalty
                products[0, 1, j] += slope * slope
                products[1, 1, j] += scaled * scaled
                products[2, 1, j] += slope * scaled
            for j in range(width):
                q, error = pull[j], row[j] - f[j]
                seen = one if known is None else x.dtype.type(known[i, j])
                misfit += seen * softness * half * error * error
                dual -= seen * q * (f[j] + softness * half * q) + (one - seen) * max(q * low, q * high)
                imbalance += seen * softness * (error - q) ** 2 + (one - seen) * q * q
                force += q * q
        if isotropic:
            for k in range(3):
                for j in range(width):
                    products[k, 0, j] += products[k, 1, j]
        variation = violation = size = zero
        for direction in range(1 if isotropic else 2):
            for j in range(width):
                slopes, scaled, mixed = (
                    products[0, direction, j],
                    products[1, direction, j],
                    products[2, direction, j],
                )
                # With y = shrink(∇x − λ/β), the violation ∇x − y is t·∇x + (1 − t)·λ/β.
                t = radius / math.sqrt(max(slopes - mixed - mixed + scaled, radius * radius))
                violation += t * t * slopes + (one - t) * (t * (mixed + mixed) + (one - t) * scaled)
                variation += math.sqrt(slopes)
                size += slopes
        for k, value in enumerate((variation, misfit, dual, violation, size, imbalance, force)):
            totals[k] += value
    return totals


def certify(
    observation: Observation, prior: GroupNorm, x: Array, multiplier: Array, penalty: float
) -> Certificate:
    """Measure ``x`` against a feasible multiplier, one that is zero where the differences are.

    The dual objective is ``min fidelity(z) − ⟨λ, ∇z⟩``. On missing pixels ``z`` ranges over the span of the
    known values, which holds a solution, so the bound stays finite.
    """
    known = observation.known
    bounds = (0.0, 0.0) if known is None else observation.bounds
    numbers = np.array(
        [prior.weight / penalty, 1 / penalty, observation.noise == "gaussian", *bounds], x.dtype
    )
    arguments = x, multiplier, observation.data, known, numbers, len(prior.axes) == 2
    variation, misfit, dual, violation, size, imbalance, force = np.sum(
        run_bands(_sums, x.shape[1], *arguments, work=x.size), axis=0
    ).tolist()
    squares = penalty * abs(violation), penalty * size, imbalance / (8 * penalty), force / (8 * penalty)
    return Certificate(prior.weight * variation + misfit, dual, relative_residuals(*map(math.sqrt, squares)))
