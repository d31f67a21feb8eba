"""Turn evidence per cell into whole regions, by total variation on the foreground's support."""

import numpy as np

from imagery._runtime import Array
from imagery._runtime.compiled import kernel

_STEPS = 20  # more smooth larger specks away, and slow every frame


def find_support(evidence: Array, outline_cost: Array, steps: int = _STEPS) -> Array:
    """Approach the minimiser of ``Σ outline_cost·|∇u| − Σ evidence·u`` over ``0 ≤ u ≤ 1``.

    This is the convex relaxation (Chan, Esedoglu and Nikolova 2006) of choosing the region that gathers the
    most evidence for the shortest outline, and ``u > ½`` is that region. |∇u| is anisotropic. A mask needs
    no more than a fixed few steps of `PrimalDual`, fused here, which also fixes the cost of a frame.
    """
    support = (evidence > 0).astype(np.float32)
    _primal_dual(evidence, outline_cost, support, support.copy(), np.pad(support.max(axis=1), 1), steps)
    return support


@kernel
def _primal_dual(
    evidence: Array, cost: Array, support: Array, extrapolated: Array, held: Array, steps: int
) -> None:
    """``held[y + 1]`` is positive once row y has had any support. Rows far from all of it cannot change."""
    height, width = support.shape
    primal_step, dual_step = np.float32(0.125), np.float32(1.0)  # their product is 1/‖∇‖²
    zero, one = np.float32(0), np.float32(1)
    across = np.zeros((height, width + 1), np.float32)
    down = np.zeros((height + 1, width), np.float32)
    for _ in range(steps):
        for y in range(height):
            if not held[y] + held[y + 1] + held[y + 2]:
                continue
            for x in range(width - 1):
                moved = across[y, x + 1] + dual_step * (extrapolated[y, x + 1] - extrapolated[y, x])
                across[y, x + 1] = min(cost[y, x], max(-cost[y, x], moved))
            for x in range(width if y + 1 < height else 0):
                moved = down[y + 1, x] + dual_step * (extrapolated[y + 1, x] - extrapolated[y, x])
                down[y + 1, x] = min(cost[y, x], max(-cost[y, x], moved))
            total = zero
            for x in range(width):
                divergence = across[y, x + 1] - across[y, x] + down[y + 1, x] - down[y, x]
                before = support[y, x]
                after = min(one, max(zero, before + primal_step * (evidence[y, x] + divergence)))
                support[y, x], extrapolated[y, x] = after, after + after - before
                total += after
            held[y + 1] += total
