"""Find the marked pixels in a mask, however it was drawn. True means fill."""

import re
import warnings
from pathlib import Path

import numpy as np
from PIL import ImageColor

from imagery._runtime import Array, Shape
from imagery.errors import ImageryError, ImageryWarning, OptionError
from imagery.io.images.files import read_image
from imagery.io.images.picture import Picture, quantize, white_level

Colour = tuple[int, int, int]

_HIGHEST_LABEL = 15  # integers up to here are labels, not shades
_JPEG_RIPPLE = 32  # of 255: compression leaves less than this on a flat background
_JPEG_COLOUR_ERROR = 60  # higher takes in a stroke's whole fringe, and like colours of the scene
_NEARLY = 32  # a colour this close to the one asked for was more likely misread than laid on thinly
_CROSSINGS = 0.25  # the most of a stroke that they make up
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)


def read_mask(path: Path, shape: Shape | None = None) -> Array:
    """Read the mask in ``path``, which has to have the height and width that ``shape`` starts with."""
    return marked(read_image(path), path, shape)


def marked(mask: Picture, path: Path, shape: Shape | None = None) -> Array:
    """The pixels that are marked, however softly. Compression leaves only the stronger half to go by."""
    check_size(mask, path, shape)
    mask = mask.without_cmyk()
    colours = np.atleast_3d(mask.pixels)
    if colours.dtype.kind == "f":
        colours = np.nan_to_num(colours, nan=white_level(colours), posinf=white_level(colours), neginf=0)
    strength = _over_channels(np.maximum, colours)
    if mask.alpha is not None and mask.alpha.min() < mask.alpha.max():
        covered = _whole(mask.alpha)
        bright = _above_half(strength)[_above_half(mask.alpha)]
        drawn_on_black = covered.mean() > 0.5 and bright.any() and not bright.all()
        if not drawn_on_black:
            return covered
        strength = strength * covered
    elif mask.alpha is not None and not mask.alpha.any():
        return np.zeros(strength.shape, bool)

    if strength.dtype.kind != "f" and not mask.metadata.lossy and strength.max() <= _HIGHEST_LABEL:
        return np.asarray(strength > strength.min() if strength.min() < strength.max() else strength != 0)
    ripple = _JPEG_RIPPLE if mask.metadata.lossy else 0
    if colours.shape[2] > 1 and strength.min() > strength.max() / 2:  # nothing dark: colour on white?
        saturation = strength - _over_channels(np.minimum, colours)
        if saturation.max() > strength.max() / 4 and np.median(saturation) < saturation.max() / 4:
            strength = saturation
    low, high = float(strength.min()), float(strength.max())
    if high - low <= ripple:
        return np.full(strength.shape, high > ripple)
    _warn_unless_two_toned(strength, low, high, path)
    if not mask.metadata.lossy:
        return _whole(strength)
    found = np.asarray(strength > (low + high) / 2)
    return _sharpened(found, colours) if colours.shape[2] == 3 else found


def check_size(mask: Picture, path: Path, shape: Shape | None) -> None:
    """Refuse a mask whose size is not the image's."""
    height, width = mask.pixels.shape[:2]
    if shape is not None and (height, width) != tuple(shape[:2]):
        turned = " on the upright image" if (width, height) == tuple(shape[:2]) else " at the image's size"
        raise ImageryError(
            f"{path}: the mask is {width}×{height} but the image is {shape[1]}×{shape[0]}; draw it{turned}"
        )


def erased(picture: Picture) -> Array:
    """The pixels that are less than opaque."""
    if picture.alpha is None:
        raise ImageryError("has no transparency to take the mask from; give --mask a file")
    return np.asarray(picture.alpha < opaque(picture.alpha))


def opaque(alpha: Array) -> Array:
    """The value of full opacity, in the type of ``alpha``."""
    return quantize(np.ones(1), alpha.dtype)


