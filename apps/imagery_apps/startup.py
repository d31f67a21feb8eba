"""What a process settles before it loads any numerical library."""

import glob
import os
import sys
from collections.abc import Sequence
from contextlib import suppress

_LEAST_ADDRESSES = 250 * 10**6  # for Python, NumPy and the decoders
_ARENA_MAX = -8  # glibc's number for that setting


def expanded(arguments: Sequence[str]) -> list[str]:
    """Expand ``*`` and ``?``, which Windows leaves to each program. No name there can hold either."""
    if sys.platform != "win32":
        return list(arguments)
    words = []
    for word in arguments:
        wild = not word.startswith("-") and ("*" in word or "?" in word)
        words += (wild and sorted(glob.glob(word.replace("[", "[[]")))) or [word]  # noqa: PTH207 (may be absolute)
    return words


def fit_under_ulimit() -> str | None:
    """Keep libraries from reserving address space for every core. If there is too little anyway, say so."""
    if sys.platform != "linux":
        return None
    import resource

    limits = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    if (limit := min(set(limits) - {resource.RLIM_INFINITY}, default=None)) is None:
        return None
    if limit < _LEAST_ADDRESSES:
        return f"`ulimit` allows {limit // 10**6} MB of memory, too little to start; allow 1 GB or more"
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with suppress(OSError, AttributeError):  # another C library
        import ctypes

        ctypes.CDLL(None).mallopt(_ARENA_MAX, 1)
    return None
