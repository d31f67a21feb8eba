"""Image restoration and video separation by operator splitting.

Names are loaded on first use, so importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from imagery.background.interface import extract_background, stream_background
    from imagery.background.rpca import rpca
    from imagery.errors import ImageryError, ImageryWarning
    from imagery.restoration.decomposition import decompose
    from imagery.restoration.interface import deblur, denoise, find_damage, inpaint
    from imagery.solvers.report import Report

_HOMES = {
    "errors": ("ImageryError", "ImageryWarning"),
    "solvers.report": ("Report",),
    "restoration.interface": ("deblur", "denoise", "find_damage", "inpaint"),
    "restoration.decomposition": ("decompose",),
    "background.interface": ("extract_background", "stream_background"),
    "background.rpca": ("rpca",),
}
_MODULES = ("functions", "metrics", "operators", "solvers")

__all__ = [
    "ImageryError",
    "ImageryWarning",
    "Report",
    "deblur",
    "decompose",
    "denoise",
    "extract_background",
    "find_damage",
    "inpaint",
    "rpca",
    "stream_background",
]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"imagery.{home}"), name)
    if name in _MODULES:
        return import_module(f"imagery.{name}")
    raise AttributeError(f"module 'imagery' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_MODULES])