def painted(picture: Picture, colour: Colour, tolerance: int | None = None) -> Array:
    """The pixels within ``tolerance`` (of 255, in every channel) of ``colour``. Without one, the rim too."""
    soft = tolerance is None
    if tolerance is None:
        tolerance = _JPEG_COLOUR_ERROR if picture.metadata.lossy else 0
    pixels = picture.without_cmyk().pixels
    samples = np.atleast_3d(quantize(pixels, np.uint8, white_level(pixels)))
    if samples.shape[2] not in (1, 3):
        raise ImageryError(f"has {samples.shape[2]} channels, so no colours to look for; give --mask a file")
    distance = _over_channels(np.maximum, np.abs(samples - np.array(colour, np.int16)))
    found = np.asarray(distance <= tolerance)
    if soft:
        from imagery.io.strokes import with_rim

        strokes = with_rim(np.broadcast_to(samples, (*found.shape, 3)), np.array(colour), found)
        # A thin coat comes that close only where it crosses itself.
        if found.any() or (distance <= _NEARLY).sum() < _CROSSINGS * strokes.sum():
            found = strokes
    if not found.any():
        nearest = np.broadcast_to(samples[np.unravel_index(distance.argmin(), distance.shape)], 3)
        warnings.warn(
            f"no pixel has that colour; the nearest is #{nearest.tobytes().hex()}, "
            f"which --color-tolerance {distance.min()} would take in",
            ImageryWarning,
            stacklevel=2,
        )
    return found


def grow(mask: Array, pixels: int) -> Array:
    """Widen the marked regions by ``pixels`` in every direction."""
    if pixels <= 0 or not mask.any():
        return mask
    import cv2

    distance = cv2.distanceTransform(
        np.ascontiguousarray(~mask).view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE
    )
    return np.asarray(distance <= min(pixels, sum(mask.shape)) + 0.5)


def parse_colour(text: str) -> Colour:
    """Read ``red``, ``#ff0000``, ``ff0000``, ``255,0,0``, ``rgb(255,0,0)`` or a gray level."""
    word = text.strip()
    if re.fullmatch(r"[0-9]{1,3}", word):
        word = f"{word},{word},{word}"
    if re.fullmatch(r"\(?[0-9]+([,; ]+[0-9]+){2}\)?", word):
        word = f"rgb({','.join(re.findall('[0-9]+', word))})"
    elif re.fullmatch(r"[0-9a-fA-F]{6}", word):
        word = f"#{word}"
    try:
        red, green, blue = ImageColor.getrgb(word)[:3]
        if all(0 <= value <= 255 for value in (red, green, blue)):
            return red, green, blue
    except (ValueError, OverflowError):
        pass
    raise OptionError(f"{text!r} is not a colour; write it like red, '#ff0000' or 255,0,0")


def _over_channels(combine: np.ufunc, samples: Array) -> Array:
    """``combine.reduce(samples, axis=2)``, which NumPy does ten times more slowly on so short an axis."""
    result = samples[..., 0].copy()
    for channel in range(1, samples.shape[2]):
        combine(result, samples[..., channel], out=result)
    return result


def _whole(strength: Array) -> Array:
    marks = np.asarray(strength > strength.min())
    if np.array_equal(marks, strength == strength.max()):  # a hard mask, which needs no OpenCV
        return marks
    from imagery.io.strokes import whole_marks

    return whole_marks(strength)


def _above_half(values: Array) -> Array:
    return np.asarray(values > values.max() / 2)


def _sharpened(found: Array, colours: Array) -> Array:
    """Redraw the outline from brightness, which JPEG keeps at twice the resolution of colour."""
    luma = np.einsum("hwc,c->hw", colours, _LUMA, dtype=np.float32)
    dimmest, typical, brightest = np.percentile(luma[found], (20, 50, 90))
    background = float(np.median(luma[~found][:: 1 + luma.size // 10**5]))
    contrast = typical - background
    if abs(contrast) < 1.5 * _JPEG_RIPPLE or brightest - dimmest > abs(contrast):  # dark, or several colours
        return found
    return np.asarray((luma - background) / contrast > 0.5)


def _warn_unless_two_toned(strength: Array, low: float, high: float, path: Path) -> None:
    quarter = (high - low) / 4
    if np.mean((strength > low + quarter) & (strength < high - quarter)) > 0.25:
        warnings.warn(
            f"{path.name} looks more like a photograph than a mask; "
            "for damage painted on a photograph, pass --mask-color",
            ImageryWarning,
            stacklevel=3,
        )
