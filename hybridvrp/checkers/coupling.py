"""Which routes must be checked together."""

from collections.abc import Collection, Hashable, Mapping, Sequence

from hybridvrp.checkers.protocol import Candidate
from hybridvrp.model.language.rules import Rule, components
from hybridvrp.model.problem import Problem
from hybridvrp.model.reading import Reading
from hybridvrp.model.routes import Route, amounts_of, derived


def applies(problem: Problem, rule: Rule, vehicle_of: Mapping[int, int]) -> bool:
    """False for a rule on visits that share a vehicle, if they do not, and for one on a visit with a certain vehicle,
    if it has another."""
    if "vehicle" not in rule.kinds:
        return True
    for visit, vehicle in problem.needed_vehicles(rule):
        if vehicle_of.get(visit) != vehicle:
            return False
    guard = problem.guard_of(rule)
    return guard is None or vehicle_of.get(guard[0].index, -1) == vehicle_of.get(guard[1].index, -2)


def _without_other_arcs(problem: Problem, routes: Mapping[int, Route], rules: Sequence[Rule]) -> list[Rule]:
    """A rule on one arc asks nothing of a plan that does not drive it."""
    arcs = [rule.arc and rule.arc[1] for rule in rules]
    reading, variables = Reading(problem, routes), {arc.var.key: arc.var for arc in arcs if arc}
    places = {key: reading(var) for key, var in variables.items()}
    return [rule for rule, arc in zip(rules, arcs) if not arc or places[arc.var.key] == arc.place.value]


def split(
    problem: Problem, routes: Mapping[int, Route], rules: Sequence[Rule], touched: Collection[int] | None = None
) -> list[Candidate]:
    """The independent parts of a plan, or only those that a change to the `touched` vehicles can affect."""
    vehicle_of = problem.vehicle_of(routes) if rules else {}
    rules = [rule for rule in _without_other_arcs(problem, routes, rules) if applies(problem, rule, vehicle_of)]
    reads: list[list[Hashable]] = []
    for rule in rules:
        vehicles = rule.vehicles_read(vehicle_of)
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
        Candidate(problem, derived(part, routes) if amounts_of(routes) else part, coupled.get(key, ()))
        for key, part in stops.items()
        if touched is None
        or any(vehicle in part for vehicle in touched)
        or any("served" in rule.kinds or "amount" in rule.kinds for rule in coupled.get(key, ()))
    ]
