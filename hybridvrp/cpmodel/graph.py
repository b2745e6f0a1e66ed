"""The routing graph under a CP-SAT model: which node may follow which, and on what vehicle.

Each vehicle has a start and an end node (section 2.1 of the paper). With fixed routes, the graph has just their
arcs. For complete search it has every arc, each with a literal, and vehicle tags that travel along them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from hybridvrp.cpmodel.builder import FALSE, TRUE, Builder
from hybridvrp.model.language.encoding import Lin
from hybridvrp.model.problem import Problem
from hybridvrp.model.reading import Reading
from hybridvrp.model.routes import ChosenAmounts, Route, Routes, amounts_of
from hybridvrp.model.schedule import Schedule
from hybridvrp.model.traffic import STEADY, Road
from hybridvrp.model.travel import FORBIDDEN, Mode

START, VISIT, CALL, RELOAD, END = range(5)


class Node(NamedTuple):
    kind: int
    stop: int
    present: int
    on: dict[int, int]
    """For each vehicle that might pass here, the literal that says it does."""


class Leg(NamedTuple):
    """An arc, as driven by one class of vehicles. `idle` is the arc from a start straight to its end."""

    tail: int
    head: int
    literal: int
    mode: Mode
    distance: int
    duration: int
    cost: int
    idle: bool
    road: Road
    """`duration` and `cost` are those without traffic."""
    driving_rate: int = 0

    @property
    def quickest(self) -> int:
        return self.road.at_speed(self.duration, max(self.road.speeds))

    @property
    def slowest(self) -> int:
        return self.road.at_speed(self.duration, min(self.road.speeds))


@dataclass
class Graph:
    cp: Builder
    problem: Problem
    nodes: list[Node] = field(default_factory=list)
    legs: list[Leg] = field(default_factory=list)
    node_of: dict[int, int] = field(default_factory=dict)
    """By visit."""
    ends: dict[int, tuple[int, int]] = field(default_factory=dict)
    used: dict[int, int] = field(default_factory=dict)
    tags: dict[int, Lin] = field(default_factory=dict)
    fixed: bool = False
    relaxed: bool = False
    """There are no legs, and visits outside the graph may or may not be served."""
    any_speed: bool = False
    """Another relaxation: a leg in traffic may take any of its times, whenever it is driven."""
    given_plan: Reading | None = None
    """Of fixed routes, if their schedules are given too."""
    given_amounts: ChosenAmounts = field(default_factory=dict)

    def add(self, kind: int, stop: int, present: int, on: dict[int, int]) -> int:
        if kind == VISIT:
            self.node_of[stop] = len(self.nodes)
        self.nodes.append(Node(kind, stop, present, on))
        return len(self.nodes) - 1

    def connect(self, vehicle: int, arcs: Sequence[tuple[int, int, int]]) -> None:
        """Add legs (tail, head, literal) as `vehicle` would drive them."""
        spec, nodes = self.problem.specs[vehicle], self.nodes
        tails, heads = (np.array([nodes[arc[side]].stop for arc in arcs], dtype=np.int64) for side in (0, 1))
        distances, durations = self.problem.travel.legs(spec.mode, tails, heads)
        travel = self.problem.travel
        roads = [travel.roads[number] for number in travel.road_numbers(spec.mode, tails, heads).tolist()]
        for (tail, head, literal), distance, duration, road in zip(arcs, distances.tolist(), durations.tolist(), roads):
            if nodes[tail].kind == START and nodes[head].kind == END:
                self.legs.append(Leg(tail, head, literal, spec.mode, 0, 0, 0, True, STEADY))
            elif distance >= FORBIDDEN:
                self.cp.clause([~literal])
            else:
                cost = spec.distance_rate * distance + spec.driving_rate * duration
                self.legs.append(
                    Leg(tail, head, literal, spec.mode, distance, duration, cost, False, road, spec.driving_rate)
                )

    @cached_property
    def outward(self) -> dict[int, list[Leg]]:
        """The legs by their tail, once the graph is complete."""
        return _by_node(self.legs, [leg.tail for leg in self.legs])

    @cached_property
    def inward(self) -> dict[int, list[Leg]]:
        return _by_node(self.legs, [leg.head for leg in self.legs])

    def legs_of(self, vehicle: int) -> list[Leg]:
        """Of a fixed route, in order."""
        return [leg for node in range(*self.ends[vehicle]) for leg in self.outward.get(node, ())]

    @property
    def schedules(self) -> Mapping[int, Schedule]:
        return self.given_plan.schedules if self.given_plan else {}

    @cached_property
    def given_drives(self) -> dict[int, int]:
        """By node: the time at the wheel on the leg after it, on the given schedules."""
        plan = self.given_plan
        timed = {k: plan.trace(k).timed_legs(own) for k, own in plan.schedules.items()} if plan else {}
        return {at: leg.driving for k, legs in timed.items() for at, leg in enumerate(legs, self.ends[k][0])}

    def given(self, node: int) -> tuple[Schedule, int] | None:
        """The schedule that is given for the route of a node, and the node's cell."""
        vehicle = next(iter(self.nodes[node].on)) if self.schedules else -1
        return (self.schedules[vehicle], node - self.ends[vehicle][0]) if vehicle in self.schedules else None

    def row(self, node: int) -> int:
        return int(self.problem.travel.rows[self.nodes[node].stop])

    def by_leg(self, legs: Sequence[Leg], value: Callable[[Leg], Lin], low: int, high: int) -> Lin:
        """The value for the one of these legs that is driven, if any is."""
        if self.fixed and legs:
            return value(legs[0])
        result = Lin.of(self.cp.new(low, high))
        for leg in legs:
            self.cp.require(result - value(leg), 0, 0, [leg.literal])
        return result

    def tag(self, visit: int) -> Lin:
        """The number of the vehicle that serves a visit."""
        if visit not in self.tags:
            on = self.nodes[self.node_of[visit]].on if visit in self.node_of else {}
            if len(on) == 1:
                return Lin(constant=next(iter(on)))
            self.tags[visit] = tag = Lin.of(self.cp.new(min(on, default=0), max(on, default=0)))
            for vehicle, literal in on.items():
                self.cp.require(tag, vehicle, vehicle, [literal])
        return self.tags[visit]

    def served(self, visit: int) -> int:
        return self.nodes[self.node_of[visit]].present if visit in self.node_of else FALSE

    def routes(self, holds: Mapping[int, bool]) -> Routes:
        """The routes of a solution, given the truth of each leg's literal."""
        following = {leg.tail: leg.head for leg in self.legs if holds[leg.literal]}
        routes = {}
        for vehicle, (node, end) in self.ends.items():
            route = []
            while (node := following[node]) != end:
                route.append(self.nodes[node].stop)
            if route:
                routes[vehicle] = tuple(route)
        return routes


