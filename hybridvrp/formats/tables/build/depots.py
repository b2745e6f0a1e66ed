"""Where the vehicles are based, if their own table does not say: at an option, on a sheet, or in a row of the
orders."""

from __future__ import annotations

import logging
import re
from collections.abc import Sequence

from hybridvrp.formats.tables.build.layout import Layout
from hybridvrp.formats.tables.columns.table import Record
from hybridvrp.formats.tables.files.sheets import heading, text
from hybridvrp.model.errors import suggest

_TYPE_HEADING = re.compile(r"(\w*_)?(type|kind|category|role|tipo|typ)|(node|stop|location|point)type")
DEPOT_NAME = re.compile(r"((main|central)[\W_]*)?(depot|dep[oó]sito|warehouse|hub|dc|lager)([\W_\d].*)?", re.IGNORECASE)


def _has_load(record: Record) -> bool:
    return any(value for key, value in record.items() if key.startswith("demand") or key == "pickup")


def _is_typed(record: Record) -> bool:
    for title, value in record.labels.items():
        if heading(title) in ("is_depot", "isdepot") and value.lower() in ("1", "true", "yes", "y"):
            return True
        if _TYPE_HEADING.fullmatch(heading(title)) and value.lower() == "depot":
            return True
    return False


def _is_called_depot(record: Record) -> bool:
    names = [value for title, value in record.labels.items() if heading(title).endswith(("name", "type", "category"))]
    return not _has_load(record) and any(map(DEPOT_NAME.fullmatch, [record.get("id", ""), *names]))


def depot_rows(orders: Sequence[Record], fleet: Sequence[Record], layout: Layout, wanted: str | None) -> list[Record]:
    """The rows of the orders that are depots. `wanted` is the id that the user gave for one."""
    if wanted is not None:
        if not (found := [record for record in orders if record.get("id") == wanted]):
            ids = [record["id"] for record in orders if "id" in record]
            cause = f"--depot '{wanted}' is neither two coordinates nor an id here: {suggest(wanted, ids)}"
            orders[0].table.problems.add(orders[0].table.sheet.name, cause)
        return found
    sources = {record.get("pickup_from") for record in orders}
    typed = [record for record in orders if _is_typed(record) and record.get("id") not in sources]
    homeless = [record for record in fleet if layout.axes[0] not in record]
    if not homeless:
        return [record for record in typed if not _has_load(record)]
    named = {record.get("depot") for record in homeless}
    listed = [record for record in orders if record.get("id", "") in named and not _has_load(record)]
    return [*listed, *(record for record in typed if record not in listed)] or list(filter(_is_called_depot, orders))


def base_vehicles(fleet: list[Record], depots: Sequence[Record], layout: Layout) -> list[Record]:
    """Give each vehicle without a place that of its depot, and keep its shift within the depot's hours. A fleet from
    the options stands at each depot."""
    by_id = {depot["id"]: depot for depot in depots if depot.sound}
    for depot in by_id.values():
        layout.point(depot)
        if depot.table.role == "orders":
            logging.getLogger("hybridvrp").info(f"{depot.table.sheet.place(depot.row)}: '{depot['id']}' is a depot")
            if _has_load(depot):
                depot.warn("id", "is a depot, so its load is left out")
    if len(by_id) > 1 and fleet[0].table.sheet.is_given:
        fleet = [fleet[0].with_values(id=f"{name} vehicle", depot=name) for name in by_id]
    for record in fleet if by_id else ():
        if "end_depot" in record and (end := by_id.get(record["end_depot"])) is not None:
            record |= {f"end_{axis}": end[axis] for axis in layout.axes if axis in end and f"end_{axis}" not in record}
        if layout.axes[0] in record or layout.axes[1] in record:
            continue
        name = record.get("depot") or (next(iter(by_id)) if len(by_id) == 1 else None)
        if name not in by_id:
            cause = f"there is no depot '{name}'" if name else "needs a 'depot', as there are several"
            record.fault("depot", f"{cause}: {suggest(text(name or ''), by_id)}")
            continue
        record |= {"depot": name} | {axis: by_id[name][axis] for axis in layout.axes if axis in by_id[name]}
        if hours := layout.all_windows(by_id[name], at_night=True):
            record["hours"] = hours[0][0], hours[-1][1]
    return fleet
