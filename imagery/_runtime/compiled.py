"""How numerical kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Every fast-math flag except those that assume finite numbers: the driver has to see a NaN.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "arcp", "afn", "nsz"},
}


def kernel(function: F) -> F:
    """Compile ``function`` on first use, without the GIL, and cache it on disk where that is possible."""
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # a read-only install without a home folder has no place for the cache
        return cast(F, numba.njit(**_OPTIONS)(function))


def inlined(function: F) -> F:
    """Compile a helper into the kernels that call it.

    Keep it in their file: numba's cache notices changes to that file only.
    """
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))
