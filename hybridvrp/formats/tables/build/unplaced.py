"""Orders without a place. On request, the day is planned without them, and they are listed as unserved."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from hybridvrp.formats.tables.build.layout import axes_of
from hybridvrp.formats.tables.cells import parsing
from hybridvrp.formats.tables.columns.table import Record, Table
from hybridvrp.formats.tables.files.sheets import text
from hybridvrp.formats.tables.files.worksheets import Uncomputed

_REFERENCES = ("after", "different_vehicle")


def _lack(written: Sequence[Any], on_earth: bool) -> str | None:
    """What is wrong with the cells of a place: its two coordinates, or one cell with both."""
    if any(isinstance(cell, Uncomputed) for cell in written):
        return None  # It may well have a place. The usual error says how to get it.
    point = parsing.to_point(written[0]) if len(written) == 1 else written
    if point is not None and all(map(parsing.is_numeral, point)):
        is_null = on_earth and not any(parsing.to_number(value, ".") for value in point)
        return "its coordinates are 0, 0, as after a failed geocode" if is_null else None
    typed = ", ".join(text(cell)[:40] for cell in written if cell != "")
    return f"its coordinates are '{typed}'" if typed else "its coordinates are empty"


def clear_unplaced(orders: Table, known: Mapping[int, str], from_matrix: bool) -> dict[int, str]:
    """Empty the cells that give no place, and return the reason for each such row. Those `known` have one already."""
    reasons = {number: f"it has no place: {cause}" for number, cause in known.items()}
    axes = axes_of(orders.on_earth)
    own = ["coordinates"] if "coordinates" in orders.columns else axes
    for whose, keys in (("it", own), ("its pickup", [f"pickup_{axis}" for axis in axes])):
        if from_matrix or not orders.columns.keys() >= set(keys):
            continue
        for number, row in orders.sheet.rows:
            written = [row[orders.columns[key]] for key in keys]
            is_absent = all(cell == "" or parsing.is_placeholder(cell) for cell in written)
            if (keys is own or not is_absent) and (lack := _lack(written, orders.on_earth)):
                reasons.setdefault(number, f"{whose} has no place: {lack}")
                for key in keys:
                    row[orders.columns[key]] = ""
    return reasons


def split_off(records: Sequence[Record], reasons: Mapping[int, str]) -> tuple[list[Record], list[tuple[Record, str]]]:
    """The visits that can be planned, and the others with their reasons. A pair is left out as a whole."""
    named = {record["id"]: record for record in records if "id" in record}
    gone = {name: reasons[record.row] for name, record in named.items() if record.row in reasons}
    for name, record in named.items():
        if (source := record.get("pickup_from")) in named:
            for one, other in ((name, source), (source, name)):
                if named[other].row in reasons:
                    gone.setdefault(one, f"it goes with '{other}', which has no place")
    kept = [record for record in records if record.get("id") not in gone]
    lost = {named[name].get("origin", name) for name in gone} - {record.get("origin") for record in kept}
    for record in kept:
        for key in record.keys() & _REFERENCES:  # A rule holds anyway if an order in it is unserved.
            record[key] = [name for name in record[key] if name not in lost]
    return kept, [(record, gone[name]) for name, record in named.items() if name in gone]
