"""How long a solve may go on."""

from __future__ import annotations

import math
import threading
from typing import Protocol

from hybridvrp.jit.kernels import now

_GRACE_SHARE, _GRACE_SECONDS = 0.05, 0.3
"""By how much work that cannot be left out may pass the limit: this share of it, and these seconds."""


class Flag(Protocol):
    def is_set(self) -> bool: ...


class _Stop(threading.Event):
    """It is also set while the caller's flag is. That flag is never changed, so it may serve several solves."""

    def __init__(self, cancel: Flag) -> None:
        super().__init__()
        self._cancel = cancel

    def is_set(self) -> bool:
        return super().is_set() or self._cancel.is_set()


class Budget:
    """Time that does not count compilation. `reserve` is kept back from the search for the final check."""

    def __init__(self, seconds: float = math.inf, cancel: Flag | None = None) -> None:
        self.began, self.seconds, self.reserve = now(), seconds, 0.0
        self.stop = threading.Event() if cancel is None else _Stop(cancel)

    def __reduce__(self) -> tuple[type[Budget], tuple[()]]:
        """A copy has no limit: the solve that this one timed is over, or in another process."""
        return Budget, ()

    def part(self, seconds: float) -> Budget:
        """The next so many seconds, which end early if this budget is stopped."""
        part = Budget(seconds)
        part.stop = self.stop
        return part

    def elapsed(self) -> float:
        return now() - self.began

    def remaining(self) -> float:
        """Seconds left for the search."""
        return 0.0 if self.stop.is_set() else self.seconds - self.reserve - self.elapsed()

    def out_of_time(self) -> bool:
        return self.remaining() <= 0

    def with_grace(self) -> float:
        """Seconds left for work that cannot be left out, such as the first plan and the last check."""
        return self.seconds * (1 + _GRACE_SHARE) + _GRACE_SECONDS - self.elapsed()
