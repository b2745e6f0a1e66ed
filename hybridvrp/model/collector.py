"""Python's cycle collector, which would walk a large model again and again while it grows."""

import gc
import time
from collections.abc import Iterator
from contextlib import contextmanager

_FIRST_PAUSE_SECONDS, _PAUSE_FACTOR = 2.0, 50
"""Between two full collections: at first, and then as a multiple of what the last one took."""


@contextmanager
def collector_paused() -> Iterator[None]:
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()


class _Sweeper:
    """Freezing resets the collector's counts. So a program that solves again and again would never get a full
    collection, and would keep all of its old models."""

    def __init__(self) -> None:
        self._due: float | None = None

    def collect_if_due(self) -> None:
        now = time.monotonic()
        if self._due is None:
            self._due = now + _FIRST_PAUSE_SECONDS
        elif now >= self._due and gc.isenabled():
            gc.collect()
            self._due = now + _PAUSE_FACTOR * (time.monotonic() - now)


_SWEEPER = _Sweeper()


@contextmanager
def older_objects_spared() -> Iterator[None]:
    """Meanwhile the collector does not walk what exists already, such as a large model. Nothing changes for a program
    that has frozen objects itself."""
    if sparing := not gc.get_freeze_count():
        _SWEEPER.collect_if_due()
        gc.freeze()
    try:
        yield
    finally:
        if sparing:
            gc.unfreeze()
