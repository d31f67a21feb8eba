"""How large an input may be."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from imagery.errors import ImageryError

MAX_PIXELS = 300_000_000

_TRIFLE = 256 * 2**20  # not worth asking the system about
# Compiled libraries and thread stacks reserve address space that they never touch.
_RESERVED_ADDRESSES = 200 * 2**20
_PROCESS_GROUPS = Path("/proc/self/cgroup")
_GROUP_ROOT = Path("/sys/fs/cgroup")
# By controller (none in version 2): the files of the limit and the use, and the statistic of spare cache.
_GROUP_FILES = {
    "": ("memory.max", "memory.current", "inactive_file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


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

    return max(0, min([psutil.virtual_memory().available, *_left_by_groups(), *_left_by_ulimit()]))


def _left_by_ulimit() -> Iterator[int]:
    if sys.platform == "linux":
        import resource

        import psutil

        used = psutil.Process().memory_info()
        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
            limit, _ = resource.getrlimit(kind)
            if limit != resource.RLIM_INFINITY:
                yield limit - taken - (0 if "numba" in sys.modules else _RESERVED_ADDRESSES)


def _left_by_groups() -> Iterator[int]:
    """What the control group of this process, and each one above it, has left."""
    try:
        memberships = [line.split(":", 2) for line in _PROCESS_GROUPS.read_text().splitlines()]
    except OSError:
        return
    for _, controller, name in memberships:
        if controller not in _GROUP_FILES:
            continue
        limit, use, spare = _GROUP_FILES[controller]
        group = Path(name.lstrip("/"))
        for folder in (_GROUP_ROOT / controller / level for level in (group, *group.parents)):
            with suppress(OSError, ValueError):  # hidden from a container, or "max"
                left = int((folder / limit).read_text()) - int((folder / use).read_text())
                statistics = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
                yield left + int(statistics.get(spare, 0))
