"""The time path: windows, the working day, set-up, releases, breaks and duration."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from itertools import product

from hybridvrp.cpmodel.builder import FALSE, TRUE
from hybridvrp.cpmodel.graph import CALL, END, START, VISIT, Graph, Leg, Node
from hybridvrp.cpmodel.hours import Hours, may_need_break
from hybridvrp.cpmodel.legs import Rest, TimedLegs
from hybridvrp.cpmodel.paths import Paths
from hybridvrp.cpmodel.solver import Answer
from hybridvrp.model.hours import least_break_time
from hybridvrp.model.language.encoding import Lin
from hybridvrp.model.scaled import Spans
from hybridvrp.model.schedule import Schedule
from hybridvrp.model.traffic import STEADY


class Times:
    def __init__(self, graph: Graph, paths: Paths) -> None:
        self.graph, self.cp, self.problem, self.paths = graph, graph.cp, graph.problem, paths
        cp = self.cp
        self.start = [self._start(at, node) for at, node in enumerate(graph.nodes)]
        for node, start in zip(graph.nodes, self.start):
            if node.kind == CALL:  # Most are left out, and there is no need to search for their times.
                cp.require(Lin.of(start), None, cp.lows[start], [~node.present])
        self.stay = self._stays()
        self.timed_legs = timed_legs = TimedLegs(graph, self.start, self.stay)
        self._arrival_after = cache(timed_legs.arrival_after)
        self._durations: dict[int, Lin] = {}
        self._breaks: dict[int, list[Rest]] = {}
        resting: dict[object, list[int]] = {}
        for vehicle in graph.ends:
            spec = self.problem.specs[vehicle]
            if spec.breaks and graph.used[vehicle] != FALSE:
                self._place_breaks(vehicle)
            if spec.hours and may_need_break(timed_legs, vehicle):
                resting.setdefault((spec.hours, spec.hours_spent), []).append(vehicle)
        placed = [Hours(timed_legs, vehicles) for vehicles in resting.values()]
        self.slots = [slot for hours in placed for slots in hours.slots.values() for slot in slots]
        """For recurring breaks."""
        for hours in placed:
            hours.post([rest for vehicle in hours.vehicles for rest in self._breaks.get(vehicle, ())])
        for leg in graph.legs:
            self._post_leg(leg)
        if self.problem.release[[node.stop for node in graph.nodes]].any():
            self._post_releases()

    def _post_leg(self, leg: Leg) -> None:
        cp, timed_legs = self.cp, self.timed_legs
        tail, head, stay = self.start[leg.tail], self.start[leg.head], self.stay[leg.tail]
        if leg.road is not STEADY:
            timed_legs.post_traffic(leg)
        if (not stay.terms and leg.tail not in timed_legs.rests) or leg.idle:
            cp.step(tail, head, stay.constant + leg.quickest, leg.idle, leg.literal)
            return
        cp.require(Lin.of(head) - self.end(leg.tail) - timed_legs.resting(leg.tail), leg.quickest, None, [leg.literal])
        for rest in timed_legs.rests.get(leg.tail, ()):
            cp.require(Lin({head: 1, rest.begin: -1}), rest.duration, None, [leg.literal, rest.after[leg.tail]])

    def _start(self, at: int, node: Node) -> int:
        given, spans = self.graph.given(at), self._windows(node)
        return self.cp.new_at(given[0].starts[given[1]], spans) if given else self.cp.new_in(spans)

    def _windows(self, node: Node) -> Spans:
        if node.kind in (VISIT, CALL):
            return self.problem.windows[node.stop]
        spec = self.problem.specs[next(iter(node.on))]
        return ((spec.open, spec.close),)

    def _stays(self) -> list[Lin]:
        problem, nodes = self.problem, self.graph.nodes
        stops = [node.stop for node in nodes]
        services, setups = problem.service[stops].tolist(), problem.setup[stops].tolist()
        stays = [Lin(constant=services[at] * (node.kind not in (START, END))) for at, node in enumerate(nodes)]
        stays = [stay + self.paths.filling(at) if self.problem.has_refills else stay for at, stay in enumerate(stays)]
        if self.graph.relaxed:
            return [stay + Lin.of(self.cp.new(0, 1)) * setup if setup else stay for stay, setup in zip(stays, setups)]
        stays = [stay + setup if setup else stay for stay, setup in zip(stays, setups)]
        for leg in self.graph.legs if any(setups) else ():
            if problem.site[stops[leg.tail]] == problem.site[stops[leg.head]] and setups[leg.head]:
                stays[leg.head] -= setups[leg.head] if leg.literal == TRUE else Lin.of(leg.literal) * setups[leg.head]
        return stays

    def end(self, node: int) -> Lin:
        return self.timed_legs.end[node]

    def _place_breaks(self, vehicle: int) -> None:
        cp, used, free_at = self.cp, self.graph.used[vehicle], Lin()
        self._breaks[vehicle] = []
        given, (first, last) = self.graph.schedules.get(vehicle), self.graph.ends[vehicle]
        nodes: Sequence[int] = range(first, last)
        if not self.graph.fixed:
            nodes = [at for at, node in enumerate(self.graph.nodes) if vehicle in node.on and node.kind != END]
        for index, (duration, spans) in enumerate(self.problem.specs[vehicle].breaks):
            begin = cp.new_at(given.breaks[index][1], spans) if given else cp.new_in(spans)
            after = [first + given.breaks[index][0]] if given else nodes
            cp.require(Lin.of(begin) - free_at, 0, None, [used])
            free_at = Lin.of(begin) + duration
            self._breaks[vehicle].append(self.timed_legs.place(vehicle, after, begin, duration, used))
        for rest, loads in zip(self._breaks[vehicle], self.problem.specs[vehicle].break_loads):
            for (at, literal), (d, most) in product(rest.after.items(), enumerate(loads)):
                if most < self.problem.total_load[d] and not self.graph.relaxed:
                    cp.require(self.paths.load(d)[at], None, most, [literal])

    def _post_releases(self) -> None:
        """The time at which a trip left its depot travels along the trip like a tag."""
        cp, problem, nodes = self.cp, self.problem, self.graph.nodes
        within = [node.kind in (VISIT, CALL) for node in nodes]
        left = [Lin.of(cp.new(0, problem.horizon)) if inner else self.end(at) for at, inner in enumerate(within)]
        for node, time in zip(nodes, left):
            if node.kind == VISIT:
                cp.require(time, int(problem.release[node.stop]), None, [node.present])
        for leg in self.graph.legs:
            if within[leg.head]:
                cp.require(left[leg.tail] - left[leg.head], 0, None, [leg.literal])

    def duration(self, vehicle: int) -> Lin:
        if vehicle not in self._durations:
            (first, last), spec, least = self.graph.ends[vehicle], self.problem.specs[vehicle], 0
            if self.graph.fixed and last > first + 1:
                # Stated outright, or CP-SAT would find this bound one time step at a time.
                legs = self.graph.legs_of(vehicle)
                driving = sum(leg.quickest for leg in legs)
                at_stops = sum(self.stay[leg.tail].constant for leg in legs)
                least = driving + at_stops + sum(duration for duration, _ in spec.breaks)
                least += least_break_time(spec.hours, spec.hours_spent, driving, at_stops)
            self._durations[vehicle] = length = Lin.of(self.cp.new(least, max(least, spec.close - spec.open)))
            self.cp.require(Lin({self.start[last]: 1, self.start[first]: -1}) - length, 0, 0)
        return self._durations[vehicle]

    def reached(self, node: int) -> Lin:
        """When the vehicle gets to a visit."""
        graph, arrivals = self.graph, self._arrival_after
        time = graph.by_leg(graph.inward.get(node, []), lambda leg: arrivals(leg.tail), 0, self.problem.horizon)
        self.cp.require(Lin.of(self.start[node]) - time, 0, None, [graph.nodes[node].present])
        return time

    def congestion(self, node: int) -> Lin:
        """What traffic adds to the driving before a node."""
        if not self.problem.travel.has_traffic or self.graph.relaxed:
            return Lin()
        return self.timed_legs.odometer[node] - Lin.of(self.paths.driving[node])

    def waits(self, vehicle: int) -> list[Lin]:
        """For each leg of a fixed route: the time that is spent neither driving nor on a break."""
        waits = []
        for leg in self.graph.legs_of(vehicle):
            drive = leg.duration if leg.road is STEADY else self.timed_legs.drive(leg.tail)
            waits.append(wait := Lin.of(self.cp.new(0, self.problem.horizon)))
            free = Lin.of(self.start[leg.head]) - self.end(leg.tail) - self.timed_legs.resting(leg.tail)
            self.cp.require(free - wait - drive, 0, 0)
        return waits

    def values_for(self, vehicle: int, schedule: Schedule) -> dict[int, int]:
        """The inverse of `schedule`, as a hint."""
        first, last = self.graph.ends[vehicle]
        values = dict(zip(self.start[first:], schedule.starts))
        for index, amounts in zip(self.problem.specs[vehicle].resources, schedule.refills):
            values |= {var: amounts[at - first] for at, var in self.paths.amounts[index].items() if first < at < last}
        for rest, (cell, begin) in zip(self._breaks.get(vehicle, ()), schedule.breaks):
            values |= {rest.begin: begin} | {literal: int(at == first + cell) for at, literal in rest.after.items()}
        left = list(zip(schedule.driving_breaks, schedule.lengths))
        for slot in (slot for slot in self.slots if first <= slot.node < last):
            (_, begin), length = left.pop(0) if left and left[0][0][0] == slot.node - first else ((0, 0), 0)
            values |= {rest.taken: int(rest.duration == length) for rest in slot.choices}
            values |= {slot.taken: 1, slot.begin: begin} if length else {slot.taken: 0}
        return values

    def schedule(self, vehicle: int, answer: Answer) -> Schedule:
        """For a fixed route, whose nodes are numbered in order."""
        (first, last), values = self.graph.ends[vehicle], answer.solution
        breaks, recurring = (
            [
                ((at - first, values[rest.begin]), rest.duration)
                for rest in rests
                for at, literal in rest.after.items()
                if first <= at < last and answer.holds(literal)
            ]
            for rests in (self._breaks.get(vehicle, ()), [rest for slot in self.slots for rest in slot.choices])
        )
        refills = tuple(
            tuple(values[amounts[at]] if at in amounts else 0 for at in range(first, last + 1))
            for amounts in map(self.paths.amounts.__getitem__, self.problem.specs[vehicle].resources)
        )
        return Schedule(
            starts=tuple(values[index] for index in self.start[first : last + 1]),
            breaks=tuple(when for when, _ in breaks),
            driving_breaks=tuple(when for when, _ in recurring),
            refills=refills,
            lengths=tuple(length for _, length in recurring),
        )
