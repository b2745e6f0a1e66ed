"""The breaks that a vehicle's row gives."""

from __future__ import annotations

import math
from itertools import permutations

from hybridvrp.formats.tables.build.layout import Layout
from hybridvrp.formats.tables.cells.windows import Nights, Span
from hybridvrp.formats.tables.columns.table import Record
from hybridvrp.model.entities import Break

_RECURRING = {
    "driving_break": "break_after_driving",
    "daily_rest": "rest_after_driving",
    "work_break": "break_after_work",
}
"""The column with a break's length, and the one with its limit."""


def _starts(layout: Layout, record: Record, at_night: bool) -> list[Span]:
    """When the break may start. Without a length, it lasts from its start to its end."""
    if "break_end" not in record:
        return layout.windows(record, "break_earliest", "break_latest", at_night)
    periods = layout.windows(record, "break_earliest", "break_end", at_night)
    opens, closes = periods[0] if len(periods) == 1 else (None, None)
    if closes is None or "break_latest" in record or (opens is None and "break" not in record):
        record.fault("break_end", "takes one time, and needs the break's start or its length, but no break_latest")
    elif (length := record.setdefault("break", closes - (opens or 0))) > closes - (opens or 0):
        record.fault("break", "is longer than the time from the break's start to its end")
    else:
        return [(opens, round(closes - length, 6))]
    return []


def _recurring(record: Record, length: str, limit: str) -> list[Break]:
    for key, other in permutations((limit, length)):
        if record.get(key) and not record.get(other) and record.sound:
            record.fault(key, f"needs '{other}' too: the one is the longest stint, and the other the rest after it")
    if not record.get(length) or not record.sound:
        return []
    kind = "after_work" if limit == "break_after_work" else "after_driving"
    split = record.get("break_split") if length == "driving_break" else None
    return [Break(record[length], name=length.replace("_", " "), split=split or None, **{kind: record[limit]})]


def breaks_of(layout: Layout, record: Record, nights: Nights) -> list[Break]:
    starts = _starts(layout, record, bool(nights.nights))
    for length, limit in _RECURRING.items():
        if limit in record and length not in record and "break" in record and not starts:
            record[length] = record.pop("break")
    if starts and "break" not in record and record.sound:
        record.fault("break", "is empty, but the break has a window: give its length")
    for key, needed in (("break_split", "driving_break"), ("break_when_empty", "break")):
        if record.get(key) and not record.get(needed) and record.sound:
            record.fault(key, f"has no effect without '{needed}': give that too")
    spans = [(a or 0, math.inf if b is None else b) for start in starts for a, b in nights.windows(start)]
    most = 0 if record.get("break_when_empty") else None
    found = [Break(record["break"], spans or [(0, math.inf)], max_load=most)] if record.get("break") else []
    return found + [rest for columns in _RECURRING.items() for rest in _recurring(record, *columns)]
