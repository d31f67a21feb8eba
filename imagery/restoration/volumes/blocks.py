"""A volume of any size, diagnosed once on a sample and then restored in overlapping blocks."""

import math
from dataclasses import replace
from itertools import product
from typing import Any, Protocol

import numpy as np

from imagery._runtime import Array, Progress, Shape, as_float, float_type, normalised_kernel, part, real_array
from imagery.diagnosis.beads import from_beads, trimmed
from imagery.diagnosis.findings import Refit
from imagery.diagnosis.microscope import Optics, point_spread, read_optics
from imagery.errors import ImageryError
from imagery.problems.solving import Solver
from imagery.restoration.options import Options
from imagery.restoration.pipeline import Restored, restore, settle
from imagery.restoration.planes import WORKING_MEMORY
from imagery.restoration.tiles import faded, grid, overlap
from imagery.restoration.volumes.checks import for_volumes
from imagery.solvers.report import Report

_CELL, _CELLS = (16, 48, 48), 32  # a large volume's sample is so many pieces of this shape
_MARGIN = 4  # voxels that a cut reaches without a blur
_FUSED, _PLAIN = 26, 75  # copies of a block that a solve holds


class Sliceable(Protocol):
    """An array, or a file that reads and writes like one."""

    @property
    def shape(self) -> Shape: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def __getitem__(self, window: Any) -> Any: ...

    def __setitem__(self, window: Any, values: Any) -> None: ...


def restore_channels(
    volume: Array, missing: Array | None, options: Options, progress: Progress | None
) -> Restored:
    """Restore an array (Z, Y, X) or (Z, Y, X, C). A kernel of four axes has one for each channel."""
    channels, kernel = volume.reshape(*volume.shape[:3], -1), options.kernel
    image: Array = np.zeros(channels.shape, float_type(volume.dtype))
    count = channels.shape[3]
    own = kernel is not None and not isinstance(kernel, str) and real_array(kernel, "the kernel").ndim == 4
    if own and np.shape(kernel)[3] != count:
        raise ImageryError(
            f"the kernel has {np.shape(kernel)[3]} channels and the volume {count}; give as many"
        )
    merger, kernels = Solver(), []
    for c in range(count):
        each = replace(options, kernel=np.asarray(kernel)[..., c]) if own else options
        stage = part(progress, c / count, (c + 1) / count)
        report, used = restore_volume(channels[..., c], missing, each, stage, image[..., c])
        merger.add(report)
        kernels.append(used)
    report = merger.report({})
    if count > 1:
        found = [each.diagnosis for each in merger.reports]
        report = replace(report, diagnosis=found[0] | {"channels": found})
    return Restored(image.reshape(volume.shape), report, stacked(kernels) if own else kernels[0])


