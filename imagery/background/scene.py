"""The low-rank background at full resolution, and the passes that a frame makes over it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from imagery._runtime import Array, run_bands
from imagery._runtime.compiled import kernel
from imagery.background.cells.grid import Box, enlarged, rows_of, to_cells, to_pixels
from imagery.background.cells.levels import DARK, Levels

_ALL = slice(0, None), slice(0, None)


class Light(NamedTuple):
    """A frame's gain for each channel, and its share of each pattern."""

    gains: Array
    shares: Array

    def on(self, basis: Array) -> Array:
        """The background in cells."""
        lit = basis[0].copy()
        for share, pattern in zip(self.shares, basis[1:], strict=True):
            if share:
                lit += share * pattern
        lit *= self.gains[:, None, None]
        return lit


@dataclass
class Scene:
    """``background = black + gains·(basis[0] + Σₖ shares[k]·basis[k + 1])``, in the frames' own units.

    Its methods work on a ``box`` of pixels, or on all.
    """

    basis: Array
    levels: Levels
    cell: int

    def cells(self, index: int) -> Array:
        """An image of the basis as the analysis sees it."""
        return to_cells(self.basis[index], self.cell) / self.levels.span

    def relight(self, index: int, light: Light, change: Array) -> None:
        """Add to pattern ``index``, at its share in ``light``, the background's fractions ``change``."""
        background = self.render(light, np.dtype(np.float32))
        background -= self.levels.black
        background *= enlarged(
            change / np.maximum(light.gains, DARK)[:, None, None], self.cell, background.shape
        )
        self.basis[index] *= light.shares[index - 1]
        self.basis[index] += background

    def render(self, light: Light, dtype: np.dtype, box: Box = _ALL) -> Array:
        """The (H, W, C) background under ``light``; rounded and clipped if ``dtype`` is an integer."""
        background = np.empty(self.basis[0][box].shape, dtype)
        low, half = (0, 0.5) if dtype.kind == "u" else (-np.inf, 0)
        high = min(self.levels.white, np.iinfo(dtype).max if dtype.kind == "u" else np.inf)
        self._run(_render, light, box, np.array([low, high, half], np.float32), rows_of(background))
        return background

    def absorb(self, frame: Array, light: Light, rates: Array, box: Box) -> None:
        """Move the plate by the fraction ``rates`` (in cells) of the way to what ``frame`` shows."""
        rates = to_pixels(rates / max(1.0, float(light.gains.max())), self.cell, frame.shape)
        self._run(_absorb, light, box, rows_of(frame), np.ascontiguousarray(rates))

    def _run(self, rows_kernel: Callable[..., None], light: Light, box: Box, *arguments: object) -> None:
        height, width, channels = self.basis[0][box].shape
        rows = self.basis.reshape(*self.basis.shape[:2], -1)
        corner = int(box[0].start), int(box[1].start) * channels
        shares = np.concatenate([np.ones(1, np.float32), light.shares])  # the plate has a whole one
        lit = rows, np.tile(light.gains, width), shares, np.float32(self.levels.black), *corner
        run_bands(rows_kernel, height, lit, *arguments, work=len(rows) * height * width * channels / 4)


_Lit = tuple[Array, Array, Array, np.float32, int, int]


@kernel
def _lit_row(lit: _Lit, y: int) -> Array:
    basis, gains, shares, black, top, left = lit
    row = np.zeros(gains.size, np.float32)
    for k in range(shares.size):
        share, image = shares[k], basis[k, top + y]
        for i in range(row.size if share else 0):
            row[i] += share * image[np.uint64(left + i)]
    for i in range(row.size):
        row[i] = black + gains[i] * row[i]
    return row


@kernel
def _render(start: int, stop: int, lit: _Lit, rounding: Array, background: Array) -> None:
    low, high, half = rounding[0], rounding[1], rounding[2]
    for y in range(start, stop):
        row, out = _lit_row(lit, y), background[y]
        for i in range(row.size):
            out[i] = min(max(row[i] + half, low), high)


@kernel
def _absorb(start: int, stop: int, lit: _Lit, frame: Array, rates: Array) -> None:
    channels = frame.shape[1] // rates.shape[1]
    for y in range(start, stop):
        row, plate, seen, rate = _lit_row(lit, y), lit[0][0, lit[4] + y], frame[y], rates[y]
        for channel in range(channels):
            for x in range(rate.size):
                i = x * channels + channel
                plate[np.uint64(lit[5] + i)] += rate[x] * (seen[np.uint64(i)] - row[np.uint64(i)])
