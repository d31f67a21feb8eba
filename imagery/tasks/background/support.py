"""Turn evidence per cell into whole regions, by total variation on the foreground's support."""

import numpy as np

from imagery._arrays import Array
from imagery._compiled import kernel

_STEPS = 24


def find_support(evidence: Array, outline_cost: Array) -> Array:
    """Approach the minimiser of ``Σ outline_cost·|∇u| − Σ evidence·u`` over ``0 ≤ u ≤ 1``.

    This is the convex relaxation (Chan, Esedoglu and Nikolova 2006) of choosing the region that gathers the
    most evidence for the shortest outline, and ``u > ½`` is that region. |∇u| is anisotropic. A mask needs
    no more than a fixed few primal-dual steps, which also fixes the cost of a frame.
    """
    support = (evidence > 0).astype(np.float32)
    _primal_dual(evidence, outline_cost, support, _STEPS)
    return support


@kernel
def _primal_dual(evidence: Array, cost: Array, support: Array, steps: int) -> None:
    height, width = support.shape
    primal_step, dual_step = np.float32(0.125), np.float32(1.0)  # their product is 1/‖∇‖²
    extrapolated = support.copy()
    across = np.zeros((height, width + 1), np.float32)
    down = np.zeros((height + 1, width), np.float32)
    for _ in range(steps):
        for y in range(height):
            here, bound, below, above = extrapolated[y], cost[y], down[y + 1], down[y]
            left, right, beside = across[y], across[y, 1:], extrapolated[y, 1:]
            for x in range(width - 1):
                right[x] = min(max(right[x] + dual_step * (beside[x] - here[x]), -bound[x]), bound[x])
            under = extrapolated[min(y + 1, height - 1)]
            for x in range(width):
                below[x] = min(max(below[x] + dual_step * (under[x] - here[x]), -bound[x]), bound[x])
            row, gain = support[y], evidence[y]
            for x in range(width):
                moved = row[x] + primal_step * (gain[x] + right[x] - left[x] + below[x] - above[x])
                moved = min(max(moved, np.float32(0)), np.float32(1))
                here[x] = moved + moved - row[x]
                row[x] = moved
