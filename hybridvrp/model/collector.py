"""Python's cycle collector, which would walk a large model again and again while it grows."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()


@contextmanager
def older_objects_spared() -> Iterator[None]:
    """Meanwhile the collector does not walk what exists already, such as a large model. Nothing changes for a program
    that has frozen objects itself."""
    if sparing := not gc.get_freeze_count():
        gc.freeze()
    try:
        yield
    finally:
        if sparing:
            gc.unfreeze()
