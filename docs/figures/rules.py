"""Draws rules.png from the README's first example. Run it from the top of the project."""

import re
from pathlib import Path
from typing import Any

from hybridvrp.report.pictures import picture
from hybridvrp.report.wording import colour

PREPARING = 20
"""Minutes at the dock, and for setting up the crane."""

example: dict[str, Any] = {}
exec(re.findall(r"```python\n(.*?)```", Path("README.md").read_text(), re.DOTALL)[0], example)
result, lifts, team = example["result"], example["lifts"], [example["heavy"], example["helper"]]
CRANE, DOCK, TEAM = "goldenrod", "darkgrey", "black"

with picture(Path(__file__).with_suffix(".png"), 11, 4.2) as figure:
    town, day = figure.subplots(1, 2, width_ratios=[2, 3])
    routes = sorted(result.routes, key=lambda route: route.departure)
    for lane, route in enumerate(routes):
        town.plot([p.x for p in route.places], [p.y for p in route.places], "o-", color=colour(lane), ms=4, lw=1.3)
        day.plot([route.departure, route.arrival], [lane, lane], color=colour(lane), lw=1, zorder=0)
        day.barh(lane, PREPARING, 0.6, route.departure - PREPARING, color=DOCK)
        for stop in route.stops:
            if stop.place in lifts:
                hired = stop.start - PREPARING
                day.barh(len(routes), stop.end - hired, 0.6, hired, color=CRANE, edgecolor="white")
            shade = TEAM if stop.place in team else CRANE if stop.place in lifts else None
            day.barh(lane, stop.end - stop.start, 0.6 if shade else 0.22, stop.start, color=shade or colour(lane))
    day.axvline(result.value(team[0].start), color=TEAM, lw=0.8, ls=":")
    for places, marker, shade, label in (
        (result.model.depots, "s", DOCK, "one dock"),
        (lifts, "^", CRANE, "one crane"),
        (team[:1], "D", TEAM, "two vans at once"),
    ):
        town.plot([p.x for p in places], [p.y for p in places], marker, color=shade, ms=10, mec="white", label=label)
    town.set_aspect(1)
    town.set_axis_off()
    day.set_yticks(range(len(routes) + 1), [*(f"van {route.vehicle.name}" for route in routes), "crane"])
    day.set(xlabel="minutes")
    day.invert_yaxis()
    figure.legend(loc="outside upper center", ncols=3)
