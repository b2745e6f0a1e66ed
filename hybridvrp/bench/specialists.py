"""Peers that know one problem each: HGS-CVRP, KAYROS for traffic, and RoutingBlocks for electric vehicles."""

from __future__ import annotations

import time
from itertools import product
from typing import Any

import numpy as np

from hybridvrp.bench.peers import Unsupported, matrices_of, require_simple
from hybridvrp.model.problem import Problem
from hybridvrp.model.routes import Routes

_ROUND = 100
"""Iterations between two changes of the penalties."""


def _nodes(problem: Problem, *features: str) -> list[int]:
    """The depot, the visits and the stations, in the order in which these peers number them."""
    require_simple(problem, *features)
    spec = problem.specs[0]
    if len(set(problem.specs)) > 1 or spec.start != spec.end or len(problem.dimensions) > 1:
        raise Unsupported("several kinds of vehicle, depots or loads")
    return [spec.start, *range(problem.first_depot)]


def _day(problem: Problem, nodes: list[int]) -> list[tuple[float, float, float]]:
    """The window and the service of each node, in the user's units."""
    spec, scale = problem.specs[0], problem.time_scale
    windows = [(spec.open, spec.close), *(problem.windows[node][0] for node in nodes[1:])]
    return [(a / scale, b / scale, int(problem.service[node]) / scale) for node, (a, b) in zip(nodes, windows)]


def hygese_routes(problem: Problem, seconds: float, seed: int) -> Routes:
    """Vidal's HGS-CVRP with its default settings."""
    import hygese

    nodes = _nodes(problem)
    if problem.timed or not problem.travel.located:
        raise Unsupported("times, or places without coordinates")
    x, y = (axis[nodes] - axis[nodes].min() for axis in (problem.travel.x, problem.travel.y))
    data = {
        "x_coordinates": x,
        "y_coordinates": y,
        "distance_matrix": matrices_of(problem, 0)[0][np.ix_(nodes, nodes)].astype(float),
        "demands": problem.delivery[nodes, 0].astype(float),
        "vehicle_capacity": min(problem.specs[0].capacity[0], problem.total_load[0]),
    } | ({"num_vehicles": len(problem.specs)} if len(problem.specs) < problem.size else {})
    found = hygese.Solver(hygese.AlgorithmParameters(timeLimit=seconds, seed=seed), verbose=False).solve_cvrp(data)
    return {vehicle: tuple(nodes[node] for node in route) for vehicle, route in enumerate(found.routes)}


def kayros_routes(problem: Problem, seconds: float, seed: int) -> Routes:
    """Its iterated local search with its default settings. Its public entry reads only its own files."""
    from kayros import Params, _core

    nodes, spec, travel, scale = (
        _nodes(problem, "traffic", "wages"),
        problem.specs[0],
        problem.travel,
        problem.time_scale,
    )
    if spec.distance_rate or not spec.time_rate:
        raise Unsupported("costs other than duration")
    durations, arcs = matrices_of(problem, 0)[1], []
    for (i, tail), (j, head) in product(enumerate(nodes), repeat=2):
        road = travel.roads[int(travel.road_numbers(spec.mode, tail, head))]
        work = int(durations[tail, head]) * road.unit
        turns = [*road.begins, *np.interp(np.array(road.done) - work, road.done, road.begins).astype(int).tolist()]
        times = sorted({spec.open, spec.close, *(turn for turn in turns if spec.open < turn < spec.close)})
        # A tick more, so that what it finds on time is on time after our rounding too.
        arcs += [(i, j, [t / scale for t in times], [(road.reach(t, work) + 1) / scale for t in times])] * (i != j)
    day = _day(problem, nodes)
    instance = _core.Instance(
        num_customers=problem.size,
        num_vehicles=len(problem.specs),
        vehicle_capacity=spec.capacity[0],
        horizon=day[0][:2],
        time_windows=[(opens, closes) for opens, closes, _ in day],
        demands=problem.delivery[nodes, 0].tolist(),
        service_times=[service for _, _, service in day],
        arcs=arcs,
    )
    found = _core.solve_ils(instance, Params()._to_ils_core(), seed, seconds, None)
    return {vehicle: tuple(nodes[node] for node in route) for vehicle, route in enumerate(found.routes)}


