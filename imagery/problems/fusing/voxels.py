"""What the fused steps of volumes share."""

import math

import numpy as np

from imagery._runtime import Array
from imagery._runtime.compiled import inlined


@inlined
def ascend_row(field: Array, k: int, i: int, slopes: Array, rows: Array, gamma: float) -> None:
    """``λ ← λ + γ(weight·t / max(|t|, radius) − λ)`` with ``t = λ − step·∇x``, along one row.

    ``rows`` holds the step, the weight and the radius of each voxel.
    """
    deep, down, right = field[0, k, i], field[1, k, i], field[2, k, i]
    keep, tiny = field.dtype.type(1) - gamma, np.finfo(field.dtype).tiny
    first, second, third, steps, weights, radii = slopes[0], slopes[1], slopes[2], rows[0], rows[1], rows[2]
    for j in range(deep.size):
        a, b, c = (
            deep[j] - steps[j] * first[j],
            down[j] - steps[j] * second[j],
            right[j] - steps[j] * third[j],
        )
        factor = gamma * weights[j] / math.sqrt(max(a * a + b * b + c * c + tiny, radii[j] * radii[j]))
        deep[j], down[j] = keep * deep[j] + factor * a, keep * down[j] + factor * b
        right[j] = keep * right[j] + factor * c
