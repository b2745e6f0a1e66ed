"""The progress bar, and the command `compile`."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

from hybridvrp.jit import kernels
from hybridvrp.jit.building import build
from hybridvrp.jit.cache import fetch
from hybridvrp.model.errors import InputError
from hybridvrp.report.terminal import say
from hybridvrp.report.wording import figure


@contextmanager
def progress_bar(seconds: float | None) -> Iterator[Callable[[float], None]]:
    """Yields the function that is told each best cost. The bar shows only on a terminal."""
    began, costs = kernels.now(), [math.nan]

    def render() -> Table:
        row, spent, done, due = (
            Table.grid(padding=(0, 1)),
            kernels.now() - began,
            kernels.compilation.done,
            kernels.compilation.due,
        )
        if due:
            row.add_row(ProgressBar(total=due, completed=done, width=30), f"compiling {done / due:.0%}")
        else:
            best = "" if math.isnan(costs[0]) else f"best cost {figure(costs[0])}"
            row.add_row(ProgressBar(total=seconds, completed=spent, width=30), f"{spent:.0f} s", best)
        return row

    console = Console(stderr=True)
    with Live(
        get_renderable=render, console=console, transient=True, auto_refresh=console.is_terminal, redirect_stdout=False
    ):
        yield lambda cost: costs.__setitem__(0, cost)


def load_everything() -> None:
    import_module("hybridvrp.solve.driver")  # It imports every unit.
    with progress_bar(None):
        build(kernels.UNITS.values())
        for unit in kernels.UNITS.values():
            unit.load()


def compile_ahead() -> None:
    load_everything()
    if not all(map(fetch, kernels.UNITS)):
        raise InputError(
            "the compiled code cannot be saved: set NUMBA_CACHE_DIR to a folder with room that you can write to"
        )
    say("Everything is compiled.")
