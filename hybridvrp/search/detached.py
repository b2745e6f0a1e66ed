"""Calls into Dask, which may not keep their own time limits."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any

from hybridvrp.checkers.budget import Budget


def detach(function: Callable[[], Any]) -> Future[Any]:
    """Start the call on a thread that can be walked away from. Unlike an executor's, it does not hold up the exit."""
    future: Future[Any] = Future()

    def call() -> None:
        try:
            future.set_result(function())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=call, daemon=True).start()
    return future


def wait_for(futures: list[Future[Any]], seconds: float, budget: Budget) -> bool:
    """Whether all are done within the seconds, and before the search is out of time."""
    deadline = budget.elapsed() + seconds
    while wait(futures, 0.01).not_done:
        if budget.out_of_time() or budget.elapsed() > deadline:
            return False
    return True
