"""The keys of a VROOM request, and its values in the forms that VROOM 1.15 takes."""

from __future__ import annotations

import logging
from collections.abc import Collection
from difflib import get_close_matches
from typing import Any

from hybridvrp.formats.documents import fields
from hybridvrp.formats.files import Source
from hybridvrp.model import arguments
from hybridvrp.model.errors import InputError

REQUEST = ("vehicles", "jobs", "shipments", "matrices", "matrix", "options")
_TIMES = ("time_windows", "setup", "service", "setup_per_type", "service_per_type")
STEP = ("id", "description", "location", "location_index", *_TIMES)
JOB = (*STEP, "delivery", "pickup", "amount", "skills", "priority")
SHIPMENT = ("pickup", "delivery", "amount", "skills", "priority")
VEHICLE = (
    *("id", "profile", "description", "start", "start_index", "end", "end_index", "capacity", "costs", "skills"),
    *("time_window", "breaks", "speed_factor", "max_tasks", "max_travel_time", "max_distance", "type", "steps"),
)
COSTS = ("fixed", "per_hour", "per_km", "per_task_hour", "per_wait_hour")
BREAK = ("id", "time_windows", "service", "description", "max_load")
MATRICES = ("durations", "distances", "costs")
HOUR = 3600


class Keys:
    """VROOM passes over a key that it does not know, and so do we, with one warning. The exception is a slip for a key
    that would limit the plan, unless we are told to be `lenient`."""

    def __init__(self, path: Source, lenient: bool = False) -> None:
        self.path, self.lenient, self.told = path, lenient, set[str]()

    def warn(self, cause: str) -> None:
        if cause not in self.told:
            self.told.add(cause)
            logging.getLogger("hybridvrp").warning(f"{self.path}: {cause}")

    def known(self, entry: Any, known: Collection[str], required: Collection[str] = ()) -> dict[str, Any]:
        if isinstance(entry, dict):
            absent = [key for key in known if key not in entry and key not in ("description", "options")]
            absent = [] if self.lenient else absent
            others = {key for key in entry if key not in known and not get_close_matches(key, absent, cutoff=0.9)}
            for key in sorted(others):
                self.warn(f"the key '{key[:60]}' is not VROOM's, so the plan takes no account of it")
            entry = {key: value for key, value in entry.items() if key not in others}
        return fields(entry, known, required)


def whole(value: Any, what: str) -> int:
    if isinstance(value, bool):
        raise InputError(f"{what} must be a whole number, not {value}")
    return arguments.whole(value, what)


def identity(value: Any) -> int:
    return value if type(value) is int and 0 <= value < 2**64 else whole(value, "id")


def profile_of(vehicle: dict[str, Any]) -> str:
    return str(vehicle.get("profile") or "car")


def skills(entry: dict[str, Any]) -> list[str]:
    return [str(whole(skill, "a skill")) for skill in entry.get("skills", [])]


def first_two(value: Any) -> Any:
    """VROOM reads no further in a window or a location, which may have an altitude."""
    return value[:2] if isinstance(value, list) else value


def windows(entry: dict[str, Any]) -> list[Any]:
    if entry.get("time_windows") == []:
        raise InputError("time_windows is empty: give a window, or leave the key out")
    return [first_two(window) for window in entry.get("time_windows", ())]


def described(entry: dict[str, Any]) -> dict[str, Any]:
    """What the answer says to name an entry."""
    return {"id": identity(entry["id"])} | {key: entry[key] for key in ("description",) if entry.get(key)}


def task_name(kind: str, number: object) -> str:
    return f"{kind} {number}".removeprefix("job ")
