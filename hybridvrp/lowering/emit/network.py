"""Builds the Network of a scope from its lowered links and terms."""

from __future__ import annotations

from typing import Any

from hybridvrp.engine.schedule import network
from hybridvrp.engine.schedule.network import LINE, Network
from hybridvrp.engine.state import NEVER
from hybridvrp.engine.store import ONE, ZERO
from hybridvrp.jit.struct import ints, rows, table
from hybridvrp.lowering.emit.assembler import Assembler, Owners
from hybridvrp.lowering.recognise.forms import Link, Program
from hybridvrp.lowering.recognise.sorting import Lowering
from hybridvrp.model.language.expr import Var
from hybridvrp.model.numbers import UNLIMITED

_MOST_DEPTH = 4096
_MOST_BREAKPOINTS = 64
_ROUGH = -2
"""The `peak` of a term within a maximum that is not smoothed. It steers the schedule, but prices no insertion."""


class Linker:
    def __init__(self, lowering: Lowering, assembler: Assembler) -> None:
        self.lowering, self.assembler, self.slots = lowering, assembler, assembler.slots
        self.problem, scope = lowering.problem, lowering.scope
        self.origin = len(scope.visits) + 2 * len(scope.vehicles) if lowering.scheduled else 0
        self.breaks = max((len(spec.breaks) for spec in lowering.specs), default=0)
        self.delays = lowering.delays
        self.early, self.held = self.slots.new(self.origin + 1), self.slots.new(self.origin + 1)
        self.actual = self.slots.new(self.origin + 1) if self.delays else self.early
        self.slots.actual = self.actual if lowering.scheduled else -1
        self.edges: list[tuple[int, ...]] = []
        self.links: list[tuple[int, int, int, int]] = []
        self.terms: list[list[Any]] = []
        self.lists: list[tuple[list[int], ...]] = [([], [], [], []) for _ in range(self.origin + 1)]
        """For each node: as in network.NODE."""

    def _point(self, var: Var | None, owners: Owners) -> tuple[int, int, int]:
        """Its node, and what to add to that: a number and a slot."""
        if var is None:
            return self.origin, 0, ZERO
        owner = owners.get(var.owner, var.owner)
        node = self.slots.node(var.kind, owner)
        if var.kind == "end" and owner.setup:
            return node, 0, self.slots.of("stay", owner)
        return node, int(self.problem.service[owner.index]) if var.kind == "end" else 0, ZERO

    def add_link(self, link: Link, owners: Owners) -> None:
        guard = ONE if link.guard is None else self.assembler.guard(*link.guard, owners)
        first, plain = len(self.edges), len(link.points) == 2 and link.capacity < 0
        if link.guard is not None:
            self.assembler.programs[-1][-2:] = first, first + len(link.points) // 2
            if shared := self.problem.guard_of(link.rule):
                self.assembler.programs[-1][6:8] = (self.slots.node("start", var.owner) for var in shared)
        for at, (one, two) in enumerate(zip(link.points[::2], link.points[1::2])):
            before, after = (one, two) if link.capacity < 0 else (two, one)
            (tail, late, tail_stay), (head, early, head_stay) = (self._point(var, owners) for var, _ in (before, after))
            late, early = (max(-UNLIMITED, min(n, UNLIMITED)) for n in (late + before.offset, early + after.offset))
            if link.capacity >= 0:
                self.edges.append((tail, head, late, tail_stay, ZERO, ONE, 0, 0, early, link.demands[at]))
            else:
                self.edges.append((tail, head, late - early, tail_stay, head_stay, guard if plain else ONE, 0, 0, 0, 0))
            if plain:
                self.lists[tail][0].append(first)
                self.lists[head][1].append(first)
            for node in () if plain else {tail, head}:
                self.lists[node][2].extend((len(self.links), first + at))
        if not plain:
            self.links.append((first, len(self.edges), guard, link.capacity))

    def add_terms(self, program: Program, owners: Owners) -> None:
        """Just after the program was assembled."""
        problem = self.problem
        for term in program.terms:
            (tail, late, _), (head, early, _) = self._point(term.tail, owners), self._point(term.head, owners)
            unit = 1 if term.factor is None else term.factor.unit(problem)
            factor = ONE if term.factor is None else self.assembler.guard(term.factor, program.presence, owners, unit)
            weight = term.weight * problem.cost_scale / unit / (1 if term.form == network.STEP else problem.time_scale)
            lag = max(-UNLIMITED, min(round(term.lag * problem.time_scale) + late - early, UNLIMITED))
            peak = (-1, 0) if term.argument is None else self.assembler.terms.get(id(term.argument), (_ROUGH, 0))
            if tail != head:
                self.terms.append([tail, head, lag, term.form, factor, *peak, False, float(weight)])

    def _join_lines(self) -> None:
        """A sum such as a delivery's start less its pickup's comes as two costs. As one term, it has a useful
        bound."""
        scope, size = self.lowering.scope, len(self.lowering.scope.visits)
        before = {node + 1: node for node in range(size, self.origin, 2)}
        pairs = (self.problem.pair_of[visit] for visit in scope.visits if visit in self.problem.pair_of)
        before |= {scope.local_visit[delivery]: scope.local_visit[pickup] for pickup, delivery in pairs}
        lines = [term for term in self.terms if term[3:6] == [LINE, ONE, -1]]
        falling = {(term[1], term[-1]): term for term in lines if term[0] == self.origin}
        for term in lines:
            if term[1] == self.origin and (other := falling.pop((before.get(term[0]), term[-1]), None)):
                term[1], term[2], other[-1] = other[1], term[2] + other[2], 0
        self.terms = [term for term in self.terms if term[-1]]
        for index, term in enumerate(self.terms):
            term[7] = term[0] >= size and before.get(term[0]) == term[1]
            for node in term[:2]:
                self.lists[node][3].append(index)

    def _lateness(self, node: int) -> tuple[int, float]:
        """The steepest cost on the node's time alone, if times only ever rise with an insertion."""
        steady = self.problem.is_steady and not self.breaks
        own = (self.terms[index] for index in self.lists[node][3] if not self.delays and steady)
        plain = [(h[-1], -h[2]) for h in own if h[1] == self.origin and h[3] != network.STEP and h[4:6] == [ONE, -1]]
        rate, due = max(plain, default=(0.0, 0))
        return max(0, due), rate * (node != self.origin)

    def network(self, width: int) -> Network:
        self._join_lines()
        lowering, problem, routes = self.lowering, self.problem, len(self.lowering.specs)
        eager, visits = {term[1] for term in self.terms}, lowering.scope.visits
        nodes, lists = [], []  # type: ignore[var-annotated]
        for node, own in enumerate(self.lists):
            ranges = []
            for part in own:
                ranges += [len(lists), len(lists) + len(part)]
                lists += part
            nodes.append((*ranges, node in eager, -1, 0, 0, *self._lateness(node)))
        choices = sum(end - first for first, end, _, _ in self.links)
        depth, cells = min(_MOST_DEPTH, 4 * choices**2 + 1), width if lowering.scheduled else 0
        edges = table(network.EDGE, len(self.edges) + 16 * depth + min(choices, 64) ** 2)
        edges[: len(self.edges)] = rows(network.EDGE, self.edges)
        several = any(len(problem.windows[visit]) > 1 for visit in visits)
        time_dependent, refills = problem.time_dependent, bool(problem.model.stations)
        jumps = self.breaks or several or time_dependent or refills or any(spec.reloads for spec in lowering.specs)
        return Network(
            active=lowering.scheduled,
            delays=self.delays,
            jumps=bool(jumps or problem.setup.any()),
            time_dependent=time_dependent,
            setups=bool(refills or problem.setup.any()),
            firm=not (self.breaks or self.links or time_dependent or refills),
            allowance=NEVER,
            origin=self.origin,
            early=self.early,
            actual=self.actual,
            held=self.held,
            legs=self.slots.new(routes * (self.breaks + 1)),
            spans=self.slots.new(self.origin * time_dependent),
            versions=self.slots.new(routes),
            version=1,
            stamp=1,
            change=1,
            fixed_edges=len(self.edges),
            nodes=rows(network.NODE, nodes),
            lists=ints(len(lists)) + lists if lists else ints(0),
            edges=edges,
            links=rows(network.LINK, self.links),
            terms=rows(network.TERM, list(map(tuple, self.terms))),
            frames=table(network.FRAME, depth),
            spots=table(network.SPOT, routes),
            profiles=table(network.SLACK_PROFILE, (routes, cells + 1)),
            breakpoints=table(network.BREAKPOINT, _MOST_BREAKPOINTS),
            queue=ints(len(edges)),
            relaid=ints(routes),
            disturbed=ints(routes),
            suspects=ints(self.origin + 1),
            stack=ints((self.origin + 2, 3)),
            in_block=ints(self.origin + 1),
            tasks=ints(choices + 1),
            break_labels=ints((2, cells, self.breaks + 1)),
        )
