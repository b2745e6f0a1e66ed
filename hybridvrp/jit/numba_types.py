"""Teaches numba our Structs, their arrays and records, and calls from one unit to another.

numba's own arrays would do, but they take several times as long to compile. These have no negative indexes and no
slices, and each field tells LLVM that it overlaps no other.
"""

import operator
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin, lower_getattr_generic, lower_setattr_generic
from numba.core.typing import signature
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
    make_concrete_template,
)
from numba.extending import models, register_model

from hybridvrp.jit.cache import CHECKS_BOUNDS
from hybridvrp.jit.linking import BOUNDS_FAULT, LOADER, Symbol, call_back
from hybridvrp.jit.struct import Struct

_WORD = ir.IntType(64)
_POINTER = _WORD.as_pointer()
_VIEW = ir.LiteralStructType([_POINTER, _POINTER])
_CALLBACK = ir.FunctionType(ir.VoidType(), [_WORD])


class StructType(types.Type):
    """A pointer to a Struct, or to a record in an array. `fields` has the type and the offset of each."""

    def __init__(self, name: str, fields: dict[str, tuple[Any, int]]) -> None:
        self.fields = fields
        super().__init__(name)


class TableType(types.Type):
    """An array or some of its last dimensions: a pointer to the items, and one to the shape."""

    def __init__(self, field: str, item: Any, dimensions: int) -> None:
        self.field, self.item, self.dimensions = field, item, dimensions
        super().__init__(f"{field}.{dimensions}")

    def indexed(self, index: Any) -> Any:
        parts = list(index) if isinstance(index, types.BaseTuple) else [index]
        if len(parts) > self.dimensions or not all(isinstance(part, types.Integer) for part in parts):
            return None
        return TableType(self.field, self.item, left) if (left := self.dimensions - len(parts)) else self.item


@cache
def _item_type(dtype: np.dtype[Any]) -> Any:
    if dtype.names is None:
        return numba.from_dtype(dtype)
    return StructType("_".join(dtype.names), {n: (numba.from_dtype(dtype[n]), at) for at, n in enumerate(dtype.names)})


@cache
def type_of(kind: Any) -> Any:
    """The type for an annotation."""
    if kind is None or not issubclass(kind, Struct):
        return {None: types.none, int: types.int64, bool: types.int64, float: types.float64}[kind]
    fields = {
        name: (TableType(f"{kind.__name__}.{name}", _item_type(item), depth) if depth else type_of(item), offset)
        for name, (offset, item, depth) in kind.layout.items()
    }
    return StructType(kind.__name__, fields)


@register_model(StructType)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: StructType) -> None:
        super().__init__(manager, kind, _POINTER)


@register_model(TableType)
class _TableModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: TableType) -> None:
        super().__init__(manager, kind, _VIEW)


@infer_getattr
class _Fields(AttributeTemplate):
    key = StructType

    def generic_resolve(self, struct: StructType, field: str) -> Any:
        return struct.fields[field][0] if field in struct.fields else None


@infer_getattr
class _Shape(AttributeTemplate):
    key = TableType

    def resolve_shape(self, table: TableType) -> Any:
        return types.UniTuple(types.int64, table.dimensions)


def _access(access: Any, name: str | None) -> Any:
    """Mark a load or store as one of the named field, or, with None, as a load of what never changes."""
    node = access.module.add_metadata
    if name is None:
        access.set_metadata("invariant.load", node([]))
    else:
        field = node([name, node(["fields"]), _WORD(0)])
        access.set_metadata("tbaa", node([field, field, _WORD(0)]))
    return access


def _slot(context: Any, builder: Any, base: Any, offset: int, kind: Any) -> Any:
    return builder.bitcast(cgutils.gep(builder, base, offset), context.get_value_type(kind).as_pointer())


def _pair(builder: Any, items: Any, shape: Any) -> Any:
    return builder.insert_value(builder.insert_value(_VIEW(ir.Undefined), items, 0), shape, 1)


@lower_getattr_generic(StructType)
def _get_field(context: Any, builder: Any, struct: StructType, base: Any, field: str) -> Any:
    kind, offset = struct.fields[field]
    if isinstance(kind, types.Number):
        return _access(builder.load(_slot(context, builder, base, offset, kind)), f"{struct}.{field}")
    address = _access(builder.load(_slot(context, builder, base, offset, struct)), None)
    return _pair(builder, address, cgutils.gep(builder, base, offset + 1)) if isinstance(kind, TableType) else address


@lower_setattr_generic(StructType)
def _set_field(context: Any, builder: Any, call: Any, args: Any, field: str) -> None:
    struct, given = call.args
    kind, offset = struct.fields[field]
    slot = _slot(context, builder, args[0], offset, kind)
    _access(builder.store(context.cast(builder, args[1], given, kind), slot), f"{struct}.{field}")


def _extent(builder: Any, view: Any, dimension: int) -> Any:
    return _access(builder.load(cgutils.gep(builder, builder.extract_value(view, 1), dimension)), None)


