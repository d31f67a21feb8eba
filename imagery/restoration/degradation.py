"""Seeded blur, noise and missing pixels, for experiments whose truth is known."""

import math
from functools import partial
from io import BytesIO
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from imagery._runtime import Array, Shape, as_float, normalised_kernel
from imagery.diagnosis.light import from_light, to_light
from imagery.errors import ImageryError, require

Seed = int | np.random.Generator

# Of each kind: the default amount, the least and the most.
_NOISES = {
    "gaussian": (0.1, 0, 1e9),
    "impulse": (0.1, 0, 1),
    "poisson": (30.0, 1e-3, 1e9),
    "camera": (0.03, 0, 1e9),
}
_MASKS = {"random": (0.6, 1e-12, 0.99), "text": (0.15, 1e-12, 0.25), "scratches": (0.05, 1e-12, 0.9)}
_LAMP = 20.0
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
    exposure: float = 1.0,
    lights: int = 0,
    kernel: Array | None = None,
    linear: bool = False,
    noise: str | None = None,
    level: float | None = None,
    vignette: float = 1.0,
    hot_pixels: float = 0.0,
    jpeg_quality: int | None = None,
    missing: str | None = None,
    fraction: float | None = None,
    seed: int = 0,
) -> Degraded:
    """Do what a camera does, in the order of these parameters. The mask does not depend on the noise.

    The scene is `exposed`, and blurred as light if ``linear``. ``vignette`` multiplies the noise in the
    corners, and ``hot_pixels`` is the share of samples that are stuck at white. A brighter scene, or a JPEG,
    is clipped.
    """
    for_noise, for_mask, for_lights, for_hot = np.random.default_rng(seed).spawn(4)
    result = exposed(image, exposure, lights, for_lights, linear)
    if kernel is not None:
        result = from_light(blur(to_light(result, 0), kernel), 0) if linear else blur(result, kernel)
    if noise is not None:
        noisy = add_noise(result, noise, level, for_noise)
        result = noisy if vignette == 1 else result + (noisy - result) * _rising(result, vignette)
    if hot_pixels:
        result = np.where(for_hot.random(result.shape) < hot_pixels, 1, result)
    if exposure > 1 or lights:
        result = result.clip(0, 1)
    if jpeg_quality is not None:
        result = compressed(result, jpeg_quality)
    if missing is None:
        return Degraded(result, None)
    mask = make_mask(result.shape, missing, fraction, for_mask)
    result[mask] = 0
    return Degraded(result, mask)


def exposed(
    image: Array, exposure: float = 1.0, lights: int = 0, seed: Seed = 0, linear: bool = False
) -> Array:
    """The unclipped scene: the image times ``exposure``, with lamps of 3 × 3 pixels at 20 times white."""
    scene = as_float(image) * exposure
    for top, left in np.random.default_rng(seed).integers(scene.shape[:2], size=(lights, 2)):
        scene[top : top + 3, left : left + 3] = from_light(np.array(_LAMP), 0) if linear else _LAMP
    return scene


def compressed(image: Array, quality: int) -> Array:
    """The image after a JPEG of this quality, with its colour at half the resolution."""
    if image.shape[2:] not in ((), (1,), (3,)):
        raise ImageryError(
            f"JPEG holds gray or RGB, not {image.shape[2]} channels; leave the compression out"
        )
    codes, stored = np.rint(np.nan_to_num(image).clip(0, 1) * 255).astype(np.uint8), BytesIO()
    Image.fromarray(codes[..., 0] if image.shape[2:] == (1,) else codes).save(stored, "JPEG", quality=quality)
    return (np.asarray(Image.open(stored), image.dtype) / 255).reshape(image.shape)


def _rising(image: Array, corners: float) -> Array:
    """A factor that is 1 in the middle and ``corners`` there."""
    down, across = (np.linspace(-1, 1, size, dtype=image.dtype) ** 2 for size in image.shape[:2])
    return (1 + (corners - 1) * np.add.outer(down, across) / 2).reshape(
        image.shape[:2] + (1,) * (image.ndim - 2)
    )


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
    turns black or white, or the photons that white stands for under ``poisson`` noise. ``camera`` noise is
    coarse, more so in colour, and rises with the brightness; ``level`` is its deviation at mid-gray.
    """
    level = noise_level(kind, level)
    image, random = as_float(image), np.random.default_rng(seed)
    if kind == "gaussian":
        return np.asarray(image + level * random.standard_normal(image.shape, np.float32))
    if kind == "camera":
        from scipy.ndimage import gaussian_filter

        draws = np.atleast_3d(random.standard_normal(image.shape, np.float32))
        gray = draws.mean(axis=2, keepdims=True)
        gray, colour = gaussian_filter(gray, (0.6, 0.6, 0)), gaussian_filter(draws - gray, (1.3, 1.3, 0))
        grain = (gray + colour).reshape(image.shape)
        return np.asarray(image + level * np.sqrt(0.5 + np.abs(image)) * grain / (grain.std() or 1))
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
