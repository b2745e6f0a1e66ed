"""A plan or a table in the terminal. Users' text is never read as markup."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Sequence
from itertools import islice

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from hybridvrp.model.errors import printable
from hybridvrp.report.wording import clock, figure, headline, left_out, travel_note, unit, with_amount
from hybridvrp.solve.result import Result
from hybridvrp.solve.routes import Stop

_MOST_LINES = 40
_MOST_STOPS = 60


def say(*lines: object) -> None:
    for line in lines:
        Console(soft_wrap=True).print(Text(printable(line)))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], left: Sequence[int] = (0,)) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column, title in enumerate(header):
        table.add_column(Text(printable(title)), justify="left" if column in left else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console = Console()
    console.width = console.width if console.is_terminal else 140
    console.print(table)


def _title(stop: Stop) -> str:
    """Of a stop that is no visit."""
    taken = "".join(f" +{figure(round(amount, 1))}" for amount in stop.refilled.values())
    return {"position": "now: ", "transfer": "goods for "}.get(stop.place.role, "") + stop.place.name + taken


def print_result(result: Result, whole: bool = False) -> None:
    """With `whole`, no route or stop is left out of a large plan."""
    lines, most_stops = (sys.maxsize, sys.maxsize) if whole else (_MOST_LINES, _MOST_STOPS)
    rows = []
    for route in result.routes[:lines]:
        names = [
            with_amount(stop) if stop.place.role == "visit" else f"[{_title(stop)}]"
            for stop in route.stops[:most_stops]
        ]
        peak = map(max, zip(route.load, *(stop.load for stop in route.stops)))
        times = clock(result, route.departure), clock(result, route.arrival)
        stops = " > ".join(names + ["..."] * (len(route.stops) > most_stops))
        rows.append([route.vehicle.name, *times, "/".join(map(figure, peak)), figure(route.distance), stops])
    if rows:
        print_table(
            ["vehicle", "leaves", "ends", "load", "distance" + unit(result, "distance"), "stops"], rows, left=(0, 5)
        )
    if len(result.routes) > lines:
        say(f"... and {len(result.routes) - _MOST_LINES} more routes: -o plan.csv lists them all")
    unserved = sorted(left_out(result), key=lambda visit: not visit.required)
    say(*(f"unserved '{visit.name}': {result.reasons[visit]}" for visit in unserved[:_MOST_LINES]))
    if len(unserved) > _MOST_LINES:
        say(f"... and {len(unserved) - _MOST_LINES} more unserved visits")
    if result.changes is not None:
        say(*islice(result.changes.lines(), lines), result.changes.summary())
    if result.conflict is not None:
        say(f"conflict: {result.conflict}")
    stats = result.stats
    for name in sorted(stats.slow_rules, key=stats.share_of, reverse=True)[:_MOST_LINES]:
        cause = "the search evaluates" if stats.native_rules.get(name) == stats.slow_rules[name] else "CP-SAT decides"
        say(f"slow rule '{name}': {cause} it, in {stats.share_of(name):.0%} of the search's time")
    if len(stats.slow_rules) > _MOST_LINES:
        say(f"... and {len(stats.slow_rules) - _MOST_LINES} more slow rules")
    if "travel" in result.model.source:
        say(f"travel: {travel_note(result.model)}")
    say(headline(result))
