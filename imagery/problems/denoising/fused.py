"""`PrimalDual` on TV denoising and inpainting, several iterations in one pass over the image.

A row's update needs only its two neighbours, so a front moves down the image, each iteration one row behind
the one before, and the rows in between stay in the cache. Each thread takes a band and leaves out a wedge at
its ends, which widens by a row per iteration; the wedges are filled in afterwards. The iterates are those of
the plain method.
"""

import math
from functools import partial
from itertools import pairwise

import numpy as np

from imagery._runtime import Array, aligned_zeros, band_edges, run_bands
from imagery._runtime.compiled import inlined, kernel
from imagery.functions import GroupNorm
from imagery.problems.denoising.certificate import CertifiedState
from imagery.problems.fusing.primal_dual import advancing
from imagery.problems.observation import EXACT, Observation
from imagery.solvers import PrimalDual, Problem
from imagery.solvers.methods.primal_dual import Sizes
from imagery.solvers.state import Advance

_DEPTH = 10  # iterations per pass

# The arrays are flat and indexed without sign. The multiplier is zero where the differences are, in the last
# row and column, so a row may read across its left and upper edge with no special case.
U = np.uint64


@inlined
def _primal_row(
    x: Array,
    ahead: Array,
    multiplier: Array,
    data: Array,
    known: Array | None,
    shape: tuple[int, int, int],
    i: int,
    sizes: Array,
) -> None:
    """``x̃ = prox(x + ∇ᵀλ/r)``, the extrapolation ``x̄ = x̃ + θ(x̃ − x)``, and the relaxation of ``x``."""
    planes, height, width = shape
    step, gain, theta, gamma = sizes[0], sizes[1], sizes[2], sizes[5]
    keep = x.dtype.type(1) - gamma
    for c in range(planes):
        here, above = U((c * height + i) * width), U((c * height + (i - 1) % height) * width)
        across, left, pixel = here + U(x.size), here + U(x.size - 1), U(i * width)
        for j in range(U(width)):
            old = x[here + j]
            new = old + step * (
                multiplier[above + j] - multiplier[here + j] + multiplier[left + j] - multiplier[across + j]
            )
            pull = gain if known is None else gain * x.dtype.type(known[pixel + j])
            new += pull * (data[here + j] - new)
            x[here + j], ahead[here + j] = keep * old + gamma * new, new + theta * (new - old)


@inlined
def _dual_row(
    ahead: Array,
    multiplier: Array,
    shape: tuple[int, int, int],
    i: int,
    sizes: Array,
    isotropic: bool,
    scratch: Array,
) -> None:
    """``λ̃ = clip(λ − β∇x̄)``, to lengths of at most the weight, and the relaxation of ``λ``."""
    planes, height, width = shape
    penalty, weight, gamma = sizes[3], sizes[4], sizes[5]
    keep, reach = ahead.dtype.type(1) - gamma, gamma * weight
    inside, first, second, least = scratch[0], scratch[1], scratch[2], weight * weight
    size, lower, one = U(planes * height * width), U(width if i < height - 1 else 0), U(1)
    for j in range(U(width)):
        first[j] = second[j] = 0
    for c in range(planes):
        here, downs, rights = U((c * height + i) * width), scratch[3 + 2 * c], scratch[4 + 2 * c]
        for j in range(U(width)):
            down = multiplier[here + j] - penalty * (ahead[here + lower + j] - ahead[here + j])
            downs[j], first[j] = down, first[j] + down * down
        for j in range(U(width)):
            right = multiplier[size + here + j] - penalty * inside[j] * (
                ahead[here + one + j] - ahead[here + j]
            )
            rights[j], second[j] = right, second[j] + right * right
    if isotropic:
        for j in range(U(width)):
            first[j] = second[j] = reach / math.sqrt(max(first[j] + second[j], least))
    else:
        for j in range(U(width)):
            first[j] = reach / math.sqrt(max(first[j], least))
            second[j] = reach / math.sqrt(max(second[j], least))
    for c in range(planes):
        here, downs, rights = U((c * height + i) * width), scratch[3 + 2 * c], scratch[4 + 2 * c]
        for j in range(U(width)):
            multiplier[here + j] = keep * multiplier[here + j] + first[j] * downs[j]
        for j in range(U(width)):
            multiplier[size + here + j] = keep * multiplier[size + here + j] + second[j] * rights[j]


