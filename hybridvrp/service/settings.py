"""What the server's operator decides, and no request can change."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Settings:
    """Each is explained by the option of `hybridvrp serve` that has its name."""

    host: str
    port: int
    token: str | None
    allow_origin: tuple[str, ...]
    workers: int
    queue: int
    max_megabytes: float
    max_places: int
    max_vehicles: int
    max_seconds: float
    grace: float
    lenient: bool
    speed: float | None
    roads: Path | None
    osrm: str | None
    detour: float | None

    @property
    def max_bytes(self) -> int:
        return round(self.max_megabytes * 10**6)
