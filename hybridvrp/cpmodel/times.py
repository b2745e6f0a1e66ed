"""The time path: windows, the working day, set-up, releases, breaks, duration and lateness."""

from __future__ import annotations

from hybridvrp.cpmodel.builder import FALSE, TRUE
from hybridvrp.cpmodel.graph import END, RELOAD, VISIT, Graph, Node
from hybridvrp.cpmodel.solver import Answer
from hybridvrp.model.language.encoding import Lin
from hybridvrp.model.numbers import UNLIMITED
from hybridvrp.model.problem import Spans
from hybridvrp.model.schedule import Schedule


class Times:
    def __init__(self, graph: Graph) -> None:
        self.graph, self.cp, self.problem = graph, graph.cp, graph.problem
        cp = self.cp
        self.start = [cp.new_in(self._windows(node)) for node in graph.nodes]
        self.stay = self._stays()
        self._durations: dict[int, Lin] = {}
        self._breaks: dict[int, list[tuple[int, dict[int, int]]]] = {}
        rests: dict[int, list[tuple[int, int, int]]] = {}
        for vehicle, (first, last) in graph.ends.items():
            spec = self.problem.specs[vehicle]
            if spec.breaks and graph.used[vehicle] != FALSE:
                self._place_breaks(vehicle, rests)
            if spec.max_duration < UNLIMITED:
                cp.step(self.start[last], self.start[first], -spec.max_duration, False, TRUE)
        for leg in graph.legs:
            tail, head, stay = self.start[leg.tail], self.start[leg.head], self.stay[leg.tail]
            if (not stay.terms and leg.tail not in rests) or leg.idle:
                cp.step(tail, head, stay.constant + leg.duration, leg.idle, leg.literal)
                continue
            taken = rests.get(leg.tail, [])
            resting = Lin({literal: duration for _, duration, literal in taken})
            cp.require(Lin.of(head) - self.end(leg.tail) - resting, leg.duration, None, [leg.literal])
            for begin, duration, literal in taken:
                cp.require(Lin({head: 1, begin: -1}), duration, None, [leg.literal, literal])
        if self.problem.release[[node.stop for node in graph.nodes]].any():
            self._post_releases()

    def _windows(self, node: Node) -> Spans:
        if node.kind == VISIT:
            return self.problem.windows[node.stop]
        spec = self.problem.specs[next(iter(node.on))]
        return ((spec.open, spec.close),)

    def _stays(self) -> list[Lin]:
        problem, nodes = self.problem, self.graph.nodes
        stops = [node.stop for node in nodes]
        services, setups = problem.service[stops].tolist(), problem.setup[stops].tolist()
        stays = [Lin(constant=services[at] * (node.kind in (VISIT, RELOAD))) for at, node in enumerate(nodes)]
        if self.graph.relaxed:
            return [stay + Lin.of(self.cp.new(0, 1)) * setup if setup else stay for stay, setup in zip(stays, setups)]
        stays = [stay + setup if setup else stay for stay, setup in zip(stays, setups)]
        for leg in self.graph.legs if any(setups) else ():
            if problem.site[stops[leg.tail]] == problem.site[stops[leg.head]] and setups[leg.head]:
                stays[leg.head] -= setups[leg.head] if leg.literal == TRUE else Lin.of(leg.literal) * setups[leg.head]
        return stays

    def end(self, node: int) -> Lin:
        return Lin.of(self.start[node]) + self.stay[node]

    def _place_breaks(self, vehicle: int, rests: dict[int, list[tuple[int, int, int]]]) -> None:
        """Each break follows one node of the route. `rests` collects (start, duration, literal) by node."""
        cp, graph, used = self.cp, self.graph, self.graph.used[vehicle]
        self._breaks[vehicle] = placed = []
        free_at = Lin()
        for duration, spans in self.problem.specs[vehicle].breaks:
            begin = cp.new_in(spans)
            cp.require(Lin.of(begin) - free_at, 0, None, [used])
            free_at = Lin.of(begin) + duration
            after = {at: cp.new(0, 1) for at, node in enumerate(graph.nodes) if vehicle in node.on and node.kind != END}
            cp.require(Lin(dict.fromkeys(after.values(), 1)) - Lin.of(used), 0, 0)
            for at, literal in after.items():
                cp.clause([graph.nodes[at].on[vehicle]], [literal])
                cp.require(Lin.of(begin) - self.end(at), 0, None, [literal])
                rests.setdefault(at, []).append((begin, duration, literal))
            placed.append((begin, after))

    def _post_releases(self) -> None:
        """The time at which a trip left its depot travels along the trip like a tag."""
        cp, problem, nodes = self.cp, self.problem, self.graph.nodes
        left = [Lin.of(cp.new(0, problem.horizon)) if n.kind == VISIT else self.end(at) for at, n in enumerate(nodes)]
        for node, time in zip(nodes, left):
            if node.kind == VISIT:
                cp.require(time, int(problem.release[node.stop]), None, [node.present])
        for leg in self.graph.legs:
            if nodes[leg.head].kind == VISIT:
                cp.require(left[leg.tail] - left[leg.head], 0, None, [leg.literal])

    def duration(self, vehicle: int) -> Lin:
        if vehicle not in self._durations:
            (first, last), spec, least = self.graph.ends[vehicle], self.problem.specs[vehicle], 0
            if self.graph.fixed and last > first + 1:
                # Stated outright, or CP-SAT would find this bound one time step at a time.
                least = sum(
                    leg.duration + self.stay[leg.tail].constant for leg in self.graph.legs if first <= leg.tail < last
                )
                least += sum(duration for duration, _ in spec.breaks)
            self._durations[vehicle] = length = Lin.of(self.cp.new(least, max(least, spec.close - spec.open)))
            self.cp.require(Lin({self.start[last]: 1, self.start[first]: -1}) - length, 0, 0)
        return self._durations[vehicle]

    def cost(self) -> Lin:
        cp, problem, graph = self.cp, self.problem, self.graph
        terms = [self.duration(k) * problem.specs[k].time_rate for k in graph.ends if problem.specs[k].time_rate]
        visits = list(graph.node_of)
        for visit, rate in zip(visits, problem.late_rate[visits].tolist()):
            if rate:
                node, due = graph.node_of[visit], int(problem.due[visit])
                late = Lin.of(cp.new(0, max(0, problem.horizon - due)))
                cp.require(Lin.of(self.start[node]) - late, None, due, [graph.nodes[node].present])
                terms.append(late * rate)
        return Lin.sum(terms)

    def waits(self, vehicle: int) -> list[Lin]:
        """For each leg of a fixed route: the time that is spent neither driving nor on a break."""
        (first, last), rests = self.graph.ends[vehicle], self.problem.specs[vehicle].breaks
        waits = []
        for leg in (leg for leg in self.graph.legs if first <= leg.tail < last):
            resting = Lin({after[leg.tail]: rest[0] for rest, (_, after) in zip(rests, self._breaks.get(vehicle, ()))})
            waits.append(wait := Lin.of(self.cp.new(0, self.problem.horizon)))
            self.cp.require(
                Lin.of(self.start[leg.head]) - self.end(leg.tail) - resting - wait, leg.duration, leg.duration
            )
        return waits

    def schedule(self, vehicle: int, answer: Answer) -> Schedule:
        """For a fixed route, whose nodes are numbered in order."""
        first, last = self.graph.ends[vehicle]
        breaks = tuple(
            (next(at for at, literal in after.items() if answer.holds(literal)) - first, answer.solution[begin])
            for begin, after in self._breaks.get(vehicle, ())
        )
        return Schedule(tuple(answer.solution[index] for index in self.start[first : last + 1]), breaks)
