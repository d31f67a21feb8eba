"""Splitting an image into cartoon and texture."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from imagery._runtime import Array, Progress, as_float, as_image
from imagery.errors import require
from imagery.functions.base import checked_weight
from imagery.problems.cartoon_texture.model import CartoonTexture
from imagery.problems.observation import Window
from imagery.problems.solving import Solver
from imagery.restoration.edges import away_from_steps, pilot_for, step_costs
from imagery.restoration.planes import to_planes
from imagery.restoration.tiles import centre, fits, in_tiles
from imagery.solvers.methods.base import Method
from imagery.solvers.report import Report

_RADIUS = 0.13  # the default, as a share of the image's contrast
_FOOTPRINT = 34  # planes that a solve holds
_CALIBRATION_SIDE = 768  # larger gives a truer radius for a weight, in more time


@dataclass(frozen=True, eq=False)
class Decomposition:
    """An image as ``cartoon + texture``."""

    cartoon: Array
    texture: Array
    report: Report


def decompose(
    image: ArrayLike,
    *,
    weight: float | None = None,
    radius: float | None = None,
    sharp_edges: bool | None = None,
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
        ``a·w/2``. The default is 0.13 of the image's contrast, whatever its size.
    weight
        Instead of a radius, solve the Lecture's ``min TV(u) + τ‖v‖₋₁,∞`` with ``τ = pixels / weight``. Larger
        smooths more; 3 to 10 is usual. The report gives the radius that this comes to.
    sharp_edges
        Discount the variation at the image's steps, which keeps them out of the texture. This is the default
        unless ``weight`` or ``radius`` is given; those ask for the plain model.
    isotropic, solver, tol, max_iter, progress
        As for `denoise`. ``tol`` bounds the relative residuals.

    Examples
    --------
    >>> import imagery, numpy as np
    >>> step, stripes = np.repeat([0.2, 0.8], 16), 0.05 * (-1) ** np.arange(32)
    >>> parts = imagery.decompose(np.tile(step + stripes, (32, 1)))
    >>> bool(abs(parts.cartoon - step).mean() < 0.01)
    True
    """
    require(
        weight is None or radius is None, "give weight or radius, not both: each sets the texture's strength"
    )
    for name, value in (("weight", weight), ("radius", radius)):
        require(
            value is None or checked_weight(value, name) > 0, f"{name} must be a positive number, not {value}"
        )
    sharp = weight is None and radius is None if sharp_edges is None else bool(sharp_edges)
    limits, pixels = Solver(solver, tol, max_iter), as_image(image)
    planes, units = to_planes(pixels, dtype=limits.dtype)
    bound = default_radius(planes) if radius is None else radius / units.span

    def solve(window: Window, progress: Progress | None) -> Array:
        model = _by_radius(np.ascontiguousarray(planes[:, *window]), bound, sharp, isotropic, limits)
        return model.texture(limits.solve(model, progress, unit=units.span))

    def by_weight(piece: Array, weight: float, solver: Solver, told: Progress | None) -> tuple[Array, float]:
        model = CartoonTexture(np.ascontiguousarray(piece), tau=piece[0].size / weight, isotropic=isotropic)
        state = solver.solve(model, told, unit=units.span)
        return model.texture(state), model.reached_radius(state)

    if weight is not None and not sharp and fits(planes, limits, _FOOTPRINT):
        texture, bound = by_weight(planes, weight, limits, progress)
    else:
        if weight is not None:  # the maximum in the norm couples all pixels, so tiles need a radius
            middle = planes[:, *centre(planes.shape[1:], _CALIBRATION_SIDE)]
            bound = by_weight(middle, weight, limits.fresh(), None)[1] or bound
            limits.notes.append("The radius is the one that the weight gives at the image's centre.")
        texture = in_tiles(solve, planes, limits, progress, footprint=_FOOTPRINT, margin=32)
    texture = units.image(texture, centred=True)
    parameters = {
        "weight": weight,
        "radius": bound * units.span,
        "sharp_edges": sharp,
        "isotropic": bool(isotropic),
    }
    return Decomposition(as_float(pixels) - texture, texture, limits.report(parameters))


def _by_radius(planes: Array, radius: float, sharp: bool, isotropic: bool, solver: Solver) -> CartoonTexture:
    model = partial(CartoonTexture, planes, radius=radius, isotropic=isotropic)
    named = solver.method is not None  # whoever names a solver wants to see all of its way
    if not sharp:
        return model(pilot=None if named else pilot_for(planes, radius))
    pilot = pilot_for(planes, radius)
    costs = step_costs(pilot, radius)
    sharpened = model(edge_cost=costs, pilot=None if named else away_from_steps(pilot, costs))
    if not named and solver.tol is None:
        sharpened.hasten()
    return sharpened


def default_radius(planes: Array) -> float:
    step = max(1, math.isqrt(planes[0].size // 2**16)) | 1
    low, high = np.quantile(planes[:, ::step, ::step], [0.005, 0.995])
    return _RADIUS * float(high - low or 1.0) * math.sqrt(len(planes))
