"""Runs kernels as plain Python, with the same results. They see a Struct through ctypes, which is many times faster
than numpy for one item at a time."""

import ctypes
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from hybridvrp.jit.struct import Struct


class _Thread(threading.local):
    interpreting = False


_thread = _Thread()


def is_running() -> bool:
    return _thread.interpreting


@contextmanager
def running(interpreting: bool) -> Iterator[None]:
    before, _thread.interpreting = _thread.interpreting, interpreting
    try:
        yield
    finally:
        _thread.interpreting = before


class _Rows:
    """An array of several dimensions."""

    def __init__(self, array: Any) -> None:
        self.rows, self.shape = [_view(row) for row in array], array.shape

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Any:
        if type(index) is not tuple:
            return self.rows[index]
        return self.rows[index[0]][index[1] if len(index) == 2 else index[1:]]

    def __setitem__(self, index: tuple[int, ...], value: Any) -> None:
        self.rows[index[0]][index[1] if len(index) == 2 else index[1:]] = value


_item_class = cache(np.ctypeslib.as_ctypes_type)


def _view(array: Any) -> Any:
    return _Rows(array) if array.ndim > 1 else (_item_class(array.dtype) * len(array)).from_address(array.ctypes.data)


@cache
def _mirror_class(kind: Any) -> Any:
    """Only the numbers are fields. Arrays and other Structs become plain attributes."""
    fields: list[tuple[str, Any]] = []
    for name, (_, item, dimensions) in kind.layout.items():
        number = not dimensions and not issubclass(item, Struct)
        word = ctypes.c_double if item is float else ctypes.c_int64
        fields.append((name, word) if number else (f"_{name}", word * (1 + dimensions)))
    return type(kind.__name__, (ctypes.Structure,), {"_fields_": fields})


def _mirror(struct: Any) -> Any:
    if "_mirror" not in vars(struct):
        mirror = vars(struct)["_mirror"] = _mirror_class(struct.__class__).from_address(struct._address)
        for name, (_, item, dimensions) in struct.layout.items():
            if dimensions:
                setattr(mirror, name, _view(np.asarray(getattr(struct, name))))
            elif issubclass(item, Struct):
                setattr(mirror, name, _mirror(getattr(struct, name)))
    return vars(struct)["_mirror"]


def interpret(function: Callable[..., Any], *args: Any) -> Any:
    with running(True):
        return function(*[_mirror(arg) if isinstance(arg, Struct) else arg for arg in args])
