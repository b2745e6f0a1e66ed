"""What a solve returns."""

from __future__ import annotations

from functools import cached_property
from typing import Any, Literal

from hybridvrp.checkers.stats import Stats
from hybridvrp.checkers.verdict import Verdict
from hybridvrp.cpmodel.explain import Conflict
from hybridvrp.model.entities import Place, Stock, Vehicle, Visit
from hybridvrp.model.numbers import plain
from hybridvrp.model.reading import Reading
from hybridvrp.model.violations import Violation
from hybridvrp.solve.day.outcome import reason_of_the_day, whole_routes
from hybridvrp.solve.day.remainder import Remainder
from hybridvrp.solve.display import report
from hybridvrp.solve.reasons import find_reasons
from hybridvrp.solve.replanning import Changes
from hybridvrp.solve.routes import Route, route_of


class Result:
    """A plan that the checker has passed, or the news that there is none: then `cost` is infinite."""

    def __init__(self, reading: Reading, verdict: Verdict | None, stats: Stats) -> None:
        self.reading, self.verdict, self.stats = reading, verdict, stats
        self.model: Any = reading.problem.model.whole_day
        self._remainder = reading.problem.model if isinstance(reading.problem.model, Remainder) else None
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
        """A plan that was checked and not searched for. Its status may also be invalid.

        Args:
            verdict: What `Model.check` returned.
        """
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
        """Whether the plan is valid and serves every required visit."""
        return self.status in ("optimal", "feasible")

    @cached_property
    def routes(self) -> list[Route]:
        """One for each vehicle in use."""
        if self._remainder is not None:
            return whole_routes(self._remainder, self.reading)
        return [route_of(self.reading, vehicle) for vehicle in sorted(self.reading.routes)]

    @cached_property
    def unserved(self) -> list[Visit]:
        """Every visit that is in no route, optional ones too, and then the orders that have no place."""
        served, visits = set(self.reading.cells), dict.fromkeys(self.reading.problem.parts.originals)
        problem, streets = self.reading.problem, self.model.streets
        # A street that is served in one direction is not left out in the other.
        ways = (problem.jobs[problem.job_of[stop]].visits for stop in served if problem.visits[stop].row in streets)
        served = served.union(*ways)
        left = [problem.model.as_shown(visit) for visit in visits if visit.index not in served]
        done = self._remainder.situation.done if self._remainder else ()
        return [visit for visit in left if isinstance(visit, Visit) and visit not in done] + list(self.model.unplaced)

    @cached_property
    def reasons(self) -> dict[Visit, str]:
        """Why each unserved visit is left out."""
        placed = {self.reading.problem.visits[v.index]: v for v in self.unserved if v not in self.model.unplaced}
        found = find_reasons(self.reading, list(placed), self.conflict, self.verdict)
        if (remainder := self._remainder) is not None:
            found = {placed[own]: reason_of_the_day(remainder, placed[own], reason) for own, reason in found.items()}
        return found | self.model.unplaced

    @property
    def aboard(self) -> dict[Visit, Vehicle]:
        """When the day was planned again: the vehicle that held the goods of each open order."""
        holders = self._remainder.situation.holders if self._remainder else {}
        return {visit: past.vehicle for visit, past in holders.items()}

    @cached_property
    def levels(self) -> dict[Stock, list[float]]:
        """What is left of each stock at the end of each period."""
        balances = self.reading.problem.balances
        stocks = self.model.stocks[: balances.stock_count]
        return {stock: [plain(left.evaluate(self.reading)) for _, left in balances.levels(stock)] for stock in stocks}

    @property
    def distance(self) -> float:
        """The length of all routes."""
        if self._remainder is not None:
            return round(sum(route.distance for route in self.routes), 6)
        lengths = (sum(self.reading.trace(vehicle).lengths) for vehicle in self.reading.routes)
        return plain(sum(lengths), self.reading.problem.distance_scale)

    @property
    def plan(self) -> dict[Vehicle, list[Place]]:
        """In the form that `check` and `initial` take. It has no amounts: give them the result itself to keep those."""
        if self._remainder is not None:
            known = (route for route in self.routes if route.vehicle.index >= 0)
            return {route.vehicle: [stop.place for stop in route.stops if stop.place.index >= 0] for route in known}
        places, routes = self.reading.problem.places, sorted(self.reading.routes.items())
        return {self.model.vehicles[vehicle]: [places[stop] for stop in route] for vehicle, route in routes}

    def value(self, expr: object) -> Any:
        """The value of an expression in this plan. None if it reads an unserved visit or an idle vehicle's times.

        Args:
            expr: Such as `visit.start`, or a variable of your own.
        """
        return self.reading.value(expr)

    @property
    def route_count(self) -> int:
        """How many vehicles are in use, without working out their times."""
        return len(self.reading.routes if self._remainder is None else self.routes)

    def to_frame(self, library: Literal["pandas", "polars", "pyarrow"] = "pandas") -> Any:
        """A data frame with a row for each stop: each visit, reload and call at a station.

        Its times are those of the clock if the model has such. The visits that it lacks are in `unserved`.

        Args:
            library: The library whose kind of frame it is.
        """
        return report("data").to_frame(self, library)

    def to_dict(self, format: Literal["plan", "vroom"] | None = None) -> dict[str, Any]:
        """The plan as plain data, which is what a `.json` file of it holds.

        Args:
            format: Our own, or VROOM's answer. The default is VROOM's for a model that was read from its request.
        """
        return report("data").to_dict(self, format)

    def _repr_html_(self) -> str:
        return report("notebook").result_html(self)

    def __repr__(self) -> str:
        return f"Result({self.status}, cost={self.cost}, {self.route_count} routes, {len(self.unserved)} unserved)"
