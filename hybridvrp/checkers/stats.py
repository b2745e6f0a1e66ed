"""What a solve did."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass, field

_LOCK = threading.Lock()
_SLOW_SHARE, _LEAST_SLOW_SECONDS = 0.4, 0.2
_MOST_SLOW_RULES, _LEAST_OF_DEAREST = 20, 0.1


@dataclass
class Stats:
    """What a solve did: counts of its work, and the seconds that its parts took."""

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
    """By name, with the seconds that the search's workers spent on each: the rules that CP-SAT decides, and the native
    ones that slow the search down."""
    workers: int = 1
    native_rules: dict[str, float] = field(default_factory=dict)
    """The same for all rules that the search evaluates itself. Their seconds are estimated from the work counted."""
    iteration_seconds: float = 0
    """What all workers spent in iterations. That leaves out preparing the model and checking whole plans."""

    def share_of(self, rule: str) -> float:
        """A rule's share of the search's time on all its workers, from 0 to 1.

        Args:
            rule: Its name.
        """
        seconds = self.native_rules | self.slow_rules
        spent = max(self.search_seconds * self.workers, sum(seconds.values()))
        return seconds.get(rule, 0) / spent if spent else 0

    def charge_native(self, seconds: Mapping[str, float]) -> None:
        with _LOCK:
            for name, own in seconds.items():
                self.native_rules[name] = self.native_rules.get(name, 0) + float(own)

    def note_slow_native_rules(self) -> None:
        """If they take much of the iterations, for long enough to tell, the dearest of them are slow rules too."""
        total = sum(self.native_rules.values())
        if total >= max(_LEAST_SLOW_SECONDS, _SLOW_SHARE * self.iteration_seconds):
            dearest = sorted(self.native_rules.items(), key=lambda entry: -entry[1])[:_MOST_SLOW_RULES]
            least = _LEAST_OF_DEAREST * dearest[0][1]
            self.slow_rules = {name: own for name, own in dearest if own >= least} | self.slow_rules

    def charge(self, rules: list[str], seconds: float) -> None:
        """Rules that are checked together share the time."""
        with _LOCK:
            for name in rules:
                self.slow_rules[name] = self.slow_rules.get(name, 0) + seconds / len(rules)

    def add(self, **amounts: float) -> None:
        with _LOCK:
            for name, amount in amounts.items():
                setattr(self, name, getattr(self, name) + amount)
