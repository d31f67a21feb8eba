"""How numerical kernels are compiled and cached."""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from imagery._runtime.allowance import make_room_for_compiler

make_room_for_compiler()

import numba  # noqa: E402

from imagery._runtime.kernel_cache import KernelCache  # noqa: E402

F = TypeVar("F", bound=Callable[..., Any])

# Every fast-math flag except those that assume finite numbers: the driver has to see a NaN.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "arcp", "afn", "nsz"},
}
_LEAN_VERSIONS = ("0.68.",)  # of numba: those with which the tests pass on our own pipeline
_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^(?:from|import) (imagery[\w.]*)(?: import (\([^)]*|.*))?", re.M)


def kernel(function: F) -> F:
    """Compile ``function`` on first use, without the GIL, and cache it on disk where that is possible."""
    compiled: Any = numba.njit(pipeline_class=cast(Any, _compiler), **_OPTIONS)(function)
    with suppress(RuntimeError, OSError):  # a read-only install without a home has no place for the cache
        compiled._cache = KernelCache(function, _digest(function.__code__.co_filename))
    return cast(F, compiled)


def inlined(function: F) -> F:
    """Compile a helper into the kernels that call it."""
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))


def _compiler(*arguments: Any, **options: Any) -> Any:
    """Loaded only when there is something to compile."""
    if not numba.__version__.startswith(_LEAN_VERSIONS):
        return numba.core.compiler.Compiler(*arguments, **options)
    from imagery._runtime.lean.pipeline import LeanCompiler

    return LeanCompiler(*arguments, **options)


@cache
def _digest(path: str) -> str:
    """A hash of a module's source and of all the modules of ours that it imports, however indirectly."""
    paths = [path, str(Path(__file__).with_name("lean") / "pipeline.py")]
    for each in paths:  # it grows on the way
        paths += [imported for imported in _read(each)[1] if imported not in paths]
    return hashlib.sha256(b"".join(_read(each)[0] for each in paths)).hexdigest()


@cache
def _read(path: str) -> tuple[bytes, list[str]]:
    """The hash of a file, and the files that it imports."""
    source = Path(path).read_bytes()
    imports = _IMPORT.findall(source.decode())
    return hashlib.sha256(source).digest(), [file for pair in imports for file in _files(*pair)]


@cache
def _files(module: str, names: str) -> list[str]:
    place = _ROOT.joinpath(*module.split("."))
    members = (place / f"{name}.py" for name in ["__init__", *re.findall(r"\b[a-z]\w*", names)])
    return [str(file) for file in members if file.is_file()] if place.is_dir() else [f"{place}.py"]
