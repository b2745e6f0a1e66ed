"""Where compiled units are kept between runs."""

import hashlib
import os
import platform
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from platformdirs import user_cache_path

from hybridvrp.jit.folders import try_writing

_PACKAGE = Path(__file__).resolve().parents[1]
_SOURCES = (
    "jit/*.py",
    "engine/**/*.py",
    "lowering/solution.py",
    "search/**/*.py",
    "model/numbers.py",
    "model/travel.py",
)
"""The kernels, and the constants that they read."""
_SEAL_BYTES = 32
CHECKS_BOUNDS = os.environ.get("HYBRIDVRP_CHECK_BOUNDS", "0") not in ("", "0")
"""Whether kernels test every index. Such code is kept in a folder of its own."""


def _name_of_sources() -> str:
    """After the files as they are on disk now."""
    digest = hashlib.sha256(f"{sys.platform} {platform.machine()}".encode())
    with suppress(OSError, PackageNotFoundError):  # An upgrade that is under way gives a name of no version.
        digest.update(f"{version('numba')} {version('llvmlite')}".encode())
        for source in sorted(path for pattern in _SOURCES for path in _PACKAGE.glob(pattern)):
            digest.update(source.read_bytes())
    return f"kernels-{digest.hexdigest()[:16]}" + "-checked" * CHECKS_BOUNDS


_FOLDER_NAME = _name_of_sources()
"""Taken at import, as the process goes on with the kernels that it imported."""


def is_outdated() -> bool:
    """Whether the package has changed on disk since it was imported. The compiler is imported late, so what this
    process compiles from then on may belong to neither version."""
    return _name_of_sources() != _FOLDER_NAME


def _folders() -> Iterator[Path]:
    """The cache holds code, so a temporary folder that another user could write to will not do."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, _FOLDER_NAME)
    yield from (root / _FOLDER_NAME for root in (_PACKAGE / "__pycache__", user_cache_path("hybridvrp")))
    user = os.getuid() if hasattr(os, "getuid") else None
    with suppress(OSError):
        (root := Path(tempfile.gettempdir(), f"hybridvrp-{user}")).mkdir(0o700, exist_ok=True)
        if user is None or ((found := root.lstat()).st_uid == user and not found.st_mode & 0o022):
            yield root / _FOLDER_NAME


@cache
def cache_folder() -> Path | None:
    """The first folder that can be written to."""
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            try_writing(folder)
            return folder
    return None


def fetch(name: str) -> bytes | None:
    """From a read-only folder before the one that can be written to, or from that. A damaged file is passed over."""
    for folder in _folders():
        with suppress(OSError):
            sealed = (folder / name).read_bytes()
            if hashlib.sha256(sealed[_SEAL_BYTES:]).digest() == sealed[:_SEAL_BYTES]:
                return sealed[_SEAL_BYTES:]
        if folder == cache_folder():
            break
    return None


def store(name: str, code: bytes) -> None:
    """A full disk costs the cache, and not the solve."""
    if (folder := cache_folder()) is not None and not is_outdated():
        part = folder / f"{name}.{os.urandom(4).hex()}"
        try:
            part.write_bytes(hashlib.sha256(code).digest() + code)
            part.replace(folder / name)
        except OSError:
            part.unlink(missing_ok=True)
