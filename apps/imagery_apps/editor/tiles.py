"""The picture as the page shows it: small squares at each power of two, fetched again only if they change."""

from dataclasses import replace
from io import BytesIO
from typing import Any

import numpy as np
from PIL import Image

from imagery._runtime import Array
from imagery.io.images.picture import Picture, quantize, white_level
from imagery_apps.editor.boxes import Box

SIDE = 256

_TINTS = {"marks": (255, 45, 110), "filled": (60, 160, 255)}
_COARSEST = 12


class Tiles:
    """Draws the ``original`` and the ``layers``, which change in place, and counts their changes."""

    def __init__(self, original: Picture, layers: dict[str, Array]) -> None:
        self._original, self._white = original, white_level(original.pixels)
        self._layers = {"original": original.pixels} | layers
        squares = [-(-size // SIDE) for size in original.pixels.shape[:2]]
        self._revisions = {name: np.zeros(squares, int) for name in self._layers}

    def outdate(self, layer: str, box: Box) -> None:
        """``box`` of ``layer`` has changed."""
        revisions = self._revisions[layer]
        squares = tuple(slice(span.start // SIDE, -(-span.stop // SIDE)) for span in box)
        revisions[squares] = revisions.max() + 1

    def state(self) -> dict[str, Any]:
        """The side of a tile, and for each layer the revision of each full-size tile."""
        return {"side": SIDE, "revisions": {name: grid.tolist() for name, grid in self._revisions.items()}}

    def png(self, layer: str, level: int, column: int, row: int) -> bytes | None:
        """A tile of the picture halved ``level`` times, or None if there is no such tile."""
        if layer not in self._layers or level > _COARSEST:
            return None
        span = SIDE << level
        box = slice(row * span, (row + 1) * span), slice(column * span, (column + 1) * span)
        if not (values := self._layers[layer][box]).size:
            return None
        if layer in _TINTS:
            image = _tinted(values, 1 << level, _TINTS[layer])
        else:
            image = self._visible(values, box, 1 << level)
        file = BytesIO()
        image.save(file, "PNG", compress_level=0)  # sending is quicker than compressing
        return file.getvalue()

    def _visible(self, values: Array, box: Box, factor: int) -> Image.Image:
        alpha = self._original.alpha
        picture = replace(self._original, pixels=values, alpha=None if alpha is None else alpha[box])
        picture = picture.without_cmyk()
        colours = np.atleast_3d(quantize(picture.pixels, np.uint8, self._white))
        colours = colours[..., :3] if picture.channels >= 3 else colours[..., 0]
        image = Image.fromarray(np.ascontiguousarray(colours))
        if picture.alpha is not None:
            image.putalpha(Image.fromarray(np.ascontiguousarray(quantize(picture.alpha, np.uint8))))
        image = image.reduce(factor)
        image.info["icc_profile"] = picture.metadata.icc_profile
        return image


def _tinted(mask: Array, factor: int, tint: tuple[int, int, int]) -> Image.Image:
    """A pixel shows if any under it is marked, so that a hair stays visible from afar."""
    for axis in (0, 1):
        mask = np.logical_or.reduceat(mask, np.arange(0, mask.shape[axis], factor), axis)
    image = Image.fromarray(np.ascontiguousarray(mask).view(np.uint8))
    image.putpalette([0, 0, 0, *tint])
    image.info["transparency"] = 0
    return image
