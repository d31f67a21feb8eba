"""Splitting an image into cartoon and texture."""

import math

import numpy as np
from numpy.typing import ArrayLike

from imagery._arrays import Array
from imagery.errors import require
from imagery.problems.cartoon_texture import CartoonTexture
from imagery.problems.observation import Window
from imagery.solvers.methods.base import Method
from imagery.tasks.planes import as_float, as_image, to_planes
from imagery.tasks.results import Decomposition, Progress
from imagery.tasks.solving import Solver
from imagery.tasks.tiles import in_tiles

_RADIUS = 0.1  # the default, as a share of the image's contrast


def decompose(
    image: ArrayLike,
    *,
    weight: float | None = None,
    radius: float | None = None,
    isotropic: bool = True,
    solver: str | Method = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    progress: Progress | None = None,
) -> Decomposition:
    """Split an image into a piecewise smooth cartoon ``u`` and an oscillating texture ``v``.

    Solves ``min TV(u)`` subject to ``u + v = image`` and ``‖v‖₋₁,∞ ≤ radius``. That norm is the least
    ``max |g|`` with ``v = div g``.

    Parameters
    ----------
    radius
        Larger moves more into the texture: stripes of amplitude ``a`` and width ``w`` pixels have the norm
        ``a·w/2``. The default is a tenth of the image's contrast, whatever its size.
    weight
        Instead of a radius, solve the Lecture's ``min TV(u) + τ‖v‖₋₁,∞`` with ``τ = pixels / weight``. Larger
        smooths more; 3 to 10 is usual. The report gives the radius that this comes to.
    isotropic, solver, tol, max_iter, progress
        As for `denoise`. ``tol`` bounds the relative residuals.

    Examples
    --------
    >>> import imagery, numpy as np
    >>> step, stripes = np.repeat([0.2, 0.8], 16), 0.05 * (-1) ** np.arange(32)
    >>> parts = imagery.decompose(np.tile(step + stripes, (32, 1)))
    >>> bool(abs(parts.cartoon - step).max() < 0.02)
    True
    """
    require(
        weight is None or radius is None, "give weight or radius, not both: each sets the texture's strength"
    )
    for name, value in (("weight", weight), ("radius", radius)):
        require(value is None or 0 < value < math.inf, f"{name} must be a positive number, not {value}")
    limits, pixels = Solver(solver, tol, max_iter), as_image(image)
    planes, units = to_planes(pixels, dtype=limits.dtype)
    bound = _default_radius(planes) if radius is None else radius / units.span
    calibrated = weight is None

    def solve(window: Window, progress: Progress | None) -> Array:
        nonlocal bound, calibrated
        piece = np.ascontiguousarray(planes[:, *window])
        if weight is not None and not calibrated:
            whole, calibrated = piece.shape == planes.shape, True
            sample = piece if whole else _centre(planes, piece.shape)
            model = CartoonTexture(sample, tau=sample[0].size / weight, isotropic=isotropic)
            state = (limits if whole else limits.fresh()).solve(model, progress if whole else None)
            bound = model.reached_radius(state)
            if whole:
                return model.texture(state)
            limits.notes.append("All tiles share the radius that the weight gives at the image's centre.")
        model = CartoonTexture(piece, radius=bound, isotropic=isotropic)
        return model.texture(limits.solve(model, progress))

    texture = units.image(in_tiles(solve, planes, limits, progress, footprint=32, margin=32), centred=True)
    parameters = {"weight": weight, "radius": bound * units.span, "isotropic": bool(isotropic)}
    return Decomposition(as_float(pixels) - texture, texture, limits.report(parameters, units.span))


def _default_radius(planes: Array) -> float:
    step = max(1, math.isqrt(planes[0].size // 2**16)) | 1
    low, high = np.quantile(planes[:, ::step, ::step], [0.005, 0.995])
    return _RADIUS * float(high - low or 1.0) * math.sqrt(len(planes))


def _centre(planes: Array, shape: tuple[int, ...]) -> Array:
    top, left = ((whole - size) // 2 for whole, size in zip(planes.shape[1:], shape[1:], strict=True))
    return np.ascontiguousarray(planes[:, top : top + shape[1], left : left + shape[2]])
