"""Why a visit is in no route. Each reason says only what was checked."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import chain, combinations_with_replacement, islice, product, repeat

import numpy as np

from hybridvrp.checkers.verdict import Verdict, core_violations
from hybridvrp.cpmodel.explain import Conflict
from hybridvrp.model.entities import Visit
from hybridvrp.model.errors import OutOfTime
from hybridvrp.model.numbers import plain, show
from hybridvrp.model.problem import Problem
from hybridvrp.model.ranges import shortest_with_calls
from hybridvrp.model.reading import Reading
from hybridvrp.model.routes import Route
from hybridvrp.model.violations import Violation
from hybridvrp.search.observer import Rank

_SECONDS = 1.0
"""For each of the two passes."""
_WORDS = {"window": "time windows", "shift": "shifts", "arc": "forbidden arcs", "access": "skills or access"}
_WORDS |= {"checker": "your checker"}
_LASTING = ("capacity", "stops", "distance")
"""What the shortest calls break of these, all others break too."""


def _core(problem: Problem, vehicle: int, route: Route) -> list[Violation]:
    return Reading(problem, {vehicle: route}).route_violations(vehicle)


class _Trials:
    """Tries unserved visits in a plan."""

    def __init__(self, reading: Reading, verdict: Verdict | None) -> None:
        self.problem, self.reading, self.verdict = reading.problem, reading, verdict
        self.deadline = time.perf_counter() + _SECONDS

    def _mind_the_time(self) -> None:
        if time.perf_counter() > self.deadline:
            raise OutOfTime

    @cached_property
    def _kinds(self) -> list[list[int]]:
        """The vehicles that no core constraint tells apart, idle ones first."""
        problem, kinds = self.problem, dict[object, list[int]]()
        access = list({id(flags): flags for flags in problem.access.values()}.values())
        for vehicle in sorted(range(len(problem.specs)), key=self.reading.routes.__contains__):
            kinds.setdefault((problem.specs[vehicle], *(flags[vehicle] for flags in access)), []).append(vehicle)
        return list(kinds.values())

    def _allowed(self, stops: Route) -> list[list[int]]:
        return [kind for kind in self._kinds if all(self.problem.allows(kind[0], stop) for stop in stops)]

    def _way_to_goods(self, vehicle: int, stops: Route) -> Route:
        """The reload that a vehicle needs for these stops if it has left without their goods."""
        spec = self.problem.specs[vehicle]
        return spec.reloads[:1] if vehicle in self.problem.model.begun and self.problem.release[stops[0]] else ()

    def _follows_the_past(self, vehicle: int, route: Route, stops: Route) -> bool:
        if vehicle not in self.problem.model.begun:
            return True
        has_reloaded = any(stop >= self.problem.first_depot for stop in route[: route.index(stops[0])])
        return route[0] == self.problem.model.begun[vehicle] and (has_reloaded or not self.problem.release[stops[0]])

    def _faults_alone(self, vehicle: int, stops: Route) -> list[Violation]:
        """Those that no calls at stations repair."""
        problem = self.problem
        if vehicle in problem.model.begun:
            stops = (problem.model.begun[vehicle], *self._way_to_goods(vehicle, stops), *stops)
        found = core_violations(Reading(problem, {vehicle: stops}), vehicle, _SECONDS / 10)
        if not problem.model.stations or not any(violation.kind in ("range", "arc") for violation in found):
            return found
        if (route := shortest_with_calls(problem, vehicle, stops)) is None:
            return [
                replace(v, message=f"{v}, and no calls at stations bring it in range") if v.kind == "range" else v
                for v in found
            ]
        return [violation for violation in _core(problem, vehicle, route) if violation.kind in _LASTING]

    def _too_large(self, order: Visit, kinds: list[list[int]]) -> str | None:
        """The reason, if the largest trips that may have a part of it cannot hold it."""
        problem, own = self.problem, self.problem.flow.amounts[order.index]
        specs, most_parts = [problem.specs[k] for kind in kinds for k in kind], order.max_parts or own.most
        rooms = sorted(((own.within(spec.capacity), 1 + spec.max_reloads) for spec in specs), reverse=True)
        trips = chain.from_iterable(repeat(room, count) for room, count in rooms if room >= own.least)
        if (room := sum(islice(trips, most_parts))) >= own.most:
            return None
        held, whole = (show(plain(steps, own.scale)) for steps in (room, own.most))
        parts = f" in {order.max_parts} parts" * bool(order.max_parts)
        return f"the vehicles that may serve it hold {held}{parts}, and it has {whole}"

    def alone(self, stops: Route) -> str | None:
        """The reason, if no vehicle could serve these stops even with nothing else to do."""
        if not self.problem.specs:
            return "the model has no vehicles"
        if not (kinds := self._allowed(stops)):
            return "no vehicle has the skills or the permission for it"
        if (order := self.problem.visits[stops[0]]) in self.problem.parts.of and (
            lack := self._too_large(order, kinds)
        ):
            return lack
        refusals = []
        for kind in kinds:
            self._mind_the_time()
            refusals.append(self._faults_alone(kind[0], stops))
            if not refusals[-1] or self.problem.travel.backhaul[stops[0]]:
                return None
        return (
            f"no vehicle can serve it even alone: {min(refusals, key=lambda found: (len(found), found[0].amount))[0]}"
        )

    def _vehicles(self, stops: Route) -> list[int]:
        """Those that may serve the stops: the idle ones, and then those that pass nearest."""
        problem, routes = self.problem, self.reading.routes
        twins_differ = any(rule.vehicles or "vehicle" in rule.kinds for rule in problem.rules)
        kinds = self._allowed(stops)
        idle = [k for kind in kinds for k in (kind if twins_differ else kind[:1]) if k not in routes]
        away = problem.travel.legs(problem.travel.modes[0], np.arange(problem.stop_count), stops[0])[0].tolist()
        used = (k for kind in kinds for k in kind if k in routes)
        return idle + sorted(used, key=lambda vehicle: min(map(away.__getitem__, routes[vehicle])))

    def _is_full(self, vehicle: int, stops: Route) -> bool:
        """Whether the loads show at once that no place in the route will do."""
        problem, spec = self.problem, self.problem.specs[vehicle]
        served = [*self.reading.routes.get(vehicle, ()), *stops]
        totals = np.maximum(*(loads.sum(axis=0) for loads in problem.loads_of(served, {})))
        return not spec.max_reloads and bool((totals > spec.capacity).any())

    def _routes_with(self, vehicle: int, stops: Route) -> Iterator[Route]:
        """The vehicle's route with the stops at each place, and with a new reload before or after them too."""
        route, reloads = self.reading.routes.get(vehicle, ()), self.problem.specs[vehicle].reloads
        ends: list[Route] = [(), *((depot,) for depot in reloads)]
        for before, after in product(ends, ends):
            for cells in combinations_with_replacement(range(len(route) + 1), len(stops)):
                first, last = cells[0], cells[-1]
                if not before or first:
                    yield (*route[:first], *before, *stops[:1], *route[first:last], *stops[1:], *after, *route[last:])

    def _with_calls(self, vehicle: int, route: Route) -> tuple[Route, list[Violation]]:
        """The route, with other calls if it is out of range, and what it breaks."""
        found = _core(self.problem, vehicle, route)
        if self.problem.model.stations and {violation.kind for violation in found} == {"range"}:
            route = shortest_with_calls(self.problem, vehicle, route) or route
            found = _core(self.problem, vehicle, route)
        return route, found

    def in_this_plan(self, stops: Route) -> tuple[bool, str]:
        """Whether the stops have a valid place in the plan, and the reason."""
        assert self.verdict is not None
        self._mind_the_time()
        problem, routes = self.problem, self.reading.routes
        rank, obstacles = Rank.of(problem, dict(routes), self.verdict.scaled_cost), Counter[str]()
        room = valid = False
        for vehicle in self._vehicles(stops):
            if self._is_full(vehicle, stops):
                obstacles["capacity"] += 1
                continue
            for route in self._routes_with(vehicle, stops):
                self._mind_the_time()
                if not self._follows_the_past(vehicle, route, stops):
                    continue
                route, found = self._with_calls(vehicle, route)
                if not found:
                    room, trial = True, self.verdict.of(plan := {**routes, vehicle: route})
                    if trial.sound and Rank.of(problem, plan, trial.scaled_cost) < rank:
                        name = problem.model.vehicles[vehicle].name
                        return True, f"the search ended before it found a place for it: vehicle '{name}' has one"
                    valid |= trial.sound
                    found = [violation for violation in trial.violations if violation.kind != "unserved"]
                    if any(violation.kind == "undecided" for violation in found):
                        raise OutOfTime
                obstacles.update(
                    {f"rule '{v.name}'" if v.kind == "rule" else _WORDS.get(v.kind, v.kind) for v in found}
                )
        if valid:
            more = "take another vehicle or " * problem.fewest_vehicles
            return True, f"it is optional, and serving it would {more}cost more than its prize"
        broken = ", ".join(sorted(obstacles, key=lambda word: (not word.startswith("rule"), -obstacles[word]))[:4])
        if room:
            return False, f"every place for it in this plan breaks something: {broken}"
        if problem.model.stations:
            return False, f"the search found no route with room for it: the places and calls tried break {broken}"
        return False, f"no route has room for it: its places break {broken}"

    def _left_by_flow(self, visit: Visit, conflict: Conflict | None) -> str:
        """For a visit whose amount the solver chooses."""
        if conflict and visit.name in conflict.visits:
            return str(conflict)
        if visit.required:
            return "the search found no routes with room and time for " + ("all of it" if visit.split else "it")
        if visit.delivers_to is not None:
            return f"it is optional, and stock '{visit.delivers_to.stock.name}' keeps its bounds without it"
        return f"it is optional, and the search found no routes for it that are worth its prize of {show(visit.prize)}"

    def reason(self, visit: Visit, alone: str | None, conflict: Conflict | None) -> str:
        problem = self.problem
        job, stops = problem.jobs[problem.job_of[visit.index]], problem.served_with(visit.index)
        if chosen := [other for other in job.visits if other in self.reading.cells]:
            return f"'{problem.stop_name(chosen[0])}' is served for its group"
        if not alone and conflict and (self.verdict is None or (conflict.rules and visit.name in conflict.visits)):
            return str(conflict)
        if visit.index in problem.flow.amounts and self.verdict is not None and not alone:
            return self._left_by_flow(visit, conflict)
        # With a matrix, a way round by other stops may be open, or quicker, where the direct one is not.
        if self.verdict is None or (alone and not (problem.travel.has_matrices and self._allowed(stops))):
            return alone or "no valid plan was found in time"
        with suppress(OutOfTime):
            placed, reason = self.in_this_plan(stops)
            return reason if placed else alone or reason
        if alone or job.weight:
            return alone or "the search ran out of time before it found a place for it, and there may be none"
        prize = show(plain(int(problem.prize[list(stops)].sum()), problem.cost_scale))
        return f"it is optional, and the search found no place that is worth its prize of {prize}"


def find_impossible(problem: Problem, seconds: float) -> dict[Visit, str | None]:
    """For each visit that there was time to try: why no vehicle can serve it even alone, or None."""
    trials, found = _Trials(Reading(problem, {}), None), {}
    trials.deadline = time.perf_counter() + seconds
    with suppress(OutOfTime):
        for visit in problem.model.visits:
            found[visit] = trials.alone(problem.served_with(visit.index))
    return found


def find_reasons(
    reading: Reading, unserved: Sequence[Visit], conflict: Conflict | None, verdict: Verdict | None
) -> dict[Visit, str]:
    """The quick test comes first for all visits, and required visits come first in each pass."""
    trials, urgent = _Trials(reading, verdict), sorted(unserved, key=lambda visit: not visit.required)
    alone: dict[Visit, str | None] = {}
    for visit in urgent:
        with suppress(OutOfTime):
            alone[visit] = trials.alone(reading.problem.served_with(visit.index))
    trials.deadline += _SECONDS
    reasons = {visit: trials.reason(visit, alone.get(visit), conflict) for visit in urgent}
    return {visit: reasons[visit] for visit in unserved}
