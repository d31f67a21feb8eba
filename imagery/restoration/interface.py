"""Denoising, deblurring and inpainting."""

import warnings
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from imagery._runtime.arrays import Array
from imagery._runtime.progress import Progress
from imagery._runtime.psf import normalised_kernel
from imagery._runtime.values import as_float, as_image, check_sigma, real_array
from imagery.errors import ImageryError, ImageryWarning, require
from imagery.functions.base import checked_weight
from imagery.problems.observation import Fidelity, Observation
from imagery.problems.solving import Solver
from imagery.restoration.planes import to_planes
from imagery.restoration.results import Restored
from imagery.restoration.stages import Stages
from imagery.solvers.methods.base import Method

_PRIORS, _NOISES, _BORDERS = (
    ("tv", "tgv", "nonlocal"),
    ("gaussian", "impulse", "poisson"),
    ("free", "periodic"),
)


def denoise(
    image: ArrayLike,
    *,
    weight: float | None = None,
    prior: str = "tv",
    noise: str = "gaussian",
    sigma: float | None = None,
    isotropic: bool = True,
    solver: str | Method = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    progress: Progress | None = None,
) -> Restored:
    """Remove noise. By default this solves ``min weight·TV(x) + ½‖x − image‖²``.

    Parameters
    ----------
    image
        Shape (H, W) or (H, W, C). Integers are scaled to [0, 1].
    weight
        Multiplies the prior, so larger smooths more. None chooses it from the image.
    prior
        ``"tv"``, ``"tgv"`` (second order, without staircases) or ``"nonlocal"``, which refines the TV
        solution by groups of similar patches and is not convex.
    noise
        ``"gaussian"``, ``"impulse"`` (an ℓ1 fidelity) or ``"poisson"`` (Kullback-Leibler).
    sigma
        The noise's standard deviation, for Poisson noise at the value 1. None estimates it.
    isotropic
        Whether a pixel's two differences share one Euclidean length. Its channels always do.
    solver
        A name from ``imagery solvers``, optionally with options as in ``"ppa:relaxation=1.5"``, or a method
        of `imagery.solvers`. ``"auto"`` takes the fastest for the model.
    tol, max_iter
        Limits of the convex solve; None takes the model's. For TV denoising ``tol`` bounds the relative
        duality gap and is 1e-4. Below 1e-5 the work is done in float64.
    progress
        Called now and then with the fraction that is done.

    Returns
    -------
    Restored
        ``.image``, which is not clipped, and ``.report``. float64 stays float64; all else gives float32.

    Examples
    --------
    >>> import imagery, skimage.data
    >>> result = imagery.denoise(skimage.data.camera()[:64, :64], weight=0.1)
    >>> result.report.duality_gap <= 1e-4
    True
    """
    limits, pixels = Solver(solver, tol, max_iter), as_image(image)
    _check_strengths(pixels, weight, sigma)
    return _restore(
        pixels, None, None, weight, prior, noise or "gaussian", sigma, isotropic, "free", limits, progress
    )


def deblur(
    image: ArrayLike,
    kernel: ArrayLike,
    *,
    weight: float | None = None,
    prior: str = "tv",
    noise: str = "gaussian",
    sigma: float | None = None,
    isotropic: bool = True,
    border: str = "free",
    solver: str | Method = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    progress: Progress | None = None,
) -> Restored:
    """Undo a known blur. By default this solves ``min weight·TV(x) + ½‖Kx − image‖²``.

    Parameters
    ----------
    kernel
        The point-spread function. It is applied by convolution, centred on index ``size // 2`` and
        normalised to sum 1.
    border
        ``"free"`` assumes nothing about the scene beyond the frame. ``"periodic"`` wraps it around.

    The other parameters and the result are those of `denoise`.

    Examples
    --------
    >>> import imagery, numpy as np, skimage.data
    >>> imagery.deblur(skimage.data.camera()[:64, :64], np.ones((3, 3))).image.shape
    (64, 64)
    """
    limits, pixels = Solver(solver, tol, max_iter), as_image(image)
    _check_strengths(pixels, weight, sigma)
    psf = real_array(kernel, "the kernel")  # refuses None, which means no blur below
    noise = noise or "gaussian"
    return _restore(pixels, None, psf, weight, prior, noise, sigma, isotropic, border, limits, progress)


