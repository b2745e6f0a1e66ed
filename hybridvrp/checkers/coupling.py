"""Which routes must be checked together."""

from collections.abc import Collection, Hashable, Mapping, Sequence

from hybridvrp.checkers.protocol import Candidate
from hybridvrp.model.language.rules import Rule, components
from hybridvrp.model.problem import Problem
from hybridvrp.model.routes import Route


def applies(problem: Problem, rule: Rule, vehicle_of: Mapping[int, int]) -> bool:
    """False for a rule on visits that share a vehicle, if they do not."""
    guard = problem.guard_of(rule)
    return guard is None or vehicle_of.get(guard[0].index, -1) == vehicle_of.get(guard[1].index, -2)


def split(
    problem: Problem, routes: Mapping[int, Route], rules: Sequence[Rule], touched: Collection[int] | None = None
) -> list[Candidate]:
    """The independent parts of a plan, or only those that a change to the `touched` vehicles can affect."""
    vehicle_of = problem.vehicle_of(routes) if rules else {}
    rules = [rule for rule in rules if applies(problem, rule, vehicle_of)]
    reads: list[list[Hashable]] = []
    for rule in rules:
        vehicles = {vehicle_of[visit] for visit in rule.visits if visit in vehicle_of}.union(rule.vehicles)
        reads.append([*vehicles, *(("decision", index) for index in rule.decisions)] or [None])
    leader = components(reads)
    stops: dict[Hashable, dict[int, Route]] = {}
    coupled: dict[Hashable, list[Rule]] = {}
    for vehicle, route in routes.items():
        stops.setdefault(leader.get(vehicle, vehicle), {})[vehicle] = route
    for rule, read in zip(rules, reads):
        coupled.setdefault(part := leader.get(read[0], read[0]), []).append(rule)
        stops.setdefault(part, {}).update({vehicle: routes.get(vehicle, ()) for vehicle in rule.vehicles})
    return [
        Candidate(problem, part, coupled.get(key, ()))
        for key, part in stops.items()
        if touched is None
        or any(vehicle in part for vehicle in touched)
        or any("served" in rule.kinds for rule in coupled.get(key, ()))
    ]
