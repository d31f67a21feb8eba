"""Waiting for another thread without going to sleep."""

from typing import Any

from numba.core import types
from numba.extending import intrinsic

from imagery._runtime.arrays import Array
from imagery._runtime.compiled import kernel

_PATIENCE = 3_000_000  # reads, which take about a millisecond
_GRACE = 30_000  # reads, in which the other thread lets go of the GIL


def _atomic_read(typing_context: Any, counter: Any) -> Any:
    """Load ``counter[0]`` in a way that the compiler cannot hoist out of a loop."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(counter)(context, builder, arguments[0])
        return builder.load_atomic(array.data, "acquire", 8)

    return types.int64(counter), generate


_read: Any = intrinsic(_atomic_read)


@kernel
def linger(counter: Array, goal: int) -> None:
    """Spin, without the GIL and not for long, until ``counter[0]`` reaches ``goal``."""
    for _ in range(_PATIENCE):
        if _read(counter) >= goal:
            for _ in range(_GRACE):
                _read(counter)
            return
