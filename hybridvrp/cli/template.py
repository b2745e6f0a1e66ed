"""The command `init`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from hybridvrp.formats.files import make_folder, write_atomically
from hybridvrp.formats.tables.routesheet.writing import csv_text, write_xlsx
from hybridvrp.model.errors import InputError
from hybridvrp.report.terminal import say

_SHEETS: dict[str, Any] = {
    "orders": [
        ["id", "lat", "lon", "demand", "service", "earliest", "latest", "skills", "length", "same_vehicle", "after"],
        ["001", 52.0907, 5.1214, 12, 10, "08:00", "12:00", None, None, "pair", None],
        ["002", 52.1102, 5.0905, 7.5, 10, "09:00", "17:00", "fridge", None, None, None],
        ["003", 52.0731, 5.1403, 20, 15, None, None, None, 4, "pair", None],
        ["004", 52.0907, 5.1214, 0, 45, "10:00", "16:00", None, None, None, "001"],
    ],
    "vehicles": [
        ["id", "lat", "lon", "capacity", "earliest", "latest", "skills", "length"],
        ["van", 52.1054, 5.0621, 40, "07:30", "17:00", "fridge", 3],
        ["truck", 52.1054, 5.0621, 100, "07:30", "17:00", None, 6],
    ],
}


def write_template(target: Path) -> None:
    workbook = target.suffix.lower() == ".xlsx"
    paths = [target] if workbook else [target / f"{name}.csv" for name in _SHEETS]
    if taken := [path for path in paths if path.exists()]:
        raise InputError(f"{taken[0]}: exists already, and will not be overwritten: name another place")
    make_folder(paths[0].parent)
    if workbook:
        write_xlsx(target, _SHEETS)
    else:
        for path, rows in zip(paths, _SHEETS.values()):
            write_atomically(path, csv_text(rows))
    say(f"Fill in the template, then run: hybridvrp solve {' --fleet '.join(map(str, paths))} -o plan.html")
