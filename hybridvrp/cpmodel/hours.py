"""Recurring breaks, and the limits on hours that they reset. `model.hours` states the rules."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from hybridvrp.cpmodel.builder import FALSE, TRUE
from hybridvrp.cpmodel.graph import START
from hybridvrp.cpmodel.legs import Rest, TimedLegs
from hybridvrp.model.errors import TooLarge
from hybridvrp.model.hours import Count, Limit, break_lengths
from hybridvrp.model.language.encoding import Lin

_MOST_ON_A_LEG = 500


class Slot(NamedTuple):
    """A break that a leg may have, after its `node`. It has a Rest for each length, of which at most one is taken."""

    node: int
    begin: int
    taken: int
    choices: list[Rest]

    @property
    def length(self) -> Lin:
        return Lin({rest.taken: rest.duration for rest in self.choices})


def may_need_break(timed: TimedLegs, vehicle: int) -> bool:
    graph, spec = timed.graph, timed.problem.specs[vehicle]
    if vehicle in graph.schedules and graph.schedules[vehicle].driving_breaks:
        return True
    own = [at for at in graph.outward if vehicle in graph.nodes[at].on]
    driving = sum(max(leg.slowest for leg in graph.outward[at]) for at in own)
    at_stops = sum(timed.cp.bounds(timed.stay[at])[1] for at in own)
    return any(
        count.spent + min(driving + at_stops * limit.counts_work, spec.close - spec.open, spec.max_duration)
        > limit.allowed
        for limit, count in zip(spec.hours, spec.hours_spent)
    )


class Hours:
    """For vehicles that have the same limits and the same counts at their departure."""

    def __init__(self, timed: TimedLegs, vehicles: Sequence[int]) -> None:
        self.timed, self.graph, self.cp, self.vehicles = timed, timed.graph, timed.cp, vehicles
        self.spec = timed.problem.specs[vehicles[0]]
        self.lengths, nodes = break_lengths(self.spec.hours), self.graph.nodes
        presences = {at: [nodes[at].on[k] for k in vehicles if k in nodes[at].on] for at in self.graph.outward}
        self.on = {at: self._any_of(own) for at, own in presences.items() if own}
        self.slots = {at: self._place(at) for at in self.on}
        """By node: as many as the leg after it can need."""

    def _any_of(self, literals: Sequence[int]) -> int:
        return ~self.cp.all_of([~literal for literal in literals])

    def _choices(self, node: int) -> list[tuple[int, int, Sequence[int]]]:
        """For each slot: its earliest and latest begin, and its lengths."""
        cp, legs = self.cp, self.graph.outward[node]
        if given := self.graph.given(node):
            taken = zip(given[0].driving_breaks, given[0].lengths)
            return [(begin, begin, [length]) for (cell, begin), length in taken if cell == given[1]]
        low, high = cp.bounds(self.timed.end[node])[0], max(cp.highs[self.timed.start[leg.head]] for leg in legs)
        slowest, shortest = max(leg.slowest for leg in legs), self.lengths[0]
        count = min(1 - sum(slowest // -limit.allowed for limit in self.spec.hours), (high - low) // shortest)
        if count > _MOST_ON_A_LEG:
            name = self.timed.problem.model.vehicles[self.vehicles[0]].name
            raise TooLarge(f"vehicle '{name}' may need {count:,} breaks on one leg: check after_driving")
        return [(low, high - shortest, self.lengths)] * count

    def _place(self, node: int) -> list[Slot]:
        cp, slots = self.cp, list[Slot]()
        for first, last, lengths in self._choices(node):
            begin, taken = cp.new(first, last), cp.new(int(bool(self.graph.given(node))), 1)
            literals = [cp.new(0, 1) for _ in lengths] if len(lengths) > 1 else [taken]
            cp.require(Lin.sum(map(Lin.of, literals)) - Lin.of(taken), 0, 0)
            cp.require(Lin.of(begin), first, first, [~taken])
            cp.clause([slots[-1].taken if slots else self.on[node]], [taken])
            free = Lin.of(slots[-1].begin) + slots[-1].length if slots else self.timed.end[node]
            cp.require(Lin.of(begin) - free, 0, None, [taken])
            choices = [Rest(begin, length, literal, {node: literal}) for length, literal in zip(lengths, literals)]
            slots.append(Slot(node, begin, taken, choices))
            self.timed.rests.setdefault(node, []).extend(choices)
        return slots

    def post(self, breaks: Sequence[Rest]) -> None:
        """Once all breaks are placed. `breaks` are those with windows."""
        marks = {}
        for node, slots in self.slots.items():
            own = [rest for rest in breaks if node in rest.after]
            earlier = accumulate((slot.length for slot in slots), initial=Lin())
            marks[node] = [self._mark(slot, before, own) for slot, before in zip(slots, earlier)]
            # Two breaks in a row are one, and not a whole one and the first part of the next.
            for slot, (first, second) in zip(slots[1:], pairwise(marks[node])) if len(self.lengths) > 1 else ():
                self.cp.require(second - first, 1, None, [slot.taken])
        for limit, count in zip(self.spec.hours, self.spec.hours_spent):
            self._post_limit(limit, count, marks)

    def _lasts(self, slot: Slot, least: int) -> int:
        return self._any_of([rest.taken for rest in slot.choices if rest.duration >= least])

    def _resets(self, limit: Limit, slots: Sequence[Slot], begun: int) -> tuple[list[int], int]:
        """Whether each slot of a leg resets the limit, and whether a first part stands after them."""
        resets = []
        for slot in slots:
            resets.append(self._lasts(slot, limit.duration))
            if limit.first_part:
                completes = self.cp.all_of([begun, self._lasts(slot, limit.duration - limit.first_part)])
                resets[-1] = self._any_of([resets[-1], completes])
                begun = self.cp.all_of([self._any_of([begun, self._lasts(slot, limit.first_part)]), ~resets[-1]])
        return resets, begun

    def _post_limit(self, limit: Limit, count: Count, marks: Mapping[int, list[Lin]]) -> None:
        """What has been spent since the last reset travels along the route, and stays within the limit."""
        cp, nodes, least = self.cp, self.graph.nodes, min(0, count.spent)
        spent = [Lin(constant=count.spent) if n.kind == START else Lin.of(cp.new(least, limit.allowed)) for n in nodes]
        first_begun = TRUE if count.begun else FALSE
        begun = [first_begun if node.kind == START or not limit.first_part else cp.new(0, 1) for node in nodes]
        for node, slots in self.slots.items():
            on, drive = self.on[node], self.timed.drive(node, exact=False)
            resets, still_begun = self._resets(limit, slots, begun[node])
            left = Lin.of(cp.new(least, limit.allowed))
            cp.require(left - spent[node] - drive + Lin.sum(map(Lin.of, resets)) * limit.allowed, 0, None, [on])
            last = spent[node] * -1  # Where on the leg the limit was last reset.
            for mark, reset in zip(marks[node], resets):
                cp.require(mark - last, None, limit.allowed, [reset])
                latest = Lin.of(cp.new(-limit.allowed, cp.bounds(drive)[1] - least))
                cp.require(latest - mark, None, 0, [reset])
                cp.require(latest - last, None, 0, [~reset])
                last = latest
            cp.require(left - drive + last, 0, None, [on])
            for leg in self.graph.outward[node]:
                stay = self.timed.stay[leg.head] * limit.counts_work
                cp.require(spent[leg.head] - left - stay, 0, None, [leg.literal, on])
                if limit.first_part:
                    cp.require(Lin.of(begun[leg.head]) - Lin.of(still_begun), 0, 0, [leg.literal, on])

    def _mark(self, slot: Slot, earlier: Lin, breaks: Sequence[Rest]) -> Lin:
        """How much of the leg is driven before a slot. After the arrival it begins at once, unless a break with a
        window is in its way. `earlier` is the length of the leg's slots before it."""
        cp, drive = self.cp, self.timed.drive(slot.node, exact=False)
        free = Lin.of(slot.begin) - self.timed.end[slot.node] - earlier
        if not breaks:
            cp.require(drive - free, 0, None, [slot.taken])
            return free
        for rest in breaks:
            gap, here = Lin({slot.begin: 1, rest.begin: -1}), rest.after[slot.node]
            cp.clause([here], [first := cp.new(0, 1)])
            cp.require(gap, rest.duration, None, [first])
            cp.require(gap + slot.length, None, 0, [slot.taken, here, ~first])
            free -= Lin.of(first) * rest.duration
        mark, arrived = Lin.of(cp.new(0, cp.bounds(drive)[1])), cp.new(0, 1)
        for bound, reached in ((drive, arrived), (free, ~arrived)):
            cp.require(bound - mark, 0, None, [slot.taken])
            cp.require(bound - mark, None, 0, [slot.taken, reached])
        return mark
