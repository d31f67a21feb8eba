"""Denoising, deblurring and inpainting."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from imagery._runtime import Array, Progress, as_image, check_sigma, real_array
from imagery.diagnosis.jpeg import Compression
from imagery.errors import ImageryError, ImageryWarning, require
from imagery.functions.base import checked_weight
from imagery.problems.observation import Observation
from imagery.restoration.options import Options
from imagery.restoration.pipeline import Restored, restore
from imagery.restoration.planes import to_planes
from imagery.solvers.methods.base import Method


def denoise(
    image: ArrayLike,
    *,
    weight: float | None = None,
    prior: str = "tv",
    fast: bool = False,
    noise: str = "auto",
    sigma: float | None = None,
    compression: int | Compression | None = None,
    hot_pixels: bool | None = None,
    clipped: bool | None = None,
    isotropic: bool = True,
    spacing: Sequence[float] | None = None,
    offset: float | None = None,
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
    fast
        The nonlocal prior's quick setting: about half the time, for a little less detail.
    noise
        ``"auto"`` finds what the picture suffers from, and ``report.diagnosis`` says what that was. Or name
        it: ``"gaussian"``, ``"impulse"`` (an ℓ1 fidelity), ``"poisson"`` (Kullback-Leibler) or ``"jpeg"``.
    sigma
        The noise's standard deviation, for Poisson noise at the value 1. None estimates it. Under ``"auto"``,
        a ``sigma`` or a ``weight`` means white Gaussian noise.
    compression
        A JPEG quality from 1 to 100, in place of the one that the picture shows, or False to ignore it.
    hot_pixels, clipped
        Whether single samples are stuck, and whether the lowest and highest values were cut off. None finds
        out, unless ``weight`` is given.
    isotropic
        Whether a pixel's two differences share one Euclidean length. Its channels always do.
    spacing
        The steps (z, y, x) between voxels, in any one unit. It makes the image a volume, (Z, Y, X) or
        (Z, Y, X, C), whose channels are solved one by one. Volumes take TV, with Gaussian or photon noise.
    offset
        Of a volume's camera: the value that it stores without light, such as 100. It implies photon noise.
        None finds it, unless ``weight`` is given.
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
    pixels, noise = as_image(image, spacing), noise or "auto"
    return _restore(pixels, None, _checked(pixels, Options.among(locals())), progress)


def deblur(
    image: ArrayLike,
    kernel: ArrayLike | None = "auto",
    *,
    weight: float | None = None,
    prior: str = "tv",
    fast: bool = False,
    noise: str = "auto",
    sigma: float | None = None,
    compression: int | Compression | None = None,
    hot_pixels: bool | None = None,
    clipped: bool | None = None,
    isotropic: bool = True,
    spacing: Sequence[float] | None = None,
    offset: float | None = None,
    border: str = "free",
    linear: bool | None = None,
    nonnegative: bool | None = None,
    fit_kernel: bool | None = None,
    solver: str | Method = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    progress: Progress | None = None,
) -> Restored:
    """Undo a blur. By default this solves ``min weight·TV(x) + ½‖Kx − image‖²``.

    Parameters
    ----------
    kernel
        The point-spread function. It is applied by convolution, centred on index ``size // 2`` and
        normalised to sum 1. ``"auto"`` or None estimates it, and ``"auto:31"`` one of up to 31 pixels. A
        picture that is sharp, or that no kernel explains, comes back unchanged. A volume's kernel has three
        axes, or a fourth for the channels, and may be a stack of beads as it was recorded. It may also be the
        optics, as in ``"widefield:1.4,520,oil"``, with the ``spacing`` in µm.
    border
        ``"free"`` assumes nothing about the scene beyond the frame. ``"periodic"`` wraps it around.
    linear, nonnegative, fit_kernel
        Whether the blur acted on light that was gamma-encoded afterwards; whether the result has a floor, at
        zero or at a dark ground; and whether the kernel's offset, centre, size and angle may be corrected.
        None finds out, unless ``weight`` is given. ``fit_kernel=True`` takes the kernel as a first guess.

    The other parameters and the result are those of `denoise`. The result's ``.kernel`` is the one undone.

    Examples
    --------
    >>> import imagery, numpy as np, skimage.data
    >>> imagery.deblur(skimage.data.camera()[:64, :64], np.ones((3, 3))).image.shape
    (64, 64)
    """
    pixels, kernel = as_image(image, spacing), "auto" if kernel is None else kernel
    options = replace(Options.among(locals()), only_deblurs=True)
    return _restore(pixels, None, _checked(pixels, options), progress)


def inpaint(
    image: ArrayLike,
    mask: ArrayLike,
    *,
    kernel: ArrayLike | None = None,
    weight: float | None = None,
    prior: str = "auto",
    fast: bool = False,
    noise: str | None = None,
    sigma: float | None = None,
    compression: int | Compression | None = None,
    hot_pixels: bool | None = None,
    clipped: bool | None = None,
    isotropic: bool = True,
    spacing: Sequence[float] | None = None,
    offset: float | None = None,
    border: str = "free",
    linear: bool | None = None,
    nonnegative: bool | None = None,
    fit_kernel: bool | None = None,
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
        under the mask have no effect. A volume takes (Z, Y, X), or (Y, X) for all its planes.
    prior
        ``"auto"`` is ``"nonlocal"``, or ``"tv"`` for a volume.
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
    pixels, axes = as_image(image, spacing), 2 if spacing is None else 3
    prior = {2: "nonlocal", 3: "tv"}[axes] if prior == "auto" else prior
    missing, options = missing_pixels(pixels, mask, axes), _checked(pixels, Options.among(locals()))
    if options.exact and not missing.any():
        warnings.warn("the mask marks no pixel, so the image is unchanged", ImageryWarning, stacklevel=2)
    return _restore(pixels, missing if missing.any() else None, options, progress)


def restore_around(image: Array, mask: Array, options: Options, progress: Progress | None) -> Restored:
    """`denoise` or `deblur` a picture of which the pixels of a ``mask`` say nothing."""
    pixels, options = as_image(image), replace(options, only_deblurs=options.kernel is not None)
    return _restore(pixels, missing_pixels(pixels, mask), _checked(pixels, options), progress)


def find_damage(image: ArrayLike, *, sensitivity: float = 1.0, progress: Progress | None = None) -> Array:
    """Find scratches, cracks, hair and dust, light or dark.

    Parameters
    ----------
    image
        Shape (H, W) or (H, W, C). Pixels that hold NaN count as damage.
    sensitivity
        Higher finds fainter damage, and takes more of the picture's own detail for it. 0.5 to 2 is useful.
    progress
        Called now and then with the fraction that is done.

    Returns
    -------
    numpy.ndarray
        A boolean mask (H, W) for `inpaint`.

    Examples
    --------
    >>> import imagery, numpy as np
    >>> wall = np.tile(np.linspace(0.2, 0.5, 80), (80, 1))
    >>> wall[40, 10:70] = 1
    >>> bool(imagery.find_damage(wall)[40, 10:70].all())
    True
    """
    from imagery.diagnosis.damage.search import damage_in

    require(checked_weight(sensitivity, "sensitivity") > 0, "sensitivity must be above 0; 1 is usual")
    pixels = as_image(image)
    missing = missing_pixels(pixels, np.zeros(pixels.shape[:2], bool))
    known = ~missing if missing.any() else None
    return (
        damage_in(Observation(to_planes(pixels, known)[0], known).first_guess, sensitivity, progress)
        | missing
    )


def _restore(pixels: Array, missing: Array | None, options: Options, progress: Progress | None) -> Restored:
    if options.spacing is None:
        return restore(pixels, None if missing is None else ~missing, options, progress)
    from imagery.restoration.volumes.blocks import restore_channels

    return restore_channels(pixels, missing, options, progress)


def _checked(image: Array, options: Options) -> Options:
    weight, sigma, quality = options.weight, options.sigma, options.compression
    told = quality is None or isinstance(quality, bool | Compression)
    require(
        told or quality in range(1, 101),
        f"compression is a JPEG quality from 1 to 100, or False, not {quality!r}",
    )
    if weight is not None and checked_weight(weight) >= 5 and image.dtype.kind != "f":
        warnings.warn(
            f"white counts as 1, so a weight of {weight:g} flattens the image; 0.1 is usual",
            ImageryWarning,
            stacklevel=3,
        )
    if sigma is not None:
        check_sigma(image, checked_weight(sigma, "sigma"))
    return options


def missing_pixels(image: Array, mask: ArrayLike, axes: int = 2) -> Array:
    marked, shape = real_array(mask, "the mask"), image.shape[:axes]
    marked = np.broadcast_to(marked, shape) if marked.shape == shape[-2:] else marked
    if marked.ndim > axes + 1 or marked.shape[:axes] != shape:
        raise ImageryError(f"the mask has the shape {marked.shape}, but the image needs {shape}")
    missing = marked.reshape(*shape, -1).any(axis=-1)
    if image.dtype.kind == "f":
        missing |= ~np.isfinite(image.reshape(*shape, -1)).all(axis=-1)
    if missing.all():
        raise ImageryError("the mask covers the whole image, so nothing is known; true marks a pixel to fill")
    return np.ascontiguousarray(missing)
