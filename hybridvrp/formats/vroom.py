"""VROOM's JSON request, as a Model. Times are seconds and distances metres."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from hybridvrp.formats import osrm
from hybridvrp.formats.documents import Walker, fields
from hybridvrp.formats.files import MOST_DIMENSIONS, MOST_MATRIX_ROWS, MOST_VEHICLES, Source
from hybridvrp.formats.options import ReadOptions
from hybridvrp.model import arguments
from hybridvrp.model.entities import Break, Depot, Visit
from hybridvrp.model.errors import InputError
from hybridvrp.model.metrics import METRICS
from hybridvrp.model.numbers import Floats, number
from hybridvrp.solve.api import Model

_STEP = ("id", "description", "location", "location_index", "setup", "service", "time_windows")
_JOB = (*_STEP, "delivery", "pickup", "amount", "skills", "priority")
_SHIPMENT = ("pickup", "delivery", "amount", "skills", "priority")
_VEHICLE = (
    *("id", "profile", "description", "start", "start_index", "end", "end_index", "capacity", "costs", "skills"),
    *("time_window", "breaks", "speed_factor", "max_tasks", "max_travel_time", "max_distance"),
)
_UNSUPPORTED = (
    "setup_per_type",
    "service_per_type",
    "steps",
    "type",
    "max_load",
    "per_task_hour",
    "per_wait_hour",
    "options",
)


def is_request(document: dict[str, Any]) -> bool:
    return any(key in document for key in ("vehicles", "jobs", "shipments"))


def _whole(value: Any, what: str) -> int:
    if isinstance(value, bool):
        raise InputError(f"{what} must be a whole number, not {value}")
    return arguments.whole(value, what)


def _skills(entry: dict[str, Any]) -> list[str]:
    return [str(_whole(skill, "a skill")) for skill in entry.get("skills", [])]


def _windows(entry: dict[str, Any]) -> Any:
    if entry.get("time_windows") == []:
        raise InputError("time_windows is empty: give a window, or leave the key out")
    return entry.get("time_windows", ())


class _Reader:
    """Each place and vehicle keeps under attrs["vroom"] what the answer must echo."""

    def __init__(self, path: Source, request: dict[str, Any], options: ReadOptions) -> None:
        self.walker, self.options = Walker(path), options
        self.model = Model(metric="earth")
        self.depots: dict[str, Depot] = {}
        self.width: int | None = None
        self.matrices: dict[str, dict[str, Floats]] = {}
        walker = self.walker
        with walker.at("top level"):
            fields(request, ("vehicles", "jobs", "shipments", "matrices", "matrix"), ["vehicles"], _UNSUPPORTED)
        with walker.at("matrices"):
            given = {"car": {"durations": request["matrix"]}} if "matrix" in request else request.get("matrices", {})
            for profile, tables in given.items():
                fields(tables, ("durations", "distances"), ["durations"], ["costs"])
                self.matrices[profile] = {
                    key: arguments.matrix(table, f"{profile}.{key}") for key, table in tables.items()
                }
        walker.problems.raise_any()
        for key, read in (("vehicles", self._vehicle), ("jobs", self._job), ("shipments", self._shipment)):
            for place, entry in walker.items(request, key, MOST_VEHICLES if key == "vehicles" else MOST_MATRIX_ROWS):
                with walker.at(place):
                    read(entry)
        walker.problems.raise_any()
        with walker.at("matrices"):
            self._travel()
        walker.problems.raise_any()

    def _amounts(self, entry: dict[str, Any], key: str) -> list[int] | None:
        if key not in entry:
            return None
        amounts = [_whole(amount, key) for amount in entry[key]]
        self.width = len(amounts) if self.width is None else self.width
        if len(amounts) != self.width or self.width > MOST_DIMENSIONS:
            raise InputError(f"{key} has {len(amounts)} entries: all amounts need {min(self.width, MOST_DIMENSIONS)}")
        return amounts

    def _place(self, entry: dict[str, Any], key: str) -> dict[str, Any]:
        """The arguments that say where a place is."""
        echo = {
            name: entry[given]
            for name, given in (("location", key), ("location_index", f"{key}_index"))
            if given in entry
        }
        if self.matrices:
            rows = min(len(table) for tables in self.matrices.values() for table in tables.values())
            if _whole(echo.get("location_index"), f"with matrices, {key}_index") >= rows:
                raise InputError(f"{key}_index {echo['location_index']} is beyond the {rows} rows of the matrices")
        elif "location" not in echo:
            raise InputError(f"without matrices, '{key}' is needed, as [lon, lat]")
        x, y = echo.get("location", (None, None))
        return {
            "x": x,
            "y": y,
            "site": str(int(echo["location_index"]) if self.matrices else (x, y)),
            "attrs": {"vroom": echo},
        }

    def _depot(self, entry: dict[str, Any], key: str) -> Depot | None:
        if key not in entry and f"{key}_index" not in entry:
            return None
        place = self._place(entry, key)
        if (name := str(place["attrs"])) not in self.depots:
            self.depots[name] = self.model.add_depot(f"depot {len(self.depots) + 1}", **place)
        return self.depots[name]

    def _vehicle(self, entry: Any) -> None:
        fields(entry, _VEHICLE, ["id"], _UNSUPPORTED)
        costs = fields(entry.get("costs", {}), ("fixed", "per_hour", "per_km"), (), _UNSUPPORTED)
        rests = [
            fields(rest, ("id", "time_windows", "service", "description"), ["id"], _UNSUPPORTED)
            for rest in entry.get("breaks", [])
        ]
        start, end, profile = self._depot(entry, "start"), self._depot(entry, "end"), str(entry.get("profile", "car"))
        if start is None and end is None:
            raise InputError("a vehicle needs a start or an end")
        if self.matrices and profile not in self.matrices:
            raise InputError(f"there is no matrix for the profile '{profile}'")
        if (
            self.matrices
            and "distances" not in self.matrices[profile]
            and (costs.get("per_km") or "max_distance" in entry)
        ):
            raise InputError(f"per_km and max_distance need a 'distances' matrix for the profile '{profile}'")
        if not self.matrices and profile != "car":
            raise InputError(f"the profile '{profile}' needs its own matrices")
        if not 0 < (factor := number(entry.get("speed_factor", 1), "speed_factor")) <= 5:
            raise InputError("speed_factor must be above 0 and at most 5")
        echo = {
            "id": _whole(entry["id"], "id"),
            "breaks": [{k: r[k] for k in ("id", "description") if k in r} for r in rests],
        }
        vehicle = self.model.add_vehicle(
            str(entry["id"]),
            start,
            end,
            capacity=self._amounts({"capacity": [], **entry}, "capacity"),
            shift=entry.get("time_window"),
            fixed_cost=_whole(costs.get("fixed", 0), "fixed"),
            distance_cost=_whole(costs.get("per_km", 0), "per_km") / 1000,
            driving_cost=_whole(costs.get("per_hour", 3600), "per_hour") / 3600,
            speed=100 / math.floor(100 / factor + 0.5),  # VROOM scales durations in whole hundredths.
            profile=profile if self.matrices else None,
            skills=_skills(entry),
            max_distance=entry.get("max_distance"),
            max_stops=entry.get("max_tasks"),
            breaks=[Break(rest.get("service", 0), _windows(rest), f"break {rest['id']}") for rest in rests],
            attrs={"vroom": echo | {key: entry[key] for key in ("description",) if key in entry}},
        )
        if "max_travel_time" in entry:
            limit = _whole(entry["max_travel_time"], "max_travel_time")
            self.model.add(vehicle.driving <= limit, name=f"max_travel_time of vehicle {vehicle.name}")

    def _task(self, kind: str, step: dict[str, Any], owner: dict[str, Any], **loads: Any) -> Visit:
        place = self._place(step, "location")
        place["attrs"]["vroom"] |= {"type": kind, "id": _whole(step["id"], "id")}
        place["attrs"]["vroom"] |= {key: step[key] for key in ("description",) if key in step}
        if (priority := _whole(owner.get("priority", 0), "priority")) > 100:
            raise InputError("priority must be from 0 to 100")
        return self.model.add_visit(
            f"{kind} {step['id']}".removeprefix("job "),
            service=step.get("service", 0),
            setup=step.get("setup", 0),
            windows=_windows(step),
            skills=_skills(owner),
            priority=priority,
            **place,
            **loads,
        )

    def _job(self, entry: Any) -> None:
        fields(entry, _JOB, ["id"], _UNSUPPORTED)
        if "amount" in entry and ("delivery" in entry or "pickup" in entry):
            raise InputError("give amount, or delivery and pickup, but not both")
        delivery = self._amounts(entry, "amount" if "amount" in entry else "delivery")
        self._task("job", entry, entry, delivery=delivery, pickup=self._amounts(entry, "pickup"))

    def _shipment(self, entry: Any) -> None:
        fields(entry, _SHIPMENT, ("pickup", "delivery"), _UNSUPPORTED)
        pickup, delivery = (
            self._task(kind, fields(entry[kind], _STEP, ["id"], _UNSUPPORTED), entry) for kind in _SHIPMENT[:2]
        )
        self.model.add_pair(pickup, delivery, self._amounts(entry, "amount"))

    def _travel(self) -> None:
        model, options = self.model, self.options
        has_distances = all("distances" in tables for tables in self.matrices.values())
        model.source = {
            "vroom": {"distances": has_distances},
            "units": {"distance": "m", "time": "s"} if has_distances else {},
        }
        if len(model.places) > MOST_MATRIX_ROWS or len(model.places) ** 2 * len(self.matrices) > MOST_MATRIX_ROWS**2:
            raise InputError(f"a request may have at most {MOST_MATRIX_ROWS:,} places, and fewer with several profiles")
        if self.matrices and (options.osrm or options.speed):
            raise InputError("the request has its own matrices, so --osrm and --speed do not apply")
        if self.matrices:
            rows = [int(place.attrs["vroom"]["location_index"]) for place in model.places]
            for profile, tables in self.matrices.items():
                picked = {key: table[np.ix_(rows, rows)] for key, table in tables.items()}
                model.set_travel(picked.get("distances"), picked["durations"], profile=profile)
        elif options.osrm:
            osrm.set_travel(model, options.osrm, metres=1, seconds=1)
        elif options.speed:
            x, y = np.array([(place.x, place.y) for place in model.places]).T
            kilometres = METRICS["earth"](x[:, None], y[:, None], x, y)
            model.set_travel(np.rint(kilometres * 1000), np.rint(kilometres / number(options.speed, "speed") * 3600))
        else:
            raise InputError("the request has none: give --osrm URL for roads, or --speed in km/h for straight lines")


def read_request(path: Source, request: dict[str, Any], options: ReadOptions) -> Model:
    return _Reader(path, request, options).model
