"""Given how the light goes in time, find each pixel's share in it."""

import numpy as np

from imagery._runtime import Array, run_bands
from imagery._runtime.compiled import kernel
from imagery.background.alignment.staging import Stage
from imagery.background.frames import BURST_FRAMES

# In frames' worth of evidence: a pixel that is never seen under some light is taken not to respond to it.
_RIDGE = 0.05
_STRIP_BYTES = 30e6


def regress_on_canvas(stage: Stage, gains: Array, courses: Array, weights: Array) -> Array:
    """`regress` a sample. Frames that have to be warped are so strip by strip, and never held twice."""
    sample, canvas, black = stage.sample, stage.canvas, stage.levels.black
    if not stage.moves:
        return regress(sample.pixels, gains, courses, weights, canvas.cell, sample.observed, black)
    (height, width), cell, channels = canvas.shape, canvas.cell, gains.shape[1]
    basis = np.empty((1 + courses.shape[1], height, width, channels), np.float32)
    tall = max(int(_STRIP_BYTES * canvas.frame_shape[0] / sample.pixels.nbytes / cell), 1) * cell
    for top in range(0, height, tall):
        rows = slice(top, min(top + tall, height))
        strip = np.zeros((len(gains), rows.stop - top, width, channels), sample.pixels.dtype)
        observed = None if sample.observed is None else np.zeros(strip.shape[:3], bool)
        for time, (shot, view) in enumerate(zip(sample, stage.views, strict=True)):
            columns = view.pixel_box[1]
            strip[time, :, columns], seen = view.shot_in(
                shot, (rows, columns), cubic=len(gains) <= BURST_FRAMES
            )
            if observed is not None:
                observed[time, :, columns] = seen
        say = np.ascontiguousarray(weights[:, top // cell : -(-rows.stop // cell)])
        basis[:, rows] = regress(strip, gains, courses, say, cell, observed, black)
    return basis


def regress(
    frames: Array,
    gains: Array,
    courses: Array,
    weights: Array,
    cell: int = 1,
    observed: Array | None = None,
    black: float = 0,
) -> Array:
    """Fit a basis to the frames by weighted least squares.

        (frames[t] − black) / gains[t] ≈ basis[0] + Σₖ courses[t, k]·basis[k + 1]

    ``frames`` is (T, H, W, C), ``gains`` (T, C), ``courses`` (T, K), and ``weights`` has a plane of cells
    for each frame. The basis is (K + 1, H, W, C), and NaN at pixels that no frame observes.
    """
    design = np.column_stack([np.ones(len(frames)), courses]).astype(np.float32)
    basis = np.empty((design.shape[1], *frames.shape[1:]), np.float32)
    seen = np.ones((0, 0, 0), bool) if observed is None else observed
    scales = (1 / gains).astype(np.float32)
    run_bands(
        _solve_rows, frames.shape[1], frames, np.float32(black), scales, design, weights, cell, seen, basis
    )
    return basis


@kernel
def _solve_rows(
    start: int,
    stop: int,
    frames: Array,
    black: float,
    scales: Array,
    design: Array,
    weights: Array,
    cell: int,
    seen: Array,
    basis: Array,
) -> None:
    count, _, width, channels = frames.shape
    rank = design.shape[1]
    # The normal equations of a whole row of pixels, with one right-hand side for each channel.
    system = np.empty((rank, rank + channels, width), np.float32)
    weight, term = np.empty(width, np.float32), np.empty(width, np.float32)
    cells = np.empty(width, np.uint32)
    for x in range(width):
        cells[x] = x // cell
    for y in range(start, stop):
        system[:] = 0
        for k in range(1, rank):
            system[k, k] = _RIDGE
        for t in range(count):
            coarse, row = weights[t, y // cell], frames[t, y]
            for x in range(width):
                weight[x] = coarse[cells[x]]
            if seen.size:
                for x in range(width):
                    weight[x] *= seen[t, y, x]
            for k in range(rank):
                for j in range(rank):
                    _add(system[k, j], design[t, k] * design[t, j], weight)
            for channel in range(channels):
                for x in range(width):
                    term[x] = weight[x] * (row[x, channel] - black)
                for k in range(rank):
                    _add(system[k, rank + channel], design[t, k] * scales[t, channel], term)
        for x in range(width):
            _eliminate(system, x)
            for k in range(rank):
                for channel in range(channels):
                    basis[k, y, x, channel] = system[k, rank + channel, x] / system[k, k, x]


@kernel
def _add(total: Array, factor: float, term: Array) -> None:
    for x in range(total.size):
        total[x] += factor * term[x]


@kernel
def _eliminate(system: Array, x: int) -> None:
    """Make pixel ``x``'s matrix diagonal. It is positive definite, so Gauss-Jordan needs no pivoting."""
    for pivot in range(system.shape[0]):
        for k in range(system.shape[0]):
            if k != pivot:
                factor = system[k, pivot, x] / system[pivot, pivot, x]
                for j in range(pivot, system.shape[1]):
                    system[k, j, x] -= factor * system[pivot, j, x]
