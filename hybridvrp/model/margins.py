"""Time in hand: how long before its window closes a stop is reached."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from hybridvrp.model.entities import Visit, Window
from hybridvrp.model.language.rules import Rule
from hybridvrp.model.statement import Statement


def narrowed(visit: Visit) -> Sequence[Window]:
    """Its windows, each closing the margin earlier as far as it can."""
    margin = visit.model.margin
    return [(opens, max(opens, closes - margin)) for opens, closes in visit.windows] if margin else visit.windows


def margin_rules(model: Statement) -> Iterator[Rule]:
    """Where a window is shorter than the margin, the vehicle must come early and wait."""
    for visit in model.visits if model.margin else ():
        for opens, closes in (span for span in visit.windows if span[1] - span[0] < model.margin):
            early = visit.arrival <= closes - model.margin
            rule = early if len(visit.windows) == 1 else (visit.start == opens).implies(early)
            yield Rule(rule, f"the margin at {visit.name}")


def time_in_hand(windows: Sequence[Window], arrival: float, start: float) -> float | None:
    """From the arrival until the window of this start closes. None if it never does."""
    closes = next((closes for _, closes in windows if start <= closes), windows[-1][1]) if windows else math.inf
    return None if closes == math.inf else round(closes - arrival, 6)
