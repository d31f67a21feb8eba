"""What was found in a picture, or given, as plain data in the units of its planes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from imagery._runtime import Array
from imagery.diagnosis.jpeg import Compression

BRIGHTNESS = np.linspace(0, 1, 129) ** 2  # closest in the dark, where noise changes fastest


@dataclass(frozen=True)
class Level:
    """The strength of noise, white or correlated by a camera's processing.

    ``sigma`` is the level of the white noise that calls for the same smoothing. White noise has no
    ``scales``, so ``Level(sigma)`` is white. A camera's has two tuples of such a level for each opponent
    channel: one for the image, and one for its copy of half the size. Where it could be measured, the
    ``spectrum`` of each is its deviation at the frequencies of `correlation`. Rounding errors are
    ``bounded``: the fidelity knows more of them than their level.
    """

    sigma: float
    scales: tuple[tuple[float, ...], ...] = ()
    spectrum: tuple[tuple[float, ...], ...] = ()
    bounded: bool = False


@dataclass(frozen=True, eq=False)
class Variation:
    """The ``deviations`` of each channel at each `BRIGHTNESS`, times a coarse grid of ``places`` if any."""

    deviations: Array
    places: Array | None = None

    def at(self, values: Array) -> Array:
        """The deviation at each of ``values``, channels first."""
        pairs = zip(values, self.deviations, strict=True)
        return np.array([np.interp(plane, BRIGHTNESS, curve) for plane, curve in pairs], np.float32)

    def of(self, values: Array, places: Array) -> Array:
        """The same for ``values`` (C, N) at ``places`` (2, N), which are shares of the picture's sides."""
        if self.places is None:
            return self.at(values)
        return self.at(values) * self.places[*(places.T * self.places.shape).T.astype(int)]


@dataclass(frozen=True)
class Refit:
    """How a kernel was corrected: an ``offset`` taken off, as a share of its peak; its centre moved by
    ``shift`` pixels; its size times ``scale``; and an anticlockwise turn by ``angle`` degrees. It may be
    the mean of several ``beads``.
    """

    offset: float = 0.0
    shift: tuple[float, ...] = ()
    scale: float = 1.0
    angle: float = 0.0
    beads: int = 0


@dataclass(frozen=True, eq=False)
class FoundBlur:
    """A blur that was not told. Its ``kind`` is shake or defocus; or sharp or unknown, without a ``kernel``.

    If it varies, a ``grid`` of so many equal areas down and across has these ``kernels``, row by row, and
    ``kernel`` is the one that holds in the ``window``.
    """

    kind: str
    confidence: float = 0.0
    kernel: Array | None = None
    grid: tuple[int, ...] = ()
    kernels: tuple[Array, ...] = ()
    window: tuple[slice, ...] = (slice(None), slice(None))


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """Whatever is None or false was not found.

    Attributes
    ----------
    kernel, blur, refit, misfit
        The blur, how it was found or corrected, and the level of the noise that its error amounts to.
    sigma, level, variation
        What the kind of noise calls its level; what that comes to in the picture; and how it varies.
    noise, compression
        The name of the kind that explains the picture best, if not the Gaussian; and how it was compressed.
    impulses, between
        The samples that hold none of the scene, and the diagnosis of the others, for all the channels
        together or for each. None says that they are exact.
    hot
        The indices of single stuck samples.
    clipping, clipped
        The values at and beyond which the data were cut off, below and above, and the share of such samples.
    zero, linear, floor
        The caller's value 0; whether the blur acted on light that was encoded afterwards; the least value.
    offset, read_noise
        In a volume with photon noise, the value from which the photons are counted, and the noise there.
    """

    kernel: Array | None = None
    sigma: float | None = None
    level: Level = Level(0.0)
    noise: str | None = None
    variation: Variation | None = None
    compression: Compression | None = None
    impulses: Array | None = None
    between: tuple["Diagnosis | None", ...] = ()
    hot: tuple[Array, ...] | None = None
    clipping: tuple[float, float] = (-np.inf, np.inf)
    clipped: float = 0.0
    zero: float = 0.0
    linear: bool = False
    floor: float | None = None
    offset: float | None = None
    read_noise: float = 0.0
    refit: Refit = Refit()
    misfit: float = 0.0
    blur: FoundBlur | None = None


class Overrules(NamedTuple):
    """The caller's word on each finding: true or false, or None to have it found."""

    compression: Compression | int | None = None
    hot_pixels: bool | None = None
    clipped: bool | None = None
    linear: bool | None = None
    nonnegative: bool | None = None
    fit_kernel: bool | None = None
