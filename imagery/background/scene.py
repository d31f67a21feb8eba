"""The low-rank background at full resolution, and the three passes that a frame makes over it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from imagery._runtime import Array, run_bands
from imagery._runtime.compiled import kernel
from imagery.background.cells.grid import to_cells, to_pixels
from imagery.background.cells.levels import DARK, Levels

_UNLIKELY = 102  # of 255: beliefs up to here lie outside the cells of any object
_FAINT = 0.05  # objects of less contrast leave their outline to the cells, as pixels are too noisy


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
    """``background = black + gains·(basis[0] + Σₖ shares[k]·basis[k + 1])``, in the frames' own units."""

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
        background *= self.enlarged(change) / np.maximum(light.gains, DARK)
        self.basis[index] *= light.shares[index - 1]
        self.basis[index] += background

    def enlarged(self, planes: Array) -> Array:
        """Interpolate planes of cells to an (H, W, C) image."""
        return np.dstack([to_pixels(plane, self.cell, self.basis.shape[1:]) for plane in planes])

    def render(self, light: Light, dtype: np.dtype) -> Array:
        """The (H, W, C) background under ``light``; rounded and clipped if ``dtype`` is an integer."""
        background = np.empty(self.basis.shape[1:], dtype)
        low, high, half = (0, np.iinfo(dtype).max, 0.5) if dtype.kind == "u" else (-np.inf, np.inf, 0)
        self._run(_render, light, np.array([low, high, half], np.float32), _rows(background))
        return background

    def absorb(self, frame: Array, light: Light, rates: Array) -> None:
        """Move the plate by the fraction ``rates`` (in cells) of the way to what ``frame`` shows."""
        rates = to_pixels(rates / max(1.0, float(light.gains.max())), self.cell, frame.shape)
        self._run(_absorb, light, _rows(frame), np.ascontiguousarray(rates))

    def decide(self, frame: Array, light: Light, nearby: Array, slack: Array, beliefs: Array) -> None:
        """Turn ``beliefs`` (0 to 255) into 0 or 1, given the colours and residuals of objects ``nearby``."""
        faint = _FAINT * self.levels.span
        self._run(_decide, light, _rows(frame), nearby, slack, self.cell, faint, beliefs)

    def _run(self, rows_kernel: Callable[..., None], light: Light, *arguments: object) -> None:
        count, height, width, _ = self.basis.shape
        lit = self.basis.reshape(count, height, -1), np.tile(light.gains, width), light.shares
        black = np.float32(self.levels.black)
        run_bands(rows_kernel, height, (*lit, black), *arguments, work=self.basis.size / 4)


def _rows(image: Array) -> Array:
    return image.reshape(len(image), -1)


_Lit = tuple[Array, Array, Array, np.float32]


@kernel
def _light_row(lit: _Lit, y: int, row: Array) -> None:
    basis, gains, shares, black = lit
    plate = basis[0, y]
    for i in range(row.size):
        row[i] = plate[i]
    for k in range(shares.size):
        share, pattern = shares[k], basis[k + 1, y]
        for i in range(row.size if share else 0):
            row[i] += share * pattern[i]
    for i in range(row.size):
        row[i] = black + gains[i] * row[i]


@kernel
def _render(start: int, stop: int, lit: _Lit, rounding: Array, background: Array) -> None:
    low, high, half = rounding[0], rounding[1], rounding[2]
    row = np.empty(background.shape[1], np.float32)
    for y in range(start, stop):
        _light_row(lit, y, row)
        out = background[y]
        for i in range(row.size):
            out[i] = min(max(row[i] + half, low), high)


@kernel
def _absorb(start: int, stop: int, lit: _Lit, frame: Array, rates: Array) -> None:
    row = np.empty(frame.shape[1], np.float32)
    channels = row.size // rates.shape[1]
    for y in range(start, stop):
        _light_row(lit, y, row)
        plate, seen, rate = lit[0][0, y], frame[y], rates[y]
        for x in range(rate.size):
            for channel in range(channels):
                i = np.uint64(x * channels + channel)
                plate[i] += rate[x] * (seen[i] - row[i])


@kernel
def _decide(
    start: int,
    stop: int,
    lit: _Lit,
    frame: Array,
    nearby: Array,
    slack: Array,
    cell: int,
    faint: float,
    mask: Array,
) -> None:
    row, channels = np.empty(frame.shape[1], np.float32), nearby.shape[1]
    for y in range(start, stop):
        beliefs, lighted = mask[y], False
        for x in range(beliefs.size):
            if beliefs[x] <= _UNLIKELY or beliefs[x] == 255:
                beliefs[x] = beliefs[x] == 255
                continue
            if not lighted:
                _light_row(lit, y, row)
                lighted = True
            along, squared, apart, usual = 0.0, 1e-30, 0.0, 0.0
            for channel in range(channels):
                i = x * channels + channel
                change, their_change = frame[y, i] - row[i], nearby[1, channel, y // cell, x // cell]
                towards = nearby[0, channel, y // cell, x // cell] - row[i]
                along += change * towards / channels
                squared += towards * towards / channels
                apart += (change - their_change) ** 2
                usual += their_change**2
            contrast, doubt = np.sqrt(squared), slack[y // cell, x // cell]
            needed = contrast / 2 + min(doubt, contrast / 5)
            verdict = (abs(along) / contrast - needed) / (0.1 * (contrast + faint) + doubt)
            beliefs[x] = 9 * apart < usual or beliefs[x] / 255 + min(max(verdict, -1), 1) / 2 > 0.5
