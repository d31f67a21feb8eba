"""Given how the light goes in time, find each pixel's share in it."""

import numpy as np

from imagery._runtime import Array, run_bands
from imagery._runtime.compiled import kernel
from imagery.background.alignment.staging import Stage
from imagery.background.cells.grid import solved
from imagery.background.frames import Sample

# In frames' worth of evidence: a pixel that is never seen under some light is taken not to respond to it.
_RIDGE = 0.05
_STRIP_BYTES, _PIXELS_AT_ONCE = 30e6, 2**14


def regress_on_canvas(sample: Sample, stage: Stage, gains: Array, courses: Array, weights: Array) -> Array:
    """`regress` a sample. Frames that have to be warped are so strip by strip, and never held twice."""
    canvas, views, black = stage.canvas, stage.views, stage.levels.black
    if not stage.moves:
        return regress(sample.pixels, gains, courses, weights, canvas.cell, sample.observed, black)
    (height, width), cell, channels = canvas.shape, canvas.cell, gains.shape[1]
    basis = np.empty((1 + courses.shape[1], height, width, channels), np.float32)
    tall = max(int(_STRIP_BYTES * canvas.frame_shape[0] / sample.pixels.nbytes / cell), 1) * cell
    for top in range(0, height, tall):
        rows = slice(top, min(top + tall, height))
        strip = np.zeros((len(gains), rows.stop - top, width, channels), sample.pixels.dtype)
        observed = None if sample.observed is None else np.zeros(strip.shape[:3], bool)
        for time, (shot, view) in enumerate(zip(sample, views, strict=True)):
            columns = view.pixel_box[1]
            strip[time, :, columns], seen = view.shot_in(shot, (rows, columns), cubic=stage.is_burst)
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
    (_, height, width, channels), rank = frames.shape, len(basis)
    columns = np.arange(width, dtype=np.uint32) // cell
    given = frames, np.float32(black), (1 / gains).astype(np.float32), design, weights, cell, columns, seen
    tall = -(-_PIXELS_AT_ONCE // width)

    def fit(start: int, stop: int) -> None:
        for top in range(start, stop, tall):
            system = np.zeros((rank, rank + channels, min(tall, stop - top), width), np.float32)
            system[range(1, rank), range(1, rank)] = _RIDGE
            _add_equations(*given, top, system)
            for channel, images in enumerate(solved(system).swapaxes(0, 1)):
                basis[:, top : top + system.shape[2], :, channel] = images

    run_bands(fit, height)
    return basis


@kernel
def _add_equations(
    frames: Array,
    black: np.float32,
    scales: Array,
    design: Array,
    weights: Array,
    cell: int,
    columns: Array,
    seen: Array,
    top: int,
    system: Array,
) -> None:
    """Sum the normal equations of the rows from ``top`` on, with one right-hand side for each channel."""
    count, _, width, channels = frames.shape
    rank = design.shape[1]
    weight, term = np.empty(width, np.float32), np.empty(width, np.float32)
    for y in range(top, top + system.shape[2]):
        for t in range(count):
            coarse, row = weights[t, y // cell], frames[t, y]
            for x in range(width):
                weight[x] = coarse[columns[x]] if not seen.size or seen[t, y, x] else np.float32(0)
            for j in range(rank + channels):
                channel = j - rank
                for x in range(width if channel >= 0 else 0):
                    term[x] = weight[x] * (row[x, channel] - black)
                values, factor = (weight, design[t, j]) if channel < 0 else (term, scales[t, channel])
                for k in range(rank):
                    total, share = system[k, j, y - top], design[t, k] * factor
                    for x in range(width):
                        total[x] += share * values[x]
