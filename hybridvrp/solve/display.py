"""How models and results reach `report`, which builds on this package and so is imported only when it is needed."""

from __future__ import annotations

import sys
import threading
from contextlib import AbstractContextManager, nullcontext
from importlib import import_module
from types import ModuleType

from hybridvrp.checkers.suite import Checkers


def report(module: str) -> ModuleType:
    return import_module(f"hybridvrp.report.{module}")


def progress_in_notebook(checkers: Checkers) -> AbstractContextManager[None]:
    """Only for the solve that a cell waits for."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if hasattr(shell, "kernel") and threading.current_thread() is threading.main_thread():
        return report("notebook").showing_progress(checkers)
    return nullcontext()
