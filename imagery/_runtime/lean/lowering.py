"""Indexing and ``range`` loops in a few instructions. numba passes each value through memory."""

import operator
from typing import Any

from llvmlite.ir import Constant
from numba.core import cgutils, ir, ir_utils, types
from numba.core.lowering import Lower

_FLOAT_OPERATIONS = {operator.add: "fadd", operator.sub: "fsub", operator.mul: "fmul"}


class LeanLower(Lower):
    """Whatever is not one of the usual cases is left to numba."""

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        kind, result = self.typeof(value.name), signature.return_type
        if not (indices := self._indices(value, index)) or (len(indices) < kind.ndim and kind.layout != "C"):
            return super().lower_getitem(resty, expr, value, index, signature)
        array = self.loadvar(value.name)
        address = self._address(kind, array, indices)
        if len(indices) == kind.ndim:
            item = self.context.unpack_value(self.builder, kind.dtype, address)
        else:
            item = self._part(kind, array, result, address)
        return self.context.cast(self.builder, item, result, resty)

    def lower_setitem(self, target_var: Any, index_var: Any, value_var: Any, signature: Any) -> Any:
        kind, given = self.typeof(target_var.name), self.typeof(value_var.name)
        if not (indices := self._indices(target_var, index_var)) or len(indices) < kind.ndim:
            return super().lower_setitem(target_var, index_var, value_var, signature)
        item = self.context.cast(self.builder, self.loadvar(value_var.name), given, kind.dtype)
        address = self._address(kind, self.loadvar(target_var.name), indices)
        return self.context.pack_value(self.builder, kind.dtype, item, address)

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        if expr.op in ("getiter", "iternext") and self._counts_up(expr.value):
            step = self._start_counting if expr.op == "getiter" else self._count
            return step(resty, self.loadvar(expr.value.name))
        if expr.op in ("pair_first", "pair_second") and not self._owns(self.typeof(expr.value.name)):
            return self.builder.extract_value(self.loadvar(expr.value.name), int(expr.op == "pair_second"))
        return super().lower_expr(resty, expr)

    def lower_binop(self, resty: Any, expr: Any, op: Any) -> Any:
        squares = op is operator.pow and self.typeof(expr.rhs.name) == types.literal(2)
        name = "fmul" if squares else _FLOAT_OPERATIONS.get(op)
        if not (name and isinstance(resty, types.Float) and self.typeof(expr.lhs.name) == resty):
            return super().lower_binop(resty, expr, op)
        operands = expr.lhs, expr.lhs if squares else expr.rhs
        values = [
            self.context.cast(self.builder, self.loadvar(x.name), self.typeof(x.name), resty)
            for x in operands
        ]
        return getattr(self.builder, name)(*values)

    def delvar(self, name: str) -> None:
        if self._owns(self.typeof(name)):
            super().delvar(name)

    def _owns(self, kind: Any) -> bool:
        return bool(self.context.data_model_manager[kind].contains_nrt_meminfo())

    def _field(self, kind: Any, value: Any, name: str, *deeper: int) -> Any:
        position = self.context.data_model_manager[kind].get_field_position(name)
        return self.builder.extract_value(value, [position, *deeper])

    def _indices(self, array: Any, index: Any) -> list[tuple[Any, Any]]:
        """The values and types of an index of whole numbers into a plain array, or else nothing."""
        kind, given = self.typeof(array.name), self.typeof(index.name)
        several = isinstance(given, types.BaseTuple)
        kinds = list(given) if several else [given]
        plain = (
            type(kind) is types.Array
            and kind.aligned
            and isinstance(kind.dtype, types.Number | types.Boolean)
        )
        if self.context.enable_boundscheck or not (
            plain and all(isinstance(k, types.Integer) for k in kinds)
        ):
            return []
        value = self.loadvar(index.name)
        return list(
            zip(cgutils.unpack_tuple(self.builder, value) if several else [value], kinds, strict=True)
        )

    def _address(self, kind: Any, array: Any, indices: list[tuple[Any, Any]]) -> Any:
        builder, offset = self.builder, None
        lengths = [self._field(kind, array, "shape", axis) for axis in range(kind.ndim)]
        for axis, (index, given) in enumerate(indices):
            index = self.context.cast(builder, index, given, types.intp if given.signed else types.uintp)
            if given.signed:
                negative = builder.icmp_signed("<", index, index.type(0))
                index = builder.select(negative, builder.add(index, lengths[axis]), index)
            for factor in (
                lengths[axis + 1 :] if kind.layout == "C" else [self._field(kind, array, "strides", axis)]
            ):
                index = builder.mul(index, factor)
            offset = index if offset is None else builder.add(offset, index)
        data = self._field(kind, array, "data")
        return (
            builder.gep(data, [offset]) if kind.layout == "C" else cgutils.pointer_add(builder, data, offset)
        )

    def _part(self, kind: Any, array: Any, result: Any, address: Any) -> Any:
        """The view of the last axes that begins at ``address``."""
        builder, axes = self.builder, range(kind.ndim - result.ndim, kind.ndim)
        shape, strides = ([self._field(kind, array, name, k) for k in axes] for name in ("shape", "strides"))
        fields = {name: self._field(kind, array, name) for name in ("meminfo", "parent", "itemsize")}
        fields |= {"data": address, "nitems": shape[0]}
        for length in shape[1:]:
            fields["nitems"] = builder.mul(fields["nitems"], length)
        fields |= {
            "shape": cgutils.pack_array(builder, shape),
            "strides": cgutils.pack_array(builder, strides),
        }
        view = self._structure(result, fields)
        self.incref(result, view)
        return view

    def _structure(self, kind: Any, fields: dict[str, Any]) -> Any:
        model = self.context.data_model_manager[kind]
        value = Constant(model.get_value_type(), None)
        for name, field in fields.items():
            value = self.builder.insert_value(value, field, model.get_field_position(name))
        return value

    def _counts_up(self, variable: Any) -> bool:
        """Whether ``variable`` is a ``range`` without a step, or the iterator of one."""
        source = ir_utils.guard(ir_utils.get_definition, self.func_ir, variable)
        if not isinstance(source, ir.Expr):
            return False
        if source.op == "getiter":
            return self._counts_up(source.value)
        is_range = source.op == "call" and getattr(self.typeof(source.func.name), "typing_key", None) is range
        return is_range and len(source.args) < 3 and source.vararg is None

    def _start_counting(self, kind: Any, numbers: Any) -> Any:
        builder = self.builder
        start, stop = (builder.extract_value(numbers, position) for position in range(2))
        fields = {name: cgutils.alloca_once(builder, start.type) for name in ("iter", "count")}
        builder.store(start, fields["iter"])
        builder.store(builder.sub(stop, start), fields["count"])
        return self._structure(kind, fields | {"stop": stop, "step": start.type(1)})

    def _count(self, pair: Any, iterator: Any) -> Any:
        builder, kind = self.builder, types.RangeIteratorType(pair.first_type)
        at, left = (self._field(kind, iterator, name) for name in ("iter", "count"))
        value, count = builder.load(at), builder.load(left)
        builder.store(builder.add(value, value.type(1)), at)
        builder.store(builder.sub(count, count.type(1), flags=["nsw"]), left)
        return self._structure(
            pair, {"first": value, "second": builder.icmp_signed(">", count, count.type(0))}
        )
