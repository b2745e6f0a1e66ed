"""What a notebook shows of a model, a running solve and a result. It is plain HTML, without scripts or style sheets."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from hybridvrp.checkers.suite import Checkers
from hybridvrp.formats.geometry import is_geographic, located, on_one_side, position, route_lines
from hybridvrp.jit.kernels import compilation
from hybridvrp.model.entities import Place
from hybridvrp.model.statement import Statement
from hybridvrp.report.markup import escape
from hybridvrp.report.wording import clock, colour, figure, headline, left_out
from hybridvrp.roads.protocol import Point
from hybridvrp.solve.result import Result

_WIDTH, _HEIGHT, _BORDER = 640, 420, 12
_MOST_ROWS, _MOST_NAMES, _MOST_DOTS = 40, 12, 2000
_SECONDS_BETWEEN_UPDATES = 0.25


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """The cells are HTML."""
    lines = [("th", header), *(("td", row) for row in rows[:_MOST_ROWS])]
    cells = ("".join(f'<{tag} style="text-align:left">{cell}</{tag}>' for cell in row) for tag, row in lines)
    more = f"<p>... and {len(rows) - _MOST_ROWS:,} more</p>" * (len(rows) > _MOST_ROWS)
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in cells)}</table>{more}" if rows else ""


class _Map:
    def __init__(self, model: Statement, lines: Sequence[Sequence[Point]]) -> None:
        self.model, self.lines = model, lines
        points = [*map(position, model.places), *(point for line in lines for point in line)]
        xs, ys = zip(*(on_one_side(model, point) for point in points))
        self.left, self.top = min(xs), max(ys)
        self.narrowing = math.cos(math.radians((min(ys) + max(ys)) / 2)) if is_geographic(model) else 1
        self.width, self.height = (max(xs) - self.left) * self.narrowing, self.top - min(ys)
        self.scale = 1 / (max(self.width / _WIDTH, self.height / _HEIGHT) or 1)

    def _pixel(self, point: Point) -> tuple[int, int]:
        x, y = on_one_side(self.model, point)
        return round((x - self.left) * self.narrowing * self.scale), round((self.top - y) * self.scale)

    def _dots(self, places: Iterable[Place], fill: str, radius: int) -> str:
        dots = ((self._pixel(position(place)), escape(place.name)) for place in located(places))
        return "".join(
            f'<circle cx="{x}" cy="{y}" r="{radius}" fill="{fill}"><title>{name}</title></circle>'
            for (x, y), name in dots
        )

    def svg(self, result: Result) -> str:
        parts = []
        for at, (route, line) in enumerate(zip(result.routes, self.lines)):
            points = " ".join("{},{}".format(*self._pixel(point)) for point in line)
            parts.append(f'<polyline points="{points}" fill="none" stroke="{colour(at)}" stroke-width="2"/>')
            parts.append(self._dots(route.visits, colour(at), 4) if len(self.model.visits) <= _MOST_DOTS else "")
        parts += [self._dots(left_out(result), "#999", 4), self._dots(self.model.depots, "#000", 7)]
        width, height = (round(side * self.scale) + 2 * _BORDER for side in (self.width, self.height))
        box = f'viewBox="-{_BORDER} -{_BORDER} {width} {height}" width="{width}"'
        return f'<svg {box} style="max-width:100%;background:#fafbfc">{"".join(parts)}</svg>'


def result_html(result: Result) -> str:
    model, routes = result.model, []
    for at, route in enumerate(result.routes):
        names = [visit.name for visit in route.visits]
        stops = ", ".join(names[:_MOST_NAMES] + [f"... ({len(names)} in all)"] * (len(names) > _MOST_NAMES))
        times = clock(result, route.departure), clock(result, route.arrival)
        cells = map(escape, [route.vehicle.name, *times, figure(route.distance), figure(route.cost), stops])
        routes.append([f'<span style="color:{colour(at)}">&#9679;</span>', *cells])
    has_map = model.places and all(place.x is not None for place in model.places)
    unserved = [[escape(visit.name), escape(result.reasons[visit])] for visit in left_out(result)]
    return (
        f"<p><b>{escape(headline(result))}</b></p>{_Map(model, route_lines(result)).svg(result) if has_map else ''}"
        + _table(["", "Vehicle", "Leaves", "Ends", "Distance", "Cost", "Visits"], routes)
        + _table(["Unserved", "Reason"], unserved)
        + _table(["The plan breaks"], [[escape(violation)] for violation in result.violations])
    )


def model_html(model: Statement) -> str:
    title = f"<p><b>{escape(model.name or 'Model')}</b>: {model.summary()}</p>"
    travel = f"<p>Travel: {escape(model.source['travel'])}</p>" if "travel" in model.source else ""
    columns = [[escape(note.role), escape(note.heading), escape(note)] for note in model.columns]
    names = dict.fromkeys(rule.name for rule in model.rules[: _MOST_ROWS**2])
    return (
        title
        + travel
        + _table(["Table", "Column", "Taken as"], columns)
        + _table(["Rule"], [[escape(name)] for name in names])
    )


def _progress_html(checkers: Checkers) -> str:
    if compilation.due:
        return f'<progress max="{compilation.due}" value="{compilation.done}"></progress> compiling, once'
    spent, seconds = checkers.budget.elapsed(), checkers.budget.seconds
    bar = f'<progress max="{seconds}" value="{spent:.2f}">' if seconds < math.inf else "<progress>"
    best = "".join(f", best cost {figure(cost)}" for _, cost in checkers.stats.history[-1:])
    return f"{bar}</progress> {spent:.0f} s{best}"


@contextmanager
def showing_progress(checkers: Checkers) -> Iterator[None]:
    """A bar under the running cell, which is gone afterwards."""
    from IPython.display import display

    def show_until_done() -> None:
        while not done.wait(_SECONDS_BETWEEN_UPDATES):
            handle.update({"text/html": _progress_html(checkers)}, raw=True)

    handle, done = display({"text/html": _progress_html(checkers)}, raw=True, display_id=True), threading.Event()
    (updates := threading.Thread(target=show_until_done, daemon=True)).start()
    try:
        yield
    finally:
        done.set()
        updates.join()
        handle.update({"text/html": ""}, raw=True)