def stacked(kernels: list[Any]) -> Array:
    """Kernels of any sizes as the channels of one, with their centres together."""
    shape = np.max([kernel.shape for kernel in kernels], axis=0)
    befores = [shape // 2 - np.array(kernel.shape) // 2 for kernel in kernels]
    return np.stack(
        [np.pad(k, np.c_[b, shape - b - k.shape]) for k, b in zip(kernels, befores, strict=True)], -1
    )


def restore_volume(
    volume: Sliceable, missing: Sliceable | None, options: Options, progress: Progress | None, out: Sliceable
) -> tuple[Report, Array | None]:
    """Add the result to ``out``, which holds zeros. Return the report, and the kernel that was undone."""
    merger, spacing, options = Solver(), options.spacing, for_volumes(options)
    options, refit = _with_psf(options, volume.shape, spacing, merger.notes)
    settled = settle(*_sample(volume, missing), options, refit)
    margins, counts = _layout(volume.shape, options, settled.found.floor is not None)
    if (total := math.prod(counts)) > 1:
        options = replace(options, border="free")  # a block does not wrap around
        merger.notes.append(f"Solved in {total} overlapping blocks; the objective is the sum of the blocks'.")
    for index, (window, fades) in enumerate(grid(volume.shape, counts, margins)):
        block, known = volume[window], _known(missing, window)
        if known is not None and not known.any():
            merger.notes.append("Nothing is known in a whole block, which gets the volume's lowest value.")
            out[window] = out[window] + faded(np.array(settled.units.offset), fades, out.dtype)
            continue
        result = restore(
            block, known, options, part(progress, index / total, (index + 1) / total), 3, settled
        )
        merger.add(result.report)
        blend = result.image if total == 1 else out[window] + faded(result.image, fades, out.dtype)
        if options.exact:  # blending would round them
            np.copyto(blend, as_float(block), where=True if known is None else known)
        out[window] = blend
    return merger.report({}), options.kernel


def _with_psf(options: Options, shape: Shape, spacing: Any, notes: list[str]) -> tuple[Options, Refit]:
    """Unless a weight states the model, make the most of a measured kernel."""
    if options.kernel is None:
        return options, Refit()
    optics, refit = (
        options.kernel if isinstance(options.kernel, Optics) else read_optics(options.kernel),
        Refit(),
    )
    kernel = point_spread(optics, spacing, shape) if optics else real_array(options.kernel, "the kernel")
    kernel = normalised_kernel(kernel, axes=3)
    if options.weight is None if options.fit_kernel is None else options.fit_kernel:
        kernel, refit = (kernel, refit) if optics else from_beads(kernel)
        kernel, share = trimmed(kernel, shape) if options.border == "free" else (kernel, 1.0)
        if share < 0.99:
            notes.append(f"The kernel was cut down to size, which left out {1 - share:.0%} of its light.")
    return replace(
        options, kernel=normalised_kernel(kernel, shape if options.border == "periodic" else None, 3)
    ), refit


def _known(missing: Sliceable | None, window: Any) -> Array | None:
    holes = None if missing is None else missing[window]
    return ~holes if holes is not None and holes.any() else None


def _sample(volume: Sliceable, missing: Sliceable | None) -> tuple[Array, Array | None]:
    """All of a small volume. Of a large one, pieces from all over, with the brightest and the darkest."""
    if math.prod(volume.shape) <= 1.5 * _CELLS * math.prod(_CELL):
        whole = (slice(None),) * 3
        if (known := _known(missing, whole)) is None or known.any():
            return volume[whole], known
    sides = np.minimum(volume.shape, _CELL).tolist()
    cuts = (
        [slice(low, low + side) for low in np.linspace(0, size - side, -(-size // side)).astype(int)]
        for size, side in zip(volume.shape, sides, strict=True)
    )
    (layers, bands, columns), cells, peaks = cuts, [], []
    for layer, band in product(layers, bands):
        strip, known = volume[layer, band, :], _known(missing, (layer, band, slice(None)))
        for column in columns:
            values = strip[..., column] if known is None else strip[..., column][known[..., column]]
            cells += [(layer, band, column)] * bool(values.size)
            peaks += [values.max()] if values.size else []
    if not cells:
        raise ImageryError(
            "the mask covers the whole volume, so nothing is known; mark only what is to be filled"
        )
    order = np.argsort(peaks)
    chosen = {*order[np.linspace(0, len(order) - 1, _CELLS * 3 // 4).astype(int)], *order[-_CELLS // 4 :]}
    windows = [cells[index] for index in sorted(chosen)]
    holes = None if missing is None else np.hstack([missing[window] for window in windows])
    return np.hstack([volume[window] for window in windows]), _known(holes, ...)


def _layout(shape: Shape, options: Options, floored: bool) -> tuple[list[int], list[int]]:
    """How far a cut reaches along each axis, and into how many blocks each is cut."""
    kernel, solver = options.kernel, Solver(options.solver, options.tol)
    margins, rim = np.full(3, _MARGIN * (3 if options.exact else 1)), np.zeros(3)
    fused = solver.method is None and options.isotropic
    if kernel is None:
        fused = fused and (options.weight is None or options.noise != "poisson")
    else:
        following = floored and options.weight is None and kernel.min() >= 0
        fused = fused and following
        margins += np.ptp(np.nonzero(kernel > 0.1 * kernel.max()), axis=1) // 2 + 1
        margins += np.array(kernel.shape) // 12  # for its haze
        rim = np.array(kernel.shape) / (2 if following else 1) + 4
    affordable = WORKING_MEMORY / np.dtype(solver.dtype).itemsize / (_FUSED if fused else _PLAIN)
    counts, shared = np.ones(3, int), np.array([overlap(margin) for margin in margins])
    while np.prod(shape / counts + np.minimum(counts - 1, 2) * shared + rim) > affordable:
        slack = shape / (counts + 1) / (2 * shared + rim)
        if slack.max() < 0.25:  # more cuts would only repeat the work
            break
        counts[slack.argmax()] += 1
    return margins.tolist(), counts.tolist()
