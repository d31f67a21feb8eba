"""How large an input may be."""

import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from imagery._runtime import allowance, thread_count
from imagery.errors import ImageryError

MAX_PIXELS = 300_000_000

_TRIFLE = 256 * 2**20  # not worth asking the system about
# Compiled libraries reserve address space that they never touch.
_RESERVED_ADDRESSES = 200 * 2**20
# In each version of control groups: the files of the limit and the use, and how the statistics' names begin.
_GROUP_FILES = (
    ("memory.max", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)
_RECLAIMED = ("active_file", "inactive_file", "slab_reclaimable")  # caches that the kernel gives up on demand
_EXHAUSTED = re.compile(
    r"failed to map segment|(cannot|unable to|failed to) allocate|(out of|insufficient) memory|bad_alloc"
    r"|can't start new thread|memory allocation",
    re.IGNORECASE,
)


def check_pixels(path: Path, height: int, width: int) -> None:
    """Refuse an image that is empty, or over the limit, by its header."""
    if height * width == 0:
        raise ImageryError(f"{path}: has no pixels ({width}×{height}); export it again")
    if height * width > MAX_PIXELS:
        raise ImageryError(
            f"{path}: {width}×{height} is {height * width / 1e6:.0f} megapixels, over the limit of "
            f"{MAX_PIXELS // 10**6}; crop it or scale it down"
        )


def check_memory(path: Path, needed: int) -> None:
    """Refuse work on ``path`` that takes more bytes than this process can have."""
    if needed > _TRIFLE and needed > (available := available_memory()):
        raise ImageryError(
            f"{path}: needs about {needed / 1e9:.2f} GB of memory and {available / 1e9:.2f} GB is available; "
            "crop it, scale it down or allow more memory"
        )


def available_memory() -> int:
    """The bytes this process can still take, given the machine, its container and ``ulimit``."""
    import psutil

    reserved = 0 if "numba" in sys.modules else _RESERVED_ADDRESSES
    by_ulimit = [left - reserved for left in allowance.addresses_left(thread_count()).values()]
    return max(0, min([psutil.virtual_memory().available, *_left_by_groups(), *by_ulimit]))


def is_out_of_memory(error: BaseException) -> bool:
    """Whether ``error`` is one of the ways in which Python and its libraries say so."""
    return isinstance(error, MemoryError) or bool(_EXHAUSTED.search(str(error)))


def _left_by_groups() -> Iterator[int]:
    """What the control group of this process, and each one above it, has left."""
    for folder in allowance.group_folders("memory", allowance.PROCESS_GROUPS, allowance.GROUP_ROOT):
        for limit, use, prefix in _GROUP_FILES:
            with suppress(OSError, ValueError):  # of the other version, hidden from a container, or "max"
                left = int((folder / limit).read_text()) - int((folder / use).read_text())
                statistics = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
                yield left + sum(int(statistics.get(prefix + name, 0)) for name in _RECLAIMED)