def _by_node(legs: Sequence[Leg], nodes: Sequence[int]) -> dict[int, list[Leg]]:
    found: dict[int, list[Leg]] = {}
    for leg, node in zip(legs, nodes):
        found.setdefault(node, []).append(leg)
    return found


def fixed_graph(cp: Builder, problem: Problem, routes: Mapping[int, Route], given: Reading | None = None) -> Graph:
    """The `given` plan has a schedule for each route, which CP-SAT is only to confirm."""
    graph = Graph(cp, problem, fixed=True, given_plan=given, given_amounts=amounts_of(routes))
    for vehicle, route in routes.items():
        spec, on = problem.specs[vehicle], {vehicle: TRUE}
        first = graph.add(START, spec.start, TRUE, on)
        kinds = [VISIT if stop < problem.size else CALL if stop < problem.first_depot else RELOAD for stop in route]
        previous = START
        for stop, kind in zip(route, kinds):
            graph.add(kind, stop, TRUE, on)
            if not (problem.allows(vehicle, stop) if kind != RELOAD else stop in spec.reloads and previous == VISIT):
                cp.clause([])
            previous = previous if kind == CALL else kind
        if route and previous == START:
            cp.clause([])
        last = graph.add(END, spec.end, TRUE, on)
        graph.ends[vehicle], graph.used[vehicle] = (first, last), TRUE if route else FALSE
        graph.connect(vehicle, [(node, node + 1, TRUE) for node in range(first, last)])
    return graph


def assignment_graph(cp: Builder, problem: Problem, visits: Iterable[int], relaxed: bool = True) -> Graph:
    """Nodes and tags without legs. Alone it is a relaxation: what it rules out, no plan can do."""
    graph = Graph(cp, problem, relaxed=relaxed)
    for vehicle, spec in enumerate(problem.specs):
        on = {vehicle: TRUE}
        graph.ends[vehicle] = graph.add(START, spec.start, TRUE, on), graph.add(END, spec.end, TRUE, on)
        graph.used[vehicle] = cp.new(0, 1)
    for visit in visits:
        on = {vehicle: cp.new(0, 1) for vehicle in graph.ends if problem.allows(vehicle, visit)}
        graph.add(VISIT, visit, served := cp.new(0, 1), on)
        cp.post(f"exactly_one{{literals:{[~served, *on.values()]}}}")
        for vehicle, literal in on.items():
            cp.clause([graph.used[vehicle]], [literal])
    return graph


