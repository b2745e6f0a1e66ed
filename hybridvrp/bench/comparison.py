"""Checkers compared: on one stream of candidate changes, and then each in a search of equal time."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import median

import numpy as np

from hybridvrp.checkers.backends import AutoChecker, CpSatChecker
from hybridvrp.checkers.coupling import split
from hybridvrp.checkers.native import NativeChecker
from hybridvrp.checkers.protocol import Candidate, Checker
from hybridvrp.checkers.suite import Checkers
from hybridvrp.formats.files import Source
from hybridvrp.model.errors import InputError
from hybridvrp.model.problem import Problem
from hybridvrp.model.reading import Reading
from hybridvrp.model.routes import Routes
from hybridvrp.report.pictures import picture
from hybridvrp.solve.api import Model
from hybridvrp.solve.result import Result

_NEAR = 12


@dataclass
class Backend:
    """`answers` and `seconds` have an entry for each change. `refusal` is set if it cannot take the model."""

    name: str
    answers: list[bool | None] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    result: Result | None = None
    refusal: str = ""


@dataclass
class Comparison:
    """What `compare_checkers` found."""

    backends: list[Backend]
    """The first is CP-SAT, against which agreement is counted."""
    work: dict[str, tuple[int, int]]
    """As the accelerations are switched on one after the other: CP-SAT calls, and the stops in them."""

    def agreement(self, backend: Backend) -> float:
        return 100 * float(np.mean([a == b for a, b in zip(backend.answers, self.backends[0].answers)]))

    def backend_table(self) -> list[list[str]]:
        answers = ["agreement %", "valid", "invalid", "undecided", "median us"]
        rows = [["checker", *answers, "final cost", "iterations", "CP-SAT calls"]]
        for backend in self.backends:
            if (result := backend.result) is not None:
                counts = [str(backend.answers.count(answer)) for answer in (True, False, None)]
                replay = [f"{self.agreement(backend):.1f}", *counts, f"{median(backend.seconds) * 1e6:.0f}"]
                cost = f"{result.cost:.10g}" if result.complete else f"{result.cost:.10g} ({result.status})"
                rows.append([backend.name, *replay, cost, str(result.stats.iterations), str(result.stats.cpsat_calls)])
        return rows

    def work_table(self) -> list[list[str]]:
        calls = [count for count, _ in self.work.values()]
        rows = [
            [name, str(count), str(before - count), str(stops)]
            for (name, (count, stops)), before in zip(self.work.items(), calls[:1] + calls)
        ]
        return [["acceleration", "CP-SAT calls", "calls saved", "stops checked"], *rows]

    def draw(self, path: Source) -> None:
        ran = [backend for backend in self.backends if backend.result is not None]
        names = [backend.name for backend in ran]
        with picture(path, 11, 7) as figure:
            (agreement, latency), (calls, costs) = figure.subplots(2, 2)
            agreement.bar_label(agreement.bar(names, [self.agreement(backend) for backend in ran]), fmt="%.1f")
            agreement.set(title="Agreement with CP-SAT", ylabel="% of changes", ylim=(0, 110))
            latency.boxplot([np.array(backend.seconds) * 1e6 for backend in ran], showfliers=False)
            latency.set(
                title="Latency of one check, called from Python", ylabel="microseconds", xticklabels=names, ylim=0
            )
            calls.bar_label(calls.barh(list(self.work), [count for count, _ in self.work.values()]))
            calls.set(title="CP-SAT calls left as accelerations are added")
            calls.invert_yaxis()
            for backend in ran:
                if backend.result and (history := backend.result.stats.history):
                    costs.step(
                        *zip(*history, (backend.result.stats.search_seconds, history[-1][1])),
                        where="post",
                        label=backend.name,
                    )
            costs.set(title="Cost at equal time", xlabel="seconds", ylabel="cost")
            costs.legend()


def _change(problem: Problem, routes: Routes, random: np.random.Generator, points: np.ndarray) -> Routes:
    """The new routes of a relocate, exchange, cross or 2-opt between a visit and one near it."""
    vehicle_of = problem.vehicle_of(routes)
    served = np.array(list(vehicle_of))
    visit = int(random.choice(served))
    near = served[np.argsort(np.abs(points[served] - points[visit]).sum(axis=1))[: _NEAR + 1]]
    other = int(random.choice(near[near != visit]))
    r, s, operator = vehicle_of[visit], vehicle_of[other], random.integers(3)
    mine, theirs = routes[r], routes[s]
    p, q = mine.index(visit), theirs.index(other)
    if operator == 0:
        changed = {r: mine[:p] + mine[p + 1 :]}
        at = changed.get(s, theirs).index(other) + random.integers(2)
        changed[s] = (*changed.get(s, theirs)[:at], visit, *changed.get(s, theirs)[at:])
    elif operator == 1:
        changed = {k: tuple({visit: other, other: visit}.get(stop, stop) for stop in routes[k]) for k in (r, s)}
    elif r == s:
        changed = {r: mine[: min(p, q)] + mine[min(p, q) : max(p, q) + 1][::-1] + mine[max(p, q) + 1 :]}
    else:
        changed = {r: mine[: p + 1] + theirs[q:], s: theirs[:q] + mine[p + 1 :]}
    return {vehicle: problem.only(route, set(route)) for vehicle, route in changed.items()}


def _work(changes: list[list[Candidate]]) -> tuple[int, int]:
    """The changes that CP-SAT must see, and the stops in them."""
    asked = [parts for parts in changes if parts]
    return len(asked), sum(len(route) for parts in asked for part in parts for route in part.stops.values())


def _savings(problem: Problem, changes: list[list[Candidate]]) -> dict[str, tuple[int, int]]:
    """The work that is left as the cache, learnt conflicts and the native tier take their share in turn."""
    suite, auto = Checkers(problem, "cpsat"), AutoChecker()

    def hurdles_passed(part: Candidate) -> int:
        hits, learnt, calls = suite.stats.cache_hits, suite.stats.conflict_hits, auto.cpsat.stats.cpsat_calls
        suite.cpsat(part)
        auto.check(part)
        if suite.stats.cache_hits > hits:
            return 0
        if suite.stats.conflict_hits > learnt:
            return 1
        return 3 if auto.cpsat.stats.cpsat_calls > calls else 2

    passed = [[(part, hurdles_passed(part)) for part in parts] for parts in changes]
    return {
        name: _work([[part for part, count in parts if count > hurdle] for parts in passed])
        for hurdle, name in enumerate(("cache", "conflicts", "native tier"))
    }


def _stream(
    problem: Problem, start: Routes, count: int, seed: int
) -> tuple[list[list[Candidate]], dict[str, tuple[int, int]]]:
    """Changes to one good plan, as the parts that each touches, and the work that they take."""
    random, points = np.random.default_rng(seed), problem.travel.points()
    changes, in_situ = [], []
    for _ in range(count):
        changed = _change(problem, start, random, points)
        routes = {vehicle: route for vehicle, route in (start | changed).items() if route}
        changes.append(split(problem, routes, problem.rules, changed))
        if not any(Reading(problem, routes).route_violations(vehicle) for vehicle in changed):
            in_situ.append(changes[-1])
    work = {
        "none": (count, count * sum(map(len, start.values()))),
        "touched routes only": _work(changes),
        "in situ checks": _work(in_situ),
    }
    return changes, work | _savings(problem, in_situ)


def compare_checkers(
    model: Model,
    time_limit: float = 5,
    changes: int = 1000,
    seed: int = 1,
    checkers: Mapping[str, Checker] | None = None,
) -> Comparison:
    """Replay the same random changes through each checker, and then search with each for the same time.

    Args:
        model: The problem.
        time_limit: Seconds for each search.
        changes: How many to replay.
        seed: For the changes and the searches.
        checkers: Your own, by name, to compare with the built-in ones.
    """
    start, problem = dict(model.solve(time_limit / 2, seed=seed, workers=1).reading.routes), Problem(model)
    if len(problem.vehicle_of(start)) < 2 or changes < 1:
        raise InputError("comparing checkers needs at least one change, and a plan that serves two visits")
    stream, work = _stream(problem, start, changes, seed)
    contestants: dict[str, Checker] = {
        "cpsat": CpSatChecker(),
        "auto": AutoChecker(),
        "native": NativeChecker(),
        **(checkers or {}),
    }
    backends = [Backend(name) for name in contestants]
    for backend, checker in zip(backends, contestants.values()):
        try:
            for parts in stream:
                began = time.perf_counter()
                answers = [getattr(answer, "valid", answer) for answer in map(checker.check, parts)]
                backend.seconds.append(time.perf_counter() - began)
                backend.answers.append(False if False in answers else None if None in answers else True)
            backend.result = model.solve(time_limit, seed=seed, workers=1, checker=checker)
        except InputError as error:
            backend.refusal = str(error)
    return Comparison(backends, work)
