"""The Model that users hold."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, Literal

from hybridvrp.checkers.budget import Budget, Flag
from hybridvrp.checkers.protocol import Checker
from hybridvrp.checkers.suite import Accelerations, Checkers
from hybridvrp.checkers.verdict import Verdict
from hybridvrp.jit.cores import available_cores
from hybridvrp.model.arguments import whole
from hybridvrp.model.clock import Clock, Time
from hybridvrp.model.entities import Group, Vehicle, Visit
from hybridvrp.model.errors import InputError, one_of
from hybridvrp.model.numbers import number
from hybridvrp.model.statement import Statement
from hybridvrp.roads.sources import open_roads
from hybridvrp.roads.streets import add_street
from hybridvrp.roads.travel import RoadTravel
from hybridvrp.search.paper.metaheuristics import PAPER_SEARCHES, PaperOptions
from hybridvrp.solve.balance import balance
from hybridvrp.solve.day.plans import remaining
from hybridvrp.solve.day.situation import Situation, read_reports
from hybridvrp.solve.display import progress_in_notebook, report
from hybridvrp.solve.driver import SEARCHES, Order, solve
from hybridvrp.solve.incumbent import Callback
from hybridvrp.solve.inspection import Inspection, inspect
from hybridvrp.solve.plans import PlanLike, earlier_plan, problem_for, to_routes
from hybridvrp.solve.replanning import LOCKS, keep
from hybridvrp.solve.result import Result

DEFAULT_SECONDS = 10
MOST_WORKERS = 256
Search = Literal["ruin-recreate", "descent", "tabu", "gls", "gts", "exact"]
CheckerName = Literal["auto", "cpsat", "native"]


class Model(Statement):
    """A vehicle routing problem: add depots, vehicles, visits and rules, then `solve` it or `check` a plan."""

    def solve(
        self,
        time_limit: float | dt.timedelta | None = None,
        *,
        seed: int = 1,
        workers: int | None = None,
        search: Search = "ruin-recreate",
        checker: CheckerName | Checker | None = None,
        moves: int | None = None,
        iterations: int | None = None,
        initial: PlanLike = None,
        callback: Callback | None = None,
        progress: Callable[[float], object] | None = None,
        options: PaperOptions | None = None,
        accelerations: Accelerations | None = None,
        client: Any = None,
        cancel: Flag | None = None,
        explain: bool = True,
    ) -> Result:
        """Search for the best plan.

        Args:
            time_limit: In seconds, without the first compilation on a machine. The default is 10, or none with a count.
            seed: The same seed, count and workers give the same plan.
            workers: How many cores to use. The default is all, or one with a count.
            search: The default takes every feature. "exact" is CP-SAT's complete search, and the others are the
                paper's.
            checker: What judges changes during the search: one of ours by its name, or your own.
            moves: Another name for `iterations`.
            iterations: Stop after so many, on each worker.
            initial: A plan to start from, which may be partial or broken.
            callback: Gets a checked Result for each better plan. Returning True ends the search.
            progress: Gets each better cost at once, unchecked.
            options: For the paper's searches.
            accelerations: Switches some off, to measure what they are worth.
            client: A Dask client, to search on a cluster.
            cancel: A `threading.Event`. Once another thread sets it, the best plan so far is returned.
            explain: If required visits stay unserved, take some of the time to look for a conflict that proves why.
        """
        one_of(search, SEARCHES, "search")
        time_limit = time_limit.total_seconds() if isinstance(time_limit, dt.timedelta) else time_limit
        if moves is not None and iterations is not None:
            raise InputError("give moves or iterations, not both")
        count = iterations if moves is None else moves
        effort = None if count is None or search == "exact" else whole(count, "the number of moves or iterations")
        if time_limit is not None and number(time_limit, "time_limit") == 0:
            raise InputError("time_limit must be above zero")
        if workers is not None and whole(workers, "workers", 1) > MOST_WORKERS:
            raise InputError(f"workers must be at most {MOST_WORKERS}")
        if options is not None and search not in PAPER_SEARCHES:
            raise InputError(f"options are for the searches {', '.join(PAPER_SEARCHES)}, not for {search}")
        if client is not None and search != "ruin-recreate":
            raise InputError(f"only ruin-recreate runs on a cluster, not {search}")
        if cancel is not None and not hasattr(cancel, "is_set"):
            raise InputError(f"cancel must be a threading.Event, not {cancel!r}")
        budget = Budget(float(time_limit or (DEFAULT_SECONDS if effort is None else math.inf)), cancel)
        checker = ("auto" if search == "ruin-recreate" else "cpsat") if checker is None else checker
        model, initial = remaining(self, self.initial if initial is None else initial)
        problem = problem_for(model, initial)
        order = Order(
            search=search,
            effort=effort,
            seed=whole(seed, "seed"),
            workers=int(workers or (available_cores() if effort is None else 1)),
            options=options or PaperOptions(),
            initial=None if initial is None else to_routes(problem, initial),
            client=client,
            callback=callback,
            progress=progress,
            cancel=cancel,
            explain=explain,
        )
        with progress_in_notebook(checkers := Checkers(problem, checker, budget, accelerations)):
            return solve(checkers, order)

    def set_roads(
        self, graph: Any, distance: str = "length", duration: str | None = "travel_time", profile: str | None = None
    ) -> None:
        """Travel along the quickest ways on real roads. Places may be added before or after.

        Args:
            graph: A graph of networkx or OSMnx with `x` and `y` on its nodes, or the name of a file that ends in
                `.graphml` or `.osm.pbf`.
            distance: The attribute of an edge that has its length.
            duration: The one that has its time. If no edge has `travel_time`, or for None, time is distance over speed.
            profile: The roads are only for the vehicles with this profile.
        """
        roads = open_roads(graph, self.metric == "earth", distance, duration)
        if getattr(roads, "on_earth", True):
            for place in (p for p in self.places if abs(p.x or 0) > 180 or abs(p.y or 0) > 90):
                raise InputError(f"the roads have longitudes and latitudes, but '{place.name}' has not")
            self.metric = "earth"
        self.roads[profile], self._travel[profile] = roads, RoadTravel(roads, profile)
        if self.source.pop("travel", None) and roads.has_times:  # A table's speeds were for straight lines.
            for vehicle in (vehicle for vehicle in self.vehicles if profile in (None, vehicle.profile)):
                vehicle.speed = 1

    def add_street(
        self, u: Hashable, v: Hashable, *, key: Hashable = None, name: str | None = None, **visit: Any
    ) -> Group:
        """Add an edge of the roads that is to be driven along and served, in either direction that the graph has.

        Args:
            u: The node at one of its ends.
            v: The node at the other.
            key: Which of parallel edges it is. The default is the shortest.
            name: The default is made of its ends.
            **visit: As for `add_visit`, such as `delivery`, `service` and `windows`. They apply at the street's end.

        Returns:
            A group with a visit for each direction.
        """
        default = f"{u} to {v}" + f" ({key})" * (key is not None)
        return add_street(self, (u, v), key, default if name is None else name, **visit)

    def replan(
        self,
        earlier: PlanLike,
        *,
        lock_routes: Iterable[Vehicle | str] = (),
        lock_until: Iterable[Visit | str] = (),
        lock_vehicles: Iterable[Visit | str] = (),
        now: Time | None = None,
        move_cost: float = 0,
        delays: Mapping[Any, Time] | None = None,
        positions: Mapping[Any, Any] | None = None,
        broken: Iterable[Vehicle | str] = (),
    ) -> None:
        """Have `solve` start from a plan that was made before visits or vehicles changed.

        Args:
            earlier: That plan: a Result, or what `read_plan` gives with `changed=True`.
            lock_routes: These vehicles keep their routes as they are.
            lock_until: The route of each of these visits begins as it did, up to that visit.
            lock_vehicles: These visits keep their vehicles.
            now: What has begun by this time is a fact, and only the rest of the day is planned.
            move_cost: For each visit that changes its vehicle.
            delays: By vehicle: how far it runs behind.
            positions: By vehicle: where it is, as (x, y) or a place.
            broken: These vehicles have broken down where they are.
        """
        if self.earlier is not None:
            raise InputError("the model has an earlier plan already: read or build it anew for another")
        if any(note.role == "orders" for note in self.columns) and not any(
            n[::3] == ("orders", "id") for n in self.columns
        ):
            raise InputError("the orders have no ids to find them by in an earlier plan: say which column is the id")
        plan = earlier_plan(self, earlier)
        if now is not None:
            if not plan.log.routes and any(plan.values()):
                raise InputError("planning from a time of day needs an earlier plan with its times")
            minutes = {vehicle: Clock(self).number(delay) for vehicle, delay in dict(delays or {}).items()}
            reports = read_reports(self, plan.log, minutes, positions or {}, broken)
            self.day = Situation(self, plan.log, number(Clock(self).number(now), "now"), reports)
        elif delays or positions or broken:
            raise InputError("delays, positions and breakdowns need the time of day: give now")
        keep(self, plan, dict(zip(LOCKS, (lock_routes, lock_until, lock_vehicles))), move_cost)
        self.initial = self.earlier = plan
        self.dated = None

    def balance(self, by: Literal["stops", "hours"], cost: float | None = None) -> None:
        """Share the work evenly among all vehicles. Call it when the model is complete.

        Args:
            by: What is to be even.
            cost: For each stop beyond an even share, or each minute of the longest day. The default outweighs driving.
        """
        balance(self, by, cost)

    def inspect(self) -> Inspection:
        """Total demand against capacity, and the visits that no vehicle can serve, without a search."""
        return inspect(self)

    def check(self, plan: PlanLike, checker: CheckerName | Checker = "cpsat", time_limit: float = 30) -> Verdict:
        """Price a plan, and find all that it breaks.

        Args:
            plan: A Result, a plan that was read, `{van: [a, b]}`, or `{van: [(a, 40), (b, 5)]}` with amounts.
            checker: One of ours by its name, or your own.
            time_limit: Seconds for each group of routes that rules tie together.
        """
        model, plan = remaining(self, plan)
        problem = problem_for(model, plan)
        return Verdict(Checkers(problem, checker), to_routes(problem, plan), number(time_limit, "time_limit"))

    def _repr_html_(self) -> str:
        return report("notebook").model_html(self)