@lower_getattr_generic(TableType)
def _get_shape(context: Any, builder: Any, table: TableType, view: Any, field: str) -> Any:
    return cgutils.pack_array(builder, [_extent(builder, view, at) for at in range(table.dimensions)])


@lower_builtin(len, TableType)
def _length(context: Any, builder: Any, call: Any, args: Any) -> Any:
    return _extent(builder, args[0], 0)


def _check_bounds(context: Any, builder: Any, table: TableType, view: Any, indexes: list[Any]) -> None:
    for dimension, index in enumerate(indexes):
        with cgutils.if_unlikely(builder, builder.icmp_unsigned(">=", index, _extent(builder, view, dimension))):
            kernel = context.fndesc.qualname
            message = context.insert_const_string(builder.module, f"{kernel} has an index outside {table.field}")
            report = cgutils.get_or_insert_function(builder.module, _CALLBACK, BOUNDS_FAULT)
            builder.call(report, [builder.ptrtoint(message, _WORD)])
            context.call_conv.return_exc(builder)


def _item_pointer(context: Any, builder: Any, call: Any, args: Any) -> Any:
    table, index = call.args[:2]
    many = isinstance(index, types.BaseTuple)
    parts = zip(cgutils.unpack_tuple(builder, args[1]), index) if many else [(args[1], index)]
    flat, *others = (context.cast(builder, value, kind, types.int64) for value, kind in parts)
    if CHECKS_BOUNDS:
        _check_bounds(context, builder, table, args[0], [flat, *others])
    for dimension in range(1, table.dimensions):
        flat = builder.mul(flat, _extent(builder, args[0], dimension))
        flat = builder.add(flat, others[dimension - 1]) if dimension <= len(others) else flat
    items = builder.extract_value(args[0], 0)
    if isinstance(table.item, StructType):
        return builder.gep(items, [builder.mul(flat, _WORD(len(table.item.fields)))])
    return builder.gep(builder.bitcast(items, context.get_value_type(table.item).as_pointer()), [flat])


@lower_builtin(operator.getitem, TableType, types.Any)
def _get_item(context: Any, builder: Any, call: Any, args: Any) -> Any:
    pointer, table, result = _item_pointer(context, builder, call, args), call.args[0], call.return_type
    if isinstance(result, TableType):
        shape = cgutils.gep(builder, builder.extract_value(args[0], 1), table.dimensions - result.dimensions)
        return _pair(builder, builder.bitcast(pointer, _POINTER), shape)
    if isinstance(result, StructType):
        return pointer
    return context.cast(builder, _access(builder.load(pointer), table.field), table.item, result)


@lower_builtin(operator.setitem, TableType, types.Any, types.Any)
def _set_item(context: Any, builder: Any, call: Any, args: Any) -> Any:
    pointer, table = _item_pointer(context, builder, call, args), call.args[0]
    if isinstance(table.item, StructType):
        cgutils.raw_memmove(builder, pointer, args[2], _WORD(len(table.item.fields)), 8)
    else:
        _access(builder.store(args[2], pointer), table.field)
    return context.get_dummy_value()


@infer_global(len)
class _Length(AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        return signature(types.int64, *args) if isinstance(args[0], TableType) else None


@infer_global(operator.getitem)
class _GetItem(AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        item = args[0].indexed(args[1]) if isinstance(args[0], TableType) else None
        return (
            None
            if item is None
            else signature(types.int64 if item in types.integer_domain - {types.uint64} else item, *args)
        )


@infer_global(operator.setitem)
class _SetItem(AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        return signature(types.none, *args[:2], args[0].indexed(args[1])) if isinstance(args[0], TableType) else None


def _declare(function: Any, call: Any, lower: Any) -> None:
    function._numba_type_ = types.Function(make_concrete_template(repr(function), function, [call]))
    lower_builtin(function, *call.args)(lower)


def _call_back(context: Any, builder: Any, call: Any, args: Any) -> Any:
    builder.call(builder.inttoptr(args[0], _CALLBACK.as_pointer()), [args[1]])
    return context.get_dummy_value()


_declare(call_back, types.none(types.int64, types.int64), _call_back)


def signature_of(unit: Symbol) -> Any:
    return type_of(unit.result)(*map(type_of, unit.parameters))


def declare_unit(unit: Symbol) -> None:
    """A call reads the unit's address from its link, and has the loader fill that in at the first time."""

    def lower(context: Any, builder: Any, call: Any, args: Any) -> Any:
        module, convention = builder.module, context.call_conv
        link = module.globals.get(unit.link_name) or ir.GlobalVariable(module, _WORD, unit.link_name)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(link))):
            builder.call(cgutils.get_or_insert_function(module, _CALLBACK, LOADER), [builder.ptrtoint(link, _WORD)])
            with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(link))):
                convention.return_exc(builder)
        kind = convention.get_function_type(call.return_type, call.args)
        function = builder.inttoptr(builder.load(link), kind.as_pointer())
        status, result = convention.call_function(builder, function, call.return_type, call.args, args)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_exc(builder)
        return result

    _declare(unit, signature_of(unit), lower)
