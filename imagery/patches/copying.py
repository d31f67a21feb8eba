"""Fill a hole with copies of intact patches: PatchMatch (Barnes et al. 2009) and voting (Wexler et al. 2007).

``offsets`` (2, H, W) leads from the corner of each patch that overlaps the hole to the corner of its source.
A source may be made brighter or darker to fit, so that shading which crosses the hole stays smooth.
"""

import numpy as np
from scipy import ndimage

from imagery._runtime import Array, run_bands
from imagery._runtime.compiled import inlined, kernel
from imagery._runtime.lanes import LANES, as_written, load, spread, store, total

SIDE = LANES
_PARTS = 8  # good sources spread only within a part, so the result does not depend on the threads
_FAR = 40  # the distance at which a source's cost doubles: what is near is likelier to belong
_MOST_LIFT = 0.04  # by which a source's mean may be changed, of a range of 1
_FORGIVEN = 0.8  # the share of the difference so removed that does not count against the source


class Copier:
    """The sources of one ``hole`` (H, W). ``offsets`` is improved in place."""

    def __init__(self, hole: Array, offsets: Array) -> None:
        inside = np.zeros_like(hole)
        inside[: max(hole.shape[0] - SIDE + 1, 0), : max(hole.shape[1] - SIDE + 1, 0)] = True
        overlapping = ndimage.maximum_filter(hole, SIDE, origin=-(SIDE // 2))
        self.hole, self.offsets, self.intact = hole, offsets, inside & ~overlapping
        self.sources = np.argwhere(self.intact[::2, ::2]).astype(np.int32) * 2
        self.targets = np.argwhere(inside & overlapping).astype(np.int32)
        self.costs = np.zeros(len(self.targets), np.float32)
        # Patches near the rim know more than those deep inside, and outvote them.
        depth = ndimage.distance_transform_cdt(hole)[*(self.targets + SIDE // 2).T]
        self.trust = np.float32(1.3) ** -depth.clip(0, 12).astype(np.float32)
        self.searches = 0

    @property
    def possible(self) -> bool:
        """Whether there is a choice of intact patches."""
        return len(self.sources) >= 16

    def search(self, planes: Array, shaded: int) -> None:
        """Look for better sources. The first ``shaded`` channels are those whose mean may be changed."""
        self.searches += 1
        state = self.intact, self.sources, self.targets, self.offsets, self.costs
        flat = planes.reshape(len(planes), -1)
        run_bands(_search, _PARTS, flat, shaded, *state, self.searches, work=len(self.targets) * 500)

    def vote(self, planes: Array, shaded: int, sharpness: float) -> None:
        """Overwrite the hole with a mean of the sources, in which the better count more by ``sharpness``."""
        typical = np.median(self.costs) + np.float32(1e-12)
        weights = self.trust * (self.costs / typical + np.float32(0.05)).clip(None, 100) ** np.float32(
            -sharpness
        )
        taper = np.hanning(SIDE + 2)[1:-1] ** (sharpness / 2)
        taper = np.outer(taper, taper).astype(np.float32)
        counts, sums = np.zeros((2, *self.hole.shape), np.float32)
        _add_sources(np.ones_like(counts), False, self.targets, self.offsets, weights, taper, counts)
        for channel, plane in enumerate(planes):
            sums[:] = 0
            _add_sources(plane, channel < shaded, self.targets, self.offsets, weights, taper, sums)
            np.divide(sums, counts, out=plane, where=self.hole)


@inlined
def _scrambled(state: np.uint64) -> np.uint64:
    """The next state of a linear congruential generator, whose high bits are the random ones."""
    return state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)


@inlined
def _below(state: np.uint64, limit: int) -> int:
    return int(np.int64(state >> np.uint64(33)) % limit)


@inlined
def _lift(gap: float) -> float:
    return min(max(gap, -_MOST_LIFT), _MOST_LIFT)


@inlined
def _cost(flat: Array, shaded: int, width: int, target: int, source: int, limit: float) -> float:
    """The squared distance between two patches, or some number over ``limit`` if it is that large."""
    cost = 0.0
    for channel in range(len(flat)):
        if cost > limit:
            break
        sums = squares = spread(0)
        for row in range(SIDE):
            difference = load(flat, channel, target + row * width) - load(flat, channel, source + row * width)
            sums, squares = sums + difference, squares + difference * difference
        gap = total(sums) / SIDE**2
        lift = _lift(gap) if channel < shaded else 0.0
        cost += total(squares) - _FORGIVEN * SIDE**2 * lift * (2 * gap - lift)
    return cost


@kernel
def _search(
    start: int,
    stop: int,
    flat: Array,
    shaded: int,
    intact: Array,
    sources: Array,
    targets: Array,
    offsets: Array,
    costs: Array,
    turn: int,
) -> None:
    """Try for each target its neighbours' offsets, any source, and ever closer ones around its best."""
    as_written()
    height, width = intact.shape
    step = 1 if turn % 2 else -1
    for part in range(start, stop):
        first, last = len(targets) * part // _PARTS, len(targets) * (part + 1) // _PARTS - 1
        for count in range(last - first + 1):
            index = first + count if step > 0 else last - count
            y, x = np.int64(targets[index, 0]), np.int64(targets[index, 1])
            state = _scrambled(np.uint64(index * 1009 + turn))
            best, best_y, best_x = np.inf, y, x
            for trial in range(10):
                state = _scrambled(state)
                if trial < 3:
                    near_y, near_x = y - step * (trial == 1), x - step * (trial == 2)
                    place = near_y * width + near_x
                    if not (
                        0 <= near_x < width
                        and targets[first, 0] * width + targets[first, 1] <= place
                        and place <= targets[last, 0] * width + targets[last, 1]
                    ):
                        continue
                    new_y, new_x = y + offsets[0, near_y, near_x], x + offsets[1, near_y, near_x]
                elif trial == 3:
                    pick = _below(state, len(sources))
                    new_y, new_x = np.int64(sources[pick, 0]), np.int64(sources[pick, 1])
                else:
                    radius = 1 << (9 - trial)
                    new_y = best_y + _below(state, 2 * radius + 1) - radius
                    new_x = best_x + _below(_scrambled(~state), 2 * radius + 1) - radius
                if 0 <= new_y < height and 0 <= new_x < width and intact[new_y, new_x]:
                    # A neighbour's offset is favoured: whole pieces keep their grain when they are averaged.
                    bias = (1.0 if trial < 3 else 1.15) * (
                        1 + np.sqrt((new_y - y) ** 2 + (new_x - x) ** 2) / _FAR
                    )
                    cost = bias * _cost(
                        flat, shaded, width, y * width + x, new_y * width + new_x, best / bias
                    )
                    if cost < best:
                        best, best_y, best_x = cost, new_y, new_x
            offsets[0, y, x], offsets[1, y, x], costs[index] = best_y - y, best_x - x, max(best, 0.0)


@kernel
def _add_sources(
    plane: Array, shaded: bool, targets: Array, offsets: Array, weights: Array, taper: Array, sums: Array
) -> None:
    as_written()
    for index in range(len(targets)):
        y, x = targets[index, 0], targets[index, 1]
        source_y, source_x = y + offsets[0, y, x], x + offsets[1, y, x]
        gap = spread(0)
        for row in range(SIDE):
            gap = gap + (load(plane, y + row, x) - load(plane, source_y + row, source_x))
        lift, weight = spread(shaded * _lift(total(gap) / SIDE**2)), spread(weights[index])
        for row in range(SIDE):
            share = (load(plane, source_y + row, source_x) + lift) * weight * load(taper, row, 0)
            store(sums, y + row, x, load(sums, y + row, x) + share)
