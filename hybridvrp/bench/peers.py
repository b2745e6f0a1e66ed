"""Other solvers, given the same scaled integers that we search on. Each runs on one thread."""

from __future__ import annotations

import datetime as dt
from typing import Any

import numpy as np

from hybridvrp.model.numbers import UNLIMITED, Ints
from hybridvrp.model.problem import Problem
from hybridvrp.model.routes import Routes
from hybridvrp.model.scaled import VehicleSpec
from hybridvrp.model.travel import FORBIDDEN


class Unsupported(Exception):
    """Our adapter cannot state this problem to the peer."""


def _require_plain(problem: Problem, *known: str, **unsupported: object) -> None:
    specs = problem.specs
    unsupported |= {
        "rules": problem.rules,
        "several windows": any(len(windows) > 1 for windows in problem.windows),
        "soft windows or set-up": problem.late_rate.any() or problem.setup.any(),
        "breaks, stop limits or driving costs": any(
            c.breaks or c.max_stops < UNLIMITED or c.driving_rate for c in specs
        ),
        "several speeds or profiles": len(problem.travel.modes) > 1,
        "breaks after driving": any(spec.hours for spec in specs),
        "stations": problem.resources or problem.model.stations,
        "traffic": problem.travel.has_traffic,
    }
    if found := [name for name, present in unsupported.items() if present and name not in known]:
        raise Unsupported(found[0].replace("_", " "))


def matrices_of(problem: Problem, closed: int) -> tuple[Ints, Ints]:
    distance, duration = problem.travel.matrices(problem.travel.modes[0], np.arange(problem.stop_count))
    distance[distance >= FORBIDDEN] = closed
    return distance, distance if np.array_equal(distance, duration) else duration


def pyvrp_routes(problem: Problem, seconds: float, seed: int) -> Routes:
    """As PyVRP's own reader does, loads are scaled like distances, and access is a matrix for each kind of vehicle."""
    import pyvrp
    from pyvrp.constants import MAX_VALUE
    from pyvrp.stop import MaxRuntime

    _require_plain(problem, groups_of_pairs=any(j.kind == "group" and j.visits != j.choices for j in problem.jobs))
    size, scale, most = problem.size, problem.distance_scale, np.iinfo(np.int64).max
    distance, duration = matrices_of(problem, MAX_VALUE)
    kinds: dict[tuple[VehicleSpec, tuple[int, ...]], list[int]] = {}
    for vehicle, spec in enumerate(problem.specs):
        kinds.setdefault((spec, tuple(v for v in problem.access if not problem.allows(vehicle, v))), []).append(vehicle)
    profiles = list(dict.fromkeys(barred for _, barred in kinds))

    def barring(matrix: Ints, barred: tuple[int, ...]) -> Ints:
        if barred:
            matrix = matrix.copy()
            matrix[list(barred), :] = matrix[:, list(barred)] = MAX_VALUE
            np.fill_diagonal(matrix, 0)
        return matrix

    def timing(visit: int) -> tuple[int, int, int]:
        return (*problem.windows[visit][0], int(problem.service[visit])) if problem.timed else (0, most, 0)

    pairs = [job for job in problem.jobs if job.kind == "pair"]
    groups = [job for job in problem.jobs if job.kind == "group" and len(job.visits) > 1]
    singles = [visit for job in problem.jobs if job.kind != "pair" for visit in job.visits]
    group_of = {visit: index for index, job in enumerate(groups) for visit in job.visits}
    clients = [
        pyvrp.Client(
            visit,
            delivery=(problem.delivery[visit] * scale).tolist(),
            pickup=(problem.pickup[visit] * scale).tolist(),
            release_time=int(problem.release[visit]),
            prize=int(problem.prize[visit]),
            required=problem.jobs[problem.job_of[visit]].required and visit not in group_of,
            group=group_of.get(visit),
            **dict(zip(("tw_early", "tw_late", "service_duration"), timing(visit))),
        )
        for visit in singles
    ]
    fleet = [
        pyvrp.VehicleType(
            len(vehicles),
            capacity=[min(room * scale, UNLIMITED) for room in spec.capacity],
            start_depot=spec.start - size,
            end_depot=spec.end - size,
            fixed_cost=spec.fixed,
            tw_early=spec.open,
            tw_late=spec.close if problem.timed else most,
            shift_duration=spec.max_duration if spec.max_duration < UNLIMITED else most,
            max_distance=spec.max_distance if spec.max_distance < UNLIMITED else most,
            unit_distance_cost=spec.distance_rate,
            unit_duration_cost=spec.time_rate,
            profile=profiles.index(barred),
            reload_depots=[depot - size for depot in spec.reloads],
            max_reloads=spec.max_reloads,
        )
        for (spec, barred), vehicles in kinds.items()
    ]
    data = pyvrp.ProblemData(
        [pyvrp.Location(x, y) for x, y in zip(np.nan_to_num(problem.travel.x), np.nan_to_num(problem.travel.y))],
        clients,
        [pyvrp.Depot(stop, service_duration=int(problem.service[stop])) for stop in range(size, problem.stop_count)],
        fleet,
        [barring(distance, barred) for barred in profiles],
        [barring(duration, barred) for barred in profiles],
        [pyvrp.ClientGroup([singles.index(visit) for visit in job.visits], job.required) for job in groups],
        [
            pyvrp.Shipment(p, d, *timing(p), *timing(d), (problem.carried[p] * scale).tolist())
            for p, d in (j.visits for j in pairs)
        ],
    )

    def stop(step: Any) -> int:
        if step.is_shipment():
            return pairs[step.idx].visits[step.is_delivery()]
        return singles[step.idx] if step.is_client() else size + step.idx

    best, free = pyvrp.solve(data, MaxRuntime(seconds), seed=seed, collect_stats=False).best, list(kinds.values())
    return {
        free[route.vehicle_type()].pop(0): tuple(map(stop, list(route.schedule())[1:-1])) for route in best.routes()
    }


