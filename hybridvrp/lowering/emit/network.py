"""Builds the Network of a scope from its lowered links and terms."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from hybridvrp.engine.features.feature import FastPath
from hybridvrp.engine.rules.rulebook import TO_GUARD
from hybridvrp.engine.schedule import network
from hybridvrp.engine.schedule.network import LINE, NO_PEAK, ROUGH_PEAK, STEP, Choice, Edge, Network, Term
from hybridvrp.engine.state import NEVER
from hybridvrp.engine.store import ONE, ZERO
from hybridvrp.jit.struct import ints, rows, table
from hybridvrp.lowering.emit.assembler import Assembler
from hybridvrp.lowering.passes import Lowering
from hybridvrp.lowering.recognise.forms import Link, Owners, Program, favours_delay
from hybridvrp.model.language.expr import Var
from hybridvrp.model.language.rules import Rule
from hybridvrp.model.numbers import UNLIMITED

_MOST_DEPTH = 4096
_MOST_BREAKPOINTS = 64


class _NodeLists(NamedTuple):
    """As in `network.NODE`."""

    outward: list[int]
    inward: list[int]
    links: list[int]
    terms: list[int]


def _is_plain(term: Term) -> bool:
    return term.factor == ONE and term.peak == NO_PEAK and term.violation < 0


class Linker:
    def __init__(self, lowering: Lowering, assembler: Assembler) -> None:
        self.lowering, self.assembler, self.slots = lowering, assembler, assembler.slots
        self.problem, scope = lowering.problem, lowering.scope
        self.origin = len(scope.visits) + 2 * len(scope.vehicles) if lowering.scheduled else 0
        self.breaks = max((len(spec.breaks) for spec in lowering.specs), default=0)
        self.delays = favours_delay(lowering.forms)
        self.early, self.held = self.slots.new(self.origin + 1), self.slots.new(self.origin + 1)
        self.actual = self.slots.new(self.origin + 1) if self.delays else self.early
        self.slots.actual = self.actual if lowering.scheduled else -1
        self.edges: list[Edge] = []
        self.edge_rules: list[Rule] = []
        self.links: list[Choice] = []
        self.terms: list[Term] = []
        self.lists = [_NodeLists([], [], [], []) for _ in range(self.origin + 1)]

    def _point(self, var: Var | None, owners: Owners) -> tuple[int, int, int]:
        """Its node, and what to add to that: a number and a slot."""
        if var is None:
            return self.origin, 0, ZERO
        owner = owners.get(var.owner, var.owner)
        node = self.slots.node(var.kind, owner)
        if var.kind == "end" and owner.setup:
            return node, 0, self.slots.of("stay", owner)
        return node, int(self.problem.service[owner.index]) if var.kind == "end" else 0, ZERO

    def _guard(self, link: Link, owners: Owners) -> int:
        """The slot that switches the edges which are about to be added."""
        if link.guard is None:
            return ONE
        (condition, presence), first = link.guard, len(self.edges)
        fields = {"first_related": first, "end_related": first + len(link.points) // 2}
        return self.assembler.program(
            condition, 1, presence, owners, TO_GUARD, **fields, **self.slots.sharing(link.rule)
        )

    def add_link(self, link: Link, owners: Owners) -> None:
        guard, first = self._guard(link, owners), len(self.edges)
        plain = len(link.points) == 2 and link.capacity < 0
        for at, (one, two) in enumerate(zip(link.points[::2], link.points[1::2])):
            before, after = (one, two) if link.capacity < 0 else (two, one)
            (tail, late, tail_stay), (head, early, head_stay) = (self._point(var, owners) for var, _ in (before, after))
            late, early = (max(-UNLIMITED, min(n, UNLIMITED)) for n in (late + before.offset, early + after.offset))
            if link.capacity >= 0:
                self.edges.append(Edge(tail, head, late, tail_stay, begin=early, demand=link.demands[at]))
            else:
                self.edges.append(Edge(tail, head, late - early, tail_stay, head_stay, guard if plain else ONE))
            if plain:
                self.lists[tail].outward.append(first)
                self.lists[head].inward.append(first)
            for node in () if plain else {tail, head}:
                self.lists[node].links.extend((len(self.links), first + at))
        self.edge_rules += [link.rule] * (len(self.edges) - first)
        if not plain:
            self.links.append(Choice(first, len(self.edges), guard, link.capacity))

    def add_terms(self, program: Program, owners: Owners, worth: float, violation: int) -> None:
        """Just after the program was assembled. `worth` is that of one of its units, in cost or in violation."""
        problem, assembler = self.problem, self.assembler
        for term in program.terms:
            (tail, late, _), (head, early, _) = self._point(term.tail, owners), self._point(term.head, owners)
            unit, factor = 1, ONE
            if term.factor is not None:
                unit = term.factor.unit(problem)
                factor = assembler.program(term.factor, unit, program.presence, owners, TO_GUARD)
            weight = term.weight * worth / unit / (1 if term.form == STEP else problem.time_scale)
            lag = max(-UNLIMITED, min(round(term.lag * problem.time_scale) + late - early, UNLIMITED))
            outside = NO_PEAK if term.argument is None else ROUGH_PEAK
            peak, argument = assembler.smooth_arguments.get(id(term.argument), (outside, 0))
            if tail != head:
                own = Term(tail, head, lag, term.form, factor, float(weight), peak, argument)
                self.terms.append(own._replace(violation=violation) if term.pressing else own)

    def _joined_lines(self, before: Mapping[int, int]) -> list[Term]:
        """A sum such as a delivery's start less its pickup's comes as two costs. As one term, it has a useful bound."""
        terms = list(self.terms)
        lines = {at: term for at, term in enumerate(terms) if _is_plain(term) and term.form == LINE}
        falling = {(term.head, term.weight): at for at, term in lines.items() if term.tail == self.origin}
        for at, term in lines.items():
            if term.head == self.origin and (key := (before.get(term.tail, -1), term.weight)) in falling:
                other = terms[partner := falling.pop(key)]
                terms[at] = term._replace(head=other.head, lag=term.lag + other.lag)
                terms[partner] = other._replace(weight=0)
        return [term for term in terms if term.weight]

    def _list_terms(self) -> None:
        scope, size = self.lowering.scope, len(self.lowering.scope.visits)
        departures = {node + 1: node for node in range(size, self.origin, 2)}
        pairs = (self.problem.pair_of[visit] for visit in scope.visits if visit in self.problem.pair_of)
        pickups = {scope.local_visit[delivery]: scope.local_visit[pickup] for pickup, delivery in pairs}
        joined = self._joined_lines(departures | pickups)
        self.terms = [term._replace(whole=departures.get(term.tail) == term.head) for term in joined]
        for index, term in enumerate(self.terms):
            self.lists[term.tail].terms.append(index)
            self.lists[term.head].terms.append(index)

    def _lateness(self, node: int) -> tuple[int, float]:
        """The steepest cost on the node's time alone, if times only ever rise with an insertion."""
        steady = FastPath.FIRM_TIMES in self.lowering.fast_paths
        own = (self.terms[index] for index in self.lists[node].terms if not self.delays and steady)
        plain = [(t.weight, -t.lag) for t in own if t.head == self.origin and t.form != STEP and _is_plain(t)]
        rate, due = max(plain, default=(0.0, 0))
        return max(0, due), rate * (node != self.origin)

    def network(self, width: int) -> Network:
        self._list_terms()
        lowering, problem, routes = self.lowering, self.problem, len(self.lowering.specs)
        eager = {term.head for term in self.terms}
        nodes, lists = [], []  # type: ignore[var-annotated]
        for node, own in enumerate(self.lists):
            ranges = []
            for part in own:
                ranges += [len(lists), len(lists) + len(part)]
                lists += part
            nodes.append((*ranges, node in eager, -1, 0, 0, *self._lateness(node)))
        choices = sum(link.end - link.first for link in self.links)
        depth, cells = min(_MOST_DEPTH, 4 * choices**2 + 1), width if lowering.scheduled else 0
        edges = table(network.EDGE, len(self.edges) + 16 * depth + min(choices, 64) ** 2)
        edges[: len(self.edges)] = rows(network.EDGE, self.edges)
        fast = lowering.fast_paths
        return Network(
            active=lowering.scheduled,
            delays=self.delays,
            jumps=FastPath.NO_JUMPS not in fast,
            time_dependent=problem.time_dependent,
            setups=FastPath.FIXED_STAYS not in fast,
            firm=FastPath.FIRM_TIMES in fast and not self.links,
            allowance=NEVER,
            violation_price=1,
            origin=self.origin,
            early=self.early,
            actual=self.actual,
            held=self.held,
            legs=self.slots.new(routes * self.breaks),
            most_breaks=self.breaks,
            spans=self.slots.new(self.origin * problem.time_dependent),
            versions=self.slots.new(routes),
            version=1,
            stamp=1,
            change=1,
            fixed_edges=len(self.edges),
            nodes=rows(network.NODE, nodes),
            lists=ints(len(lists)) + lists if lists else ints(0),
            edges=edges,
            links=rows(network.LINK, self.links),
            terms=rows(network.TERM, self.terms),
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
            work=ints(len(self.edges) + 1),
        )
