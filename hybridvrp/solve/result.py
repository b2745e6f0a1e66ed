"""What a solve returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from itertools import repeat
from typing import Any

from hybridvrp.checkers.stats import Stats
from hybridvrp.checkers.verdict import Verdict
from hybridvrp.cpmodel.explain import Conflict
from hybridvrp.model.entities import Depot, Path, Place, Stock, Vehicle, Visit
from hybridvrp.model.features import route_cost
from hybridvrp.model.numbers import plain
from hybridvrp.model.reading import Reading
from hybridvrp.model.violations import Violation
from hybridvrp.solve.reasons import find_reasons
from hybridvrp.solve.replanning import Changes


@dataclass(frozen=True)
class Stop:
    """A visit, a call at a station, or a reload. `load` is what is aboard on leaving, by dimension."""

    place: Place
    arrival: float
    start: float
    end: float
    load: tuple[float, ...]
    distance: float
    """From the start of the route, like `driving`."""
    driving: float
    lateness: float
    refilled: dict[Path, float] = field(default_factory=dict, hash=False)
    """At a station: the amount taken of each path that it refills."""
    levels: dict[Path, float] = field(default_factory=dict, hash=False)
    """On leaving: the value of each path with refills that the vehicle has."""
    amount: float = 0
    """What it delivers, in the dimension of its visit. For a part of a split pickup, what it collects."""
    delivered: tuple[float, ...] = ()
    collected: tuple[float, ...] = ()
    """By dimension, like the one before. Neither has the loads of pairs."""


@dataclass(frozen=True)
class Rest:
    """A break as it is taken: after this many of the route's stops, and this much driving."""

    name: str
    after: int
    start: float
    end: float
    driving: float


@dataclass(frozen=True)
class Route:
    vehicle: Vehicle
    stops: list[Stop]
    breaks: list[Rest]
    departure: float
    arrival: float
    load: tuple[float, ...]
    """At departure."""
    distance: float
    driving: float
    duration: float
    cost: float

    @property
    def visits(self) -> list[Visit]:
        return [stop.place for stop in self.stops if isinstance(stop.place, Visit)]

    @property
    def places(self) -> list[Place]:
        """From the start to the end, depots included."""
        ends = [self.vehicle.start, *(stop.place for stop in self.stops), self.vehicle.end]
        return [place for place in ends if place is not None]

    @property
    def trips(self) -> list[list[Visit]]:
        trips: list[list[Visit]] = [[]]
        for stop in self.stops:
            if isinstance(stop.place, Visit):
                trips[-1].append(stop.place)
            elif isinstance(stop.place, Depot):
                trips.append([])
        return trips


def _amount(reading: Reading, stop: int) -> float:
    problem = reading.problem
    if own := problem.flow.amounts.get(stop):
        return plain(reading.amounts.get(stop, own.least), own.scale)
    if stop >= problem.size:
        return 0
    d = problem.dimensions.index(key) if (key := problem.visits[stop].dimension) in problem.dimensions else 0
    return plain(int(problem.delivery[stop, d]), problem.load_scales[d])


def _route(reading: Reading, index: int) -> Route:
    problem, trace, schedule = reading.problem, reading.trace(index), reading.schedule(index)
    vehicle, starts = problem.model.vehicles[index], schedule.starts

    def clock(ticks: int) -> float:
        return plain(ticks, problem.time_scale)

    loads = [tuple(map(plain, load, problem.load_scales)) for load in trace.loads]
    stays = trace.stays_with(schedule.refills)
    names = [rest.name for rest in (*vehicle.window_breaks, vehicle.driving_break) if rest]
    resources = [
        (resource, amounts, trace.path_values(resource.path, schedule), problem.path_scales[resource.path.index])
        for resource, amounts in zip(trace.resources, schedule.refills or repeat([0] * len(starts)))
    ]
    stops, breaks, length, driven = [], [], 0, 0
    for p, (stop, leg) in enumerate(zip(trace.stops[1:], trace.timed_legs(schedule)), 1):
        for taken in leg.rests:
            moments = map(clock, (taken.begin, taken.end, driven + taken.driven))
            breaks.append(Rest(names[taken.index], p - 1, *moments))
        length, driven = length + trace.lengths[p - 1], driven + leg.driving
        if p <= len(trace.route):
            late = max(0, starts[p] - int(problem.due[stop])) if problem.late_rate[stop] else 0
            times = clock(leg.arrival), clock(starts[p]), clock(starts[p] + stays[p])
            sums = plain(length, problem.distance_scale), clock(driven), clock(late)
            refilled = {
                resource.path: plain(amounts[p], scale)
                for resource, amounts, _, scale in resources
                if stop in resource.rates
            }
            levels = {resource.path: plain(values[p], scale) for resource, _, values, scale in resources}
            handled = (tuple(map(plain, own[p].tolist(), problem.load_scales)) for own in trace.handled)
            amount = _amount(reading, stop)
            stops.append(Stop(problem.places[stop], *times, loads[p], *sums, refilled, levels, amount, *handled))
    return Route(
        vehicle,
        stops,
        breaks,
        departure=clock(starts[0]),
        arrival=clock(starts[-1]),
        load=loads[0],
        distance=plain(length, problem.distance_scale),
        driving=clock(driven),
        duration=clock(starts[-1] - starts[0]),
        cost=plain(route_cost(trace, schedule), problem.cost_scale),
    )


