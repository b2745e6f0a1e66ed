"""Time in hand: how long before its window closes a stop is reached."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from hybridvrp.model.entities import Visit, Window
from hybridvrp.model.language.rules import Rule


def narrowed(windows: Sequence[Window], margin: float) -> Sequence[Window]:
    """Each closes the margin earlier, as far as it can."""
    return [(opens, max(opens, round(closes - margin, 6))) for opens, closes in windows] if margin else windows


def margin_rules(visit: Visit, margin: float) -> Iterator[Rule]:
    """Where a window is shorter than the margin, the vehicle must come early and wait."""
    for opens, closes in (span for span in visit.windows if span[1] - span[0] < margin):
        early = visit.arrival <= round(closes - margin, 6)
        rule = early if len(visit.windows) == 1 else (visit.start == opens).implies(early)
        yield Rule(rule, f"the margin at {visit.name}")


def time_in_hand(windows: Sequence[Window], arrival: float, start: float) -> float | None:
    """From the arrival until the window of this start closes. None if it never does."""
    closes = next((closes for _, closes in windows if start <= closes), windows[-1][1]) if windows else math.inf
    return None if closes == math.inf else round(closes - arrival, 6)
