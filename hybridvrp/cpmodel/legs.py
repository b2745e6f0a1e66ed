"""Legs whose time depends on more than their ends: on traffic, and on recurring breaks."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from hybridvrp.cpmodel.builder import FALSE, TRUE
from hybridvrp.cpmodel.graph import START, Graph, Leg
from hybridvrp.model.language.encoding import Lin
from hybridvrp.model.traffic import STEADY, Road


class Rest(NamedTuple):
    """A break of one vehicle, if it is `taken`. `after` has a literal for each node that it may follow."""

    begin: int
    duration: int
    taken: int
    after: dict[int, int]


class Clock(NamedTuple):
    """A time on a road: the work of driving until then, and for each period that it may be in, the literals that say
    it has not come before it and has not passed it."""

    progress: Lin
    periods: dict[int, tuple[int, int]]


class TimedLegs:
    def __init__(self, graph: Graph, start: Sequence[int], stay: Sequence[Lin]) -> None:
        self.graph, self.cp, self.problem, self.start, self.stay = graph, graph.cp, graph.problem, start, stay
        self.end = [Lin.of(begin) + length for begin, length in zip(start, stay)]
        self.rests: dict[int, list[Rest]] = {}
        """By the node that they may follow."""
        self._clocks: dict[object, Clock] = {}
        self._losses: dict[object, Lin] = {}
        self._drives: dict[int, Lin] = {}
        self._loose: dict[int, tuple[Lin, list[int]]] = {}
        self._arrivals: dict[int, tuple[Lin, list[int]]] = {}

    def place(self, vehicle: int, among: Sequence[int], begin: int, duration: int, taken: int) -> Rest:
        """A break follows one of these nodes, which is on its route."""
        cp, nodes = self.cp, self.graph.nodes
        after = {at: cp.new(0, 1) for at in among}
        rest = Rest(begin, duration, taken, after)
        cp.require(Lin(dict.fromkeys(after.values(), 1)) - Lin.of(taken), 0, 0)
        for at, literal in after.items():
            cp.clause([nodes[at].on[vehicle]], [literal])
            cp.require(Lin.of(begin) - self.end[at], 0, None, [literal])
            self.rests.setdefault(at, []).append(rest)
        return rest

    def resting(self, node: int) -> Lin:
        return Lin({rest.after[node]: rest.duration for rest in self.rests.get(node, ())})

    def _clock(self, road: Road, time: Lin) -> Clock:
        if (key := (id(road), time.constant, *time.terms.items())) in self._clocks:
            return self._clocks[key]
        cp, (low, high) = self.cp, self.cp.bounds(time)
        first, last = max(0, bisect_right(road.begins, low) - 1), max(0, bisect_right(road.begins, high) - 1)
        if low == high:
            return self._clocks.setdefault(key, Clock(Lin(constant=road.progress(low)), {first: (TRUE, TRUE)}))
        lines = {z: (time - road.begins[z]) * road.speeds[z] + road.done[z] for z in range(first, last + 1)}
        if first == last:
            return self._clocks.setdefault(key, Clock(lines[first], {first: (TRUE, TRUE)}))
        progress = Lin.of(cp.new(0, road.progress(high) - road.progress(low))) + road.progress(low)
        begun = [TRUE, *(cp.within(time, [(road.begins[z], None)]) for z in range(first + 1, last + 1)), FALSE]
        periods = {z: (since, ~over) for z, since, over in zip(lines, begun, begun[1:])}
        for z, (since, until) in periods.items():
            cp.require(progress - lines[z], 0, 0, [since, until])
            cp.require(progress, road.done[z], None, [since])
            cp.require(progress, None, road.done[z] - 1, [~since])
        return self._clocks.setdefault(key, Clock(progress, periods))

    def _lost(self, road: Road, rest: Rest, literal: int) -> Lin:
        """The work that the break takes the place of, if the literal holds."""
        if (key := (id(road), literal)) not in self._losses:
            before, after = (self._clock(road, Lin.of(rest.begin) + shift).progress for shift in (0, rest.duration))
            self._losses[key] = lost = Lin.of(self.cp.new(0, rest.duration * max(road.speeds)))
            self.cp.require(lost + before - after, 0, 0, [literal])
            self.cp.require(lost, 0, 0, [~literal])
            self.cp.require(lost - Lin.of(literal) * (rest.duration * min(road.speeds)), 0, None)
        return self._losses[key]

    def _reach(self, leg: Leg, time: Lin, literals: Sequence[int]) -> None:
        """The leg is driven by `time`, with the breaks for which these literals hold."""
        cp, road, rests = self.cp, leg.road, list(zip(self.rests.get(leg.tail, ()), literals))
        left, reached = self._clock(road, self.end[leg.tail]), self._clock(road, time)
        lost = Lin.sum(self._lost(road, rest, literal) for rest, literal in rests)
        cp.require(reached.progress - left.progress - lost, leg.duration * road.unit, None, [leg.literal])
        # Within one period the time is known, rounding included. CP-SAT would find that out tick by tick.
        free = time - self.end[leg.tail] - Lin({literal: rest.duration for rest, literal in rests})
        for z in left.periods.keys() & reached.periods.keys():
            within = [leg.literal, left.periods[z][0], reached.periods[z][1]]
            cp.require(free, road.at_speed(leg.duration, road.speeds[z]), None, within)

    def post_traffic(self, leg: Leg) -> None:
        """Unless `drive` has said it already."""
        if leg.tail not in self._drives and not self.graph.any_speed:
            self._reach(
                leg, Lin.of(self.start[leg.head]), [rest.after[leg.tail] for rest in self.rests.get(leg.tail, ())]
            )

    def drive(self, node: int, exact: bool = True) -> Lin:
        """The time at the wheel on the leg after a node. Unless it is `exact`, it may be too long, which is far easier
        for CP-SAT and keeps every limit. All breaks must be placed by now."""
        cp, legs = self.cp, self.graph.outward.get(node, [])
        busy = [leg for leg in legs if leg.road is not STEADY and leg.duration]
        if node not in self._drives:
            least, most = min((leg.quickest for leg in legs), default=0), max((leg.slowest for leg in legs), default=0)
            if busy and node in self.graph.given_drives:
                least = most = self.graph.given_drives[node]
            self._drives[node] = drive = Lin(constant=least) if least == most else Lin.of(cp.new(least, most))
            for leg in legs if least < most else ():
                cp.require(drive, leg.quickest, leg.slowest, [leg.literal])
            for leg in busy:
                free = Lin.of(self.start[leg.head]) - self.end[node] - self.resting(node)
                cp.require(free - drive, 0, None, [leg.literal])
            if busy and not self.graph.any_speed:
                self._loose[node] = self._arrivals[node] = self._arrive(node, drive, busy)
        if exact and node in self._loose:
            self._arrive_at_once(node, *self._loose.pop(node), busy)
        return self._drives[node]

    def arrival_after(self, node: int) -> Lin:
        """When the leg after a node is driven, and its breaks are over."""
        drive, rests = self.drive(node), self.rests.get(node, ())
        if node not in self._arrivals:
            self._arrivals[node] = self._arrive(node, drive, [])
        ends = (self.cp.product(Lin.of(rest.after[node]), Lin.of(rest.begin) + rest.duration) for rest in rests)
        return self.cp.maximum([self._arrivals[node][0], *ends]) if rests else self._arrivals[node][0]

    def _arrive(self, node: int, drive: Lin, legs: list[Leg]) -> tuple[Lin, list[int]]:
        """A time by which the leg is driven, and for each break whether it comes before that."""
        cp, rests = self.cp, self.rests.get(node, [])
        on_the_way = [cp.new(0, 1) for _ in rests]
        arrival = self.end[node] + drive + Lin({literal: rest.duration for rest, literal in zip(rests, on_the_way)})
        arrival = Lin.of(cp.single(arrival))
        for rest, literal in zip(rests, on_the_way):
            cp.clause([rest.after[node]], [literal])
            cp.require(arrival - Lin.of(rest.begin), rest.duration + 1, None, [literal])
            cp.require(arrival - Lin.of(rest.begin), None, 0, [rest.after[node], ~literal])
        for leg in legs:
            self._reach(leg, arrival, on_the_way)
        return arrival, on_the_way

    def _arrive_at_once(self, node: int, arrival: Lin, on_the_way: list[int], legs: list[Leg]) -> None:
        """A tick earlier, the work is not yet done."""
        for leg in legs:
            road = leg.road
            left, almost = self._clock(road, self.end[node]), self._clock(road, arrival - 1)
            lost = Lin.sum(self._lost(road, *pair) for pair in zip(self.rests.get(node, ()), on_the_way))
            self.cp.require(almost.progress - left.progress - lost, None, leg.duration * road.unit - 1, [leg.literal])
            for z in left.periods.keys() & almost.periods.keys():
                within = [leg.literal, left.periods[z][0], almost.periods[z][1]]
                self.cp.require(self._drives[node], None, road.at_speed(leg.duration, road.speeds[z]), within)

    @cached_property
    def odometer(self) -> list[Lin]:
        """For each node: the time at the wheel before it."""
        cp, most = self.cp, sum(max(leg.slowest for leg in legs) for legs in self.graph.outward.values())
        values = [Lin() if node.kind == START else Lin.of(cp.new(0, most)) for node in self.graph.nodes]
        for leg in self.graph.legs:
            cp.require(values[leg.head] - values[leg.tail] - self.drive(leg.tail), 0, 0, [leg.literal])
        return values
