"""A microscope's point-spread function from its optics, by the model of Richards and Wolf."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from imagery._runtime import Array, Shape
from imagery.errors import ImageryError, OptionError, require

KINDS = ("widefield", "confocal")
IMMERSIONS = {"air": 1.0, "water": 1.333, "silicone": 1.406, "glycerol": 1.47, "oil": 1.515}

_FORM = "{}:NA,WAVELENGTH,IMMERSION, such as 1.4,520,oil"
_STOKES = 0.94  # the exciting wavelength over the emitted one, for the usual dyes
_REACH = (48, 64, 64)  # voxels


class Optics(NamedTuple):
    """The emitted ``wavelength`` is in nm, ``immersion`` is an index, and the ``pinhole`` in Airy units.

    What is None is not known yet.
    """

    kind: str
    aperture: float | None = None
    wavelength: float | None = None
    immersion: float | None = None
    pinhole: float | None = None

    def completed(self, told: Mapping[str, float]) -> "Optics":
        """With what a file has ``told``, where nothing else was."""
        return Optics(self.kind, *(getattr(self, name) or told.get(name) for name in self._fields[1:]))


def read_optics(text: object) -> Optics | None:
    """None unless ``text`` names a kind of microscope. Any of its numbers may be left empty."""
    kind, _, rest = text.partition(":") if isinstance(text, str) else ("", "", "")
    if (kind := kind.strip().lower()) not in KINDS:
        return None
    words = [word.strip().lower() for word in rest.split(",")]
    try:
        numbers = [
            IMMERSIONS[word] if place == 2 and word in IMMERSIONS else float(word) if word else None
            for place, word in enumerate(words)
        ]
    except ValueError:
        numbers = [math.nan]
    if len(numbers) > 3 + (kind == "confocal") or not all(n is None or 0 < n < math.inf for n in numbers):
        raise OptionError(f"the blur {text!r} cannot be read; write {_FORM.format(kind)}")
    return Optics(kind, *numbers)


def point_spread(optics: Optics, spacing: Sequence[float], shape: Shape) -> Array:
    """The kernel for a volume of ``shape``, whose ``spacing`` is in µm."""
    from scipy import signal

    kind, aperture, wavelength, index, pinhole = optics
    if not (aperture and wavelength and index):
        names = {"numerical aperture": aperture, "wavelength": wavelength, "immersion": index}
        lacking = " and ".join(name for name, value in names.items() if not value)
        raise ImageryError(f"nothing tells the {lacking}; write {_FORM.format(kind)}")
    require(aperture < index, f"a numerical aperture of {aperture:g} needs an immersion of a higher index")
    require(150 <= wavelength <= 3000, f"the wavelength is in nm, such as 520, not {wavelength:g}")
    require(
        0.005 <= spacing[2] <= 20, f"the optics need the spacing in µm, and {spacing[2]:g} is no pixel's size"
    )
    light = wavelength / 1000
    airy, slope = 0.61 * light / aperture, aperture / math.sqrt(index**2 - aperture**2)
    deep = (shape[0] - 1) * spacing[0]  # without a pinhole, every plane sheds its light on every other
    deep = deep if kind == "widefield" else min(deep, 5 * light * index / aperture**2)
    wide = 6 * airy + (deep * slope if kind == "widefield" else 2 * airy * (pinhole or 1))
    z, y, x = np.minimum(np.ceil(np.divide([deep, wide, wide], spacing) - 1e-9), _REACH).astype(int)
    samples = 2 * min(math.ceil(2 * max(spacing[1:]) / airy), 4) + 1  # across a pixel
    down, across = (
        np.arange(-(reach * samples + samples // 2), reach * samples + samples // 2 + 1) * step / samples
        for reach, step in ((y, spacing[1]), (x, spacing[2]))
    )
    distances = np.hypot(down[:, None], across)
    radii = np.linspace(0, distances.max(), min(math.ceil(12 * distances.max() / airy), 1500) + 2)
    emitted, exciting = (
        _intensity(np.arange(z + 1) * spacing[0], radii, 2 * math.pi * index / each, aperture / index)
        for each in (light, _STOKES * light)
    )
    planes = []
    for outgoing, incoming in zip(emitted, exciting, strict=True):
        plane = np.interp(distances, radii, outgoing)
        if kind == "confocal":
            opening = distances <= (pinhole or 1) * airy
            plane = signal.fftconvolve(plane, opening, "same").clip(0) * np.interp(distances, radii, incoming)
        planes.append(plane.reshape(2 * y + 1, samples, -1, samples).sum(axis=(1, 3)))
    kernel = np.array(planes[:0:-1] + planes)
    return kernel / kernel.sum()


def _intensity(depths: Array, radii: Array, wavenumber: float, sine: float) -> Array:
    """``|I₀|² + 2|I₁|² + |I₂|²`` for unpolarised light, with an angle for each radian of phase."""
    from scipy import special

    count = min(int(wavenumber * (depths[-1] + radii[-1])) + 40, 3000)
    nodes, weights = special.roots_legendre(count)
    angles = (nodes + 1) / 2 * math.asin(sine)
    c, s = np.cos(angles), np.sin(angles)
    waves = np.exp(1j * wavenumber * np.outer(depths, c)) * weights * np.sqrt(c) * s
    phases = wavenumber * np.outer(s, radii)
    j0, j1 = special.j0(phases), special.j1(phases)
    j2 = np.divide(2 * j1, phases, out=np.ones_like(j1), where=phases > 0) - j0
    return np.sum(
        [
            np.abs(waves * factor @ bessel) ** 2
            for factor, bessel in ((1 + c, j0), (2**0.5 * s, j1), (1 - c, j2))
        ],
        axis=0,
    )
