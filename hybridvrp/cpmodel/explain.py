"""Why no plan serves every required visit: a proved conflict in the user's names."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from typing import TypeVar

from hybridvrp.cpmodel.complete import arc_count, complete_model, post_vehicle_loads
from hybridvrp.cpmodel.graph import assignment_graph
from hybridvrp.cpmodel.routing import RoutingModel
from hybridvrp.cpmodel.shortages import find_shortage
from hybridvrp.cpmodel.solver import LIGHT_WITH_LP
from hybridvrp.model.errors import OutOfTime, TooLarge
from hybridvrp.model.language.encoding import Lin
from hybridvrp.model.language.rules import Rule
from hybridvrp.model.numbers import plain, show
from hybridvrp.model.problem import Job, Problem

T = TypeVar("T")
_MOST_TAGS = 6000
_MOST_ARCS = 3000
_MOST_SEQUENCED = 30


@dataclass(frozen=True)
class Conflict:
    """No plan keeps these rules and serves these visits, given the fleet, the loads and the windows."""

    rules: tuple[str, ...]
    visits: tuple[str, ...]
    minimal: bool
    """Whether it is proved that dropping any one of them leaves the others possible."""
    detail: str = ""

    def __iter__(self) -> Iterator[str]:
        return iter(self.rules + self.visits)

    def __len__(self) -> int:
        return len(self.rules) + len(self.visits)

    def __str__(self) -> str:
        def quoted(names: Sequence[str]) -> str:
            return ", ".join(f"'{name}'" for name in names[:12]) + f" and {len(names) - 12} more" * (len(names) > 12)

        wishes = [
            f"{verb} {quoted(names)}" for verb, names in (("serves", self.visits), ("keeps", self.rules)) if names
        ]
        claim = f"no plan {' and '.join(wishes)}"
        return f"{claim}: {self.detail}" if self.detail else claim


def shrink(
    items: Sequence[T], fails: Callable[[list[T]], bool | None], go_on: Callable[[], bool]
) -> tuple[list[T], bool]:
    """Drop items, in ever smaller runs, while `fails` stays True. Also says whether each one left is needed."""
    kept, run, minimal = list(items), max(1, len(items) // 2), True
    while run:
        at = 0
        while at < len(kept):
            if not go_on():
                return kept, False
            answer = fails(trial := kept[:at] + kept[at + run :])
            minimal &= run > 1 or answer is not None
            kept, at = (trial, at) if answer else (kept, at + run)
        run //= 2
    return kept, minimal


def _name(problem: Problem, job: Job) -> str:
    return " or ".join(" to ".join(map(problem.stop_name, problem.served_with(visit))) for visit in job.choices)


def _overload(problem: Problem) -> Conflict | None:
    """The fewest required visits whose demand is more than the whole fleet holds."""
    visits = [job.visits[0] for job in problem.jobs if job.required and job.kind == "visit"]
    delivery, pickup = problem.whole_loads
    for d, scale in enumerate(problem.load_scales):
        room = sum(spec.capacity[d] * (1 + spec.max_reloads) for spec in problem.specs)
        for amounts in (delivery[:, d].tolist(), pickup[:, d].tolist()):
            total, chosen = 0, []
            for visit in sorted(visits, key=amounts.__getitem__, reverse=True):
                total += amounts[visit]
                chosen.append(problem.stop_name(visit))
                if total > room:
                    detail = f"they need {show(plain(total, scale))}, and the fleet holds {show(plain(room, scale))}"
                    return Conflict((), tuple(chosen), False, detail)
    return None


def stock_conflict(problem: Problem) -> Conflict | None:
    """It takes so little time that it is sought before a search."""
    if (shortage := find_shortage(problem)) is None:
        return None
    detail = f"whatever the vehicles carry, these bounds are missed by {show(shortage.amount)}"
    return Conflict(shortage.rules, shortage.visits, False, detail)


def _suspects(problem: Problem, unserved: Sequence[Job]) -> list[int]:
    """All visits if they are few; otherwise the unserved ones and those that rules tie to them."""
    most = _MOST_TAGS // max(1, len(problem.specs))
    choices = sum(
        int(problem.access[v].sum()) if v in problem.access else len(problem.specs) for v in range(problem.size)
    )
    if choices <= _MOST_TAGS:
        return list(range(problem.size))
    found = dict.fromkeys(visit for job in unserved[: most // 4 + 1] for visit in job.visits)
    count = 0
    while count < len(found):
        count = len(found)
        for rule in problem.rules:
            if any(visit in found for visit in rule.visits) and len(found.keys() | rule.visits) <= most:
                found.update(dict.fromkeys(v for one in rule.visits for v in problem.jobs[problem.job_of[one]].visits))
    return list(found)


def _relaxation(problem: Problem, visits: list[int], unserved: Sequence[Job], deadline: float) -> RoutingModel:
    """Who serves whom and when, without routes. Travel counts only where no detour can be a short cut."""
    model = RoutingModel(problem, lambda cp: assignment_graph(cp, problem, visits), deadline)
    post_vehicle_loads(model)
    if not problem.timed:
        return model
    graph, times, travel = model.graph, model.times, problem.travel
    metric = problem.detours_take_time
    for vehicle, (start, end) in graph.ends.items():
        spec = problem.specs[vehicle]
        out = travel.legs(spec.mode, spec.start, visits)[1].tolist()
        back = travel.legs(spec.mode, visits, spec.end)[1].tolist()
        for at, visit in enumerate(visits):
            if (on := graph.nodes[node := graph.node_of[visit]].on.get(vehicle)) is not None:
                model.step(times.start[start], times.start[node], out[at] * metric, False, on)
                model.require(Lin.of(times.start[end]) - times.end(node), back[at] * metric, None, [on])
    named = [*(v for job in unserved for v in job.visits), *(v for rule in problem.rules for v in rule.visits)]
    for a, b in combinations([v for v in dict.fromkeys(named) if v in graph.node_of][:_MOST_SEQUENCED], 2):
        together = [graph.served(a), graph.served(b), model.within(graph.tag(a) - graph.tag(b), [(0, 0)])]
        order = model.new(0, 1)
        for first, second, literal in ((a, b, order), (b, a, ~order)):
            drive = min(int(travel.legs(mode, [first], [second])[1][0]) for mode in travel.modes) * metric
            gap = Lin.of(times.start[graph.node_of[second]]) - times.end(graph.node_of[first])
            model.require(gap, drive, None, [*together, literal])
    return model


class _Trial:
    """A model in which each hard rule and each required job has a switch."""

    def __init__(self, model: RoutingModel) -> None:
        self.model, problem, inside = model, model.problem, model.graph.node_of.keys()
        self.switch: dict[Rule | Job, int] = {}
        for rule in problem.rules:
            if rule in problem.order_rules and inside >= set(rule.visits):
                model.add_rules([rule])
            elif rule.role == "hard" and inside >= set(rule.visits):
                self.switch[rule] = model.new(0, 1)
                model.add_rules([rule], [self.switch[rule]])
        for job in problem.jobs:
            if job.required and job.visits[0] in inside:
                self.switch[job] = model.new(0, 1)
                model.clause([model.done(job)], [self.switch[job]])

    def fails(self, wishes: Sequence[Rule | Job], seconds: float) -> bool | None:
        chosen = set(wishes)
        switches = [literal if wish in chosen else ~literal for wish, literal in self.switch.items()]
        answer = self.model.solve("num_workers:1 cp_model_probing_level:0", seconds, fixed=switches)
        return None if answer.status == "unknown" else not answer.found

    def core(self, seconds: float) -> list[Rule | Job] | None:
        """Wishes that are proved to clash. CP-SAT's own core is a first guess, and is confirmed."""
        wishes = list(self.switch)
        answer = self.model.solve(LIGHT_WITH_LP, seconds / 3, assumed=list(self.switch.values()))
        if answer.found:
            return None
        named = set(answer.response.sufficient_assumptions_for_infeasibility)
        guess = [wish for wish in wishes if self.switch[wish] in named]
        if guess and self.fails(guess, seconds / 3):
            return guess
        return wishes if answer.status == "infeasible" or self.fails(wishes, seconds / 2) else None


def find_conflict(problem: Problem, unserved: Sequence[Job], seconds: float) -> Conflict | None:
    """None means that no conflict was proved in time."""
    deadline = time.perf_counter() + seconds

    def left() -> float:
        return deadline - time.perf_counter()

    overload, small = _overload(problem), arc_count(problem) <= _MOST_ARCS
    if (overload and not small) or not problem.provable:
        return overload
    core, minimal = None, False
    with suppress(TooLarge, OutOfTime):
        trial = _Trial(_relaxation(problem, _suspects(problem, unserved), unserved, deadline))
        if (core := trial.core(left() / 2)) is not None:
            core = shrink(core, lambda wishes: trial.fails(wishes, left() / 4), lambda: left() > 0)[0]
        if small and left() > 0:
            trial = _Trial(complete_model(problem, deadline - left() / 2))
            if (core := core or trial.core(left() * 0.8)) is not None:
                core, minimal = shrink(core, lambda wishes: trial.fails(wishes, left() / 2), lambda: left() > 0)
    if core is None:
        return overload
    rules = tuple(dict.fromkeys(wish.name for wish in core if isinstance(wish, Rule)))
    return Conflict(rules, tuple(_name(problem, wish) for wish in core if isinstance(wish, Job)), minimal)
