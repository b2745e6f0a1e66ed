"""VROOM's JSON request, as a Model. Times are seconds and distances metres."""

from __future__ import annotations

import math
import operator
from collections import Counter
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from hybridvrp.formats.documents import Walker
from hybridvrp.formats.files import Source
from hybridvrp.formats.options import ReadOptions
from hybridvrp.formats.vroom import keys, profiles
from hybridvrp.formats.vroom.answer import metres_path_name, routes_of_steps
from hybridvrp.formats.vroom.keys import HOUR, whole
from hybridvrp.model import arguments
from hybridvrp.model.entities import Break, Depot, Vehicle, Visit
from hybridvrp.model.errors import InputError
from hybridvrp.model.language.functions import sum_of
from hybridvrp.model.limits import MOST_DIMENSIONS, MOST_MATRIX_ROWS, MOST_VEHICLES
from hybridvrp.model.numbers import Floats, number
from hybridvrp.solve.api import Model


class Serving(NamedTuple):
    """How a server reads a request. It acts on the request's `options` itself."""

    lenient: bool
    needs_distances: bool


def is_request(document: dict[str, Any]) -> bool:
    return any(key in document for key in ("vehicles", "jobs", "shipments"))


class _Reader:
    """Each place and vehicle keeps under attrs["vroom"] what the answer must echo."""

    def __init__(self, path: Source, request: dict[str, Any], options: ReadOptions, serving: Serving | None) -> None:
        self.walker, self.options, self.serving = Walker(path), options, serving
        self.keys = keys.Keys(path, bool(serving and serving.lenient))
        self.model = Model(detour=1 if options.detour is None else options.detour)
        self.roads = options.open_roads(on_earth=True)
        self.by_profile = bool(self.roads and self.roads.has_profiles)
        self.depots: dict[str, Depot] = {}
        self.ids = Counter[int]()
        self.width: int | None = None
        self.entries: dict[Vehicle, dict[str, Any]] = {}
        self.matrices: dict[str, dict[str, Floats]] = {}
        walker = self.walker
        with walker.at("top level"):
            request = self.keys.known(request, keys.REQUEST, ["vehicles"])
            self._options(None if serving else request.get("options"))
        walker.problems.raise_any()
        with walker.at("matrices"):
            self._matrices(request)
        walker.problems.raise_any()
        for key, read in (("vehicles", self._vehicle), ("jobs", self._job), ("shipments", self._shipment)):
            for place, entry in walker.items(request, key, MOST_VEHICLES if key == "vehicles" else MOST_MATRIX_ROWS):
                with walker.at(place):
                    read(entry)
        walker.problems.raise_any()
        with walker.at("matrices"):
            self._travel()
        walker.problems.raise_any()
        self._task_costs()
        with walker.at("vehicles"):
            self.model.initial = routes_of_steps(self.model)
        walker.problems.raise_any()

    def _options(self, options: Any) -> None:
        """These are flags for a VROOM server."""
        if isinstance(options, dict) and options.get("g") and not self.roads:
            self.keys.warn("the option g asks for the routes' geometry, which the answer does not have without roads")
        if isinstance(options, dict) and options.get("c"):
            self.keys.warn("the option c is passed over: the steps are a plan to start from, and may change")

    def _matrices(self, request: dict[str, Any]) -> None:
        """Only those of the profiles in use."""
        fleet = request["vehicles"] if isinstance(request["vehicles"], list) else []
        used = dict.fromkeys(keys.profile_of(entry) for entry in fleet if isinstance(entry, dict))
        older = {name: {"durations": request["matrix"]} for name in ("car", *used)} if "matrix" in request else {}
        given = request.get("matrices", older)
        self.indexed = bool(given)
        for profile in used:
            tables = self.keys.known(given.get(profile, {}), keys.MATRICES)
            self.matrices[profile] = {key: profiles.matrix(rows, f"{profile}.{key}") for key, rows in tables.items()}
        self.rows = min((len(table) for own in self.matrices.values() for table in own.values()), default=math.inf)

    def _amounts(self, entry: dict[str, Any], key: str) -> list[int] | None:
        if key not in entry:
            return None
        amounts = [whole(amount, key) for amount in entry[key]]
        self.width = len(amounts) if self.width is None else self.width
        if len(amounts) != self.width or self.width > MOST_DIMENSIONS:
            raise InputError(f"{key} has {len(amounts)} entries: all amounts need {min(self.width, MOST_DIMENSIONS)}")
        return amounts

    def _place(self, entry: dict[str, Any], key: str) -> dict[str, Any]:
        """The arguments that say where a place is."""
        names = (("location", key), ("location_index", f"{key}_index"))
        echo = {name: keys.first_two(entry[given]) for name, given in names if given in entry}
        if self.indexed and whole(echo.get("location_index"), f"with matrices, {key}_index") >= self.rows:
            raise InputError(f"{key}_index {echo['location_index']} is beyond the {self.rows} rows of the matrices")
        if not self.indexed and "location" not in echo:
            raise InputError(f"without matrices, '{key}' is needed, as [lon, lat]")
        x, y = echo.get("location", (None, None))
        site = str(int(echo["location_index"]) if self.indexed else (float(x), float(y)))
        return {"x": x, "y": y, "site": site, "attrs": {"vroom": echo}}

    def _depot(self, entry: dict[str, Any], key: str) -> Depot | None:
        if key not in entry and f"{key}_index" not in entry:
            return None
        place = self._place(entry, key)
        if (name := str(place["attrs"])) not in self.depots:
            self.depots[name] = self.model.add_depot(f"depot {len(self.depots) + 1}", **place)
        return self.depots[name]

    def _breaks(self, entry: dict[str, Any], capacity: list[int]) -> list[dict[str, Any]]:
        """In the order of their first windows, as VROOM takes them."""
        rests = [self.keys.known(rest, keys.BREAK, ["id"]) for rest in entry.get("breaks", [])]
        for rest in rests:
            most = self._amounts(rest, "max_load")
            rest["max_load"] = most if any(map(operator.lt, most or (), capacity)) else None
        return sorted(
            rests, key=lambda rest: arguments.windows(keys.windows(rest), "a break's window")[:1] or ((0, math.inf),)
        )

    def _vehicle(self, entry: Any) -> None:
        entry = self.keys.known(entry, keys.VEHICLE, ["id"])
        given = {"per_hour": HOUR} | self.keys.known(entry.get("costs", {}), keys.COSTS)
        costs = entry["costs"] = {key: whole(given.get(key, 0), key) for key in keys.COSTS}
        start, end, profile = self._depot(entry, "start"), self._depot(entry, "end"), keys.profile_of(entry)
        if start is None and end is None:
            raise InputError("a vehicle needs a start or an end")
        if (priced := "costs" in self.matrices[profile]) and costs["per_hour"] != HOUR:
            raise InputError(f"per_hour does not go with the costs matrix of the profile '{profile}'")
        if not 0 < (factor := number(entry.get("speed_factor", 1), "speed_factor")) <= 5:
            raise InputError("speed_factor must be above 0 and at most 5")
        capacity = self._amounts({"capacity": [], **entry}, "capacity") or []
        rests, echo = self._breaks(entry, capacity), keys.described(entry)
        echo["breaks"] = [keys.described(rest) for rest in rests]
        if tasks := [step for step in entry.get("steps", []) if step["type"] not in ("start", "end", "break")]:
            echo["steps"] = [keys.task_name(step["type"], keys.identity(step["id"])) for step in tasks]
        self.ids[echo["id"]] += 1  # VROOM lets vehicles share one.
        # Waiting is the paid day less driving, tasks and breaks. A costs matrix takes the place of the distances.
        driving = Fraction((0 if priced else costs["per_hour"]) - costs["per_wait_hour"], HOUR)
        vehicle = self.model.add_vehicle(
            str(echo["id"]) + f" ({self.ids[echo['id']]})" * (self.ids[echo["id"]] > 1),
            start,
            end,
            capacity=capacity,
            shift=keys.first_two(entry.get("time_window")),
            fixed_cost=costs["fixed"],
            distance_cost=1 if priced else costs["per_km"] / 1000,
            driving_cost=max(0.0, float(driving)),
            time_cost=costs["per_wait_hour"] / HOUR,
            speed=100 / math.floor(100 / factor + 0.5),  # VROOM scales durations in whole hundredths.
            profile=profile if self.indexed or len(self.matrices) > 1 or self.by_profile else None,
            skills=keys.skills(entry),
            max_distance=None if priced else entry.get("max_distance"),
            max_stops=entry.get("max_tasks"),
            breaks=[
                Break(rest.get("service", 0), keys.windows(rest), f"break {rest['id']}", max_load=rest["max_load"])
                for rest in rests
            ],
            attrs={"vroom": echo},
        )
        self.entries[vehicle] = entry
        if driving < 0:
            self.model.minimize(vehicle.driving * driving, name=f"per_wait_hour of vehicle {vehicle.name}")
        if "max_travel_time" in entry:
            limit = whole(entry["max_travel_time"], "max_travel_time")
            self.model.add(vehicle.driving <= limit, name=f"max_travel_time of vehicle {vehicle.name}")

    def _tasks(self, owner: dict[str, Any], steps: dict[str, dict[str, Any]], **loads: Any) -> list[list[Visit]]:
        """The visits of a job or a shipment. Where their times depend on the vehicle's type, there is a copy of them
        for each set of times, which only those vehicles may serve."""
        if (priority := whole(owner.get("priority", 0), "priority")) > 100:
            raise InputError("priority must be from 0 to 100")
        skills, by_times = keys.skills(owner), dict[tuple[tuple[Any, ...], ...], list[Vehicle]]()

        def times(kind: Any) -> tuple[tuple[Any, ...], ...]:
            return tuple(
                tuple(step.get(f"{key}_per_type", {}).get(kind, step.get(key, 0)) for key in ("setup", "service"))
                for step in steps.values()
            )

        if any(key.endswith("_per_type") for step in steps.values() for key in step):
            for vehicle in (vehicle for vehicle in self.entries if vehicle.skills.issuperset(skills)):
                by_times.setdefault(times(self.entries[vehicle].get("type")), []).append(vehicle)
        copies: list[list[Visit]] = []
        for own, vehicles in (by_times or {times(None): []}).items():
            copies.append([])
            for (kind, step), (setup, service) in zip(steps.items(), own):
                place, name = self._place(step, "location"), keys.task_name(kind, keys.identity(step["id"]))
                place["attrs"]["vroom"] |= {"type": kind, **keys.described(step)}
                visit = self.model.add_visit(
                    name + f" ({len(copies)})" * (len(copies) > 1),
                    service=service,
                    setup=setup,
                    windows=keys.windows(step),
                    skills=skills,
                    priority=priority,
                    vehicles=vehicles if len(by_times) > 1 else None,
                    **place,
                    **loads,
                )
                copies[-1].append(visit)
        return copies

    def _group(self, copies: list[list[Visit]]) -> None:
        if len(copies) > 1:
            self.model.add_group([visits[0] for visits in copies], name=copies[0][0].name)

    def _job(self, entry: Any) -> None:
        entry = self.keys.known(entry, keys.JOB, ["id"])
        delivery = self._amounts(entry, "delivery" if "delivery" in entry or "pickup" in entry else "amount")
        self._group(self._tasks(entry, {"job": entry}, delivery=delivery, pickup=self._amounts(entry, "pickup")))

    def _shipment(self, entry: Any) -> None:
        entry = self.keys.known(entry, keys.SHIPMENT, ("pickup", "delivery"))
        steps = {kind: self.keys.known(entry[kind], keys.STEP, ["id"]) for kind in ("pickup", "delivery")}
        for pickup, delivery in (copies := self._tasks(entry, steps)):
            self.model.add_pair(pickup, delivery, self._amounts(entry, "amount"))
        self._group(copies)

    def _travel(self) -> None:
        model, options = self.model, self.options
        if all(abs(place.x or 0) <= 180 and abs(place.y or 0) <= 90 for place in model.places):
            model.metric = "earth"
        if len(model.places) ** 2 * max(1, len(self.matrices)) > MOST_MATRIX_ROWS**2:
            raise InputError(f"a request may have at most {MOST_MATRIX_ROWS:,} places, and fewer with several profiles")
        routed = [profile for profile, tables in self.matrices.items() if "durations" not in tables]
        if len(routed) > 1 and options.osrm and not self.by_profile:
            raise InputError(f"the profiles {routed} need a server each: put {{profile}} in the OSRM address")
        if len(routed) > 1 and not self.by_profile and (options.speed or self.roads):
            alike = f"at {options.speed:g} km/h" if options.speed else "on the same roads"
            self.keys.warn(f"the profiles {routed} all travel {alike}")
        if not routed and not self.serving and (self.roads or options.speed):
            self.keys.warn("the request has its own durations, and --roads, --osrm and --speed do not change them")
        model.road_server, model.source["vroom"] = options.osrm, {}
        model.roads |= {None: self.roads} if self.roads else {}
        measured = [self._set_profile(profile) for profile in self.matrices]
        if not measured:
            model.set_travel(np.zeros((len(model.places),) * 2))
        in_metres = all(measured) and not any("costs" in tables for tables in self.matrices.values())
        units = {"distance": "m", "time": "s"} if in_metres else {}
        model.source = {"vroom": {"distances": bool(measured) and all(measured)}, "units": units}

    def _set_profile(self, profile: str) -> bool:
        """Returns whether it has distances."""
        model, fleet = self.model, {k: entry for k, entry in self.entries.items() if keys.profile_of(entry) == profile}
        rows = [int(place.attrs["vroom"]["location_index"]) for place in model.places if self.indexed]
        tables = {key: given[np.ix_(rows, rows)] for key, given in self.matrices[profile].items()}
        for key, table in tables.items():
            if (least := profiles.least_stand_in(table, key)) < math.inf:
                self.keys.warn(f"matrices.{profile}.{key}: entries of {least:,.0f} or more are taken to mean no road")
                table[table >= least] = np.inf
        by_metres = any((e["costs"]["per_km"] and "costs" not in tables) or "max_distance" in e for e in fleet.values())
        if "durations" not in tables or (by_metres and "distances" not in tables):
            what = "durations" if "durations" not in tables else "distances, for per_km or max_distance"
            tables = profiles.from_coordinates(model, profile, what, self.options) | tables
        if self.serving and self.serving.needs_distances and "distances" not in tables:
            tables["distances"] = profiles.metres_and_seconds(model, profile, "the option g needs the places")[
                0
            ].round()
        name = next(iter(fleet)).profile
        model.set_travel(tables.get("costs", tables.get("distances")), tables["durations"], profile=name)
        if "costs" in tables and "distances" in tables:
            closed = np.isinf(tables["distances"])
            model.set_travel(np.where(closed, np.inf, tables["costs"]), tables["durations"], profile=name)
            metres = model.add_path(metres_path_name(name), matrix=np.where(closed, 0, tables["distances"]))
            for vehicle, entry in fleet.items():
                if "max_distance" in entry:
                    limit = whole(entry["max_distance"], "max_distance")
                    model.add(metres[vehicle] <= limit, name=f"max_distance of vehicle {vehicle.name}")
        return "distances" in tables

    def _task_costs(self) -> None:
        """Set-up, service and breaks are task time to VROOM. They are no waiting, though `time_cost` charges them."""
        model, saved = self.model, None
        stays = {visit: visit.setup + visit.service for visit in model.visits if visit.setup + visit.service}
        for vehicle, entry in self.entries.items():
            if not (rate := Fraction(entry["costs"]["per_task_hour"] - entry["costs"]["per_wait_hour"], HOUR)):
                continue
            if saved is None:
                savings = self._setups_saved()
                saved = [model.add_path("set-up saved", matrix=savings)] if savings.any() else []
            terms = [vehicle.total(stays), *(vehicle.used * rest.duration for rest in vehicle.breaks)]
            model.minimize(
                (sum_of(terms) - sum_of(path[vehicle] for path in saved)) * rate,
                name=f"task hours of vehicle {vehicle.name}",
            )

    def _setups_saved(self) -> Floats:
        sites = np.array([place.site for place in self.model.places])
        same = (sites[:, None] == sites) & ~np.eye(len(sites), dtype=bool)
        return same * np.array([getattr(place, "setup", 0.0) for place in self.model.places])


def read_request(path: Source, request: dict[str, Any], options: ReadOptions, serving: Serving | None = None) -> Model:
    return _Reader(path, request, options, serving).model
