"""State that Python and kernels share, passed between kernels as one pointer.

A tuple of arrays is copied into every call, word by word. A Struct lays its fields out once in a block of
memory: one word for a number or another Struct, and numba's own descriptor for an array.
"""

from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, models, register_model, unbox

_WORD = ir.IntType(64)
_SCALARS = {"int": types.int64, "bool": types.int64, "float": types.float64}
Table = Any
"""A numpy array or record array, whose layout the field's docstring gives."""


class StructType(types.Type):
    def __init__(self, name: str, fields: tuple[tuple[str, Any, int], ...]) -> None:
        self.fields = {field: (kind, offset) for field, kind, offset in fields}
        self.layout = fields
        super().__init__(name)

    @property
    def key(self) -> Any:
        return self.name, self.layout


_struct_type = cache(StructType)


@cache
def _array_type(kind: np.dtype[Any], dimensions: int) -> Any:
    return types.Array(numba.from_dtype(kind), dimensions, "C")


def _scalar(view: str, offset: int) -> property:
    return property(
        lambda self: getattr(self, view)[offset].item(),
        lambda self, value: getattr(self, view).__setitem__(offset, value),
    )


class Struct:
    """Subclasses declare fields by annotation. Numbers start at zero and can be set; arrays are given once."""

    _numbers: dict[str, Any]

    def __init_subclass__(cls) -> None:
        names = {field: getattr(kind, "__name__", kind) for field, kind in cls.__annotations__.items()}
        cls._numbers = {field: _SCALARS[name] for field, name in names.items() if name in _SCALARS}
        for offset, (field, kind) in enumerate(cls._numbers.items()):
            setattr(cls, field, _scalar("_floats" if kind == types.float64 else "_words", offset))

    def __init__(self, **values: Any) -> None:
        layout = [(field, kind, offset) for offset, (field, kind) in enumerate(self._numbers.items())]
        words = [0] * len(layout)
        for field in type(self).__annotations__:
            if field in self._numbers:
                continue
            value = values[field]
            if isinstance(value, Struct):
                layout.append((field, value._numba_type_, len(words)))
                words.append(value._address)
            else:
                value = values[field] = np.require(value, requirements=["C", "W"])
                layout.append((field, _array_type(value.dtype, value.ndim), len(words)))
                words += [0, 0, value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides]
        self._words = np.array(words, dtype=np.int64)
        self._floats = self._words.view(np.float64)
        self._address: int = self._words.ctypes.data
        self._numba_type_: StructType = _struct_type(type(self).__name__, tuple(layout))
        for field, value in values.items():
            setattr(self, field, value)


def record(integers: str, floats: str = "") -> np.dtype[Any]:
    return np.dtype([(name, np.int64) for name in integers.split()] + [(name, np.float64) for name in floats.split()])


def table(kind: np.dtype[Any], shape: int | tuple[int, ...]) -> Table:
    return np.zeros(shape, dtype=kind).view(np.recarray)


def rows(kind: np.dtype[Any], values: list[tuple[Any, ...]]) -> Table:
    return np.array(values, dtype=kind).view(np.recarray)


def ints(shape: int | tuple[int, ...], fill: int = 0) -> Table:
    return np.full(shape, fill, dtype=np.int64) if fill else np.zeros(shape, dtype=np.int64)


def ragged(lists: list[list[Any]]) -> tuple[Table, Table]:
    """Lists as (offsets, items): list i is items[offsets[i] : offsets[i + 1]]."""
    offsets = np.cumsum([0, *map(len, lists)], dtype=np.int64)
    return offsets, np.array([item for items in lists for item in items], dtype=np.int64)


@register_model(StructType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: StructType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = StructType

    def generic_resolve(self, struct: StructType, field: str) -> Any:
        return struct.fields[field][0] if field in struct.fields else None


def _slot(context: Any, builder: Any, struct: StructType, base: Any, field: str) -> Any:
    kind, offset = struct.fields[field]
    return builder.bitcast(cgutils.gep(builder, base, offset), context.get_value_type(kind).as_pointer())


@lower_getattr_generic(StructType)
def _get(context: Any, builder: Any, struct: StructType, base: Any, field: str) -> Any:
    value = builder.load(_slot(context, builder, struct, base, field))
    if not isinstance(struct.fields[field][0], types.Number):
        # Descriptors never change, and saying so lets LLVM keep them out of loops.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_setattr_generic(StructType)
def _set(context: Any, builder: Any, signature: Any, args: Any, field: str) -> None:
    struct, given = signature.args
    value = context.cast(builder, args[1], given, struct.fields[field][0])
    builder.store(value, _slot(context, builder, struct, args[0], field))


@unbox(StructType)
def _unbox(struct: StructType, instance: Any, boxer: Any) -> NativeValue:
    address = boxer.pyapi.object_getattr_string(instance, "_address")
    pointer = boxer.builder.bitcast(boxer.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    boxer.pyapi.decref(address)
    return NativeValue(pointer)
