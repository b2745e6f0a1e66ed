"""The numbers of a model as integers, each kind in the coarsest unit that keeps it exact."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hybridvrp.model.balances import Balances, refinements, stock_numbers
from hybridvrp.model.entities import Amounts, Break, Depot, Path, Place, Station, Vehicle, Visit, Window
from hybridvrp.model.errors import InputError, TooLarge
from hybridvrp.model.horizon import constants, reach
from hybridvrp.model.hours import Count, Counts, Limit, Limits
from hybridvrp.model.language.expr import PATH_KINDS, TIME_KINDS, WEIGHTED_KINDS, Var
from hybridvrp.model.language.legs import LegSum, Recurrence, fitted
from hybridvrp.model.language.rules import Rule, require_64_bits, validate
from hybridvrp.model.margins import margin_rules, narrowed
from hybridvrp.model.numbers import (
    LARGEST_TOTAL,
    MOST_DECIMALS,
    UNLIMITED,
    Ints,
    Number,
    exact,
    is_number,
    scale_for,
    scaled,
    size_of,
)
from hybridvrp.model.parts import Parts
from hybridvrp.model.routes import ChosenAmounts
from hybridvrp.model.statement import Statement
from hybridvrp.model.stations import FINEST_AMOUNT, Resource
from hybridvrp.model.travel import FORBIDDEN, Mode, Travel

Spans = tuple[tuple[int, int], ...]
_LEAST_DECIMALS = 2
_MOST_CALLS_PER_LEG = 8
"""On average over a route. This only sizes numbers."""
_MOST_WORK = 2**50
LOAD_KINDS = ("load", "leg.load", "delivered")


class VehicleSpec(NamedTuple):
    """A vehicle in scaled integers. Rates are costs for one scaled unit."""

    start: int
    end: int
    mode: Mode
    capacity: tuple[int, ...]
    open: int
    close: int
    fixed: int
    distance_rate: int
    driving_rate: int
    time_rate: int
    max_duration: int
    max_distance: int
    max_stops: int
    reloads: tuple[int, ...]
    max_reloads: int
    breaks: tuple[tuple[int, Spans], ...]
    break_loads: tuple[tuple[int, ...], ...]
    """[break, dimension]: the most that may be aboard. It is empty if no break has such a limit."""
    hours: Limits
    hours_spent: Counts
    """At the departure."""
    resources: tuple[int, ...]
    """The indexes of its paths that are refillable resources."""
    source: tuple[int, ...] = ()
    """The stock and the period that it loads from, if any."""


class ScaledModel:
    """Arrays are indexed by stop, as in Travel."""

    def __init__(self, model: Statement, parts_in_plan: Mapping[Visit, int] | None = None) -> None:
        self.model, self.parts = model, Parts(model, parts_in_plan or {})
        self.visits = self.parts.visits
        """With the further parts of split orders."""
        self.size = len(self.visits)
        self.places: list[Place] = [*self.parts.originals, *model.stations, *model.depots]
        self.first_depot = self.size + len(model.stations)
        """The stops from `size` up to here are stations."""
        self.most_legs = (2 * self.size + 2) * (1 + min(len(model.stations), _MOST_CALLS_PER_LEG))
        self.most_legs += 2 * len(model.stations)
        _refuse_clashes(model)
        self.stop_count = len(self.places) + 1
        self._freeze_loads()
        self._freeze_rules()
        self._shapes = list({rule.shape: rule for rule in self.rules}.values())
        for decimals in range(MOST_DECIMALS, _LEAST_DECIMALS - 1, -1):
            try:
                self._freeze_numbers(decimals)
                break
            except TooLarge:
                if decimals == _LEAST_DECIMALS:
                    raise

    def _freeze_numbers(self, decimals: int) -> None:
        """Travel and times with more digits than can be kept exactly are rounded to `decimals`."""
        times = [value for rule in self._shapes if rule.timed for value in constants(rule) if value < 1e9]
        self.travel = Travel(self.model, self.places, _times(self.model) + times, decimals)
        self.time_scale, self.distance_scale = self.travel.time_scale, self.travel.distance_scale
        self._freeze_paths()
        self._freeze_resources()
        self._freeze_times()
        validate(self.rules, self.model, self)
        self._freeze_costs()

    def _freeze_rules(self) -> None:
        self.rules = [*self.model.rules, *_path_bounds(self.model)]
        for visit in self.model.visits if self.model.margin else ():
            self.rules += margin_rules(visit, self.model.margin)
        if self.parts.of:
            self.rules = [own for rule in self.rules for own in self.parts.rules_for(rule)]
        for at, rule in enumerate(self.rules):
            if "level" in rule.kinds or "amount" in rule.kinds:
                self.rules[at] = rule.rewritten(self.balances.resolved(rule.expr))
        orders, stocks = list(self.balances.order_rules()), list(self.balances.stock_rules())
        self.order_rules, self.flow_rules = dict.fromkeys(orders), frozenset([*orders, *stocks])
        """Those that say what the `flow` does. A search keeps them without reading them."""
        self.rules += orders + stocks

    def _column(self, values: Iterable[float], scale: int, direction: np.ufunc = np.rint) -> Ints:
        column = np.zeros(self.stop_count, dtype=np.int64)
        given = scaled(list(values), scale, direction)
        column[: len(given)] = given
        return column

    def _spans(self, windows: Sequence[Window], what: str) -> Spans:
        if not windows:
            return ((0, self.horizon),)
        opens, closes = zip(*windows)
        edges = zip(
            scaled(opens, self.time_scale, np.ceil).tolist(), scaled(closes, self.time_scale, np.floor).tolist()
        )
        spans = tuple((first, min(last, self.horizon)) for first, last in edges if first <= last)
        if not spans:
            raise InputError(f"{what}: the window is narrower than the time step, {1 / self.time_scale:g}")
        return spans

    def _freeze_times(self) -> None:
        model, scale = self.model, self.time_scale
        opening: list[Visit | Station] = [*self.visits, *model.stations]
        stays = [place.service for place in opening] + [depot.reload_time for depot in model.depots]
        self.service = self._column(stays, scale, np.ceil)
        self.setup = self._column((visit.setup for visit in self.visits), scale, np.ceil)
        self.release = self._column((visit.release for visit in self.visits), scale, np.ceil)
        self.due = self._column((visit.due or 0 for visit in self.visits), scale, np.floor)
        sites: dict[object, int] = {}
        keys = [place.site or (place if place.x is None else (place.x, place.y)) for place in self.places]
        self.site = np.array([sites.setdefault(key, len(sites)) for key in [*keys, None]])
        # No schedule needs to end later than the last stated time plus all the work there is.
        rests = sum(rest.duration for vehicle in model.vehicles for rest in vehicle.breaks)
        stated = max((time for time in _times(model) if time < math.inf), default=0)
        resting = max((sum(2 * b.duration / b.limit for b in v.breaks if b.limit) for v in model.vehicles), default=0)
        filling = sum(max(t.rates.values(), default=0) * (t.upper - t.lower) for t in self.resources.values())
        leg = self.travel.slowest + math.ceil(resting * self.travel.slowest) + math.ceil(filling)
        leg += math.ceil(scale * max((b.duration for v in model.vehicles for b in v.breaks if b.after_work), default=0))
        work = self.most_legs * (leg + int(self.service[self.size :].max()))
        self.open_ended = not model.vehicles or any(vehicle.shift[1] == math.inf for vehicle in model.vehicles)
        self.horizon, self.provable = math.ceil(stated * scale), True
        """`provable` says that no plan is lost to the horizon or for want of parts, so a search can prove something."""
        if self.open_ended:
            delay, gain, self.provable = reach(self.rules, self)
            work += math.ceil((stated + rests + delay) * scale) + int((self.service + self.setup).sum())
            self.horizon = work * math.ceil(gain)
        self.provable &= self.parts.suffice
        if self.horizon >= UNLIMITED // 4:
            raise TooLarge("the model's times, or those in a rule, overflow 64-bit integers: use a coarser unit")
        if self.travel.has_traffic and self.horizon * max(max(r.speeds) for r in self.travel.roads) >= _MOST_WORK:
            raise TooLarge("the model's times overflow 64-bit integers under traffic: count them from the day's start")
        self.windows = [self._spans(narrowed(v.windows, model.margin), f"visit '{v.name}'") for v in self.visits]
        self.windows += [self._spans(station.windows, f"station '{station.name}'") for station in model.stations]
        """Of visits and stations."""

    def _freeze_loads(self) -> None:
        model = self.model
        self.dimensions = list(model.dimensions) or [0]
        shape = (self.stop_count, len(self.dimensions))
        self.delivery, self.pickup, self.carried = (np.zeros(shape, dtype=np.int64) for _ in range(3))
        self.load_scales: list[int] = []
        for column, key in enumerate(self.dimensions):
            deliveries = [visit.delivery.get(key, 0) for visit in self.visits]
            pickups = [visit.pickup.get(key, 0) for visit in self.visits]
            amounts = [pair.amount.get(key, 0) for pair in model.pairs]
            limits = [vehicle.capacity[key] for vehicle in model.vehicles if key in vehicle.capacity]
            if not limits and any(v.capacity for v in model.vehicles) and any(deliveries + pickups + amounts):
                raise InputError(f"visits have a load {key!r} for which no vehicle has a capacity: inf means no limit")
            scale = scale_for(deliveries, pickups, amounts, limits, stocked := stock_numbers(model, key))
            if sum(map(abs, deliveries + pickups + amounts + stocked)) * scale >= UNLIMITED // 4:
                raise InputError(f"the loads of {key!r} overflow 64-bit integers: use a coarser unit")
            self.load_scales.append(scale)
            self.delivery[:, column] = self._column(deliveries, scale, np.ceil)
            self.pickup[:, column] = self._column(pickups, scale, np.ceil)
            for pair, amount in zip(model.pairs, scaled(amounts, scale, np.ceil)):
                self.carried[[pair.pickup.index, pair.delivery.index], column] = amount, -amount
        self._freeze_flow()

    def _freeze_flow(self) -> None:
        """From here on, `delivery` and `pickup` have only the loads that the solver does not choose."""
        refined = refinements(self.parts, self.dimensions, self.delivery, self.pickup)
        for loads in (self.delivery, self.pickup, self.carried):
            loads *= refined
        self.load_scales = [scale * factor for scale, factor in zip(self.load_scales, refined)]
        self.balances = Balances(self.model, self.parts, self.dimensions, self.load_scales)
        self.flow = self.balances.flow
        self.balances.add_stocks(self.delivery)
        self.balances.add_orders(self.delivery, self.pickup, refined)
        most = {stop: own.most for stop, own in self.flow.amounts.items()}
        delivery, pickup = self.loads_of(range(self.stop_count), most)
        self.total_load: list[int] = (
            (delivery + pickup + np.maximum(self.carried, 0)).sum(axis=0, dtype=object).tolist()
        )
        if max(self.total_load) >= UNLIMITED // 4:
            raise InputError("the amounts overflow 64-bit integers: use a coarser unit, or give vehicles a capacity")

    def loads_of(self, stops: Sequence[int], amounts: ChosenAmounts) -> tuple[Ints, Ints]:
        """[place, dimension]: what these stops deliver and pick up. An amount that is not given is the least."""
        delivery, pickup = self.delivery[list(stops)], self.pickup[list(stops)]
        for at, stop in enumerate(stops) if self.flow.amounts else ():
            if own := self.flow.amounts.get(stop):
                delivery[at] += own.loads(amounts.get(stop, own.least), own.delivery)
                pickup[at] += own.loads(amounts.get(stop, own.least), own.pickup)
        return delivery, pickup

    @cached_property
    def whole_loads(self) -> tuple[Ints, Ints]:
        """As `loads_of` for all stops, with each split order in its first part and nothing in the others."""
        amounts = {part.index: 0 for parts in self.parts.of.values() for part in parts}
        amounts |= {order.index: self.flow.amounts[order.index].most for order in self.parts.of}
        return self.loads_of(range(self.stop_count), amounts)

    def _freeze_paths(self) -> None:
        self.path_scales: list[int] = []
        self.path_amounts: list[Ints] = []
        self.path_magnitudes: list[float] = []
        self._recurrences: dict[Path | LegSum, Recurrence] = {}
        for path in self.model.paths:
            if path.matrix is not None and len(path.matrix) != (count := len(self.model.places)):
                raise InputError(f"path '{path.name}': the matrix needs a row for each of {count} places")
            table = np.zeros(0) if path.matrix is None else path.matrix
            scale = math.lcm(
                scale_for(table, list(path.per_visit.values()), [path.initial]),
                Fraction(path.per_distance, self.distance_scale).denominator,
                Fraction(path.per_driving, self.time_scale).denominator,
                scale_for([path.lower or 0, path.upper or 0]) if path.is_refillable else 1,
                FINEST_AMOUNT if path.refill else 1,
            )
            step = float(np.abs(table).max(initial=0)) + max(map(abs, path.per_visit.values()), default=0)
            step += size_of(path.per_distance) * self.travel.longest / self.distance_scale
            step += size_of(path.per_driving) * self.travel.slowest / self.time_scale
            self.path_scales.append(scale)
            self.path_amounts.append(self._column((path.per_visit.get(v, 0) for v in self.parts.originals), scale))
            start = max(abs(path.initial), abs(path.upper or 0) * bool(path.refill))
            self.path_magnitudes.append(start + step * self.most_legs)

    def recurrence(self, path: Path | LegSum) -> Recurrence:
        """Of one that has a step."""
        if path not in self._recurrences:
            found = fitted(path, self.most_legs, self)
            require_64_bits(Rule(found.step, path.name), self)
            self._recurrences[path] = found
        return self._recurrences[path]

    def _freeze_resources(self) -> None:
        self.resources: dict[int, Resource] = {}
        """By the index of the path."""
        for path in (path for path in self.model.paths if path.is_refillable):
            scale = self.path_scales[path.index]
            most = int(self.path_magnitudes[path.index] * scale) + 2
            lower = -most if path.lower is None else max(-most, int(scaled(path.lower, scale, np.ceil)))
            upper = most if path.upper is None else min(most, int(scaled(path.upper, scale, np.floor)))
            rates = {self.stop_of(s): Fraction(time * self.time_scale, scale) for s, time in path.refill.items()}
            depots = (place for place in path.refill if isinstance(place, Depot))
            overlaps = {self.stop_of(d): int(scaled(d.reload_time, self.time_scale, np.ceil)) for d in depots}
            sizes = [max(rate.numerator * (upper - lower), rate.denominator) for rate in rates.values()]
            if max(8 * most, *sizes, 0) >= UNLIMITED:
                raise TooLarge(f"path '{path.name}' overflows 64-bit integers: use smaller numbers or fewer decimals")
            self.resources[path.index] = Resource(path, self.path_initial(path), lower, upper, rates, overlaps)

    def _freeze_costs(self) -> None:
        model = self.model
        twins = {_signature(vehicle): vehicle for vehicle in model.vehicles}
        late = {cost: exact(cost) for cost in {visit.late_cost for visit in self.visits}}
        prizes = {prize: exact(prize) for prize in {visit.prize for visit in self.visits}}
        prices: list[Number] = [*prizes.values(), *(rule.penalty for rule in self.rules)]
        prices += [Fraction(cost, self.time_scale) for cost in late.values()]
        prices += map(self.balances.holding_price, model.stocks)
        prices += [price for vehicle in twins.values() for price in self._prices(vehicle)]
        terms = [rule.expr for rule in self.rules if rule.role == "cost"]
        scale = math.lcm(*(price.denominator for price in prices), *(term.unit(self) for term in terms))
        self.cost_scale = scale
        specs = {signature: self._spec(vehicle) for signature, vehicle in twins.items()}
        self.specs = [specs[_signature(vehicle)] for vehicle in model.vehicles]
        legs = self.most_legs
        arc = max(
            (c.distance_rate * self.travel.longest + c.driving_rate * self.travel.slowest for c in specs.values()),
            default=0,
        )
        worst: float = legs * arc + sum(spec.fixed + spec.time_rate * (spec.close - spec.open) for spec in self.specs)
        last = self.horizon / self.time_scale
        worst += scale * sum(visit.prize + visit.late_cost * (last - (visit.due or 0)) for visit in self.visits)
        worst += scale * (sum(term.magnitude(self) for term in terms) + sum(rule.penalty for rule in self.rules))
        # The kernels add up arcs that blend distance and time in whole shares, before they apply the common rate.
        shares = [math.gcd(spec.distance_rate, spec.driving_rate) for spec in specs.values() if spec.driving_rate]
        if worst >= LARGEST_TOTAL or (shares and legs * arc // min(shares) >= FORBIDDEN // 2):
            raise TooLarge("the costs overflow 64-bit integers: use smaller rates, or rates with fewer decimals")
        self.balances.price_holding(scale)
        self.prize, self.late_rate = (np.zeros(self.stop_count, dtype=np.int64) for _ in range(2))
        self.prize[: self.size] = [int(prizes[visit.prize] * scale) for visit in self.visits]
        self.late_rate[: self.size] = [late[visit.late_cost] * scale // self.time_scale for visit in self.visits]

    def _prices(self, vehicle: Vehicle) -> list[Number]:
        return [
            vehicle.fixed_cost,
            Fraction(vehicle.distance_cost, self.distance_scale),
            Fraction(vehicle.driving_cost, self.time_scale),
            Fraction(vehicle.time_cost, self.time_scale),
        ]

    def _spec(self, vehicle: Vehicle) -> VehicleSpec:
        what = f"vehicle '{vehicle.name}'"
        ((first, last),) = self._spans([vehicle.shift], what)
        fixed, distance_rate, driving_rate, time_rate = (int(p * self.cost_scale) for p in self._prices(vehicle))
        most_reloads = UNLIMITED if vehicle.max_reloads is None else vehicle.max_reloads
        spent = ((int(scaled(time, self.time_scale, np.ceil)), begun) for time, begun in vehicle.hours_spent)
        minds_load = any(rest.max_load is not None for rest in vehicle.breaks)
        return VehicleSpec(
            start=self.stop_of(vehicle.start),
            end=self.stop_of(vehicle.end),
            mode=Mode(vehicle.profile, vehicle.speed),
            capacity=self._capacity(vehicle.capacity),
            open=first,
            close=last,
            fixed=fixed,
            distance_rate=distance_rate,
            driving_rate=driving_rate,
            time_rate=time_rate,
            max_duration=int(scaled(vehicle.max_duration, self.time_scale, np.floor)),
            max_distance=int(scaled(vehicle.max_distance, self.distance_scale, np.floor)),
            max_stops=UNLIMITED if vehicle.max_stops is None else min(vehicle.max_stops, UNLIMITED),
            reloads=tuple(dict.fromkeys(map(self.stop_of, vehicle.reloads))),
            max_reloads=min(most_reloads, self.size) if vehicle.reloads else 0,
            breaks=tuple(
                (int(scaled(rest.duration, self.time_scale, np.ceil)), self._spans(rest.windows, what))
                for rest in vehicle.window_breaks
            ),
            break_loads=tuple(self._most_aboard(rest, what) for rest in vehicle.window_breaks if minds_load),
            hours=(hours := tuple(map(self._limit, vehicle.recurring_breaks))),
            hours_spent=tuple(Count(*own) for own in spent) or (Count(),) * len(hours),
            resources=_resources_of(vehicle),
            source=self.flow.sources.get(vehicle.index, ())[:2],
        )

    def _limit(self, rest: Break) -> Limit:
        duration, first_part = scaled([rest.duration, rest.split or 0], self.time_scale, np.ceil).tolist()
        allowed = max(1, int(scaled(rest.limit, self.time_scale, np.floor)))
        return Limit(duration, allowed, rest.after_work is not None, first_part)

    def _most_aboard(self, rest: Break, what: str) -> tuple[int, ...]:
        given = dict.fromkeys(self.dimensions, rest.max_load) if is_number(rest.max_load) else rest.max_load or {}
        for key in given.keys() - set(self.dimensions):
            raise InputError(f"{what}: the max_load of '{rest.name}' names {key!r}, but the model has no such load")
        return self._capacity(dict.fromkeys(self.dimensions, math.inf) | given)

    def _capacity(self, given: Amounts) -> tuple[int, ...]:
        """No capacity at all means no limit. A vehicle that has some has no room in the other dimensions."""
        limits = (given.get(key, 0 if given else math.inf) for key in self.dimensions)
        return tuple(int(scaled(limit, scale, np.floor)) for limit, scale in zip(limits, self.load_scales))

    def stop_of(self, place: Place | None) -> int:
        if place is None:
            return self.travel.nowhere
        return place.index + (self.first_depot if isinstance(place, Depot) else self.size * isinstance(place, Station))

    def stop_name(self, stop: int) -> str:
        return self.places[stop].name if stop < len(self.places) else "the open end"

    def path_steps(self, path: Path, mode: Mode, tails: Any, heads: Any) -> Ints:
        """What `path` gains from leaving `tails` to leaving `heads`."""
        scale = self.path_scales[path.index]
        distance, duration = self.travel.legs(mode, tails, heads)
        steps = (distance % FORBIDDEN) * int(Fraction(path.per_distance * scale, self.distance_scale))
        steps += duration * self.path_per_tick(path)
        if path.matrix is not None:
            rows, columns = self.travel.rows[tails], self.travel.rows[heads]
            steps += scaled(path.matrix[rows, columns], scale) * ((rows >= 0) & (columns >= 0))
        return steps + self.path_amounts[path.index][heads]

    def path_per_tick(self, path: Path) -> int:
        return int(Fraction(path.per_driving * self.path_scales[path.index], self.time_scale))

    def path_initial(self, path: Path) -> int:
        return round(path.initial * self.path_scales[path.index])

    def unit_of(self, var: Var) -> int:
        if var.kind in TIME_KINDS or var.kind in ("driving", "leg.driving"):
            return self.time_scale
        if var.kind in LOAD_KINDS:
            return self.load_scales[self.dimension_of(var)]
        if var.kind == "amount":
            return self.flow.amounts[var.index].scale
        if var.kind in PATH_KINDS:
            return self.path_scales[var.detail.index] if var.detail.step is None else self.recurrence(var.detail).unit
        if var.kind in ("distance", "leg", "leg.distance"):
            return self.distance_scale
        return var.detail.unit if var.kind in WEIGHTED_KINDS else 1

    def magnitude_of(self, var: Var) -> float:
        if var.kind in TIME_KINDS:
            return self.horizon / self.time_scale
        if var.kind in ("driving", "leg.driving"):
            return self.travel.slowest * (self.most_legs if var.kind == "driving" else 1) / self.time_scale
        if var.kind in LOAD_KINDS:
            return self.total_load[self.dimension_of(var)] / self.unit_of(var)
        if var.kind == "amount":
            return self.flow.amounts[var.index].most / self.unit_of(var)
        if var.kind in PATH_KINDS:
            own = var.detail
            return self.path_magnitudes[own.index] if own.step is None else self.recurrence(own).magnitude
        if var.kind in ("leg", "leg.distance"):
            return self.travel.longest / self.distance_scale
        if var.kind == "distance":
            return self.travel.longest * self.most_legs / self.distance_scale
        if var.kind in WEIGHTED_KINDS:
            return var.detail.magnitude
        return 1 if var.sort == "bool" else max(self.stop_count, len(self.model.vehicles))

    def dimension_of(self, var: Var) -> int:
        return self.dimension_number(var.detail)

    def dimension_number(self, name: object) -> int:
        return self.dimensions.index(name) if name in self.dimensions else 0


def _signature(v: Vehicle) -> tuple[object, ...]:
    costs = (v.fixed_cost, v.distance_cost, v.time_cost, v.driving_cost)
    limits = (v.shift, v.max_duration, v.max_distance, v.max_stops, v.max_reloads, v.hours_spent, *v.capacity.items())
    return (v.loads_from, v.start, v.end, v.speed, v.profile, v.reloads, v.breaks, _resources_of(v), costs, limits)


def _resources_of(vehicle: Vehicle) -> tuple[int, ...]:
    paths = (path for path in vehicle.model.paths if path.is_refillable)
    return tuple(path.index for path in paths if path.vehicles is None or vehicle in path.vehicles)


def _refuse_clashes(model: Statement) -> None:
    if model.stations and any(visit.backhaul for visit in model.visits):
        raise InputError("a model cannot have both stations and backhauls: state their order as a rule on positions")
    for path in model.paths if model.traffic else ():
        if path.is_refillable and path.per_driving:
            raise InputError(
                f"path '{path.name}': under traffic, a path with refill or vehicles cannot have per_driving: "
                "give it per_distance or a matrix"
            )


def _times(model: Statement) -> list[float]:
    times = {model.margin, *(depot.reload_time for depot in model.depots)}
    for visit in model.visits:
        times.update((visit.service, visit.setup, visit.release, visit.due or 0), *visit.windows)
    for vehicle in model.vehicles:
        times.update(vehicle.shift, [vehicle.max_duration])
        for rest in vehicle.breaks:
            times.update([rest.duration, rest.limit or 0, rest.split or 0], *rest.windows)
    for station in model.stations:
        times.update([station.service], *station.windows)
    times.update(*(traffic.times for traffic in model.traffic.values()))
    times.update(float(time) / FINEST_AMOUNT for path in model.paths for time in path.refill.values())
    return list(times)


def _path_bounds(model: Statement) -> Iterator[Rule]:
    owners: list[Visit | Vehicle] = [*model.visits, *model.vehicles]
    for path in (path for path in model.paths if not path.is_refillable):
        for owner in owners:
            if path.lower is not None:
                yield Rule(path[owner] >= path.lower, f"{path.name} at {owner.name}")
            if path.upper is not None:
                yield Rule(path[owner] <= path.upper, f"{path.name} at {owner.name}")
