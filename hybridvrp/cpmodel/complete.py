"""CP-SAT's complete search over the whole model."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from typing import NamedTuple

from hybridvrp.cpmodel.fixed import check_routes
from hybridvrp.cpmodel.graph import calls_per_leg, complete_graph
from hybridvrp.cpmodel.routing import RoutingModel
from hybridvrp.cpmodel.solver import Answer
from hybridvrp.model.language.encoding import Lin
from hybridvrp.model.language.expr import VEHICLE_KINDS
from hybridvrp.model.numbers import UNLIMITED
from hybridvrp.model.problem import Problem
from hybridvrp.model.reading import Reading
from hybridvrp.model.routes import Route, Routes

MOST_ARCS = 60_000
_RELAXED_SHARE = 0.3


class Proof(NamedTuple):
    """`status` is optimal, feasible, infeasible or unknown. `bound` is a scaled cost that no plan is below."""

    status: str
    bound: int | None = None


def arc_count(problem: Problem) -> int:
    depots = sum(1 + len(spec.reloads) * spec.max_reloads for spec in problem.specs)
    classes = len({(spec.mode, spec.distance_rate, spec.driving_rate) for spec in problem.specs})
    calls, stops = len(calls_per_leg(problem)), problem.size * len(problem.specs) + depots
    return problem.size * (problem.size * classes + 2 * depots) + stops * calls * (calls + problem.size + 1)


def complete_model(problem: Problem, deadline: float, any_speed: bool = False) -> RoutingModel:
    model = RoutingModel(problem, lambda cp: complete_graph(cp, problem, any_speed), deadline)
    post_vehicle_loads(model)
    return model


def post_vehicle_loads(model: RoutingModel) -> None:
    """Implied by the load path, but a linear relaxation sees it only when it is said per vehicle."""
    for vehicle, spec in enumerate(model.problem.specs):
        for d, capacity in enumerate(spec.capacity):
            for delivering in (True, False) if (room := capacity * (1 + spec.max_reloads)) < UNLIMITED else ():
                if (load := model.amounts.total(vehicle, d, delivering)).terms:
                    model.require(load - Lin.of(model.graph.used[vehicle]) * room, None, 0)


def _order_twins(model: RoutingModel) -> None:
    """Vehicles that nothing tells apart are used in order."""
    problem = model.problem
    kinds = {kind for rule in problem.rules if rule not in problem.flow_rules for kind in rule.kinds}
    if kinds.isdisjoint([*VEHICLE_KINDS, "vehicle"]):
        previous: dict[object, int] = {}
        for vehicle, spec in enumerate(problem.specs):
            twin = (spec, tuple(bool(flags[vehicle]) for flags in problem.access.values()))
            if twin in previous:
                model.clause([model.graph.used[previous[twin]]], [model.graph.used[vehicle]])
            previous[twin] = vehicle


def _hint(model: RoutingModel, routes: Mapping[int, Route]) -> dict[int, int]:
    graph = model.graph
    arcs = {arc for route in routes.values() for arc in zip(route, route[1:])}
    visits = set(graph.node_of.values())
    between = (leg for leg in graph.legs if leg.tail in visits and leg.head in visits)
    return {leg.literal: 0 for leg in between if (graph.nodes[leg.tail].stop, graph.nodes[leg.head].stop) not in arcs}


def _presses_on_horizon(model: RoutingModel, answer: Answer, solve: Callable[[], Answer]) -> bool:
    """Whether a later schedule might be cheaper still, as when a start is maximised and the shift has no end.

    The answer may be late for no reason. So `solve` is then asked for an earlier one that costs as little."""
    problem, graph = model.problem, model.graph
    if not problem.open_ended or not any(rule.timed and rule.role == "cost" for rule in problem.rules):
        return False
    ends = {graph.used[vehicle]: model.times.start[end] for vehicle, (_, end) in graph.ends.items()}
    if all(answer.solution[end] < problem.horizon for used, end in ends.items() if answer.holds(used)):
        return False
    for used, end in ends.items():
        model.require(Lin.of(end), None, problem.horizon - 1, [used])
    return not solve().found


class Effort(NamedTuple):
    deadline: float
    workers: int
    seed: int
    stopped: Callable[[], bool]


def search(
    problem: Problem, effort: Effort, report: Callable[[Routes], None], start: Mapping[int, Route] | None = None
) -> Proof:
    """Traffic is hard to search through, and often changes nothing that counts. So it is left out at first, which
    gives a bound, and a proof if the best plan then costs the same in traffic."""
    if not problem.travel.has_traffic:
        return _search(complete_model(problem, effort.deadline), effort, report, start)
    began, plans = time.perf_counter(), list[Routes]()
    first = effort._replace(deadline=began + (effort.deadline - began) * _RELAXED_SHARE)
    relaxed = _search(complete_model(problem, effort.deadline, any_speed=True), first, plans.append, start)
    if relaxed.status == "infeasible":
        return relaxed
    if plans:
        idle = dict.fromkeys(range(len(problem.specs)), ())
        real = check_routes(problem, idle | plans[-1], problem.rules, (effort.deadline - time.perf_counter()) / 10)
        if real.valid:
            report(start := plans[-1])
            if relaxed.status == "optimal" and real.cost + Reading(problem, start).missed_prizes == relaxed.bound:
                return relaxed
    return _search(complete_model(problem, effort.deadline), effort, report, start)


def _search(
    model: RoutingModel, effort: Effort, report: Callable[[Routes], None], start: Mapping[int, Route] | None
) -> Proof:
    """Serve every required job; then minimise in turn the priority missed, the vehicles if asked, and the cost."""
    problem, (deadline, workers, seed, stopped) = model.problem, effort
    graph = model.graph
    model.add_rules(problem.rules)
    _order_twins(model)
    for job in problem.jobs:
        if job.required:
            model.clause([model.done(job)])
    missed = Lin.sum(Lin.of(~model.done(job)) * job.weight for job in problem.jobs if job.weight and not job.required)
    fleet = Lin.sum(map(Lin.of, graph.used.values() if problem.fewest_vehicles else ()))
    prizes = Lin.sum(Lin.of(~graph.served(v)) * int(problem.prize[v]) for v in range(problem.size) if problem.prize[v])
    goals = [goal for goal in (missed, fleet) if goal.terms] + [model.cost + prizes]

    def found(answer: Answer) -> None:
        report(graph.routes({leg.literal: answer.holds(leg.literal) for leg in graph.legs}))

    hint, proved = _hint(model, start) if start else None, True
    settings = f"num_workers:{workers} random_seed:{seed % 2**31}" + (
        " linearization_level:2" if workers == 1 else " extra_subsolvers:'max_lp'"
    )
    # The older propagator creeps round cycles of times, where the newer one sees them. With rates, both may creep, and
    # only the older one then heeds the limit.
    settings += " new_linear_propagation:true" * problem.is_steady
    for stage, goal in enumerate(goals):
        share = (deadline - time.perf_counter()) / (len(goals) - stage)
        answer = model.solve(settings, share, minimise=goal, hint=hint, stopped=stopped, on_solution=found)
        if not answer.found:
            return Proof("feasible" if stage else answer.status if problem.provable else "unknown")
        found(answer)
        model.require(goal, None, answer.value(goal))
        hint, proved = dict(enumerate(answer.solution)), proved and answer.status == "optimal"

    def solve_again() -> Answer:
        return model.solve(settings, deadline - time.perf_counter(), stopped=stopped)

    if not problem.provable or _presses_on_horizon(model, answer, solve_again):
        return Proof("feasible")
    bound = goal.constant + (answer.bound if goal.terms else 0)
    return Proof("optimal" if proved else "feasible", answer.value(goal) if answer.status == "optimal" else bound)