def inpaint(
    image: ArrayLike,
    mask: ArrayLike,
    *,
    kernel: ArrayLike | None = None,
    weight: float | None = None,
    prior: str = "nonlocal",
    noise: str | None = None,
    sigma: float | None = None,
    isotropic: bool = True,
    border: str = "free",
    solver: str | Method = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    progress: Progress | None = None,
) -> Restored:
    """Fill in missing pixels. With ``prior="tv"`` this solves HTY (8.10), ``min weight·TV(x) + ½‖SKx − f‖²``.

    Without ``kernel``, ``noise``, ``sigma`` and ``weight``, the other pixels come back exactly.

    Parameters
    ----------
    mask
        Shape (H, W); true or nonzero means fill this pixel. Pixels that hold NaN are filled too. The values
        under the mask have no effect.
    kernel
        A blur to undo at the same time, as in `deblur`.

    The other parameters and the result are those of `denoise` and `deblur`.

    Examples
    --------
    >>> import imagery, numpy as np
    >>> ramp = np.tile(np.linspace(0, 1, 32), (32, 1))
    >>> scratch = np.eye(32, dtype=bool)
    >>> bool(abs(imagery.inpaint(ramp, scratch, prior="tgv").image - ramp).max() < 0.01)
    True
    """
    limits, pixels = Solver(solver, tol, max_iter), as_image(image)
    missing = missing_pixels(pixels, mask)
    _check_strengths(pixels, weight, sigma)
    exact = keeps_known_pixels(kernel, noise, sigma, weight)
    if exact and not missing.any():
        warnings.warn("the mask marks no pixel, so the image is unchanged", ImageryWarning, stacklevel=2)
    known, noise = ~missing if missing.any() else None, None if exact else noise or "gaussian"
    return _restore(pixels, known, kernel, weight, prior, noise, sigma, isotropic, border, limits, progress)


def keeps_known_pixels(kernel: object, noise: str | None, sigma: float | None, weight: float | None) -> bool:
    """Whether these settings of `inpaint` take the pixels outside the mask as exact."""
    return kernel is None and noise is None and not sigma and not weight


def _check_strengths(image: Array, weight: float | None, sigma: float | None) -> None:
    if weight is not None and checked_weight(weight) >= 5 and image.dtype.kind != "f":
        warnings.warn(
            f"white counts as 1, so a weight of {weight:g} flattens the image; 0.1 is usual",
            ImageryWarning,
            stacklevel=3,
        )
    if sigma is not None:
        check_sigma(image, checked_weight(sigma, "sigma"))


def missing_pixels(image: Array, mask: ArrayLike) -> Array:
    marked = real_array(mask, "the mask")
    if marked.ndim not in (2, 3) or marked.shape[:2] != image.shape[:2]:
        raise ImageryError(f"the mask has the shape {marked.shape}, but the image needs {image.shape[:2]}")
    missing = np.atleast_3d(marked).any(axis=2)
    if image.dtype.kind == "f":
        missing |= ~np.isfinite(np.atleast_3d(image)).all(axis=2)
    if missing.all():
        raise ImageryError("the mask covers the whole image, so nothing is known; true marks a pixel to fill")
    return np.ascontiguousarray(missing)


def _restore(
    image: Array,
    known: Array | None,
    kernel: ArrayLike | None,
    weight: float | None,
    prior: str,
    noise: str | None,
    sigma: float | None,
    isotropic: bool,
    border: str,
    solver: Solver,
    progress: Progress | None,
) -> Restored:
    choices = ("prior", prior, _PRIORS), ("noise", noise or "gaussian", _NOISES), ("border", border, _BORDERS)
    for name, value, allowed in choices:
        require(value in allowed, f"unknown {name} {value!r}; choose from {', '.join(allowed)}")
    require(
        kernel is None or weight != 0, "deblurring needs a positive weight; leave it out to have it chosen"
    )
    psf = None if kernel is None else normalised_kernel(real_array(kernel, "the kernel"), image.shape[:2])
    planes, units = to_planes(image, known, solver.dtype, keep_zero=noise == "poisson")

    # A Gaussian fidelity is quadratic in the values, and the others are of degree one like the prior.
    weight_unit = units.span if noise == "gaussian" else 1.0
    sigma_unit = units.span**0.5 if noise == "poisson" else units.span
    stages = Stages(
        solver, prior, bool(isotropic), psf, border == "periodic",
        None if weight is None else weight / weight_unit, None if sigma is None else sigma / sigma_unit,
    )  # fmt: skip
    restored = stages.restore(Observation(planes, known, cast(Fidelity, noise or "exact")), progress)
    del planes
    result = units.image(restored)
    if noise is None:
        np.copyto(
            np.atleast_3d(result),
            np.atleast_3d(as_float(image)),
            where=True if known is None else known[..., None],
        )

    parameters = {
        "prior": prior,
        "noise": noise,
        "isotropic": bool(isotropic),
        "border": border,
        **stages.chosen,
    }
    for name, given, unit in (("weight", weight, weight_unit), ("sigma", sigma, sigma_unit)):
        parameters[name] = stages.chosen[name] * unit if given is None and name in stages.chosen else given
    quadratic = noise == "gaussian" or (noise == "impulse" and "weight" in stages.chosen)
    report = solver.report(parameters, units.span ** (2 if quadratic else 1), certified=prior != "nonlocal")
    if progress is not None:
        progress(1.0)
    return Restored(result, report)
