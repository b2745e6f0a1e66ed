"""The builder with which a user states a problem."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import replace
from types import EllipsisType
from typing import Any, TypeVar

from hybridvrp.model import arguments
from hybridvrp.model.arguments import Load
from hybridvrp.model.clock import Clock, ClockTime, Time, as_time
from hybridvrp.model.collector import collector_paused
from hybridvrp.model.entities import (
    Amounts,
    Break,
    ColumnNote,
    Depot,
    Dimension,
    Entity,
    Group,
    Pair,
    Path,
    Period,
    Place,
    Station,
    Stock,
    Traffic,
    Vehicle,
    Visit,
)
from hybridvrp.model.errors import InputError, one_of, suggest
from hybridvrp.model.labels import in_order_of
from hybridvrp.model.language.constraints import Raw
from hybridvrp.model.language.expr import TIME_KINDS, Const, Expr, Var, condition, items, lift, linear
from hybridvrp.model.language.legs import Before, Leg, LegSum, expression_of
from hybridvrp.model.language.rules import Rule, require_own, validate
from hybridvrp.model.language.variables import Decision, Weights
from hybridvrp.model.metrics import METRICS, ROUNDINGS
from hybridvrp.model.numbers import Floats, Number, exact, number, show
from hybridvrp.model.timing import mapped, taking_times

E = TypeVar("E", bound=Entity)
OBJECTIVES = ("cost", "vehicles")
Matrices = tuple[Floats | None, Floats | None]
"""Of distances and of durations."""


class Statement:
    """Everything that a user states. `hybridvrp.Model` adds `solve` and `check` to it."""

    def __init__(
        self,
        name: str = "",
        *,
        rounding: str | None = None,
        metric: str = "euclidean",
        objective: str = "cost",
        backhauls_alone: bool = False,
        detour: float = 1,
        margin: Time = 0,
        soft_margin: Time = 0,
        first_day: dt.date | str | None = None,
    ) -> None:
        """Begin an empty model.

        Args:
            name: The title of its reports.
            rounding: How distances from coordinates are rounded: round, dimacs, exact (the default), floor or ceil.
            metric: How they are measured: euclidean, manhattan, maximum, earth, tsplib-att or tsplib-geo.
            objective: "cost", or "vehicles" for the fewest vehicles first.
            backhauls_alone: Lets a trip have only backhauls.
            detour: How many times longer roads are than straight lines.
            margin: Every stop must be reached so long before its window closes.
            soft_margin: The schedule keeps this margin wherever that costs nothing.
            first_day: Times count from the midnight that begins this date. The default is the earliest date that is
                given.
        """
        if number(detour, "detour") < 1:
            raise InputError(f"detour is {show(detour)}, but no road is shorter than a straight line: give 1 or more")
        self.detour = detour
        self.backhauls_alone = bool(backhauls_alone)
        self.name = name
        self.rounding = None if rounding is None else one_of(rounding, ROUNDINGS, "rounding")
        self.metric = one_of(metric, METRICS, "metric")
        self.objective = one_of(objective, OBJECTIVES, "objective")
        self.places: list[Place] = []
        self.depots: list[Depot] = []
        self.stations: list[Station] = []
        self.visits: list[Visit] = []
        self.unplaced: dict[Visit, str] = {}
        """Orders that cannot be planned, as they have no place, each with the reason. They are not among `visits`."""
        self.vehicles: list[Vehicle] = []
        self.pairs: list[Pair] = []
        self.groups: list[Group] = []
        self.paths: list[Path] = []
        self.stocks: list[Stock] = []
        self.variables: list[Decision] = []
        self.rules: list[Rule] = []
        self.dimensions: list[Dimension] = []
        self.roads: dict[str | None, Any] = {}
        """By profile: the roads along which routes are drawn."""
        self.streets: dict[int, tuple[Any, Any, Any]] = {}
        """By the row of a visit that serves an edge of the roads: the edge's tail, head and key."""
        self.origins: dict[Place, str] = {}
        """The file and the row that a place was read from."""
        self._travel: dict[str | None, Matrices | Callable[[Statement], dict[str | None, Matrices]]] = {}
        """Roads give their matrices only when those are asked for, as more places may come."""
        self.traffic: dict[str | None, Traffic] = {}
        self.source: dict[str, Any] = {}
        """What a reader keeps so that a plan can be written in the input's terms, such as its time format."""
        self.columns: list[ColumnNote] = []
        """What each column of the tables was taken as. Like the next, it is not saved."""
        self.road_server: str | None = None
        """The OSRM server that the user named, for drawing routes along the roads."""
        self.initial: dict[Vehicle, list[Place]] | None = None
        """The plan that the input gave to start from. `solve` takes it unless it is given another."""
        self.earlier: Any = None
        """The plan that `replan` was given."""
        self.day: Any = None
        """Where the fleet stands, if `replan` was given a time."""
        self.whole_day = self
        """The user's own model, of which this one may be the rest."""
        self.begun: dict[int, int] = {}
        """In such a rest, by vehicle: the visit that stands for its past."""
        self.has_open_fleet = False
        """Its vehicles were made to be enough, so an earlier plan may name more."""
        self._names: dict[type, dict[str, Any]] = {kind: {} for kind in (Depot, Station, Visit, Vehicle, Stock)}
        self._labelled_rows: list[tuple[int, str, str]] = []
        """Of matrices, for places that are still to be added: the row, its label and the matrix."""
        self._shapes: set[object] = set()
        self._bound: dict[int, str] = {}
        self._ungrouped_pickups: set[Visit] = set()
        self._weights: dict[tuple[tuple[int, Number], ...], Weights] = {}
        self._leg_sums: dict[object, LegSum] = {}
        self.dated: list[tuple[Entity, str, Any]] | None = None
        """While its first day may still move: each argument that had a date, with its entity and its name."""
        if first_day is not None:
            if not isinstance(start := as_time(first_day), dt.datetime):
                raise InputError(f"first_day must be a date, not {first_day!r}")
            Clock(self).begin_on(start.date(), start)
        self.margin = number(Clock(self).number(margin), "margin")
        self.soft_margin = number(Clock(self).number(soft_margin), "soft_margin")

    @taking_times
    def add_depot(
        self,
        name: str,
        x: float | None = None,
        y: float | None = None,
        *,
        reload_time: Time = 0,
        site: str | None = None,
        attrs: Mapping[str, Any] | None = None,
    ) -> Depot:
        """Add a place where vehicles start, end or reload.

        Args:
            name: It must differ from that of every other depot.
            x: Its first coordinate, or its longitude. It is not needed if travel is given as a matrix.
            y: Its second coordinate, or its latitude.
            site: Stops with the same site are at one spot, and share a set-up. The default is the coordinates.
            attrs: Any data of your own. Texts among them go to the route sheet.
            reload_time: How long a vehicle stays here between two trips.
        """
        depot = Depot(*self._place(Depot, name, x, y, site, attrs), number(reload_time, f"depot '{name}': reload_time"))
        self.places.append(depot)
        return self._enter(depot, self.depots)

    @taking_times
    def add_station(
        self,
        name: str,
        x: float | None = None,
        y: float | None = None,
        *,
        service: Time = 0,
        windows: Iterable[Sequence[Time | None]] | None = None,
        site: str | None = None,
        attrs: Mapping[str, Any] | None = None,
    ) -> Station:
        """Add a place where vehicles refill paths, such as their batteries.

        Args:
            name: It must differ from that of every other station.
            x: Its first coordinate, or its longitude. It is not needed if travel is given as a matrix.
            y: Its second coordinate, or its latitude.
            site: Stops with the same site are at one spot, and share a set-up. The default is the coordinates.
            attrs: Any data of your own. Texts among them go to the route sheet.
            service: How long a call takes, besides the refilling.
            windows: Pairs of (earliest, latest), within one of which a call must start.
        """
        station = Station(
            *self._place(Station, name, x, y, site, attrs),
            service=number(service, f"station '{name}': service"),
            windows=arguments.windows(windows, f"station '{name}': window"),
        )
        self.places.append(station)
        return self._enter(station, self.stations)

    @taking_times
    def add_visit(
        self,
        name: str,
        x: float | None = None,
        y: float | None = None,
        *,
        delivery: Load = None,
        pickup: Load = None,
        service: Time = 0,
        setup: Time = 0,
        site: str | None = None,
        windows: Iterable[Sequence[Time | None]] | None = None,
        due: Time | None = None,
        late_cost: float = 0,
        release: Time = 0,
        required: bool | None = None,
        prize: float | None = None,
        priority: int = 0,
        skills: Iterable[str] = (),
        vehicles: Iterable[Vehicle] | None = None,
        backhaul: bool = False,
        split: bool = False,
        max_parts: int | None = None,
        min_part: float = 0,
        delivers_to: Stock | Period | None = None,
        attrs: Mapping[str, Any] | None = None,
    ) -> Visit:
        """Add a stop that is to be served. A time may be a number, a clock time, a datetime or a timedelta.

        Args:
            name: It must differ from that of every other visit.
            x: Its first coordinate, or its longitude. It is not needed if travel is given as a matrix.
            y: Its second coordinate, or its latitude.
            site: Stops with the same site are at one spot, and share a set-up. The default is the coordinates.
            attrs: Any data of your own. Texts among them go to the route sheet.
            delivery: What is brought from the depot: a number, a list, or a dict by dimension.
            pickup: What is taken back to the depot, in the same form.
            service: How long the vehicle stays.
            setup: Time before the service, unless the stop before has the same site.
            windows: Pairs of (earliest, latest), within one of which it must start.
            due: A start after this time costs `late_cost`.
            late_cost: For each unit of time after `due`.
            release: The trip that brings its delivery leaves the depot no earlier.
            required: Whether it must be served. By default it must, unless it has a prize.
            prize: What it costs to leave it out.
            priority: Where not all can be served, the sum of priorities comes before the number of visits.
            skills: Its vehicle must have all of these.
            vehicles: Only these may serve it.
            backhaul: It comes after all other visits of its trip.
            split: Several vehicles or trips may share its load.
            max_parts: The most parts that a split order may have.
            min_part: The least amount of such a part.
            delivers_to: The stock, or its period, that it fills with an amount of the solver's choice.
        """
        what = f"visit '{name}'"
        if (due is None) != (late_cost == 0):
            raise InputError(f"{what}: a soft window needs both due and a late_cost above zero")
        visit = Visit(
            *self._place(Visit, name, x, y, site, attrs),
            delivery=arguments.amounts(delivery, f"{what}: delivery"),
            pickup=arguments.amounts(pickup, f"{what}: pickup"),
            service=number(service, f"{what}: service"),
            setup=number(setup, f"{what}: setup"),
            windows=arguments.windows(windows, f"{what}: window"),
            due=None if due is None else number(due, f"{what}: due"),
            late_cost=number(late_cost, f"{what}: late_cost"),
            release=number(release, f"{what}: release"),
            required=prize is None if required is None else bool(required),
            prize=0 if prize is None else number(prize, f"{what}: prize"),
            priority=arguments.whole(priority, f"{what}: priority"),
            skills=arguments.skills(skills, what),
            vehicles=None if vehicles is None else self._all_own(vehicles, Vehicle, f"{what}: vehicles"),
            backhaul=bool(backhaul),
            split=bool(split),
            max_parts=None if max_parts is None else arguments.whole(max_parts, f"{what}: max_parts", 1),
            min_part=number(min_part, f"{what}: min_part"),
            delivers_to=self._period(delivers_to, f"{what}: delivers_to"),
        )
        if not split and (max_parts is not None or min_part):
            raise InputError(f"{what}: max_parts and min_part need split=True")
        if split and delivers_to is not None:
            raise InputError(f"{what} cannot have both split and delivers_to: add a visit for each vehicle")
        self._note_dimensions(what, visit.delivery, visit.pickup)
        self.places.append(visit)
        return self._enter(visit, self.visits)

    def add_unplaced(self, name: str, reason: str, *, attrs: Mapping[str, Any] | None = None) -> Visit:
        """Note an order that has no place. It takes no part in the plan, but every result lists it as unserved.

        Args:
            name: That of the order.
            reason: Why it has no place.
            attrs: Any data of your own.
        """
        if name in self._names[Visit]:
            raise InputError(f"visit '{name}' is in the model, so it cannot be unplaced too")
        visit = Statement().add_visit(name, attrs=attrs)
        self.unplaced[visit] = str(reason)
        return visit

    @taking_times
    def add_vehicle(
        self,
        name: str,
        start: Depot | EllipsisType | None = ...,
        end: Depot | EllipsisType | None = ...,
        *,
        capacity: Load = None,
        shift: Sequence[Time | None] | None = None,
        fixed_cost: float = 0,
        distance_cost: float = 1,
        time_cost: float = 0,
        driving_cost: float = 0,
        speed: float = 1,
        profile: str | None = None,
        skills: Iterable[str] = (),
        max_duration: Time | None = None,
        max_distance: float | None = None,
        max_stops: int | None = None,
        reloads: Iterable[Depot] = (),
        max_reloads: int | None = None,
        breaks: Iterable[Break] = (),
        loads_from: Stock | Period | None = None,
        attrs: Mapping[str, Any] | None = None,
        hours_spent: Iterable[tuple[float, bool]] = (),
    ) -> Vehicle:
        """Add a vehicle, which drives one route or stays idle.

        Args:
            name: It must differ from that of every other vehicle.
            start: Its depot. The default is the only one. With None, the route starts at its first visit.
            end: The default is `start`. With None, the route ends at its last visit.
            capacity: A number, a list, or a dict by dimension. The default is no limit.
            shift: Its earliest departure and its latest arrival.
            fixed_cost: For being used.
            distance_cost: For each unit of distance.
            time_cost: For each unit of time from its departure to its arrival.
            driving_cost: For each unit of time that it travels.
            speed: Travel times are divided by this. Without given times, it is the distance in one unit of time.
            profile: The name of its matrices, roads and traffic.
            skills: What it offers to visits that need skills.
            max_duration: The longest time from its departure to its arrival.
            max_distance: The longest route.
            max_stops: The most visits.
            reloads: The depots at which it may start another trip.
            max_reloads: How often it may do so.
            breaks: Its driver's rests.
            loads_from: The stock, or its period, that all of its deliveries come from.
            attrs: Any data of your own. Rules read them with `visit.vehicle.attr`.
            hours_spent: For each recurring break: the time that counts towards it already, and whether its first part
                is taken.
        """
        what = f"vehicle '{name}'"
        if isinstance(start, EllipsisType):
            if len(self.depots) != 1:
                raise InputError(f"{what} needs a start, as the model has {len(self.depots)} depots")
            start = self.depots[0]
        end = start if isinstance(end, EllipsisType) else end
        if number(speed, f"{what}: speed") == 0:
            raise InputError(f"{what}: speed must be above zero")
        vehicle = Vehicle(
            self,
            len(self.vehicles),
            self._new_name(Vehicle, name),
            start=None if start is None else self.own(start, Depot, f"{what}: start"),
            end=None if end is None else self.own(end, Depot, f"{what}: end"),
            capacity=arguments.amounts(capacity, f"{what}: capacity", unlimited=True),
            shift=(0, math.inf) if shift is None else arguments.window(shift, f"{what}: shift"),
            fixed_cost=arguments.price(fixed_cost, f"{what}: fixed_cost"),
            distance_cost=arguments.price(distance_cost, f"{what}: distance_cost"),
            time_cost=arguments.price(time_cost, f"{what}: time_cost"),
            driving_cost=arguments.price(driving_cost, f"{what}: driving_cost"),
            speed=float(speed),
            profile=profile,
            skills=arguments.skills(skills, what),
            max_duration=arguments.limit(max_duration, f"{what}: max_duration"),
            max_distance=arguments.limit(max_distance, f"{what}: max_distance"),
            max_stops=None if max_stops is None else arguments.whole(max_stops, f"{what}: max_stops"),
            reloads=self._all_own(reloads, Depot, f"{what}: reloads"),
            max_reloads=None if max_reloads is None else arguments.whole(max_reloads, f"{what}: max_reloads"),
            breaks=arguments.breaks(breaks, what),
            attrs=arguments.attrs(attrs, what),
            loads_from=self._period(loads_from, f"{what}: loads_from"),
        )
        vehicle.hours_spent = arguments.hours_spent(hours_spent, vehicle.recurring_breaks, f"{what}: hours_spent")
        if vehicle.max_reloads and not vehicle.reloads:
            raise InputError(f"{what}: max_reloads needs reloads, the depots at which it may reload")
        self._note_dimensions(what, vehicle.capacity)
        return self._enter(vehicle, self.vehicles)

    def add_stock(
        self,
        name: str,
        *,
        initial: float = 0,
        lower: float = 0,
        upper: float | None = None,
        use: Iterable[float] | float = 0,
        holding_cost: float = 0,
        dimension: Dimension | None = None,
    ) -> Stock:
        """Add goods that visits deliver to and vehicles load from.

        In each period deliveries arrive, and `upper` must hold. Then the use and the vehicles' loads are taken, and
        `lower` must hold.

        Args:
            name: It must differ from that of every other stock.
            initial: The level before the first period.
            lower: The least level.
            upper: The greatest level.
            use: What is used in each period, with production below zero. A list gives it so many periods.
            holding_cost: For each unit that is left at the end of a period.
            dimension: The load in which it counts. The default is the first.
        """
        what = f"stock '{name}'"
        stock = Stock(
            self,
            len(self.stocks),
            self._new_name(Stock, name),
            initial=number(initial, f"{what}: initial", signed=True),
            lower=number(lower, f"{what}: lower", signed=True),
            upper=None if arguments.limit(upper, f"{what}: upper") == math.inf else arguments.limit(upper, what),
            use=arguments.uses(use, f"{what}: use"),
            holding_cost=arguments.price(holding_cost, f"{what}: holding_cost"),
            dimension=dimension,
        )
        for side in ("initial", "lower"):
            if stock.upper is not None and getattr(stock, side) > stock.upper:
                raise InputError(f"{what}: {side} is {show(getattr(stock, side))}, above upper, {show(stock.upper)}")
        if not isinstance(dimension, (str, int, type(None))):
            raise InputError(f"{what}: dimension must be the name or the number of a load, not {dimension!r}")
        first = self.stocks[-1].periods[-1].index + 1 if self.stocks else 0
        stock.periods = [Period(self, first + t, f"{name}[{t}]", stock, t) for t in range(len(stock.use))]
        return self._enter(stock, self.stocks)

    def add_pair(self, pickup: Visit, delivery: Visit, amount: Load = None) -> Pair:
        """Have one vehicle carry a load from one visit to another. Both are served, or neither.

        Args:
            pickup: Where it is collected.
            delivery: Where it is brought.
            amount: A number, a list, or a dict by dimension.
        """
        first, second = self.own(pickup, Visit, "a pair's pickup"), self.own(delivery, Visit, "a pair's delivery")
        name = f"{first.name} to {second.name}"
        pair = Pair(self, len(self.pairs), name, first, second, arguments.amounts(amount, f"pair '{name}': amount"))
        self._bind([first, second], f"pair '{name}'", pair.amount)
        self.pairs.append(pair)
        self._ungrouped_pickups.add(first)
        return pair

    def add_group(self, visits: Iterable[Visit], *, required: bool = True, name: str | None = None) -> Group:
        """Have just one of some visits served.

        Args:
            visits: The choices. The pickup of a pair stands for that pair.
            required: If false, it may also be that none is served.
            name: For messages.
        """
        name = f"group {len(self.groups) + 1}" if name is None else name
        group = Group(self, len(self.groups), name, self._all_own(visits, Visit, f"'{name}'"), bool(required))
        if not group.visits:
            raise InputError(f"'{name}' has no visits")
        self._bind(group.visits, f"'{name}'", {}, free=self._ungrouped_pickups)
        self._ungrouped_pickups -= set(group.visits)
        self.groups.append(group)
        return group

    def add_path(
        self,
        name: str,
        *,
        per_distance: float = 0,
        per_driving: float = 0,
        per_visit: Mapping[Visit, float] | None = None,
        matrix: Any = None,
        initial: float = 0,
        lower: float | None = None,
        upper: float | None = None,
        refill: Mapping[Any, float] | None = None,
        refill_fully: bool = False,
        vehicles: Iterable[Vehicle] | None = None,
        step: Callable[[Expr, Leg], object] | None = None,
    ) -> Path:
        """Declare a quantity that changes with every leg and visit of a route, such as a battery's charge.

        Args:
            name: For messages and outputs.
            per_distance: Its change for each unit of distance.
            per_driving: Its change for each unit of travel time.
            per_visit: Its change at each of these visits.
            matrix: Its change on each arc, over all places in the order added.
            initial: Its value at the start of a route.
            lower: Its least value at any stop.
            upper: Its greatest value at any stop.
            refill: The time for each unit that is taken at a station, or at a depot during a reload.
            refill_fully: Each refill goes up to `upper`. Otherwise the solver chooses the amount.
            vehicles: The bounds and the refills hold only for these.
            step: In place of the rates: `step(before, leg)` gives its value after a leg.
        """
        what = f"path '{name}'"
        if refill is not None and not isinstance(refill, Mapping):
            raise InputError(f"{what}: refill must be a dict of times by station, not {refill!r}")
        amounts = arguments.attrs(per_visit, what).items()
        path = Path(
            self,
            len(self.paths),
            name,
            per_distance=exact(number(per_distance, f"{what}: per_distance", signed=True)),
            per_driving=exact(number(per_driving, f"{what}: per_driving", signed=True)),
            per_visit={self.own(v, Visit, what): number(n, f"{what}: per_visit", signed=True) for v, n in amounts},
            matrix=None
            if matrix is None
            else arguments.matrix(self._by_place(matrix, what), f"{what}: matrix", signed=True),
            initial=number(initial, f"{what}: initial", signed=True),
            lower=None if lower is None else number(lower, f"{what}: lower", signed=True),
            upper=None if upper is None else number(upper, f"{what}: upper", signed=True),
            refill={
                self._refilling(place, what): arguments.price(time, f"{what}: refill at {place!r}")
                for place, time in (refill or {}).items()
            },
            refill_fully=bool(refill_fully),
            vehicles=None if vehicles is None else self._all_own(vehicles, Vehicle, f"{what}: vehicles"),
        )
        if step is not None:
            given = ("per_distance", "per_driving", "per_visit", "refill", "refill_fully")
            others = [name for name in given if getattr(path, name)] + ["matrix"] * (matrix is not None)
            for other in others + ["vehicles"] * (vehicles is not None):
                raise InputError(f"{what}: a path with a step cannot have {other}")
            path.step = self._leg_expression(step, {"before": Before(), "leg": Leg(self)}, f"{what}: step")
        if path.refill and upper is None:
            raise InputError(f"{what}: refill needs upper, the most that it can be filled to")
        if refill_fully and refill is None:
            raise InputError(f"{what}: refill_fully needs refill, the stations that fill it")
        if (lower is not None and initial < lower) or (upper is not None and initial > upper):
            raise InputError(f"{what}: the initial value {initial} is outside lower and upper")
        self.paths.append(path)
        return path

    def add_variable(self, name: str, lower: float, upper: float, step: float = 1) -> Decision:
        """Add a decision of your own, which the solver makes together with the routes.

        Args:
            name: For messages and outputs.
            lower: Its least value.
            upper: Its greatest value.
            step: The distance between its values.
        """
        what = f"variable '{name}'"
        low, high = (exact(number(bound, f"{what}: a bound", signed=True)) for bound in (lower, upper))
        if low > high or arguments.price(step, f"{what}: step") == 0:
            raise InputError(f"{what} needs lower <= upper and a step above zero")
        self.variables.append(Decision(self, len(self.variables), name, low, high, exact(step)))
        return self.variables[-1]

    def add_bool(self, name: str) -> Decision:
        """Add a yes-or-no decision of your own.

        Args:
            name: For messages and outputs.
        """
        variable = self.add_variable(name, 0, 1)
        variable.sort = "bool"
        return variable

    def set_travel(self, distance: Any = None, duration: Any = None, *, profile: str | None = None) -> None:
        """Give travel as matrices over all places in the order added, or as data frames labelled with their names.
        One stands in for the other, and inf forbids an arc.

        Args:
            distance: The length of each arc.
            duration: The time for each arc.
            profile: They are only for the vehicles with this profile.
        """
        if distance is None and duration is None:
            raise InputError("set_travel needs a distance or a duration matrix")
        lengths = None if distance is None else arguments.matrix(self._by_place(distance, "distance"), "distance")
        times = None if duration is None else arguments.matrix(self._by_place(duration, "duration"), "duration")
        for what, given in (("distance", lengths), ("duration", times)):
            if given is not None and len(given) < len(self.places):
                raise InputError(f"{what} has {len(given)} rows, but there are {len(self.places)} depots and visits")
        self._travel[profile] = (lengths, times)

    def set_traffic(
        self, times: Iterable[Time], speeds: Iterable[Any], *, classes: Any = None, profile: str | None = None
    ) -> None:
        """Let speeds change with the time of day.

        Args:
            times: The rising times at which they change.
            speeds: The factor on speed from each of those times on. With `classes`, a row for each class.
            classes: A matrix with the number of each arc's class.
            profile: They are only for the vehicles with this profile.
        """
        begins, self.dated = mapped(times, Clock(self).number), None
        self.traffic[profile] = arguments.traffic(begins, speeds, self._by_place(classes, "traffic: classes"))

    def add(self, rule: Expr | Iterable[Expr], *, name: str | None = None, penalty: float | None = None) -> None:
        """Add a rule that plans must keep.

        Args:
            rule: A condition, such as `a.end <= b.start`, or a list of them.
            name: For messages.
            penalty: Makes it soft: it may be broken, at this cost.
        """
        rules = list(rule) if isinstance(rule, Iterable) and not isinstance(rule, str) else [rule]
        for each in rules:
            if not isinstance(each, Expr):
                raise InputError(f"{each!r} is not a rule: compare variables, as in a.vehicle == b.vehicle")
        role, price = ("hard", 0) if penalty is None else ("soft", arguments.price(penalty, "penalty"))
        with collector_paused():
            self.add_rules([Rule(condition(each), name, role, price) for each in rules])

    def minimize(self, expr: object, *, name: str | None = None) -> None:
        """Add to the cost.

        Args:
            expr: Each term of a sum counts on its own, as zero where it has no value.
            name: For messages.
        """
        total = linear([(1, expr)])
        terms = [term * factor for factor, term in total.terms()] + [Const(total.constant)] * (total.constant != 0)
        self.add_rules([Rule(term, name, "cost") for term in terms])

    def maximize(self, expr: object, *, name: str | None = None) -> None:
        """Take off the cost.

        Args:
            expr: As for `minimize`.
            name: For messages.
        """
        self.minimize(linear([(-1, expr)]), name=name)

    def add_cpsat(self, hook: Callable[..., object], reads: Iterable[Expr], *, name: str | None = None) -> None:
        """Add raw CP-SAT constraints. They slow the search, and cannot be saved.

        Args:
            hook: `hook(cp, *variables)` posts them.
            reads: The hook gets one scaled variable for each of these expressions.
            name: For messages.
        """
        if not callable(hook):
            raise InputError(f"add_cpsat needs a function, not {hook!r}")
        self.add_rules([Rule(Raw(hook, [lift(expr) for expr in items(reads, "add_cpsat")]), name)])

    def add_rules(self, rules: Sequence[Rule]) -> None:
        """Add finished Rule objects: all of them, or none if one is bad."""
        validate(rules, self, _RoughSizes(self), self._shapes)
        self.rules += rules

    def summary(self) -> str:
        """How many visits, vehicles and so on it has."""
        kinds = ("visits", "pairs", "vehicles", "depots", "stations", "rules")
        counts = ((kind, len(getattr(self, kind))) for kind in kinds)
        return ", ".join(f"{n:,} {kind[: -1 if n == 1 else None]}" for kind, n in counts if n) or "empty"

    def __repr__(self) -> str:
        return f"{type(self).__name__}({f'{self.name!r}: ' if self.name else ''}{self.summary()})"

    def visit(self, name: object) -> Visit:
        """Look up a visit.

        Args:
            name: The one that it was given.
        """
        return self.named(Visit, name)

    def vehicle(self, name: object) -> Vehicle:
        """Look up a vehicle.

        Args:
            name: The one that it was given.
        """
        return self.named(Vehicle, name)

    def stock(self, name: object) -> Stock:
        """Look up a stock.

        Args:
            name: The one that it was given.
        """
        return self.named(Stock, name)

    def has(self, kind: type[Entity], name: object) -> bool:
        return str(name) in self._names[kind]

    def named(self, kind: type[E], name: object) -> E:
        known = self._names[kind]
        if str(name) not in known:
            raise InputError(f"the model has no {kind.__name__.lower()} '{name}': {suggest(name, known)}")
        return known[str(name)]

    def own(self, entity: object, kind: type[E], what: str) -> E:
        if not isinstance(entity, kind):
            raise InputError(f"{what}: {entity!r} is not a {kind.__name__.lower()}")
        if entity.model is not self:
            raise InputError(f"{what}: '{entity.name}' belongs to another model")
        return entity

    def weights(self, by_visit: Mapping[Visit, float | Number]) -> Weights:
        if not isinstance(by_visit, Mapping):
            raise InputError(f"total needs a dict of weights by visit, not {by_visit!r}")
        checked = {self.own(visit, Visit, "count or total"): exact(weight) for visit, weight in by_visit.items()}
        key = tuple((visit.index, weight) for visit, weight in checked.items())
        if key not in self._weights:
            self._weights[key] = Weights(checked, len(self._weights))
        return self._weights[key]

    def leg_sum(self, term: Callable[[Leg], object]) -> LegSum:
        expr = self._leg_expression(term, {"leg": Leg(self)}, "sum_over_legs")
        return self._leg_sums.setdefault(Rule(expr).shape, LegSum(expr, len(self._leg_sums)))

    @property
    def travel(self) -> dict[str | None, Matrices]:
        """By profile: the matrices that were given, or that follow from the roads."""
        found: dict[str | None, Matrices] = {}
        for own in self._travel.values():
            found |= own(self) if callable(own) else {}
        return found | {profile: own for profile, own in self._travel.items() if not callable(own)}

    @property
    def has_given_travel(self) -> bool:
        """Whether some travel is known only between its places."""
        return not all(map(callable, self._travel.values()))

    @property
    def plans_have_points(self) -> bool:
        """Whether a plan for it says where its stops are, as a later export may no longer have them."""
        return ("clock" in self.source or self.day is not None) and all(place.x is not None for place in self.places)

    def restated(self, expr: Expr) -> Expr:
        """An expression over the whole day, in its own terms."""
        return expr

    def as_shown(self, entity: Any) -> Any:
        """What the user knows one of its entities as. None for one that is not to be shown."""
        return entity

    def clear_fleet(self) -> None:
        """For a reader that replaces the vehicles before any rule reads them."""
        self.vehicles, self._names[Vehicle] = [], {}

    def add_copy(self, vehicle: Vehicle, name: str) -> Vehicle:
        twin = replace(vehicle, index=len(self.vehicles), name=self._new_name(Vehicle, name))
        return self._enter(twin, self.vehicles)

    def roads_for(self, profile: str | None) -> Any:
        return self.roads.get(profile, self.roads.get(None))

    def time_at(self, minutes: float) -> ClockTime:
        """Turn one of the model's numbers, such as `stop.start`, back into a time.

        Args:
            minutes: Since the midnight that begins the first day.

        Returns:
            A datetime if the model has dates. Otherwise a time, or from the next midnight on, a timedelta.
        """
        return Clock(self).time_at(minutes)

    @property
    def counts_minutes(self) -> bool:
        """Whether its unit of time is known to be the minute."""
        return bool(self.source.get("clock")) or self.source.get("units", {}).get("time") == "min"

    @property
    def has_chosen_amounts(self) -> bool:
        """Whether it has split orders or stocks."""
        return bool(self.stocks) or any(visit.is_split for visit in self.visits)

    @property
    def first_dimension(self) -> Dimension:
        return next(iter(self.dimensions), 0)

    def _refilling(self, place: object, what: str) -> Station | Depot:
        return self.own(place, Depot, what) if isinstance(place, Depot) else self.own(place, Station, f"{what}: refill")

    def _period(self, given: object, what: str) -> Period | None:
        if given is None or isinstance(given, Period):
            return None if given is None else self.own(given, Period, what)
        return self.own(given, Stock, what).only_period(what)

    def dimension(self, dimension: Dimension) -> Dimension:
        if dimension not in (self.dimensions or [0]):
            raise InputError(f"the model has no load called {dimension!r}, only {list(self.dimensions)}")
        return dimension

    def _leg_expression(self, function: Callable[..., object], given: dict[str, object], what: str) -> Expr:
        require_own(Rule(expr := expression_of(function, given, what), what), self)
        return expr

    def _by_place(self, matrix: Any, what: str) -> Any:
        matrix, spare = in_order_of([place.name for place in self.places], matrix, what)
        self._labelled_rows += [(row, label, what) for row, label in enumerate(spare, len(self.places))]
        return matrix

    def _all_own(self, entities: Iterable[object], kind: type[E], what: str) -> tuple[E, ...]:
        return tuple(self.own(entity, kind, what) for entity in items(entities, what))

    def _new_name(self, kind: type, name: object) -> str:
        if str(name) in self._names[kind]:
            raise InputError(f"there is already a {kind.__name__.lower()} called '{name}'")
        return str(name)

    def _enter(self, entity: E, peers: list[E]) -> E:
        self._names[type(entity)][entity.name] = entity
        peers.append(entity)
        return entity

    def _place(
        self, kind: type, name: str, x: float | None, y: float | None, site: str | None, attrs: object
    ) -> tuple[Statement, int, str, int, float | None, float | None, str | None, dict[str, Any]]:
        what = f"{kind.__name__.lower()} '{name}'"
        if x is not None or y is not None:
            x, y = number(x, f"{what}: x", signed=True), number(y, f"{what}: y", signed=True)
            if self.metric == "earth" and (abs(x) > 180 or abs(y) > 90):
                raise InputError(f"{what}: longitude {x} and latitude {y} are not on the earth")
        for row, label, matrix in self._labelled_rows:
            if row == len(self.places) and label != str(name):
                raise InputError(f"{what} would get the row '{label}' of {matrix}: add all places before the matrix")
        index, unique = len(self._names[kind]), self._new_name(kind, name)
        return self, index, unique, len(self.places), x, y, site, arguments.attrs(attrs, what)

    def _note_dimensions(self, what: str, *loads: Amounts) -> None:
        new = [key for load in loads for key in load if key not in self.dimensions]
        if new and len({isinstance(key, str) for key in new + self.dimensions}) > 1:
            raise InputError(f"{what}: give every load and capacity by name, or none")
        self.dimensions += dict.fromkeys(new)

    def _bind(self, visits: Sequence[Visit], what: str, amount: Amounts, free: Container[Visit] = ()) -> None:
        if len(set(visits)) < len(visits):
            raise InputError(f"{what} names a visit twice")
        for visit in visits:
            if visit.split or visit.delivers_to is not None:
                raise InputError(
                    f"{what}: '{visit.name}' cannot be in it with {'split' if visit.split else 'delivers_to'}"
                )
            if visit.index in self._bound and visit not in free:
                raise InputError(f"{what}: visit '{visit.name}' is already in {self._bound[visit.index]}")
        self._note_dimensions(what, amount)
        self._bound.update({visit.index: what for visit in visits})


class _RoughSizes:
    """Sizes while the model is still growing. A rule is checked again with the true ones before a search."""

    def __init__(self, model: Statement) -> None:
        self.model = model

    def unit_of(self, var: Var) -> int:
        return var.detail.unit if var.kind == "total" else 1

    def magnitude_of(self, var: Var) -> float:
        if var.kind == "total":
            return var.detail.magnitude
        if var.kind in TIME_KINDS:
            spans = getattr(var.owner, "windows", None) or [vehicle.shift for vehicle in self.model.vehicles[:1]]
            latest = spans[-1][1] if spans else math.inf
            return latest if latest < math.inf else 10_000
        return 1 if var.sort == "bool" else len(self.model.places)
