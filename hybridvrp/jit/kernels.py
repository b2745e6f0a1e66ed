"""How kernels are marked, called and timed.

A `kernel` is a plain function that numba compiles into its callers. A `unit` is compiled, cached and loaded on its own
at its first call, from Python or from another unit, so a feature that a model lacks costs no compilation. Its
arguments are numbers and Structs. Neither may allocate.
"""

import ctypes
import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from hybridvrp.jit import interpreter, loader
from hybridvrp.jit.cache import cache_folder, fetch, store
from hybridvrp.jit.linking import BOUNDS_FAULT, LOADER, Callback, Symbol

F = TypeVar("F", bound=Callable[..., Any])
KERNELS: dict[Callable[..., Any], bool] = {}
"""For each, whether it is copied into its callers."""
UNITS: dict[str, "Unit"] = {}
CONDITIONS: dict[object, list[Callable[[Any], object]]] = {}
"""For a unit or a kernel that not every model calls: what must hold of those that do."""
_SUCCESSES = (0, -2)
"""The statuses with which numba's code returns a value, and returns None."""
_log = logging.getLogger("hybridvrp")


class Compilation:
    """Compiling, in this process or on its behalf. The clock stands still meanwhile."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.seconds = 0.0
        self.since: float | None = None
        self.done = self.due = 0
        """In lines of kernels, for a progress bar."""

    @contextmanager
    def running(self) -> Iterator[None]:
        with self.lock:
            if self.since is not None:
                yield
                return
            if not self.seconds:
                _log.warning(
                    "Compiling the search into %s. This happens once, outside the time limit.",
                    cache_folder() or "memory",
                )
            self.since = time.perf_counter()
            try:
                yield
            finally:
                self.seconds, self.since = self.seconds + time.perf_counter() - self.since, None
                self.done = self.due = 0


compilation = Compilation()


def now() -> float:
    """A clock in seconds that stands still while kernels are compiled."""
    return (compilation.since or time.perf_counter()) - compilation.seconds


class _Thread(threading.local):
    failure: BaseException | None = None
    """Why a unit could not be loaded, or broke its bounds. Compiled code cannot pass it on, and returns a status."""


_thread = _Thread()


class Unit(Symbol):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self.link = ctypes.c_int64()
        self._call: Any = None
        self._built = False

    def is_built(self) -> bool:
        self._built = self._built or self._call is not None or fetch(self.name) is not None
        return self._built

    def build(self) -> bytes:
        with compilation.running():
            from hybridvrp.jit.compiler import compile_unit

            store(self.name, code := compile_unit(self, KERNELS, UNITS.values()))
            return code

    def load(self) -> None:
        with compilation.lock:
            if self._call is None:
                symbols = {unit.link_name: ctypes.addressof(unit.link) for unit in UNITS.values()}
                for name, callback in ((LOADER, _load_by_link), (BOUNDS_FAULT, _note_bounds_fault)):
                    symbols[name] = ctypes.cast(callback, ctypes.c_void_p).value or 0
                self.link.value = loader.load(fetch(self.name) or self.build(), self.name, symbols)
                kinds = [ctypes.c_double if kind is float else ctypes.c_int64 for kind in self.parameters]
                self._call = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_void_p] * 2, *kinds)(self.link.value)

    def __call__(self, *args: Any) -> Any:
        """numba's convention: the result and an exception go through pointers. ctypes releases the GIL."""
        if interpreter.is_running():
            return self.function(*args)
        if self._call is None:
            self.load()
        result, error = (ctypes.c_double if self.result is float else ctypes.c_int64)(), ctypes.c_void_p()
        words = [getattr(arg, "_address", arg) for arg in args]
        status = self._call(ctypes.byref(result), ctypes.byref(error), *words)
        if _thread.failure is not None:
            failure, _thread.failure = _thread.failure, None
            raise failure
        if status not in _SUCCESSES:
            raise RuntimeError(f"the compiled kernel {self.name}, or one that it calls, failed with status {status}")
        return result.value


@Callback
def _load_by_link(link: int) -> None:
    try:
        next(unit for unit in UNITS.values() if ctypes.addressof(unit.link) == link).load()
    except BaseException as failure:
        _thread.failure = failure


@Callback
def _note_bounds_fault(message: int) -> None:
    _thread.failure = IndexError(ctypes.string_at(message).decode())


def unit(function: F) -> F:
    made = Unit(function)
    UNITS[made.name] = made
    return made  # type: ignore[return-value]


def unit_if(condition: Callable[[Any], object]) -> Callable[[F], F]:
    """A unit that is built ahead only for a model of which the condition holds. Any other builds it at a first call."""

    def mark(function: F) -> F:
        CONDITIONS[made := unit(function)] = [condition]
        return made

    return mark


def kernel(function: F) -> F:
    KERNELS[function] = False
    return function


def inlined(function: F) -> F:
    """A kernel small and hot enough to be copied into its callers."""
    KERNELS[function] = True
    return function
