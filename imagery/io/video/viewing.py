"""Show frames of any type, range and channel count as 8-bit gray or RGB."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import cv2
import numpy as np

from imagery._runtime import Array, full_scale
from imagery.io.images.picture import quantize, white_level
from imagery.io.video.source import Content

_COLOURS = {
    "red": (1, 0, 0),
    "green": (0, 1, 0),
    "blue": (0, 0, 1),
    "gray": (1, 1, 1),
    "cyan": (0, 1, 1),
    "magenta": (1, 0, 1),
    "yellow": (1, 1, 0),
}
_OUTLIERS = 1.0  # per cent of the scene at either end
_DARKEST_PEAK, _NARROWEST, _OVERSHOOT = 0.26, 0.125, 0.1  # of white, in a scene that is shown as it is
_SCENE_SHARE = 0.65  # of the shades, which objects far outside the scene's range leave to it
_MOST_FAVOUR = 10  # the scene's contrast over theirs; more would blow up the noise of an empty scene
_MARGIN = 0.08  # of the shades at either end, for what the sampled frames did not show


class Stretch(NamedTuple):
    """A broken line from ``values`` to ``shades`` of 0 to 255."""

    values: Array
    shades: Array

    def __call__(self, image: Array) -> Array:
        if image.dtype.kind == "u" and image.size > 2**16:
            return np.asarray(self(np.arange(2**16)).take(image))
        return np.asarray(np.nan_to_num(np.interp(image, self.values, self.shades + 0.5)), np.uint8)


class View:
    """The way to show one video, given its ``still``.

    ``frames``, a few from all over it with NaN where a pixel is missing, are read only for a stretch.
    """

    def __init__(self, still: Array, frames: Iterable[Array], content: Content) -> None:
        count = np.atleast_3d(still).shape[2]
        self.mixed = count not in (1, 3) or content == "channels"
        names = list(_COLOURS) if count != 2 else ["green", "magenta"]
        self.colours = [names[index % len(names)] for index in range(count)] if self.mixed else []
        self._parts: list[Any] = [np.s_[..., index] for index in range(count)] if self.mixed else [...]
        scenes = [_scene_range(still[part]) for part in self._parts]
        self.white = white_level(np.array(scenes).astype(still.dtype))
        self.stretches: list[Stretch] = []
        low, high = np.divide(scenes[0], self.white * full_scale(still.dtype))
        visible = high - low >= _NARROWEST and low >= -_OVERSHOOT and _DARKEST_PEAK <= high <= 1 + _OVERSHOOT
        if self.mixed or not (visible or still.dtype == np.uint8 or content == "picture"):
            seen = np.array([[_extremes(frame[part]) for part in self._parts] for frame in frames])
            self.stretches = [_stretch(scene, seen[:, index]) for index, scene in enumerate(scenes)]

    def __call__(self, image: Array) -> Array:
        if not self.stretches:
            if image.dtype == np.uint16:
                return cv2.convertScaleAbs(image, alpha=1 / 257)
            return quantize(image, np.uint8, self.white)
        shown = [stretch(image[part]) for stretch, part in zip(self.stretches, self._parts, strict=True)]
        if not self.mixed:
            return shown[0]
        mixing = np.array([_COLOURS[name] for name in self.colours], np.float32)
        return np.asarray(np.dstack(shown) @ (mixing / mixing.sum(axis=0)) + 0.5, np.uint8)

    def describe(self) -> str:
        """What is done to the values, if they are stretched."""
        spans = [f"{stretch.values[1]:.6g} to {stretch.values[-2]:.6g}" for stretch in self.stretches]
        if not self.mixed:
            return f"the values from {spans[0]} stretched to be visible"
        channels = ", ".join(f"{span} in {name}" for span, name in zip(spans, self.colours, strict=True))
        return f"the {len(spans)} channels stretched to be visible ({channels})"


def _scene_range(still: Array) -> Array:
    step = max(int((still.size / 2**20) ** 0.5), 1)
    return np.asarray(np.nanpercentile(still[::step, ::step], [_OUTLIERS, 100 - _OUTLIERS]))


def _extremes(frame: Array) -> tuple[float, float]:
    """The lowest and highest value that fills most of 3×3 pixels, as a stuck pixel or column does not."""
    known = np.isfinite(frame)
    if not known.any():
        return np.nan, np.nan
    filled = frame if known.all() else np.where(known, frame, np.median(frame[known]))
    calm = cv2.medianBlur(cv2.copyMakeBorder(filled, 1, 1, 1, 1, cv2.BORDER_REFLECT_101), 3)[1:-1, 1:-1]
    return float(calm.min()), float(calm.max())


def _stretch(scene: Array, seen: Array) -> Stretch:
    """Span all that was ``seen`` evenly, unless that leaves too few shades for the ``scene``."""
    low, high = scene
    bottom, top = np.nanmin([low, *seen[:, 0]]), np.nanmax([high, *seen[:, 1]])
    if bottom == top:
        top += abs(top) or 1
    parts = np.array([low - bottom, high - low, top - high]) / (top - bottom)
    share = min(_MOST_FAVOUR * parts[1], _SCENE_SHARE)
    if share > parts[1]:
        parts *= (1 - share) / (1 - parts[1])
        parts[1] = share
    shades = _MARGIN + (1 - 2 * _MARGIN) * np.cumsum([0, *parts])
    beyond = (top - bottom) * _MARGIN
    return Stretch(
        np.array([bottom - beyond, bottom, low, high, top, top + beyond]), 255 * np.r_[0, shades, 1]
    )
