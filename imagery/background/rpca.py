"""Robust PCA of a matrix."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from imagery._runtime import Array, Progress, float_type, real_array
from imagery.errors import ImageryError, require
from imagery.functions.base import checked_weight
from imagery.problems.rpca import RobustPCA
from imagery.problems.solving import Solver
from imagery.solvers.methods.base import Method
from imagery.solvers.report import Report

_GROSS = 1000  # times the median size


@dataclass(frozen=True, eq=False)
class LowRankSparse:
    """A matrix as ``low_rank + sparse``, up to the noise bound, on its observed entries."""

    low_rank: Array
    sparse: Array
    report: Report


def rpca(
    matrix: ArrayLike,
    *,
    observed: ArrayLike | None = None,
    delta: float = 0.0,
    weight: float | None = None,
    solver: str | Method = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    progress: Progress | None = None,
) -> LowRankSparse:
    """Split a matrix into a low-rank and a sparse part.

    Solves ``min ‖A‖* + weight·‖E‖₁`` subject to ``‖P_Ω(matrix − A − E)‖ ≤ delta``, HTY (8.1) and (8.2).

    Parameters
    ----------
    matrix
        Any real matrix. Integers are taken as they are, not scaled.
    observed
        Ω: true where an entry is known. The values of the others, NaN included, have no effect.
    delta
        Bound on the Euclidean norm of the noise. For n entries of deviation σ, take ``σ·√(n + √(8n))``.
    weight
        τ of the papers, by default ``1/√max(shape)``. Smaller gives a lower rank.
    solver, tol, max_iter, progress
        As for `denoise`. ``tol`` is about the relative error of the low-rank part and of the objective.

    Examples
    --------
    >>> import numpy as np, imagery
    >>> matrix = np.outer(np.arange(1.0, 31), np.ones(20))
    >>> matrix[3, 4] += 50
    >>> np.argwhere(abs(imagery.rpca(matrix).sparse) > 1).tolist()
    [[3, 4]]
    """
    settings, data = Solver(solver, tol, max_iter), real_array(matrix, "the matrix")
    if data.ndim != 2:
        raise ImageryError(f"rpca takes a matrix, not an array of shape {data.shape}; reshape it first")
    tau = 1 / math.sqrt(max(data.shape)) if weight is None else weight
    require(checked_weight(tau) > 0, f"weight must be a positive number, not {tau}")
    checked_weight(delta, "delta")
    known = None if observed is None else np.ascontiguousarray(observed, bool)
    if known is not None:
        if known.shape != data.shape:
            raise ImageryError(f"observed has the shape {known.shape}, but the matrix has {data.shape}")
        if not known.any():
            raise ImageryError("no entry is observed; true in `observed` marks a known entry")
        data = np.where(known, data, 0).astype(data.dtype, copy=False)
    largest = float(np.abs(np.array([data.min(), data.max()], float)).max())
    if not math.isfinite(largest):
        raise ImageryError("the matrix holds NaN or infinite values; mark them as false in `observed`")
    known = None if known is None or known.all() else known
    dtype = float_type(data.dtype) if data.dtype.kind == "f" else np.float64

    def split(entries: Array, size: float) -> LowRankSparse:
        unit, run = 2.0 ** math.frexp(size)[1], settings.fresh()  # a power of two rounds nothing
        scaled = np.divide(entries, unit, out=np.empty(data.shape, settings.dtype), casting="same_kind")
        model = RobustPCA(scaled, tau, known, delta / unit)
        low_rank, sparse = (
            np.multiply(x, unit, dtype=dtype) for x in model.parts(run.solve(model, progress, unit=unit))
        )
        return LowRankSparse(low_rank, sparse, run.report({"weight": tau, "delta": delta}))

    # Entries that dwarf the rest, such as sentinels, would drown A in rounding. An entry that stays a gross
    # error when it is clipped leaves the optimal A as it is.
    if (limit := _GROSS * _typical_size(data)) < largest:
        clipped = np.clip(data, -limit, limit)
        parts, cut = split(clipped, limit), data - clipped
        if np.all((parts.sparse * np.sign(cut))[cut != 0] >= limit / 2):
            report = replace(parts.report, objective=parts.report.objective + tau * float(np.abs(cut).sum()))
            return replace(parts, sparse=(parts.sparse + cut).astype(dtype), report=report)
    return split(data, largest)


def _typical_size(matrix: Array) -> float:
    sample = np.abs(matrix.flat[:: 1 + 2 * (matrix.size // 2**15)], dtype=float)
    return float(np.median(sample[sample > 0])) if sample.any() else math.inf
