"""State that Python and kernels share, passed between kernels as one pointer.

A Struct lays its fields out once in a block of 64-bit words: one for a number or another Struct, and for an array its
address and its shape.
"""

from collections.abc import Iterable
from typing import Annotated, Any, ClassVar, NamedTuple, get_args, get_origin, get_type_hints

import numpy as np

Table = Any
"""A numpy array of 64-bit integers in one dimension. `Annotated[Table, dtype, dimensions]` is any other."""
Matrix = Annotated[Table, np.int64, 2]
Floats = Annotated[Table, np.float64, 1]


class Field(NamedTuple):
    """`kind` is int, float, a Struct class, or the dtype of an array."""

    offset: int
    kind: Any
    dimensions: int = 0


def _scalar(view: str, offset: int) -> property:
    return property(
        lambda self: getattr(self, view).item(offset),
        lambda self, value: getattr(self, view).__setitem__(offset, value),
    )


class Struct:
    """Subclasses declare fields by annotation. Numbers start at zero and can be set; the others are given once."""

    layout: ClassVar[dict[str, Field]]
    _size: ClassVar[int]

    def __init_subclass__(cls) -> None:
        cls.layout, cls._size = {}, 0
        for name, kind in cls.__annotations__.items():
            cls.declare(name, kind)

    @classmethod
    def declare(cls, name: str, kind: Any) -> None:
        """Add a field. Another module may do so while it is imported, for a Struct that is attached later."""
        if kind is Table or get_origin(kind) is Annotated:
            _, dtype, dimensions = get_args(kind) or (Table, np.int64, 1)
            cls.layout[name] = Field(cls._size, np.dtype(dtype), dimensions)
        else:
            cls.layout[name] = Field(cls._size, int if kind is bool else kind)
        if kind in (int, bool, float):
            setattr(cls, name, _scalar("_floats" if kind is float else "_words", cls._size))
        cls._size += 1 + cls.layout[name].dimensions

    def __init__(self, **values: Any) -> None:
        self._words = np.zeros(self._size, dtype=np.int64)
        self._floats = self._words.view(np.float64)
        self._address: int = self._words.ctypes.data
        for name, (offset, kind, dimensions) in self.layout.items():
            if dimensions:
                array = values[name]
                if not (array.flags.c_contiguous and array.flags.writeable):
                    array = values[name] = array.copy()
                if array.dtype != kind or array.ndim != dimensions:
                    raise TypeError(f"{type(self).__name__}.{name} is declared with another dtype or shape")
                self._words[offset : offset + 1 + dimensions] = array.ctypes.data, *array.shape
            elif issubclass(kind, Struct) and name in values:
                self.attach(name, values[name])
        for name, value in values.items():
            setattr(self, name, value)

    def attach(self, name: str, part: "Struct") -> None:
        """Every Struct within this one must be given or attached before a kernel runs."""
        self._words[self.layout[name].offset] = part._address
        setattr(self, name, part)


def record(integers: str, floats: str = "") -> np.dtype[Any]:
    return np.dtype([(name, np.int64) for name in integers.split()] + [(name, np.float64) for name in floats.split()])


class Records(np.ndarray[Any, Any]):
    """An array whose fields are attributes. A `numpy.recarray` is that too, but slows every other attribute."""

    def __getattr__(self, name: str) -> Table:
        if name not in (self.dtype.names or ()):
            raise AttributeError(name)
        return self.view(np.ndarray)[name]

    def __setattr__(self, name: str, value: Any) -> None:
        if name in (self.dtype.names or ()):
            self[name] = value
        else:
            super().__setattr__(name, value)


def table(kind: np.dtype[Any], shape: int | tuple[int, ...]) -> Table:
    return np.zeros(shape, dtype=(np.record, kind)).view(Records)


def record_of(row: type) -> np.dtype[Any]:
    """The record with the fields of a NamedTuple, for rows that Python builds one by one."""
    return np.dtype([(name, np.float64 if kind is float else np.int64) for name, kind in get_type_hints(row).items()])


def rows(kind: np.dtype[Any], values: Iterable[tuple[Any, ...]]) -> Table:
    return np.array(list(values), dtype=(np.record, kind)).view(Records)


def ints(shape: int | tuple[int, ...], fill: int = 0) -> Table:
    return np.full(shape, fill, dtype=np.int64) if fill else np.zeros(shape, dtype=np.int64)


def ragged(lists: list[list[Any]]) -> tuple[Table, Table]:
    """Lists as (offsets, items): list i is items[offsets[i] : offsets[i + 1]]."""
    offsets = np.cumsum([0, *map(len, lists)], dtype=np.int64)
    return offsets, np.array([item for items in lists for item in items], dtype=np.int64)
