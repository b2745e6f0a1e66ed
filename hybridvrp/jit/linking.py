"""What compiled code and the Python that loads it must agree on: the names of symbols, and calls back into Python."""

import ctypes
from collections.abc import Callable
from typing import Any

from hybridvrp.jit import interpreter

Callback = ctypes.CFUNCTYPE(None, ctypes.c_int64)
LOADER = "hybridvrp_load"
BOUNDS_FAULT = "hybridvrp_bounds_fault"
"""The symbol that a kernel with bounds checks calls, with the name of the array, before it fails."""


class Symbol:
    """A function that is compiled on its own. Its callers read its address from the word named `link_name`."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, kinds = function, dict(function.__annotations__)
        self.name = f"{function.__module__}.{function.__name__}"
        self.link_name = f"{self.name}.link"
        self.result, self.parameters = kinds.pop("return"), list(kinds.values())


def call_back(address: int, argument: int) -> None:
    """Call a `Callback` from a kernel."""
    with interpreter.running(False):
        Callback(address)(argument)
