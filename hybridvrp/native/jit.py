"""How kernels are compiled, cached and timed.

A `kernel` is called by other kernels only; an `entry` is called from Python. Neither may allocate: they are
compiled without numba's reference counting. NUMBA_DISABLE_JIT=1 runs them as plain Python.
"""

import ctypes
import hashlib
import logging
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba import types
from numba.core import event
from numba.core.registry import cpu_target
from numba.extending import intrinsic, overload
from platformdirs import user_cache_path

F = TypeVar("F", bound=Callable[..., Any])
COMPILED = not numba.config.DISABLE_JIT
_OPTIONS = {"_nrt": False, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_PACKAGE = Path(__file__).resolve().parents[1]


def _own_temporary_folder() -> Iterator[Path]:
    """The last resort. The cache holds code, so a folder that another user could write to will not do."""
    user = os.getuid() if hasattr(os, "getuid") else None
    with suppress(OSError):
        (folder := Path(tempfile.gettempdir(), f"hybridvrp-{user}")).mkdir(0o700, exist_ok=True)
        if user is None or ((found := folder.lstat()).st_uid == user and not found.st_mode & 0o022):
            yield folder


@cache
def cache_folder() -> Path:
    """A writable folder named after all kernel sources, as numba itself misses an edit to a callee."""
    digest = hashlib.sha256()
    for source in sorted([*_PACKAGE.glob("native/**/*.py"), *_PACKAGE.glob("search/**/*.py")]):
        text = source.read_bytes()
        if b"@kernel" in text or b"@entry" in text or b"Struct" in text:
            digest.update(text)
    roots: list[Any] = [os.environ.get("NUMBA_CACHE_DIR"), _PACKAGE / "__pycache__", user_cache_path("hybridvrp")]
    for root in filter(None, chain(roots, _own_temporary_folder())):
        folder = Path(root, f"kernels-{digest.hexdigest()[:16]}")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return Path(tempfile.mkdtemp(prefix="hybridvrp-"))


def _widen(kind: Any) -> Any:
    kind = types.unliteral(kind)
    return types.int64 if isinstance(kind, types.Integer) else kind


def _inner(function: F, **options: bool) -> F:
    compiled = numba.njit(no_cpython_wrapper=True, **_OPTIONS, **options)(function)
    if COMPILED:
        # numba would compile it again for each integer width and each literal that a caller passes.
        template = compiled.get_call_template
        compiled.get_call_template = lambda args, keywords: template(tuple(map(_widen, args)), keywords)
    return compiled


def kernel(function: F) -> F:
    return _inner(function)


def inlined(function: F) -> F:
    """A kernel small and hot enough to be copied into its callers."""
    return _inner(function, forceinline=True)


def entry(function: F) -> F:
    theirs = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder())
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = theirs
    if COMPILED:  # A full disk costs the cache, and not the solve.
        compiled._cache._guard_against_spurious_io_errors = lambda: suppress(OSError)
    return compiled


Callback = ctypes.CFUNCTYPE(None, ctypes.c_int64)


def call_back(address: int, argument: int) -> None:
    """Call a `Callback` from a kernel."""
    Callback(address)(argument)


@intrinsic
def _call_address(typing: Any, address: Any, argument: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = ir.FunctionType(ir.VoidType(), [ir.IntType(64)]).as_pointer()
        builder.call(builder.inttoptr(args[0], pointer), [args[1]])
        return context.get_dummy_value()

    return types.void(types.int64, types.int64), build


@overload(call_back, strict=False, jit_options={"_nrt": False})
def _compiled_call_back(address: Any, argument: Any) -> Any:
    return lambda address, argument: _call_address(address, argument)


class _Compilation(event.Listener):
    """Announces the first compilation and adds up the time spent compiling. numba compiles under one lock."""

    def __init__(self) -> None:
        self.depth, self.since, self.seconds, self.announced = 0, 0.0, 0.0, False

    def on_start(self, happening: Any) -> None:
        if self.depth == 0:
            self.since = time.perf_counter()
            if not self.announced and str(happening.data["dispatcher"].py_func.__module__).startswith("hybridvrp."):
                self.announced = True
                logging.getLogger("hybridvrp").warning(
                    "Compiling the search. This happens once on a machine and is outside the time limit."
                )
        self.depth += 1

    def on_end(self, happening: Any) -> None:
        if self.depth == 1:
            self.seconds += time.perf_counter() - self.since
        self.depth -= 1


_compilation = _Compilation()
event.register("numba:compile", _compilation)
# numba loads its registries at the first call, which would take a third of a second out of a time limit.
cpu_target.target_context.refresh()


def now() -> float:
    """A clock in seconds that stands still while numba compiles."""
    return (_compilation.since if _compilation.depth else time.perf_counter()) - _compilation.seconds