def require_simple(problem: Problem, *known: str) -> None:
    """`known` names the features that the peer has beyond the simple ones."""
    _require_plain(
        problem,
        *known,
        pairs_groups_or_optional_visits=any(job.kind != "visit" or not job.required for job in problem.jobs),
        reloads_or_releases=any(spec.reloads for spec in problem.specs) or problem.release.any(),
        pickups_or_access=problem.pickup.any() or problem.access,
        limits=any(min(spec.max_duration, spec.max_distance) < UNLIMITED for spec in problem.specs),
        wages=any(spec.time_rate for spec in problem.specs),
        mixed_costs=len({(spec.distance_rate, spec.fixed) for spec in problem.specs}) > 1 or problem.specs[0].fixed,
        forbidden_arcs=problem.travel.has_forbidden,
    )


def _enough_vehicles(problem: Problem) -> list[VehicleSpec]:
    """These two slow down with every idle vehicle, so an unlimited fleet is cut to half again what the load needs."""
    needed = max(total // max(1, room) for total, room in zip(problem.total_load, problem.specs[0].capacity))
    unlimited = len(problem.specs) >= problem.size and len(set(problem.specs)) == 1 and not problem.timed
    return problem.specs[: needed * 3 // 2 + 3] if unlimited else problem.specs


def ortools_routes(problem: Problem, seconds: float, seed: int) -> Routes:
    """OR-Tools' routing library with guided local search."""
    from ortools.constraint_solver import pywrapcp, routing_enums_pb2

    require_simple(problem)
    (distance, duration), specs = matrices_of(problem, 0), _enough_vehicles(problem)
    manager = pywrapcp.RoutingIndexManager(
        problem.stop_count, len(specs), [c.start for c in specs], [c.end for c in specs]
    )
    routing = pywrapcp.RoutingModel(manager)
    routing.SetArcCostEvaluatorOfAllVehicles(routing.RegisterTransitMatrix(distance.tolist()))
    for stop in set(range(problem.size, problem.stop_count)) - {
        end for spec in specs for end in (spec.start, spec.end)
    }:
        routing.AddDisjunction([manager.NodeToIndex(stop)], 0)
        routing.ActiveVar(manager.NodeToIndex(stop)).SetValue(0)
    for d in range(len(problem.dimensions)):
        demands = routing.RegisterUnaryTransitVector(problem.delivery[:, d].tolist())
        routing.AddDimensionWithVehicleCapacity(demands, 0, [spec.capacity[d] for spec in specs], True, f"load {d}")
    if problem.timed:
        transit = routing.RegisterTransitMatrix((duration + problem.service[:, None]).tolist())
        routing.AddDimension(transit, problem.horizon, problem.horizon, False, "time")
        clock = routing.GetDimensionOrDie("time")
        for visit in range(problem.size):
            clock.CumulVar(manager.NodeToIndex(visit)).SetRange(*problem.windows[visit][0])
        for vehicle, spec in enumerate(specs):
            for index in (routing.Start(vehicle), routing.End(vehicle)):
                clock.CumulVar(index).SetRange(spec.open, spec.close)
    settings, first = pywrapcp.DefaultRoutingSearchParameters(), routing_enums_pb2.FirstSolutionStrategy
    settings.first_solution_strategy = first.PARALLEL_CHEAPEST_INSERTION if problem.timed else first.SAVINGS
    settings.local_search_metaheuristic = routing_enums_pb2.LocalSearchMetaheuristic.GUIDED_LOCAL_SEARCH
    settings.time_limit.FromMilliseconds(int(seconds * 1000))
    solution, routes = routing.SolveWithParameters(settings), {}
    for vehicle in range(len(specs)) if solution else ():
        index, route = routing.Start(vehicle), []
        while not routing.IsEnd(index := solution.Value(routing.NextVar(index))):
            route.append(manager.IndexToNode(index))
        routes[vehicle] = tuple(route)
    return routes


def vroom_routes(problem: Problem, seconds: float, seed: int) -> Routes:
    """VROOM at its highest exploration level. It may finish early."""
    import vroom

    require_simple(problem)
    (distance, duration), request = matrices_of(problem, 0), vroom.Input()
    request.set_durations_matrix("car", duration.astype(np.uint32))
    request.set_costs_matrix("car", distance.astype(np.uint32))
    for vehicle, spec in enumerate(_enough_vehicles(problem)):
        shift = {"time_window": vroom.TimeWindow(spec.open, spec.close)} if problem.timed else {}
        request.add_vehicle(
            vroom.Vehicle(vehicle, start=spec.start, end=spec.end, capacity=list(spec.capacity), **shift)
        )
    for visit in range(problem.size):
        windows = [vroom.TimeWindow(*problem.windows[visit][0])] if problem.timed else []
        load = {"delivery": problem.delivery[visit].tolist(), "pickup": problem.pickup[visit].tolist()}
        request.add_job(
            vroom.Job(visit, visit, default_service=int(problem.service[visit]), time_windows=windows, **load)
        )
    answer = request.solve(exploration_level=5, nb_threads=1, timeout=dt.timedelta(seconds=seconds)).to_dict()
    return {r["vehicle"]: tuple(step["id"] for step in r["steps"] if step["type"] == "job") for r in answer["routes"]}