class Result:
    """A plan that the checker has passed, or the news that there is none: then `cost` is infinite."""

    def __init__(self, reading: Reading, verdict: Verdict | None, stats: Stats) -> None:
        self.reading, self.verdict, self.stats = reading, verdict, stats
        self.model: Any = reading.problem.model
        self.status = "unknown" if verdict is None else "feasible" if verdict.valid else "partial"
        """optimal, feasible, partial, infeasible or unknown. The first and the fourth are proved."""
        self.cost: float = float("inf") if verdict is None else verdict.cost
        self.bound: float | None = None
        """A cost that no complete plan is below, where complete search has proved one."""
        self.conflict: Conflict | None = None
        """Why not every required visit can be served, where that is proved."""
        self.interrupted = False

    @staticmethod
    def of(verdict: Verdict) -> Result:
        """A plan that was checked and not searched for. Its status may also be invalid."""
        result = Result(verdict.reading, verdict, Stats())
        result.status = result.status if verdict.sound else "invalid"
        result.reasons = dict.fromkeys(result.unserved, "the plan leaves it out") | result.model.unplaced
        return result

    @property
    def violations(self) -> list[Violation]:
        """Of an invalid plan."""
        found = self.verdict.violations if self.verdict and self.status == "invalid" else []
        return [violation for violation in found if violation.kind != "unserved"]

    @cached_property
    def changes(self) -> Changes | None:
        """Against the plan that `replan` was given."""
        return None if self.model.earlier is None else Changes.between(self.model.earlier, self.routes)

    @property
    def complete(self) -> bool:
        return self.status in ("optimal", "feasible")

    @cached_property
    def routes(self) -> list[Route]:
        """One for each vehicle in use."""
        return [_route(self.reading, vehicle) for vehicle in sorted(self.reading.routes)]

    @cached_property
    def unserved(self) -> list[Visit]:
        """Every visit that is in no route, optional ones too, and then the orders that have no place."""
        served, visits = set(self.reading.cells), dict.fromkeys(self.reading.problem.parts.originals)
        problem, streets = self.reading.problem, self.model.streets
        # A street that is served in one direction is not left out in the other.
        ways = (problem.jobs[problem.job_of[stop]].visits for stop in served if problem.visits[stop].row in streets)
        served = served.union(*ways)
        return [visit for visit in visits if visit.index not in served] + list(self.model.unplaced)

    @cached_property
    def reasons(self) -> dict[Visit, str]:
        """Why each unserved visit is left out."""
        placed = [visit for visit in self.unserved if visit not in self.model.unplaced]
        return find_reasons(self.reading, placed, self.conflict, self.verdict) | self.model.unplaced

    @cached_property
    def levels(self) -> dict[Stock, list[float]]:
        """What is left of each stock at the end of each period."""
        balances = self.reading.problem.balances
        stocks = self.model.stocks[: balances.stock_count]
        return {stock: [plain(left.evaluate(self.reading)) for _, left in balances.levels(stock)] for stock in stocks}

    @property
    def distance(self) -> float:
        lengths = (sum(self.reading.trace(vehicle).lengths) for vehicle in self.reading.routes)
        return plain(sum(lengths), self.reading.problem.distance_scale)

    @property
    def plan(self) -> dict[Vehicle, list[Place]]:
        """In the form that `check` and `initial` take. It has no amounts: give them the result itself to keep those."""
        places, routes = self.reading.problem.places, sorted(self.reading.routes.items())
        return {self.model.vehicles[vehicle]: [places[stop] for stop in route] for vehicle, route in routes}

    def value(self, expr: object) -> Any:
        """The value of an expression; None if it reads an unserved visit or an idle vehicle's times."""
        return self.reading.value(expr)

    def __repr__(self) -> str:
        return (
            f"Result({self.status}, cost={self.cost}, {len(self.reading.routes)} routes, {len(self.unserved)} unserved)"
        )
