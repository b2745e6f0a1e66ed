"""Running a solver of OR-Tools so that it can be stopped."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

T = TypeVar("T")
_POLL_SECONDS = 0.02


def run_until(stopped: Callable[[], bool], solve: Callable[[], T], interrupt: Callable[[], object]) -> T:
    """`solve` runs on a thread, which is always joined: C++ code that returns while Python shuts down aborts the
    process."""
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(solve)
        try:
            while wait([running], _POLL_SECONDS).not_done and not stopped():
                pass
        finally:
            interrupt()
        return running.result()