def complete_graph(cp: Builder, problem: Problem, any_speed: bool = False) -> Graph:
    """Every possible arc. The routes form one circuit, in which each end leads to the next vehicle's start."""
    graph = assignment_graph(cp, problem, range(problem.size), relaxed=False)
    visits, vehicles, graph.any_speed = list(graph.node_of.values()), list(graph.ends), any_speed
    circuit = [(node, node, ~graph.nodes[node].present) for node in visits]
    for vehicle, following in zip(vehicles, vehicles[1:] + vehicles[:1]):
        circuit += _depot_arcs(graph, vehicle, visits)
        circuit.append((graph.ends[vehicle][1], graph.ends[following][0], TRUE))

    classes: dict[object, list[int]] = {}
    for vehicle, spec in enumerate(problem.specs):
        classes.setdefault((spec.mode, spec.distance_rate, spec.driving_rate), []).append(vehicle)
    arcs = [(tail, head, cp.new(0, 1)) for tail in visits for head in visits if tail != head]
    for tail, head, literal in arcs if len(vehicles) > 1 else ():
        cp.require(graph.tag(graph.nodes[tail].stop) - graph.tag(graph.nodes[head].stop), 0, 0, [literal])
    shares = [arcs if len(classes) == 1 else [(t, h, cp.new(0, 1)) for t, h, _ in arcs] for _ in classes]
    for members, share in zip(classes.values(), shares):
        graph.connect(members[0], share)
        for tail, _, literal in share if len(classes) > 1 else ():
            cp.clause([on for vehicle, on in graph.nodes[tail].on.items() if vehicle in members], [literal])
    for at, (_, _, literal) in enumerate(arcs if len(classes) > 1 else ()):
        cp.post(f"exactly_one{{literals:{[~literal, *(share[at][2] for share in shares)]}}}")
    if vehicles:
        tails, heads, literals = map(list, zip(*circuit, *arcs))
        cp.post(f"circuit{{tails:{tails} heads:{heads} literals:{literals}}}")
    return graph


def _depot_arcs(graph: Graph, vehicle: int, visits: list[int]) -> list[tuple[int, int, int]]:
    """The arcs at a vehicle's start, end, reloads and calls at stations, and the loops by which the circuit skips
    one."""
    cp, spec, (start, end) = graph.cp, graph.problem.specs[vehicle], graph.ends[vehicle]
    reloads = []
    for depot in spec.reloads:
        copies = [cp.new(0, 1) for _ in range(spec.max_reloads)]
        reloads += [graph.add(RELOAD, depot, present, {vehicle: present}) for present in copies]
        for earlier, later in zip(copies, copies[1:]):
            cp.clause([earlier], [later])
    arcs = [(start, end, ~graph.used[vehicle])]
    for visit in visits:
        if (on := graph.nodes[visit].on.get(vehicle)) is not None:
            for tail, head in [*((d, visit) for d in (start, *reloads)), *((visit, d) for d in (end, *reloads))]:
                arcs.append((tail, head, cp.new(0, 1)))
                cp.clause([on], [arcs[-1][2]])
    arcs += [(reload, end, cp.new(0, 1)) for reload in reloads]
    served = [visit for visit in visits if vehicle in graph.nodes[visit].on]
    first_call = len(graph.nodes)
    for tail in (start, *reloads, *served):
        homeward = [] if tail == start else [end] if tail in reloads else [end, *reloads]
        arcs += _call_arcs(graph, vehicle, tail, [*(visit for visit in served if visit != tail), *homeward])
    graph.connect(vehicle, arcs)
    return arcs + [(n, n, ~graph.nodes[n].present) for n in (*reloads, *range(first_call, len(graph.nodes)))]


def calls_per_leg(problem: Problem) -> list[int]:
    """The stations that complete search may call at between two other stops. Going back to one can only gain where
    stations differ in what they give or in how fast."""
    stations = list(range(problem.size, problem.first_depot))
    offers = {(index, rate) for index, resource in problem.resources.items() for rate in resource.rates.values()}
    return stations * (1 + (len(offers) > 1 and len(stations) > 1))


def _call_arcs(graph: Graph, vehicle: int, tail: int, heads: list[int]) -> list[tuple[int, int, int]]:
    """The stations after a node are its own copies, so that no two plans differ only in which copy they take."""
    cp, nodes, calls = graph.cp, graph.nodes, dict[int, int]()
    firsts: dict[int, int] = {}
    for station in calls_per_leg(graph.problem):
        calls[graph.add(CALL, station, present := cp.new(0, 1), {vehicle: present})] = station
        cp.clause([firsts.get(station, nodes[tail].on[vehicle])], [present])
        firsts.setdefault(station, present)
    ends = [(tail, call) for call in list(calls)[: len(firsts)]]
    ends += [(one, other) for one in calls for other in calls if calls[one] != calls[other]]
    arcs = [(one, other, cp.new(0, 1)) for one, other in (*ends, *product(calls, heads))]
    for _, head, literal in arcs:
        cp.clause([nodes[head].on[vehicle]], [literal])
    return arcs
