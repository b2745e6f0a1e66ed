"""Trying whether a folder can be written to."""

import os
from pathlib import Path


def try_writing(folder: Path) -> None:
    """Raises OSError if no file can be made there. On Windows, `tempfile` takes a denial for a name that is in use,
    and tries two billion others."""
    probe = folder / f".hybridvrp-{os.urandom(8).hex()}.tmp"
    probe.touch(exist_ok=False)
    probe.unlink()
