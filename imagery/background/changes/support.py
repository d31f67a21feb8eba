"""Turn evidence per cell into whole regions, by total variation on the foreground's support."""

import numpy as np

from imagery._runtime import Array
from imagery._runtime.compiled import inlined, kernel

_STEPS = 20  # more smooth larger specks away, and slow every frame


def find_support(evidence: Array, outline_cost: Array, steps: int = _STEPS) -> Array:
    """Approach the minimiser of ``Σ outline_cost·|∇u| − Σ evidence·u`` over ``0 ≤ u ≤ 1``.

    This is the convex relaxation (Chan, Esedoglu and Nikolova 2006) of choosing the region that gathers the
    most evidence for the shortest outline, and ``u > ½`` is that region. |∇u| is anisotropic. A mask needs
    no more than a fixed few steps of `PrimalDual`, fused here, which also fixes the cost of a frame.
    """
    support = (evidence > 0).astype(np.float32)
    _primal_dual(evidence, outline_cost, support, steps)
    return support


@kernel
def _primal_dual(evidence: Array, cost: Array, support: Array, steps: int) -> None:
    height, width = support.shape
    primal_step, dual_step = np.float32(0.125), np.float32(1.0)  # their product is 1/‖∇‖²
    zero, one = np.float32(0), np.float32(1)
    extrapolated = support.copy()
    across = np.zeros((height, width + 1), np.float32)
    down = np.zeros((height + 1, width), np.float32)
    for _ in range(steps):
        for y in range(height):
            for x in range(width - 1):
                moved = across[y, x + 1] + dual_step * (extrapolated[y, x + 1] - extrapolated[y, x])
                across[y, x + 1] = _clamp(moved, -cost[y, x], cost[y, x])
        for y in range(height - 1):
            for x in range(width):
                moved = down[y + 1, x] + dual_step * (extrapolated[y + 1, x] - extrapolated[y, x])
                down[y + 1, x] = _clamp(moved, -cost[y, x], cost[y, x])
        for y in range(height):
            for x in range(width):
                divergence = across[y, x + 1] - across[y, x] + down[y + 1, x] - down[y, x]
                before = support[y, x]
                after = _clamp(before + primal_step * (evidence[y, x] + divergence), zero, one)
                support[y, x], extrapolated[y, x] = after, after + after - before


@inlined
def _clamp(value: np.float32, low: np.float32, high: np.float32) -> np.float32:
    value = value if value > low else low
    return value if value < high else high
