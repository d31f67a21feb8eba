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
    from imagery.restoration.interface import deblur, denoise, inpaint
    from imagery.solvers.report import Report

_HOMES = {
    "ImageryError": "errors",
    "ImageryWarning": "errors",
    "Report": "solvers.report",
    "deblur": "restoration.interface",
    "decompose": "restoration.decomposition",
    "denoise": "restoration.interface",
    "extract_background": "background.interface",
    "inpaint": "restoration.interface",
    "rpca": "background.rpca",
    "stream_background": "background.interface",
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
    "inpaint",
    "rpca",
    "stream_background",
]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"imagery.{_HOMES[name]}"), name)
    if name in _MODULES:
        return import_module(f"imagery.{name}")
    raise AttributeError(f"module 'imagery' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_MODULES])
