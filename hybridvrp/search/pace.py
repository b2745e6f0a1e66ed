"""How far a piece of work has come, by iterations if they are given and otherwise by the clock."""

from __future__ import annotations

from hybridvrp.checkers.budget import Budget


class Pace:
    def __init__(self, budget: Budget, iterations: int | None, seconds: float = float("inf")) -> None:
        self.budget, self.iterations, self.seconds = budget, iterations, seconds
        self.done, self.began = 0, budget.elapsed()

    def _total_seconds(self) -> float:
        return min(self.seconds, self.budget.elapsed() - self.began + self.budget.remaining())

    def progress(self) -> float:
        """From 0 to 1."""
        if self.budget.out_of_time() or self.iterations == 0:
            return 1
        if self.iterations is not None:
            return self.done / self.iterations
        return (self.budget.elapsed() - self.began) / max(self._total_seconds(), 1e-9)

    def after(self, share: float) -> float:
        """The progress once this share of what is left has passed."""
        progress = self.progress()
        return progress + share * (1 - progress)

    def share(self, until: float) -> tuple[int | None, float]:
        """The iterations and the seconds from now until that progress."""
        ahead = max(0.0, min(until, 1) - self.progress())
        if self.iterations is None:
            return None, ahead * self._total_seconds()
        return min(self.iterations - self.done, max(1, round(ahead * self.iterations))), self.budget.remaining()
