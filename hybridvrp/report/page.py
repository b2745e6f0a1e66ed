"""The HTML report: one file that loads nothing else, until its reader asks for streets."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial

from hybridvrp.formats.geometry import is_geographic
from hybridvrp.formats.tables.routesheet.writing import sheet_rows
from hybridvrp.report import charts, maps
from hybridvrp.report.days import Days, controls, days_of, for_each_day
from hybridvrp.report.markup import asset, document, escape
from hybridvrp.report.wording import clock, colour, figure, headline, left_out, time_of_day, unit
from hybridvrp.solve.result import Result
from hybridvrp.solve.routes import Route

_MOST_LANES = 300
_MOST_SHEET_ROWS = 3000


def _cells(row: Iterable[object], tag: str = "td") -> str:
    texts = ("" if cell is None else figure(cell) if isinstance(cell, float) else cell for cell in row)
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)


def _table(name: str, header: Sequence[object], rows: Iterable[str]) -> str:
    return f'<div class="scroll"><table id="{name}"><tr>{_cells(header, "th")}</tr>{"".join(rows)}</table></div>'


def _section(title: str, note: str, body: str) -> str:
    return (
        f"<section><h2>{escape(title)}</h2>" + f'<p class="faint">{escape(note)}</p>' * bool(note) + f"{body}</section>"
    )


def _tightest(result: Result, route: Route) -> str:
    if (stop := route.tightest) is None:
        return ""
    return f"{stop.place.name}: {figure(round(stop.margin or 0, 1))}{' min' * result.model.counts_minutes} in hand"


def _routes(result: Result) -> str:
    header = [
        "",
        "Vehicle",
        "Visits",
        "Leaves",
        "Ends",
        "Distance" + unit(result, "distance"),
        "Duration" + unit(result, "time"),
        "Cost",
    ]
    has_windows = any(route.tightest for route in result.routes)
    header += ["Tightest stop"] * has_windows
    rows = []
    for index, route in enumerate(result.routes):
        times = clock(result, route.departure), time_of_day(result, route.arrival, route.departure)
        cells = _cells(
            [route.vehicle.name, len(route.visits), *times, route.distance, round(route.duration, 1), route.cost]
            + [_tightest(result, route)] * has_windows
        )
        rows.append(f'<tr data-route="{index}"><td><i style="background:{colour(index)}"></i></td>{cells}</tr>')
    return _table("routes", header, rows)


def _totals(result: Result, days: Days) -> str:
    header = ["Day", "Routes", "Visits", "Distance" + unit(result, "distance"), "Duration" + unit(result, "time")]
    rows = []
    groups = {title: list(routes.values()) for title, routes in days.items() if title} | {"In all": result.routes}
    for at, (title, own) in enumerate(groups.items()):
        sums = (round(sum(getattr(route, key) for route in own), 1) for key in ("distance", "duration", "cost"))
        cells = _cells([title, len(own), sum(len(route.visits) for route in own), *sums])
        rows.append(f'<tr data-day="{at}">{cells}</tr>' if title in days else f'<tr class="total">{cells}</tr>')
    return _table("totals", [*header, "Cost of routes"], rows)


def _list(name: str, items: Iterable[object]) -> str:
    return f'<ul id="{name}" class="scroll">{"".join(f"<li>{escape(item)}</li>" for item in items)}</ul>'


def _has_map(result: Result) -> bool:
    return bool(result.model.places) and result.reading.problem.travel.located


def _sections(result: Result, days: Days, tiles: str) -> Iterable[str]:
    model, lanes = result.model, result.routes
    cut = f" The first {_MOST_LANES} routes are shown." * any(len(own) > _MOST_LANES for own in days.values())
    if result.violations:
        yield _section("What the plan breaks", "", _list("violations", result.violations))
    if result.changes:
        yield _section("Changes", result.changes.summary().capitalize(), _list("changes", result.changes.lines()))
    if _has_map(result):
        yield _section("Map", maps.map_note(result), maps.map_markup(result, tiles))
    if unserved := left_out(result):
        rows = (f"<tr>{_cells([visit.name, result.reasons[visit]])}</tr>" for visit in unserved)
        yield _section(
            "Unserved visits",
            f"Proved: {result.conflict}" * bool(result.conflict),
            _table("unserved", ["Visit", "Reason"], rows),
        )
    if lanes:
        yield _section("Totals", "", _totals(result, days))
        yield _section("Routes", "", _routes(result))
        note = "Blocks are services, grey is waiting, an outline is a break. Each pale line is a stop's window."
        yield _section("Timeline", note + cut, for_each_day(days, _MOST_LANES, partial(charts.timeline, result)))
        for dimension, key in enumerate(model.dimensions):
            title = "Loads" if model.dimensions == [0] else f"Loads: {key}"
            drawings = for_each_day(days, _MOST_LANES, partial(charts.loads, result, dimension=dimension))
            yield _section(title, "What is aboard; the line is the capacity." + cut, drawings)
    if result.levels and result.verdict is not None:
        note = "Each level rises with the deliveries of a period, and then moves to what is left. Lines are its bounds."
        cut = f" The first {_MOST_LANES} stocks are shown." * (len(result.levels) > _MOST_LANES)
        yield _section("Stocks", note + cut, charts.stocks(result, list(result.levels)[:_MOST_LANES]))
    if result.stats.history:
        yield _section(
            "Convergence",
            "The cost of the best plan.",
            charts.convergence(result.stats.history, result.stats.search_seconds),
        )
    if lanes and len(model.visits) <= _MOST_SHEET_ROWS:
        header, *sheet = (row for row in sheet_rows(result) if row[2] != "unserved")
        shown = [at for at, column in enumerate(zip(*sheet)) if any(cell is not None for cell in column)]
        header, *sheet = ([row[at] for at in shown] for row in (header, *sheet))
        route_of = {route.vehicle.name: index for index, route in enumerate(result.routes)}
        yield _section(
            "Stops",
            "",
            _table("stops", header, (f'<tr data-route="{route_of[row[0]]}">{_cells(row)}</tr>' for row in sheet)),
        )


def page_text(result: Result, tiles: str = maps.DEFAULT_TILES) -> str:
    """`tiles` is where the map gets its streets, once the reader asks for them."""
    title, mapped = result.model.name or "Plan", _has_map(result)
    days = days_of(result)
    header = f"<header><h1>{escape(title)}</h1><p>{escape(headline(result))}</p>{controls(result, days)}</header>"
    style, scripts = (
        maps.leaflet("css") * mapped + asset("page.css"),
        [*[maps.leaflet("js")] * mapped, asset("page.js")],
    )
    images = maps.tile_origin(tiles) if mapped and is_geographic(result.model) else ""
    return document(title, style, "\n".join([header, *_sections(result, days, tiles)]), scripts, images)
