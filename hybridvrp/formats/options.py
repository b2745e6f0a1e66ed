"""What a reader can be told beyond the file."""

from dataclasses import dataclass, fields
from typing import Any

from hybridvrp.model.errors import InputError
from hybridvrp.roads.osrm import ServerRoads
from hybridvrp.roads.protocol import Roads
from hybridvrp.roads.sources import open_roads


@dataclass(frozen=True)
class ReadOptions:
    rounding: str | None = None
    encoding: str | None = None
    fleet: Any = None
    speed: float | None = None
    distances: Any = None
    durations: Any = None
    osrm: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    time_format: str | None = None
    stations: Any = None
    traffic: Any = None
    classes: Any = None
    columns: Any = None
    depot: Any = None
    vehicles: int | None = None
    capacity: Any = None
    shift: Any = None
    service: Any = None
    sheet: Any = None
    places: Any = None
    skip_unplaced: bool = False
    split: bool = False
    roads: Any = None
    profile: str | None = None
    detour: float | None = None
    margin: Any = None

    def __post_init__(self) -> None:
        sources = [name for name in ("roads", "osrm", "detour") if getattr(self, name) is not None]
        if len(sources := sources + ["a matrix"] * self.has_matrix) > 1:
            raise InputError(f"{sources[0]} and {sources[1]} both say how far the places are apart: give one of them")

    def open_roads(self, on_earth: bool) -> Roads | None:
        if self.osrm is not None:
            return ServerRoads(self.osrm)
        return None if self.roads is None else open_roads(self.roads, on_earth)

    @property
    def has_matrix(self) -> bool:
        return self.distances is not None or self.durations is not None

    def allow_only(self, source: object, *names: str) -> None:
        """An option that does not apply to a format is refused, not ignored."""
        for field in fields(self):
            if field.name not in (*names, "encoding", "margin") and getattr(self, field.name) is not field.default:
                raise InputError(f"{source}: the option {field.name.replace('_', '-')} does not apply to this format")