def _electric_instance(problem: Problem, nodes: list[int]) -> tuple[Any, Any]:
    """And its evaluation, which counts charge in the time that it takes."""
    import routingblocks as rb

    resources, spec = list(problem.resources.values()), problem.specs[0]
    rates = {rate for resource in resources for rate in resource.rates.values()}
    if (
        len(resources) != 1
        or len(rates) != 1
        or resources[0].path.refill_fully
        or resources[0].initial < resources[0].upper
    ):
        raise Unsupported("anything but one battery that starts full and charges partly at one rate")
    (resource,), each, (distances, durations) = resources, float(*rates) / problem.time_scale, matrices_of(problem, 0)
    builder = rb.utility.InstanceBuilder(rb.adptw.create_adptw_vertex, rb.adptw.create_adptw_arc)
    for node, timing in zip(nodes, _day(problem, nodes)):
        add = builder.add_customer if node < problem.size else builder.add_station
        data = rb.adptw.VertexData(0, 0, int(problem.delivery[node, 0]), *timing)
        (builder.set_depot if node == spec.start else add)(str(node), data)
    steps = problem.path_steps(resource.path, spec.mode, np.array(nodes)[:, None], np.array(nodes))
    for (i, tail), (j, head) in product(enumerate(nodes), repeat=2):
        length, drive = distances[tail, head] / problem.distance_scale, durations[tail, head] / problem.time_scale
        builder.add_arc(str(tail), str(head), rb.adptw.ArcData(length, -steps[i, j] * each, drive))
    builder.fleet_size = len(problem.specs)
    return builder.build(), rb.adptw.Evaluation((resource.upper - resource.lower) * each, spec.capacity[0])


def routingblocks_routes(problem: Problem, seconds: float, seed: int) -> Routes:
    """It is a kit and not a solver. This joins its adaptive large neighbourhood search and its local search, with
    penalties that adapt. A route is dropped whenever the plan is valid, until that has failed for half of the time."""
    import routingblocks as rb

    nodes = _nodes(problem, "stations")
    (instance, evaluation), random, ops = _electric_instance(problem, nodes), rb.Random(seed), rb.operators
    large, arcs = rb.AdaptiveLargeNeighborhood(random, 0.4), rb.ArcSet(len(nodes))
    blink, lengths = ops.blink_selector_factory(0.1, random), matrices_of(problem, 0)[0][np.ix_(nodes, nodes)]
    near, anyone = (-lengths).tolist(), ops.random_selector_factory(random)
    for tail, heads in enumerate(np.argsort(lengths[:, : problem.size + 1], axis=1)[:, 25:].tolist()):
        for head in heads if 0 < tail <= problem.size else ():
            arcs.forbid_arc(tail, head) if head else None
    large.add_repair_operator(repair := ops.BestInsertionOperator(instance, ops.first_move_selector))
    large.add_destroy_operator(ops.RandomRemovalOperator(random))
    large.add_destroy_operator(ops.WorstRemovalOperator(instance, blink))
    large.add_destroy_operator(ops.RelatedRemovalOperator(near, blink, anyone, anyone))
    swaps = [getattr(ops, f"SwapOperator_{a}_{b}")(instance, arcs) for a, b in ((0, 1), (0, 2), (1, 1))]
    moves = [*swaps, ops.InterRouteTwoOptOperator(instance, arcs), ops.InsertStationOperator(instance)]
    moves.append(ops.RemoveStationOperator(instance))
    local = rb.LocalSearch(instance, evaluation, None, rb.FirstImprovementPivotingRule())

    def penalise(factor: float) -> None:
        evaluation.overload_penalty_factor = evaluation.resource_penalty_factor = factor
        evaluation.time_shift_penalty_factor = factor

    def stops(route: Any) -> list[int]:
        return [node.vertex_id for node in route if not node.vertex.is_depot]

    def plan_of(routes: list[list[int]], missing: list[int]) -> Any:
        plan = rb.Solution(evaluation, instance, [rb.create_route(evaluation, instance, route) for route in routes])
        repair.apply(evaluation, plan, missing)
        local.optimize(plan, moves)
        return plan

    began, factor, count, valid = time.perf_counter(), 100.0, 0, 0
    penalise(factor)
    current = plan_of([[]] * min(len(problem.specs), problem.size // 3 + 1), list(range(1, problem.size + 1)))
    best: tuple[int, float, list[list[int]]] = (len(problem.specs) + 1, 0.0, [])
    while (share := (time.perf_counter() - began) / seconds) < 1:
        trial = current.copy()
        operators = large.generate(evaluation, trial, random.randint(3, max(3, problem.size // 5)))
        local.optimize(trial, moves)
        better, count, valid = trial.cost < current.cost, count + 1, valid + trial.feasible
        large.collect_score(*operators, float(better))
        current = trial if trial.cost < current.cost * (1 + 0.01 * (1 - share)) else current
        if trial.feasible:
            routes = [own for route in trial if min(own := stops(route), default=len(nodes)) <= problem.size]
            best = min(best, (len(routes), trial.cost, routes))
        if share < 0.5 and problem.fewest_vehicles and 1 < best[0] <= len(current) and best[2]:
            shortest, *others = sorted(best[2], key=len)
            current = plan_of(others, shortest)
        elif share >= 0.5 and len(current) < best[0] and best[2]:
            current = plan_of(best[2], [])
        if count % _ROUND == 0:
            large.adapt_operator_weights()
            factor, valid = max(1.0, min(factor * (0.5 if valid > _ROUND / 3 else 2), 1000.0)), 0
            penalise(factor)
    return {vehicle: tuple(nodes[node] for node in route) for vehicle, route in enumerate(best[2])}