@inlined
def _gray_dual_row(
    ahead: Array, multiplier: Array, shape: tuple[int, int, int], i: int, sizes: Array
) -> None:
    """`_dual_row` for one isotropic plane, in a single loop."""
    _, height, width = shape
    penalty, weight, gamma = sizes[3], sizes[4], sizes[5]
    keep, reach = ahead.dtype.type(1) - gamma, gamma * weight
    i %= height  # changes nothing, but keeps LLVM from hoisting overlap checks that would then always fail
    here, across, least = U(i * width), U((height + i) * width), weight * weight
    lower, beside, last = here + U(width if i < height - 1 else 0), here + U(1), U(width - 1)
    edge = multiplier[here + last] - penalty * (ahead[lower + last] - ahead[here + last])
    edge = keep * multiplier[here + last] + gamma * min(max(edge, -weight), weight)
    for j in range(U(width)):
        old_down, old_right = multiplier[here + j], multiplier[across + j]
        down = old_down - penalty * (ahead[lower + j] - ahead[here + j])
        right = old_right - penalty * (ahead[beside + j] - ahead[here + j])
        factor = reach / math.sqrt(max(down * down + right * right, least))
        multiplier[here + j], multiplier[across + j] = (
            keep * old_down + factor * down,
            keep * old_right + factor * right,
        )
    multiplier[here + last], multiplier[across + last] = edge, 0


@kernel
def _sweep(
    start: int,
    stop: int,
    x: Array,
    ahead: Array,
    multiplier: Array,
    data: Array,
    known: Array | None,
    shape: tuple[int, int, int],
    sizes: Array,
    isotropic: bool | None,
) -> None:
    """Advance a band, or the wedge at the seam ``start == stop``, by an iteration per row of ``sizes``.

    ``isotropic`` is None for one isotropic plane. So only the rows that are needed get compiled.
    """
    planes, height, width = shape
    depth, wedge = len(sizes), 1 * (start == stop)
    top, bottom = (-1, 1) if wedge else (1 * (start > 0), -1 * (stop < height))
    scratch = np.zeros((3 + 2 * planes, width), x.dtype)
    for j in range(width - 1):
        scratch[0, j] = 1
    for front in range(start, stop + 2 * depth):
        for t in range(depth):
            i, low, high = front - t, start + t * top, stop + t * bottom
            if low <= i < high:
                _primal_row(x, ahead, multiplier, data, known, shape, i, sizes[t])
            if low - wedge <= i - 1 < high + min(bottom, 0):
                if isotropic is None:
                    _gray_dual_row(ahead, multiplier, shape, i - 1, sizes[t])
                else:
                    _dual_row(ahead, multiplier, shape, i - 1, sizes[t], isotropic, scratch)


def fused_primal_dual(
    problem: Problem, method: PrimalDual, observation: Observation, prior: GroupNorm
) -> Advance:
    assert problem.start is not None
    data, penalty = observation.data, float(method.H[0])
    isotropic = None if len(prior.axes) == 2 and len(data) == 1 else len(prior.axes) == 2
    carried, ahead = aligned_zeros((3, *data.shape), data.dtype), aligned_zeros((data.size + 1,), data.dtype)
    carried[0] = problem.start[0]
    known = None if observation.known is None else observation.known.reshape(-1)
    height = data.shape[1]
    work = data.size * _DEPTH if height >= 4 * _DEPTH else 0
    edges = band_edges(height, work)
    depth = _DEPTH if len(edges) == 2 else max(1, min(_DEPTH, min(b - a for a, b in pairwise(edges)) // 2))

    def sweep(point: Array, steps: list[Sizes]) -> None:
        """Move the stack of ``x`` and ``λ``."""
        arrays = point[0].reshape(-1), ahead, point[1:].reshape(-1), data.reshape(-1), known, data.shape
        exact = observation.fidelity is EXACT
        rows = [
            (1 / r, 1.0 if exact else 1 / (1 + r), theta, growth * penalty, prior.weight, gamma)
            for r, theta, growth, gamma in steps
        ]
        for first in range(0, len(rows), depth):
            batch = np.array(rows[first : first + depth], data.dtype)
            run_bands(_sweep, height, *arrays, batch, isotropic, work=work)
            for seam in edges[1:-1]:
                _sweep(seam, seam, *arrays, batch, isotropic)

    return advancing(
        carried, sweep, method.step_sizes(problem), partial(CertifiedState, problem, observation, prior)
    )
