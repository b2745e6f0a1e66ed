"""What a reader can be told beyond the file."""

from dataclasses import dataclass, fields
from typing import Any

from hybridvrp.model.errors import InputError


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

    @property
    def has_matrix(self) -> bool:
        return self.distances is not None or self.durations is not None

    def allow_only(self, source: object, *names: str) -> None:
        """An option that does not apply to a format is refused, not ignored."""
        for field in fields(self):
            if field.name not in (*names, "encoding") and getattr(self, field.name) is not field.default:
                raise InputError(f"{source}: the option {field.name.replace('_', '-')} does not apply to this format")
