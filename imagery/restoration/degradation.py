"""Seeded blur, noise and missing pixels, for experiments whose truth is known."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from imagery._runtime import Array, Shape, as_float, normalised_kernel
from imagery.errors import ImageryError, require

Seed = int | np.random.Generator

# Of each kind: the default amount, the least and the most.
_NOISES = {"gaussian": (0.1, 0, 1e9), "impulse": (0.1, 0, 1), "poisson": (30.0, 1e-3, 1e9)}
_MASKS = {"random": (0.6, 1e-12, 0.99), "text": (0.15, 1e-12, 0.25), "scratches": (0.05, 1e-12, 0.9)}
_SCRATCH_WIDTH = 5
_LETTER_HEIGHT = 22
_LETTERS = list("abcdefghijklmnopqrstuvwxyz")


class Degraded(NamedTuple):
    """A float ``image``, not clipped, and the ``mask`` of its missing pixels, which are set to zero."""

    image: Array
    mask: Array | None


def degrade(
    image: Array,
    *,
    kernel: Array | None = None,
    noise: str | None = None,
    level: float | None = None,
    missing: str | None = None,
    fraction: float | None = None,
    seed: int = 0,
) -> Degraded:
    """Apply `blur`, `add_noise` and `make_mask`, in that order. The mask does not depend on the noise."""
    for_noise, for_mask = np.random.default_rng(seed).spawn(2)
    result = np.array(as_float(image)) if kernel is None else blur(image, kernel)
    if noise is not None:
        result = add_noise(result, noise, level, for_noise)
    if missing is None:
        return Degraded(result, None)
    mask = make_mask(result.shape, missing, fraction, for_mask)
    result[mask] = 0
    return Degraded(result, mask)


def blur(image: Array, kernel: Array, *, crop: bool = False) -> Array:
    """Convolve with ``kernel``, centred on index ``size // 2`` and normalised, without wrapping around.

    The scene beyond the frame is taken to mirror the image. With ``crop`` nothing is assumed: the result is
    only the part that the image determines, and ``image[sharp_part(kernel)]`` is its truth.
    """
    from scipy.signal import oaconvolve

    image = as_float(image)
    if not np.isfinite(image).all():  # an FFT would spread them far past the kernel's reach
        raise ImageryError("the image holds NaN or infinite values; fill them with inpaint before blurring")
    kernel = normalised_kernel(kernel, image.shape[:2]).astype(image.dtype)
    rim = [(0, 0) if crop else ((size - 1) // 2, size // 2) for size in kernel.shape]
    planes = np.moveaxis(np.atleast_3d(image), 2, 0)
    blurred = [oaconvolve(np.pad(plane, rim, "symmetric"), kernel, "valid") for plane in planes]
    return np.dstack(blurred) if image.ndim == 3 else np.asarray(blurred[0])


def sharp_part(kernel: Array) -> tuple[slice, ...]:
    """The rows and columns of an image that line up with ``blur(image, kernel, crop=True)``."""
    return tuple(slice((size - 1) // 2, -(size // 2) or None) for size in kernel.shape)


def add_noise(image: Array, kind: str = "gaussian", level: float | None = None, seed: Seed = 0) -> Array:
    """Return a noisy float copy of an image whose white is 1.

    ``level`` is the standard deviation of ``gaussian`` noise, the fraction of samples that ``impulse`` noise
    turns black or white, or the photons that white stands for under ``poisson`` noise.
    """
    level = noise_level(kind, level)
    image, random = as_float(image), np.random.default_rng(seed)
    if kind == "gaussian":
        return np.asarray(image + level * random.standard_normal(image.shape, np.float32))
    if kind == "impulse":
        draw = random.random(image.shape, np.float32)
        return np.where(draw < level, draw < level / 2, image)
    counts = random.poisson(np.nan_to_num(image * level).clip(0, 1e15))
    return np.where(np.isfinite(image), counts.astype(image.dtype) / level, image)


def make_mask(shape: Shape, kind: str = "random", fraction: float | None = None, seed: Seed = 0) -> Array:
    """Mark ``fraction`` of the pixels at ``random``, or about that with ``text`` or 5-pixel ``scratches``."""
    fraction = missing_fraction(kind, fraction)
    height, width = shape[:2]
    random = np.random.default_rng(seed)
    if kind == "random":
        mask = np.zeros(height * width, bool)
        mask[: round(fraction * mask.size)] = True
        random.shuffle(mask)
        return mask.reshape(height, width)
    canvas = Image.new("1", (width, height))
    draw = _write if kind == "text" else _scratch
    draw(canvas, fraction, random)
    return np.asarray(canvas.convert("L")) > 0


def _amount(noun: str, kinds: dict[str, tuple[float, float, float]], kind: str, given: float | None) -> float:
    """Check a kind of damage and its amount, and supply the default one."""
    require(kind in kinds, f"unknown {noun} {kind!r}; choose from {', '.join(kinds)}")
    amount, lowest, highest = kinds[kind] if given is None else (given, *kinds[kind][1:])
    what = "level" if kinds is _NOISES else "fraction"
    require(
        lowest <= amount <= highest, f"{kind} takes a {what} from {lowest:g} to {highest:g}, not {amount:g}"
    )
    return float(amount)


noise_level, missing_fraction = partial(_amount, "noise", _NOISES), partial(_amount, "mask", _MASKS)


def _write(canvas: Image.Image, fraction: float, random: np.random.Generator) -> None:
    """Fill the canvas with lines of made-up words, spaced so that they cover ``fraction`` of it."""
    font = ImageFont.load_default(_LETTER_HEIGHT)

    def line(width: int) -> Image.Image:
        words = ("".join(random.choice(_LETTERS, random.integers(2, 9))) for _ in range(width // 30 + 2))
        strip = Image.new("L", (width, round(1.4 * _LETTER_HEIGHT)))
        ImageDraw.Draw(strip).text((-int(random.integers(10)), 0), " ".join(words), 255, font)
        return strip.point(lambda shade: 255 * (shade > 64), "1")

    ink_per_column = line(2000).histogram()[-1] / 2000
    lines = max(1, round(canvas.height * fraction / ink_per_column))
    for index in range(lines):
        strip = line(canvas.width)
        canvas.paste(1, (0, round((index + 0.5) * canvas.height / lines - strip.height / 2)), strip)


def _scratch(canvas: Image.Image, fraction: float, random: np.random.Generator) -> None:
    """Draw gently curving strokes until they cover ``fraction`` of the canvas."""
    pen = ImageDraw.Draw(canvas)
    size = np.array(canvas.size)
    step = max(2.0, math.sqrt(size.prod()) / 40)
    while (wanted := fraction * size.prod() - sum(canvas.histogram()[1:])) > 0:
        while wanted > 0:
            steps = min(int(random.integers(8, 30)), math.ceil(wanted / (step * _SCRATCH_WIDTH)))
            headings = random.uniform(0, 2 * math.pi) + np.cumsum(random.normal(0, 0.08, steps + 1))
            path = np.cumsum(step * np.column_stack([np.cos(headings), np.sin(headings)]), axis=0)
            path += random.random(2) * size - path[steps // 2]
            pen.line(path.ravel().tolist(), 1, _SCRATCH_WIDTH, joint="curve")
            wanted -= steps * step * _SCRATCH_WIDTH
