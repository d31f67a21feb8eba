"""What a container and ``ulimit`` allow this process."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from imagery.errors import ImageryError

PROCESS_GROUPS, GROUP_ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")

# In bytes of address space, most of which is never touched. What numba takes with SciPy and room to compile,
# under `ulimit -v` and `-d`; and a thread's stack, heap and BLAS buffer.
_COMPILER, _THREAD = {"vms": 440 * 2**20, "data": 250 * 2**20}, 110 * 2**20
_ADDRESSES_PER_THREAD = 2**30


def group_folders(controller: str, groups: Path, root: Path) -> Iterator[Path]:
    """The folders of this process's control group, and of each one above it, in either version."""
    try:
        memberships = [line.split(":", 2) for line in groups.read_text().splitlines()]
    except OSError:
        return
    for _, controllers, name in memberships:
        if not controllers or controller in controllers.split(","):
            group = Path(name.lstrip("/"))
            yield from (root / (controllers and controller) / level for level in (group, *group.parents))


@cache
def allowed_threads() -> float:
    """As many as the container's CPU quota feeds and the address space has room for; perhaps infinity."""
    counts: list[float] = [max(1, limit // _ADDRESSES_PER_THREAD) for limit in _ulimits().values()]
    for folder in group_folders("cpu", PROCESS_GROUPS, GROUP_ROOT):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):  # hidden from a container, or "max"
                quota, period = map(int, " ".join((folder / name).read_text() for name in names).split())
                counts += [math.ceil(quota / period)] if quota > 0 else []
    return min(counts, default=math.inf)


def addresses_left(threads: int) -> dict[str, int]:
    """The bytes under each ``ulimit`` that is set, once so many ``threads`` run."""
    if not (limits := _ulimits()):
        return {}
    import psutil

    used = psutil.Process().memory_info()
    return {kind: limit - getattr(used, kind) - (threads - 1) * _THREAD for kind, limit in limits.items()}


def make_room_for_compiler() -> None:
    """Refuse to load numba where it cannot fit, and let BLAS take its buffers while there is room.

    OpenBLAS asks again and again, for ever, for a buffer that ``ulimit`` denies it.
    """
    if not _ulimits():
        return
    told = os.environ.get("OPENBLAS_NUM_THREADS", "")
    threads = int(told) if told.isdecimal() and int(told) else os.cpu_count() or 1
    room = addresses_left(1 if "scipy.linalg" in sys.modules else threads)
    share = 2 if "numba" in sys.modules else 1
    if (left := min(room[kind] - _COMPILER[kind] // share for kind in room)) < 0:
        raise ImageryError(
            f"`ulimit` leaves too little memory for the compiler; allow about {50 - left // 10**6} MB more"
        )
    import numpy as np
    from scipy.linalg.blas import dgemm

    square = np.ones((256, 256))
    dgemm(1.0, square @ square, square)


def _ulimits() -> dict[str, int]:
    """The limits that are set, by psutil's name for what they count."""
    if sys.platform != "linux":
        return {}
    import resource

    limits = {
        "vms": resource.getrlimit(resource.RLIMIT_AS)[0],
        "data": resource.getrlimit(resource.RLIMIT_DATA)[0],
    }
    return {kind: limit for kind, limit in limits.items() if limit != resource.RLIM_INFINITY}
