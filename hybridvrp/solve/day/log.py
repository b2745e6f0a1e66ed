"""What an earlier plan says of each route, by names, as its places and vehicles may be gone."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from hybridvrp.solve.routes import Route, events

POSITION, TRANSFER = "position", "transfer"
"""Stops that only a second plan has: where a vehicle was when it came, and where goods leave a broken-down one."""


@dataclass
class Entry:
    """A row of a route sheet. What it does not say is None."""

    kind: str
    name: str
    arrival: float | None = None
    start: float | None = None
    end: float | None = None
    point: tuple[float, float] | None = None
    load: Sequence[float] | None = None
    distance: float | None = None
    levels: Mapping[str, float] = field(default_factory=dict)
    done: bool = False
    notes: Mapping[str, str] = field(default_factory=dict)


@dataclass
class Log:
    routes: dict[str, list[Entry]] = field(default_factory=dict)
    aboard: dict[str, str] = field(default_factory=dict)
    """The vehicle that held the goods of each order when the plan was made."""
    rounding: float = 0
    """How far its times may be off."""
    faults: list[str] = field(default_factory=list)
    """What could not be read. That matters only when planning from a time of day."""


def entries_of(route: Route) -> list[Entry]:
    found = []
    for event in events(route):
        place, levels = event.place, event.stop.levels if event.stop else {}
        entry = Entry(event.kind, event.name, load=event.load, distance=event.distance, done=event.done)
        entry.arrival, entry.start, entry.end = event.times
        entry.levels = {path.name: level for path, level in levels.items()}
        if place is not None:
            entry.point = None if place.x is None or place.y is None else (place.x, place.y)
            entry.notes = {key: note for key, note in place.attrs.items() if isinstance(note, str)}
        found.append(entry)
    return found
