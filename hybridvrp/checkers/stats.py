"""What a solve did."""

import threading
from dataclasses import dataclass, field

_LOCK = threading.Lock()


@dataclass
class Stats:
    iterations: int = 0
    moves_examined: int = 0
    """Moves priced by a neighbourhood scan, or positions looked at for an insertion."""
    moves_performed: int = 0
    cpsat_calls: int = 0
    cpsat_refusals: int = 0
    cache_hits: int = 0
    conflict_hits: int = 0
    """Refusals by a conflict that was learnt earlier."""
    in_situ_refusals: int = 0
    domain_refusals: int = 0
    """Of those, the ones that only CP-SAT's propagated domains could tell."""
    undecided: int = 0
    lost_tasks: int = 0
    search_seconds: float = 0
    scan_seconds: float = 0
    cpsat_seconds: float = 0
    first_plan_seconds: float = 0
    history: list[tuple[float, float]] = field(default_factory=list)
    """(seconds, cost) of each better plan that serves as many visits as the last."""
    trajectory: list[float] = field(default_factory=list)
    """The cost after each move of one of the paper's searches."""

    slow_rules: dict[str, float] = field(default_factory=dict)
    """By name, the rules that have no native form, with the seconds that the search's workers spent on each."""
    workers: int = 1

    def share_of(self, rule: str) -> float:
        """Of the search's time on all its workers, from 0 to 1."""
        spent = max(self.search_seconds * self.workers, sum(self.slow_rules.values()))
        return self.slow_rules.get(rule, 0) / spent if spent else 0

    def charge(self, rules: list[str], seconds: float) -> None:
        """Rules that are checked together share the time."""
        with _LOCK:
            for name in rules:
                self.slow_rules[name] = self.slow_rules.get(name, 0) + seconds / len(rules)

    def add(self, **amounts: float) -> None:
        with _LOCK:
            for name, amount in amounts.items():
                setattr(self, name, getattr(self, name) + amount)
