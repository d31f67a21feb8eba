"""Robust PCA of a matrix."""

import math

import numpy as np
from numpy.typing import ArrayLike

from imagery.errors import ImageryError, require
from imagery.functions.base import checked_weight
from imagery.problems.rpca import RobustPCA
from imagery.solvers.methods.base import Method
from imagery.tasks.planes import float_type, real_array
from imagery.tasks.results import LowRankSparse, Progress
from imagery.tasks.solving import Solver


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
        As for `denoise`. ``tol`` bounds the relative residuals.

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
    require(0 < tau < math.inf, f"weight must be a positive number, not {tau}")
    checked_weight(delta, "delta")
    known = None if observed is None else np.ascontiguousarray(observed, bool)
    if known is not None:
        if known.shape != data.shape:
            raise ImageryError(f"observed has the shape {known.shape}, but the matrix has {data.shape}")
        if not known.any():
            raise ImageryError("no entry is observed; true in `observed` marks a known entry")
        data = np.where(known, data, 0).astype(data.dtype, copy=False)
    largest = max(float(data.max()), -float(data.min()))
    if not math.isfinite(largest):
        raise ImageryError("the matrix holds NaN or infinite values; mark them as false in `observed`")
    unit = 2.0 ** math.frexp(largest)[1]  # a power of two, so that scaling rounds nothing
    scaled = np.divide(data, unit, out=np.empty(data.shape, settings.dtype), casting="same_kind")
    model = RobustPCA(scaled, tau, None if known is None or known.all() else known, delta / unit)
    parts = model.parts(settings.solve(model, progress))
    dtype = float_type(data.dtype) if data.dtype.kind == "f" else np.float64
    low_rank, sparse = (np.multiply(part, unit, dtype=dtype) for part in parts)
    return LowRankSparse(low_rank, sparse, settings.report({"weight": tau, "delta": delta}, unit))
