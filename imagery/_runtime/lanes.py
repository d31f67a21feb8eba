"""Eight float32 numbers as one value in compiled code.

The matrices of a patch group are too small for BLAS to pay, and too short for LLVM to vectorise loops over
them well; an FFT's butterflies touch too many rows for it. These few operations let a kernel keep its sums in
vector registers; LLVM maps them to AVX, SSE or NEON. Indices are not checked and never wrap around.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
FUSED = ("contract",)  # a product and a sum may become one instruction


class Vector(types.Type):
    """Float32 numbers side by side, which can be added, subtracted and multiplied."""

    def __init__(self, count: int) -> None:
        super().__init__(name=f"Vector({count})")
        self.machine = ir.VectorType(ir.FloatType(), count)


_lanes = Vector(LANES)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.machine)


def _pointer(context: Any, builder: Any, signature: Any, values: Any, argument: int, *indices: Any) -> Any:
    kind = signature.args[argument]
    array = context.make_array(kind)(context, builder, values[argument])
    return cgutils.get_item_pointer(context, builder, kind, array, list(indices))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    indices = [context.cast(builder, values[axis], signature.args[axis], types.intp) for axis in (1, 2)]
    return builder.bitcast(_pointer(context, builder, signature, values, 0, *indices), _VECTOR.as_pointer())


@intrinsic
def _load(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return _lanes(matrix, row, column), emit


@intrinsic
def _store(_: Any, matrix: Any, row: Any, column: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[3], _address(context, builder, signature, values), align=4)
        return context.get_dummy_value()

    return types.none(matrix, row, column, lanes), emit


def picked(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    """Emit the vector of these entries, counted through ``first`` and then ``second``."""
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), len(order))(order))


def repeated(builder: Any, number: Any, kind: Any = _VECTOR) -> Any:
    """Emit a vector that has ``number`` in every lane."""
    first = builder.insert_element(kind(ir.Undefined), number, ir.IntType(32)(0))
    return picked(builder, first, first, [0] * kind.count)


@intrinsic
def _spread(_: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return repeated(builder, context.cast(builder, values[0], number, types.float32))

    return _lanes(number), emit


@intrinsic
def _leading(_: Any, number: Any, count: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value, limit = (
            repeated(builder, context.cast(builder, given, kind, types.float32))
            for given, kind in zip(values, signature.args, strict=True)
        )
        inside = builder.fcmp_ordered("<", _VECTOR([float(lane) for lane in range(LANES)]), limit)
        return builder.select(inside, value, _VECTOR(None))

    return _lanes(number, count), emit


@intrinsic
def _spread_entry(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        entry = builder.bitcast(_address(context, builder, signature, values), ir.FloatType().as_pointer())
        return repeated(builder, builder.load(entry))

    return _lanes(matrix, row, column), emit


@intrinsic
def _total(_: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        terms = [builder.extract_element(values[0], ir.IntType(32)(lane)) for lane in range(LANES)]
        while half := len(terms) // 2:
            terms = [builder.fadd(terms[lane], terms[half + lane]) for lane in range(half)]
        return terms[0]

    return types.float32(lanes), emit


@intrinsic
def _multiply_tile(
    _: Any, left: Any, right: Any, out: Any, row: Any, column: Any, start: Any, stop: Any
) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        at = partial(_pointer, context, builder, signature, values)

        top, column, start, stop = values[3:]
        rows = [builder.add(top, top.type(lane)) for lane in range(LANES)]
        sums = [cgutils.alloca_once_value(builder, _VECTOR(None)) for _ in rows]
        with cgutils.for_range(builder, stop, start) as loop:
            lanes = builder.load(builder.bitcast(at(1, loop.index, column), _VECTOR.as_pointer()), align=4)
            for row, sum_ in zip(rows, sums, strict=True):
                term = builder.fmul(
                    repeated(builder, builder.load(at(0, row, loop.index))), lanes, flags=FUSED
                )
                builder.store(builder.fadd(builder.load(sum_), term, flags=FUSED), sum_)
        for row, sum_ in zip(rows, sums, strict=True):
            builder.store(
                builder.load(sum_), builder.bitcast(at(2, row, column), _VECTOR.as_pointer()), align=4
            )
        return context.get_dummy_value()

    return types.none(left, right, out, *[types.intp] * 4), emit


@intrinsic
def _exchange_tile(
    _: Any, plane: Any, rows: Any, first: Any, column: Any, strip: Any, lane: Any, back: Any
) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        at = partial(_pointer, context, builder, signature, values)

        def woven(left: Any, right: Any, half: int) -> Any:
            order = [half * LANES // 2 + k // 2 + k % 2 * LANES for k in range(LANES)]
            return picked(builder, left, right, order)

        _, _, first, column, _, lane, back = values
        places = []
        for k in map(first.type, range(LANES)):
            ends = (
                at(0, builder.load(at(1, builder.add(first, k))), column),
                at(4, builder.add(column, k), lane),
            )
            places.append([builder.bitcast(place, _VECTOR.as_pointer()) for place in ends])
        tile = [builder.load(builder.select(back, *pair[::-1]), align=4) for pair in places]
        for _ in range(3):  # three perfect shuffles transpose it
            tile = [woven(tile[k // 2], tile[k // 2 + LANES // 2], k % 2) for k in range(LANES)]
        for lanes, pair in zip(tile, places, strict=True):
            builder.store(lanes, builder.select(back, *pair), align=4)
        return context.get_dummy_value()

    return types.none(plane, rows, types.intp, types.intp, strip, types.intp, types.boolean), emit


@intrinsic
def _as_written(_: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.function.attributes.add("optsize")
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return types.none(), emit


def _define(symbol: Any, instruction: str) -> None:
    @type_callable(symbol)
    def _(context: Any) -> Any:
        return lambda left, right: left if isinstance(left, Vector) and left == right else None

    @lower_builtin(symbol, Vector, Vector)
    def _(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*values, flags=FUSED)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")

load: Callable[..., Any] = _load  # load(matrix, row, column): eight entries of a row, from column on
store: Callable[..., None] = _store  # store(matrix, row, column, lanes): the reverse
spread: Callable[..., Any] = _spread  # spread(number): that number in every lane
total: Callable[..., float] = _total  # total(lanes): the sum of the eight
leading: Callable[..., Any] = _leading  # leading(number, count): in the first count lanes; zero in the rest
spread_entry: Callable[..., Any] = _spread_entry  # spread_entry(matrix, row, column): it, in every lane
# multiply_tile(left, right, out, row, column, start, stop): write the 8 × 8 tile of
# left[:, start:stop] @ right[start:stop] whose corner is (row, column)
multiply_tile: Callable[..., None] = _multiply_tile
# exchange_tile(plane, rows, first, column, strip, lane, back): copy plane[rows[first + k], column + j] to
# strip[column + j, lane + k], or back, for k and j below 8
exchange_tile: Callable[..., None] = _exchange_tile
# as_written(): keep LLVM from unrolling or inlining the calling kernel, which only slows compiling
as_written: Callable[..., None] = _as_written
