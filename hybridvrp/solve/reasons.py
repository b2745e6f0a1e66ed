"""Why a visit is in no route."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from hybridvrp.checkers.verdict import Verdict
from hybridvrp.cpmodel.explain import Conflict
from hybridvrp.model.entities import Visit
from hybridvrp.model.numbers import plain, show
from hybridvrp.model.problem import Job, Problem, Route
from hybridvrp.model.reading import Reading, Violation

_SECONDS = 1.0
_PLACES_TRIED = 60
_PLACES_CHECKED = 4
_WORDS = {"window": "time windows", "shift": "shifts", "arc": "forbidden arcs", "access": "skills or access"}


def _core(problem: Problem, vehicle: int, route: Route) -> list[Violation]:
    return Reading(problem, {vehicle: route}).route_violations(vehicle)


def _alone(problem: Problem, stops: Route) -> str | None:
    """The reason, if no vehicle could serve these stops even with nothing else to do."""
    if not problem.cars:
        return "the model has no vehicles"
    allowed = {car: k for k, car in enumerate(problem.cars) if all(problem.allows(k, stop) for stop in stops)}
    if not allowed:
        return "no vehicle has the skills or the permission for it"
    refusals = [_core(problem, vehicle, stops) for vehicle in list(allowed.values())[:_PLACES_TRIED]]
    if not all(refusals) or problem.travel.backhaul[stops[0]]:
        return None
    return f"no vehicle can serve it even alone: {min(refusals, key=lambda found: (len(found), found[0].amount))[0]}"


def _places(reading: Reading, stops: Route) -> Iterator[tuple[int, Route]]:
    """Routes with the stops put in, the shortest detours first."""
    problem, options = reading.problem, []
    idle = {car: k for k, car in enumerate(problem.cars) if k not in reading.routes and problem.allows(k, stops[0])}
    for vehicle in [*reading.routes, *idle.values()]:
        if problem.allows(vehicle, stops[0]):
            trace = reading.trace(vehicle)
            there = problem.travel.legs(trace.car.mode, trace.stops, stops[0])[0]
            detours = there[:-1] + there[1:] - np.array(trace.lengths)
            options += [(detour, vehicle, p) for p, detour in enumerate(detours.tolist())]
    options.sort()
    for _, vehicle, p in options[:_PLACES_TRIED] + [o for o in options[_PLACES_TRIED:] if o[1] not in reading.routes]:
        route = reading.routes.get(vehicle, ())
        yield vehicle, (*route[:p], *stops, *route[p:])


def _in_this_plan(reading: Reading, verdict: Verdict, job: Job, stops: Route, deadline: float) -> str:
    problem = reading.problem
    obstacles: Counter[str] = Counter()
    checked = 0
    for vehicle, route in _places(reading, stops):
        if time.perf_counter() > deadline:
            break
        found = _core(problem, vehicle, route)
        if not found and checked < _PLACES_CHECKED:
            checked += 1
            trial = verdict.of({**reading.routes, vehicle: route})
            if trial.sound and not job.weight:
                return "it is optional, and serving it would cost more than its prize"
            if trial.sound:
                return "the search ended before it found a place for it"
            found = [violation for violation in trial.violations if violation.kind != "unserved"]
        obstacles.update({f"rule '{v.name}'" if v.kind == "rule" else _WORDS.get(v.kind, v.kind) for v in found})
    ranked = sorted(obstacles, key=lambda word: (not word.startswith("rule"), -obstacles[word]))
    return "no route has room for it" + f": the nearest places break {', '.join(ranked[:4])}" * bool(ranked)


def find_reasons(
    reading: Reading, unserved: Sequence[Visit], conflict: Conflict | None, verdict: Verdict | None
) -> dict[Visit, str]:
    problem, deadline, reasons = reading.problem, time.perf_counter() + _SECONDS, {}
    for visit in sorted(unserved, key=lambda visit: not visit.required):
        job = problem.jobs[problem.job_of[visit.index]]
        stops = job.visits if job.kind == "pair" else (visit.index,)
        late = time.perf_counter() > deadline
        if chosen := [other for other in job.visits if other in reading.cells]:
            reasons[visit] = f"'{problem.stop_name(chosen[0])}' is served for its group"
        elif not late and (alone := _alone(problem, stops)):
            reasons[visit] = alone
        elif conflict and (verdict is None or (conflict.rules and visit.name in conflict.visits)):
            reasons[visit] = str(conflict)
        elif verdict is None:
            reasons[visit] = "no valid plan was found in time"
        elif late and not job.weight:
            prize = show(plain(int(problem.prize[visit.index]), problem.cost_scale))
            reasons[visit] = f"it is optional, and no place was found that is worth its prize of {prize}"
        else:
            reasons[visit] = (
                "no route has room for it" if late else _in_this_plan(reading, verdict, job, stops, deadline)
            )
    return {visit: reasons[visit] for visit in unserved}
