"""Ending a search on Ctrl-C or SIGTERM without losing its plan."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


def _is_worth_holding(number: int, saving: bool) -> bool:
    handler = signal.getsignal(number)
    if number == signal.SIGTERM:  # If nobody would see the plan, the process may as well end at once.
        return callable(handler) or (saving and handler == signal.SIG_DFL)
    return handler is not None


@contextmanager
def held_signals(numbers: list[int], stop: Callable[[], object], saving: bool) -> Iterator[list[int]]:
    """The first of these signals calls `stop` and joins the list that is yielded. A second one acts as usual.

    SIGTERM asks the process to end, so it is passed on after the block, which may be `saving` a plan meanwhile."""
    caught: list[int] = []
    previous: dict[int, Any] = {}

    def restore() -> None:
        while previous:
            signal.signal(*previous.popitem())

    def hold(number: int, frame: object) -> None:
        caught.append(number)
        restore()
        stop()

    if threading.current_thread() is threading.main_thread():
        previous |= {number: signal.signal(number, hold) for number in numbers if _is_worth_holding(number, saving)}
    try:
        yield caught
    finally:
        restore()
        if signal.SIGTERM in caught:
            signal.raise_signal(signal.SIGTERM)


@contextmanager
def ending_once_saved(planned: threading.Event) -> Iterator[None]:
    """For a block that solves and then writes the plan. Until there is one, SIGTERM ends the process at once."""

    def end_unless_planned() -> None:
        if not planned.is_set():
            signal.raise_signal(signal.SIGTERM)

    with held_signals([signal.SIGTERM], end_unless_planned, saving=True):
        yield
