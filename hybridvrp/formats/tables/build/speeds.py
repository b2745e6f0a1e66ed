"""The table of traffic: from what time on each factor on speed holds."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from hybridvrp.formats.tables.cells.windows import DAY
from hybridvrp.formats.tables.columns.table import Record, Table
from hybridvrp.model.errors import InputError
from hybridvrp.model.numbers import Floats
from hybridvrp.model.statement import Statement


def factor_keys(table: Table) -> list[str]:
    """One for all arcs, or one for each class of arc."""
    keys = [key for key in table.columns if key == "factor" or key in table.dimensions("factor")]
    if "from" not in table.columns or not keys or ("factor" in keys and len(keys) > 1):
        cause = "traffic needs the column 'from', and either 'factor' or one for each class, as in 'factor_city'"
        table.problems.add(table.sheet.place(table.sheet.header_row), cause)
    return keys


def set_traffic(model: Statement, records: Sequence[Record], classes: Floats | None, days: int) -> None:
    """Rows with a profile are for the vehicles that have it. The times come round again on so many days."""
    if not records:
        return
    keys, by_profile = factor_keys(records[0].table), dict[str | None, list[Record]]()
    for record in records:
        by_profile.setdefault(record.get("profile"), []).append(record)
        for key in ("from", *keys):
            if record.sound and (key not in record or isinstance(record[key], list)):
                record.fault(key, "needs one value in each row")
            elif key != "from" and record.sound and not 0.01 <= record[key] <= 10:
                record.fault(key, f"{record[key]:g} is no factor on speed: 1 is the usual speed, and 0.5 half of it")
    records[0].table.problems.raise_any()
    used = {vehicle.profile for vehicle in model.vehicles}
    for profile, rows in by_profile.items():
        for before, after in (pair for pair in pairwise(rows) if pair[1]["from"] <= pair[0]["from"]):
            after.fault("from", f"is not later than row {before.row}: sort the rows by time")
        if profile not in used:
            rows[0].fault("profile", "applies to no vehicle: the column 'profile' of both tables must agree")
        if not all(row.sound for row in rows):
            continue
        rounds = days if rows[-1]["from"] < rows[0]["from"] + DAY else 1
        times = [row["from"] + DAY * day for day in range(rounds) for row in rows]
        try:
            speeds = [[row[key] for row in rows] * rounds for key in keys]
            model.set_traffic(times, speeds, classes=classes, profile=profile)
        except InputError as error:
            rows[0].fault(None, error)
    for profile in used - by_profile.keys() - {None}:
        model.set_traffic([0], [1], profile=profile)
