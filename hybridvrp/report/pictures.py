"""PNG pictures of a plan and of experiments."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from hybridvrp.formats.files import Source, write_atomically
from hybridvrp.formats.geometry import located, on_one_side, position
from hybridvrp.model.entities import Place
from hybridvrp.model.errors import printable
from hybridvrp.report.wording import colour, headline, left_out
from hybridvrp.solve.result import Result

_MOST_IN_LEGEND = 20
_MOST_LABELS = 40
_MOST_WITH_DEPOT_LEGS = 60


@contextmanager
def picture(path: Source, width: float, height: float) -> Iterator[Any]:
    """A matplotlib figure that is saved on leaving. Text is taken literally, dollar signs too."""
    import matplotlib
    from matplotlib.figure import Figure

    style: Any = {
        "text.parse_math": False,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
    }
    with matplotlib.rc_context(style), warnings.catch_warnings(action="ignore"):
        figure, buffer = Figure(figsize=(width, height), dpi=110, layout="constrained"), io.BytesIO()
        yield figure
        figure.savefig(buffer, format="png")
    write_atomically(path, buffer.getvalue())


def _coordinates(places: Sequence[Place]) -> tuple[list[float], list[float]]:
    places = located(places)
    points = [on_one_side(p.model, position(p)) if p.model.metric == "earth" else (p.x or 0, p.y or 0) for p in places]
    return [x for x, _ in points], [y for _, y in points]


def draw_plan(result: Result, path: Source) -> None:
    model = result.model
    dot = max(0.5, min(5, 60 / math.sqrt(len(model.visits) + 1)))
    with picture(path, 10, 8) as figure:
        axes, lines = figure.subplots(), []
        for index, route in enumerate(result.routes):
            stops = [stop.place for stop in route.stops]
            lines += axes.plot(*_coordinates(stops), "o-", color=colour(index), ms=dot, lw=dot / 3)
            if len(result.routes) <= _MOST_WITH_DEPOT_LEGS:
                axes.plot(*_coordinates(route.places), color=colour(index), lw=0.8, alpha=0.5)
        names = [printable(route.vehicle.name)[:30] for route in result.routes]
        if len(names) > _MOST_IN_LEGEND:
            lines, names = [], []
        for places, marker, shade, name in (
            (model.depots, "s", "black", "depot"),
            (model.stations, "^", "goldenrod", "station"),
            ([visit for visit in left_out(result) if visit not in model.unplaced], "x", "crimson", "unserved"),
        ):
            if places:
                lines += axes.plot(*_coordinates(places), marker, color=shade, ms=dot + 3, zorder=3)
                names.append(name)
        for visit, x, y in zip(model.visits, *_coordinates(model.visits)) if len(model.visits) <= _MOST_LABELS else ():
            axes.annotate(printable(visit.name)[:20], (x, y), xytext=(4, 4), textcoords="offset points", size=7)
        earth = model.metric == "earth" and model.places
        axes.set_aspect(1 / max(0.05, math.cos(math.radians(model.places[0].y))) if earth else 1, adjustable="datalim")
        axes.set(xlabel="longitude" if earth else "x", ylabel="latitude" if earth else "y")
        axes.set_title("\n".join(filter(None, [printable(model.name)[:80], headline(result)])))
        figure.legend(lines, names, loc="outside right upper")
