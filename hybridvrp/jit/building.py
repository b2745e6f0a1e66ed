"""Builds the units that a model needs, on two cores where it can, or spares a tiny model the wait."""

import inspect
import os
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any

from hybridvrp.jit import kernels
from hybridvrp.jit.cache import is_outdated
from hybridvrp.jit.cores import available_cores
from hybridvrp.jit.interpreter import interpret
from hybridvrp.jit.kernels import Unit, compilation

_TINY = 8
"""Visits."""
_MOST_INTERPRETED_SECONDS = 20
"""Once a process has spent so long in plain Python, it would have done better to compile."""
_HELPER = "import sys; sys.path[:] = sys.argv[1:]; from hybridvrp.jit.building import serve; serve()"


@cache
def _callees(caller: Any) -> list[Any]:
    """The units and kernels that a unit or a kernel names."""
    function = getattr(caller, "function", caller)
    named = [function.__globals__.get(name) for name in function.__code__.co_names]
    named += [cell.cell_contents for cell in function.__closure__ or ()]
    return [one for one in named if isinstance(one, Unit) or (inspect.isfunction(one) and one in kernels.KERNELS)]


def _reached(roots: Iterable[Any], follows: Callable[[Any], bool]) -> list[Any]:
    found = list(roots)
    seen = set(found)
    for caller in found:
        new = [callee for callee in dict.fromkeys(_callees(caller)) if callee not in seen and follows(callee)]
        found += new
        seen.update(new)
    return found


def needed_units(roots: Iterable[Any], model: object) -> list[Unit]:
    """Of these units and all that they call, those whose conditions hold for a model."""

    def is_needed(callee: Any) -> bool:
        return all(condition(model) for condition in kernels.CONDITIONS.get(callee, ()))

    return [found for found in _reached(filter(is_needed, roots), is_needed) if isinstance(found, Unit)]


def _lines(unit: Unit) -> int:
    """Of the unit and the kernels that it calls, as a measure of the work."""
    functions = [unit.function, *_reached([unit], lambda callee: not isinstance(callee, Unit))[1:]]
    return sum(len({line for _, _, line in function.__code__.co_lines()}) for function in functions)


def serve() -> None:
    """The helper process imports the modules on the first line of its standard input. It then builds the unit that each
    further line names, and answers with a line."""
    for module in ["hybridvrp.jit.compiler", *sys.stdin.readline().split()]:
        import_module(module)
    print(flush=True)
    for name in map(str.strip, sys.stdin):
        kernels.UNITS[name].build()
        print(flush=True)


def _help(waiting: deque[Unit]) -> None:
    """Hand a helper process the smallest units. Whatever it fails at is built at its first call."""
    command, pipe = [sys.executable, "-c", _HELPER, *sys.path], subprocess.PIPE
    with (
        suppress(OSError, IndexError),
        subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, text=True) as helper,
    ):
        modules = {unit.function.__module__ for unit in kernels.UNITS.values()}
        print(*(module for module in modules if module.startswith("hybridvrp.")), file=helper.stdin, flush=True)
        while helper.stdout and helper.stdout.readline():
            print((unit := waiting.pop()).name, file=helper.stdin, flush=True)
            compilation.done += _lines(unit)


def _can_have_helper() -> bool:
    return available_cores() > 1 and bool(sys.executable) and not hasattr(sys, "frozen") and not is_outdated()


def build(units: Iterable[Any]) -> None:
    with compilation.lock:
        waiting = deque(sorted((unit for unit in units if not unit.is_built()), key=_lines, reverse=True))
        if not waiting:
            return
        with compilation.running():
            compilation.due = sum(map(_lines, waiting))
            helper = threading.Thread(target=_help, args=[waiting], daemon=True)
            if len(waiting) > 2 and _can_have_helper():
                helper.start()
            while waiting:
                try:
                    unit = waiting.popleft()
                except IndexError:  # The helper took the last one.
                    break
                unit.load()
                compilation.done += _lines(unit)
            if helper.is_alive():
                helper.join()


class Runner:
    """Calls units for one model: compiled, unless it is tiny and they are not built yet."""

    interpreted_seconds = 0.0

    def __init__(self, units: list[Any], visits: int) -> None:
        self.units, self.forced = units, os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")
        self.interpreting = visits <= _TINY and not all(unit.is_built() for unit in units)
        self.reconsider()

    def reconsider(self) -> None:
        sparing = self.interpreting and Runner.interpreted_seconds < _MOST_INTERPRETED_SECONDS
        self.interpreting = sparing or self.forced
        if not self.interpreting:
            build(self.units)

    def __call__(self, unit: Callable[..., Any], *args: Any) -> Any:
        if not self.interpreting:
            return unit(*args)
        began = time.perf_counter()
        try:
            return interpret(unit, *args)
        finally:
            Runner.interpreted_seconds += time.perf_counter() - began
