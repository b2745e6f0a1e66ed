"""Vehicle routing with any rule: compiled local search, checked by CP-SAT.

Names are imported on first use, so that the command line starts without numba and OR-Tools.
"""

from importlib import import_module
from pkgutil import iter_modules
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

if TYPE_CHECKING:
    from hybridvrp.public import *  # noqa: F403
else:  # A type checker that saw this would take any name to exist.

    def __getattr__(name: str) -> Any:
        if name == "__all__" or (not name.startswith("_") and name not in _PACKAGES):
            return globals().setdefault(name, getattr(import_module("hybridvrp.public"), name))
        raise AttributeError(f"module 'hybridvrp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*import_module("hybridvrp.public").__all__, "__version__"]


_PACKAGES = {module.name for module in iter_modules(import_module(__name__).__path__)}
