"""What all figures share. They are drawn without pyplot, so they need no screen and no global state."""

import math
import warnings
from functools import cache
from pathlib import Path

import numpy as np
from matplotlib import font_manager, ft2font
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from imagery._runtime import Array, as_float
from imagery.io.atomic import atomic_path
from imagery.io.images.picture import white_level

_LONGEST_SHOWN = 1200
_FONT = "DejaVu Sans"


def new_figure(width: float, height: float, title: str = "") -> Figure:
    """An empty figure, measured in inches. ``title`` may be any user's text."""
    figure = Figure((width, height), layout="constrained")
    if title:
        as_plain_text(figure.suptitle(title))
    return figure


def as_plain_text(text: Text) -> None:
    """Show ``text`` letter for letter: no formulas, and in whichever installed fonts have its script."""
    content = "".join(
        letter if letter.isprintable() or letter == "\n" else "\ufffd" for letter in text.get_text()
    )
    fonts = dict.fromkeys([_FONT, *(_font_with(letter) for letter in content if not letter.isascii())])
    text.set(text=content, parse_math=False, usetex=False, fontfamily=list(fonts))


def show_image(axes: Axes, pixels: Array, title: str) -> None:
    """Draw a gray or colour image of any type and size. Of other channel counts the mean is shown."""
    step = math.ceil(max(pixels.shape[:2]) / _LONGEST_SHOWN)
    shown = as_float(pixels[::step, ::step]) / white_level(pixels)
    if pixels.dtype == np.uint16 and 0 < shown.max() < 0.25:  # a sensor's 8 to 14 bits
        shown = shown * 2.0 ** np.floor(-np.log2(shown.max()) + 0.1)
    if shown.ndim == 3 and shown.shape[2] != 3:
        shown = shown.mean(axis=2)
    axes.imshow(np.nan_to_num(shown).clip(0, 1), cmap="gray", vmin=0, vmax=1)
    axes.set_axis_off()
    as_plain_text(axes.set_title(title, fontsize="medium"))


def save_figure(figure: Figure, path: Path, *, overwrite: bool = False) -> None:
    """Write ``figure`` atomically, in the format of ``path``'s suffix."""
    # If no installed font has a letter, a box stands in for it.
    warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not support")
    with atomic_path(path, overwrite=overwrite) as partial:
        figure.savefig(partial, format=path.suffix[1:].lower(), dpi=110)


@cache
def _font_with(letter: str) -> str:
    fonts = sorted(font_manager.fontManager.ttflist, key=lambda font: (font.name != _FONT, font.name))
    for font in fonts:
        usable = font.style == "normal" and font.weight == 400 and not font.name.startswith("Last Resort")
        try:
            if usable and ft2font.FT2Font(font.fname).get_char_index(ord(letter)):
                return font.name
        except (OSError, RuntimeError):  # removed since matplotlib listed it
            continue
    return _FONT
