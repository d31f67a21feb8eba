"""Four functions that nearly every kernel calls, written out in place.

numba would compile each as a function of its own, down to machine code, for every type that it meets.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.core.typing.npydecl import parse_dtype, parse_shape
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array
from numba.np.numpy_support import from_dtype


def _extreme(beats: Callable[[Any, Any], Any]) -> Any:
    def extreme(typing_context: Any, first: Any, second: Any) -> Any:
        kind = typing_context.unify_types(types.unliteral(first), types.unliteral(second))

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            wins = context.get_function(beats, types.boolean(kind, kind))(builder, values[::-1])
            return builder.select(wins, values[1], values[0])

        return kind(kind, kind), generate

    return intrinsic(extreme)


def _allocation(zeroed: bool) -> Any:
    def allocation(typing_context: Any, shape: Any, dtype: Any) -> Any:
        builtin = getattr(dtype, "typing_key", None)  # such as `bool`
        element = parse_dtype(dtype) if builtin is None else from_dtype(np.dtype(builtin))
        kind = types.Array(element, parse_shape(shape), "C")

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            several = isinstance(shape, types.BaseTuple)
            given = (
                zip(cgutils.unpack_tuple(builder, values[0]), shape, strict=True)
                if several
                else [(values[0], shape)]
            )
            lengths = [context.cast(builder, *length, types.intp) for length in given]
            item = context.get_data_type(kind.dtype)
            sizes = [context.get_constant(types.intp, context.get_abi_sizeof(item))]
            for length in reversed(lengths):
                sizes.insert(0, builder.mul(sizes[0], length))
            memory = context.nrt.meminfo_alloc_aligned(
                builder, sizes[0], context.get_preferred_array_alignment(kind.dtype)
            )
            data = context.nrt.meminfo_data(builder, memory)
            if zeroed:
                cgutils.memset(builder, data, sizes[0], 0)
            array = context.make_array(kind)(context, builder)
            populate_array(
                array, builder.bitcast(data, item.as_pointer()), lengths, sizes[1:], sizes[-1], memory
            )
            return array._getvalue()

        return kind(shape, dtype), generate

    return intrinsic(allocation)


STAND_INS = (
    (min, _extreme(operator.lt)),
    (max, _extreme(operator.gt)),
    (np.empty, _allocation(False)),
    (np.zeros, _allocation(True)),
)
"""Each function, and what takes its place in a call with two arguments."""
