"""Sixteen complex numbers as one value in compiled code.

A strip is a C-contiguous float32 array (length, 32). Each row holds the real parts, then the imaginary ones.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from imagery._runtime.lanes import FUSED, Vector, picked, repeated

ABREAST = 16
_row = Vector(2 * ABREAST)


def _place(context: Any, builder: Any, kind: Any, array: Any, index: Any, entry: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(builder.bitcast(data, entry.as_pointer()), [index])


def _quartered(builder: Any, z: Any) -> Any:
    return picked(builder, z, builder.fneg(z), list(range(ABREAST, 3 * ABREAST)))


def _times(builder: Any, z: Any, number: Any) -> Any:
    return builder.fmul(z, repeated(builder, number, _row.machine), flags=FUSED)


@intrinsic
def _get(_: Any, strip: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_place(context, builder, strip, values[0], values[1], _row.machine), align=4)

    return _row(strip, types.intp), emit


@intrinsic(prefer_literal=True)
def _put(_: Any, strip: Any, row: Any, z: Any, roots: Any, power: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array, index, z, table, exponent = values
        if power != types.literal(0):
            root = _place(context, builder, roots, table, exponent, ir.ArrayType(ir.FloatType(), 2))
            cosine, sine = (builder.extract_value(builder.load(root), k) for k in range(2))
            parts = _times(builder, z, cosine), _times(builder, _quartered(builder, z), sine)
            z = builder.fadd(*parts, flags=FUSED)
        builder.store(z, _place(context, builder, strip, array, index, _row.machine), align=4)
        return context.get_dummy_value()

    return types.none(strip, types.intp, z, roots, power), emit


@intrinsic
def _quarter(_: Any, z: Any) -> Any:
    return _row(z), lambda context, builder, signature, values: _quartered(builder, *values)


@intrinsic
def _scaled(_: Any, number: Any, z: Any) -> Any:
    return _row(types.float32, z), lambda context, builder, signature, values: _times(builder, *values[::-1])


get: Callable[..., Any] = _get  # get(strip, row)
# put(strip, row, z, roots, k): store z·conj(roots[k]), or z if k is written 0
put: Callable[..., None] = _put
quarter: Callable[..., Any] = _quarter  # quarter(z): −iz
scaled: Callable[..., Any] = _scaled  # scaled(number, z)
