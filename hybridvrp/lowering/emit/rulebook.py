"""Builds the Rulebook of a scope from its lowered rules."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from hybridvrp.engine.features.feature import FastPath
from hybridvrp.engine.rules import rulebook as op
from hybridvrp.engine.rules.rulebook import NOTHING, TO_COST, TO_GUARD, TO_VIOLATION, Rulebook
from hybridvrp.engine.state import VIOLATION_UNIT, Instance
from hybridvrp.engine.store import ALARM, BY_ASSIGNMENT, BY_ORDER, BY_TIME, ONE, SLOT, WATCHER, ZERO, Store
from hybridvrp.jit.struct import Table, ints, rows, table
from hybridvrp.lowering.emit.assembler import Assembler
from hybridvrp.lowering.emit.levels import build_levels
from hybridvrp.lowering.emit.network import Linker
from hybridvrp.lowering.emit.probes import Probes
from hybridvrp.lowering.emit.slots import Slots
from hybridvrp.lowering.normalise.decisions import count_of
from hybridvrp.lowering.normalise.nodes import Clash
from hybridvrp.lowering.passes import Lowering
from hybridvrp.lowering.recognise.forms import Defined, Link, Program, Switch, Tags, level_of
from hybridvrp.lowering.recognise.sequences import Sequence
from hybridvrp.model.language.expr import PATH_KINDS, TIME_KINDS, WEIGHTED_KINDS, Expr, Linear, Var, extent
from hybridvrp.model.language.extent import trends
from hybridvrp.model.language.rules import Rule, components
from hybridvrp.model.numbers import exact, size_of
from hybridvrp.model.problem import Problem

_MOST_TIED, _MOST_TIES = 4, 8
"""A rule over more visits does not tie them, and nor do rules of which a visit has many."""
_MOST_COMPANIONS = 15
_TRAIL_PER_SLOT, _SPARE_TRAIL = 32, 50_000
_GROWING = {"served", "used", "count", "position", "distance", "driving", "reached", "greatest"}
"""No insertion lowers these."""


class Source(NamedTuple):
    """Where the value of a rule's program is."""

    rule: Rule
    hard: bool
    slot: int


class _Relations(NamedTuple):
    """As in `rulebook.OWNER`."""

    same: list[int]
    different: list[int]
    ties: list[int]
    shares: list[int]
    decisions: list[int]
    companions: list[int]


def _violation_scale(expr: Expr, problem: Problem) -> float:
    """About how much one visit changes a shortfall."""
    if isinstance(expr, Clash) and expr.variables:
        return max(_violation_scale(arg, problem) for arg in expr.args[0].args if arg.variables)
    if expr.sort == "bool" or not expr.variables:
        return 1
    if isinstance(expr, Linear):
        return max(size_of(factor) * _violation_scale(arg, problem) for factor, arg in expr.terms() if arg.variables)
    if not isinstance(expr, Var):
        return max(_violation_scale(arg, problem) for arg in expr.args if arg.variables)
    if expr.kind in WEIGHTED_KINDS:
        return expr.detail.magnitude / max(1, len(expr.detail.visits))
    if expr.kind == "load":
        return expr.magnitude(problem) / max(1, problem.size)
    if expr.kind == "leg":
        return expr.magnitude(problem) / 8
    if expr.kind in (*PATH_KINDS, "distance"):
        return expr.magnitude(problem) / (2 * problem.size + 2) / 8
    if expr.kind in TIME_KINDS or expr.kind == "driving":
        return (problem.travel.slowest / 8 + problem.service.mean()) / problem.time_scale
    return 1


def _may_fall(program: Program) -> bool:
    """Whether an insertion can lower this cost. It only takes choices away from times, whatever they are worth."""
    if program.hard:
        return False
    for var, trend in trends(program.expr):
        growing = var.kind in _GROWING or (var.kind == "total" and extent(var)[0] >= 0)
        settled = var.kind in (*TIME_KINDS, "vehicle", "decision") and not growing
        if not settled and not (growing and trend == 1):
            return True
    return extent(program.expr)[0] < 0


def _reads_order(program: Program) -> bool:
    level = level_of(program.expr)
    return level == BY_ORDER or (level == BY_TIME and (program.hard or bool(program.probed)))


def _favours_short(program: Program) -> bool:
    """Whether no order of a route's visits does better than the shortest."""
    return all(
        level_of(var) == BY_ASSIGNMENT or (var.kind == "distance" and trend == 1) for var, trend in trends(program.expr)
    )


class Binder:
    def __init__(self, lowering: Lowering, inst: Instance) -> None:
        self.lowering, self.scope, self.problem = lowering, lowering.scope, lowering.problem
        programs, links = list(lowering.items(Program)), list(lowering.items(Link))
        rules = dict.fromkeys(item.rule for item, _ in programs + links if item.rule.decisions)
        defined = lowering.shapes(Defined)
        chosen = dict.fromkeys(var for rule in rules for var in rule.variables if var.kind == "decision")
        for form in defined:
            del chosen[form.decision]
        self.switches = dict(lowering.shapes(Switch))
        self.decisions = [*chosen, *self.switches.values()]
        self.keys: list[Hashable] = [var.index for var in chosen]
        self.keys += [(rule.visits, rule.vehicles, rule.penalty) for rule in self.switches]
        """What a plan calls each decision, which holds in any scope."""
        self.slots = Slots(self.scope, lowering.variables, self.decisions, len(lowering.requests))
        self.slots.base(op.ROUTE)
        self.assembler = Assembler(self.slots)
        self.linker = Linker(lowering, self.assembler)
        self.lists: dict[int, _Relations] = defaultdict(lambda: _Relations([], [], [], [], [], []))
        self.related: list[int] = []
        self.sources: list[Source] = []
        self.probes = Probes(self.assembler)
        self.slots.defined = {form.decision: self.slots.new() for form in defined}
        self.program_rules: list[Rule] = []
        for rule, decision, value in defined:
            slot = self.slots.defined[decision]
            self.assembler.program(value, decision.unit(self.problem), (), {}, TO_GUARD, slot=slot)
            self._own_programs(rule)
        self._add_programs(programs)
        for link, swap in links:
            self.linker.add_link(link, swap)
            self._own_programs(link.rule)
        for rule in (related := dict.fromkeys(item.rule for item, _ in programs + links)):
            self._relate(rule)
        self._add_companions(related)
        self.rulebook = self._rulebook(inst)

    @property
    def ruled_out(self) -> FastPath:
        rules, found = self.rulebook, FastPath.NONE
        if rules.active:
            found |= FastPath.SIMPLE_ROUTES | FastPath.BREEDING
        if len(rules.order_of) or rules.network.active or not all(map(_favours_short, self.lowering.shapes(Program))):
            found |= FastPath.TOURS
        return found | FastPath.EXACT_SCAN if rules.sloped or rules.reads_order else found

    def _add_programs(self, programs: list[tuple[Program, Any]]) -> None:
        problem, assembler = self.problem, self.assembler
        measures: dict[int, tuple[int, int]] = {}
        for program, owners in programs:
            rule, expr, presence, hard, *_ = program
            if id(expr) not in measures:
                unit = expr.unit(problem) if hard else problem.cost_scale
                measures[id(expr)] = unit, max(1, round(_violation_scale(expr, problem) * unit)) if hard else 1
            (unit, scale), first_operand = measures[id(expr)], len(assembler.operands)
            fields = {"scale": scale, **self.slots.sharing(rule)}
            slot = assembler.program(expr, unit, presence, owners, TO_VIOLATION if hard else TO_COST, **fields)
            self.sources.append(Source(rule, hard, slot))
            if program.probed:
                self.probes.add(program, owners, first_operand)
            self.linker.add_terms(
                program, owners, VIOLATION_UNIT * unit / scale if hard else unit, slot if hard else ZERO
            )
            self._own_programs(rule)

    def _relate(self, rule: Rule) -> None:
        scope = self.scope
        visits = [scope.local_visit[visit] for visit in rule.visits]
        if len(visits) <= _MOST_TIED and not self.problem.guard_of(rule):
            for one, other in permutations(visits, 2):
                self.lists[one].ties.append(other)
        read = [*rule.variables, self.switches.get(rule)]
        decisions = [self.slots.decisions[var] for var in read if var in self.slots.decisions]
        for owner in (
            [*visits, *(len(scope.visits) + scope.local_vehicle[k] for k in rule.vehicles)] if decisions else ()
        ):
            self.lists[owner].decisions.extend(decisions)

    def _add_companions(self, rules: Iterable[Rule]) -> None:
        local, sets = self.scope.local_visit, defaultdict(list)
        binding = (rule for rule in rules if rule.role == "hard" and rule.kinds == {"vehicle"})
        ties = [rule.visits for rule in binding if 1 < len(rule.visits) <= _MOST_COMPANIONS]
        leader = components(ties)
        for visit in dict.fromkeys(visit for visits in ties for visit in visits):
            sets[leader.get(visit, visit)].append(local[visit])
        for visits in sets.values():
            for one, other in permutations(visits, 2) if len(visits) <= _MOST_COMPANIONS else ():
                self.lists[one].companions.append(other)

    def _append(self, items: Any) -> tuple[int, int]:
        first = len(self.related)
        self.related += items
        return first, len(self.related)

    def _owners(self, ordered: Table) -> Table:
        local = self.scope.local_visit
        for tags, owners in self.lowering.items(Tags):
            for pair in tags.pairs:
                for one, other in permutations(local[owners.get(var.owner, var.owner).index] for var in pair):
                    (self.lists[one].same if tags.same else self.lists[one].different).append(other)
        for weights, total in self.slots.weights["total"].items():
            for visit in weights.by_index.keys() & local.keys():
                self.lists[local[visit]].shares.extend((total, int(weights.by_index[visit] * weights.unit)))
        records = table(op.OWNER, len(local) + len(self.scope.vehicles))
        for owner, own in sorted(self.lists.items()):
            ties = list(dict.fromkeys(own.ties))
            own.ties[:] = dict.fromkeys(ties * (len(ties) <= _MOST_TIES) + own.companions)
            records[owner] = (*(at for part in own for at in self._append(part)), False)
        records.ordered[: len(ordered)] = ordered
        return records

    def _weights(self) -> Table:
        tables, visits = self.slots.weights["greatest"], self.scope.visits
        found = [[int(own.by_index.get(visit, 0) * own.unit) for visit in visits] for own in tables]
        return np.array(found, dtype=np.int64).reshape(len(tables), len(visits))

    def _listed_visits(self) -> Table:
        requests = self.lowering.requests
        visits = ints((len(requests), max((len(request.visits) for request in requests), default=0)), -1)
        for own, request in zip(visits, requests):
            own[: len(request.visits)] = [self.scope.local_visit[visit] for visit in request.visits]
        return visits

    def _orders(self) -> tuple[Table, Table]:
        """The tables of all rules between the same two jobs add up to one."""
        local, first = self.scope.local_visit, self.problem.served_with
        tables: dict[tuple[int, int], list[Any]] = defaultdict(list)
        for found, owners in self.lowering.items(Sequence):
            one, other = (local[first(owners.get(var.owner, var.owner).index)[0]] for var in found.visits)
            tables[one, other].append(found.tables[0])
            tables[other, one].append(found.tables[1])
        order_of = np.zeros((len(local),) * 2 if tables else (0, 0), dtype=np.int32)
        known: dict[tuple[int, ...], int] = {}
        sums = [np.zeros((9, 2), dtype=np.int64)]
        for jobs, parts in tables.items():
            if (key := tuple(map(id, parts))) not in known:
                known[key] = len(sums)
                sums.append(np.sum(parts, axis=0))
            order_of[jobs] = known[key]
        for kind in (op.ORDER_COST, op.ORDER_VIOLATION) if tables else ():
            self.slots.base(kind)
        return order_of, np.array(sums, dtype=np.int64).view(op.ORDER)[..., 0]

    def _paths(self) -> dict[str, Table]:
        scope, problem = self.scope, self.problem
        paths = problem.model.paths if max(self.slots.bases[op.PATH], self.slots.bases[op.PATH_END]) >= 0 else []
        steps = ints((len(paths), len(scope.modes), len(scope.stops), len(scope.stops)))
        for path in paths:
            for at, mode in enumerate(scope.modes):
                steps[path.index, at] = problem.path_steps(path, mode, scope.stops[:, None], scope.stops)
        initials, rates = (
            np.array([*map(own, paths)], dtype=np.int64) for own in (problem.path_initial, problem.path_per_tick)
        )
        return {"path_steps": steps, "path_initials": initials, "path_rates": rates}

    def _recurrences(self) -> dict[str, Table]:
        """After all rules have their programs."""
        stepped, records = self.slots.stepped, []
        recurs_on = np.zeros((len(self.scope.vehicles), len(stepped)), dtype=np.uint8)
        for at, (path, own) in enumerate(stepped.items()):
            step, unit, _ = self.problem.recurrence(path)
            self.assembler.program(step, unit, (), {}, TO_GUARD)
            self._own_programs(next(rule for rule in self.scope.rules if any(v.detail is path for v in rule.variables)))
            records.append((len(self.assembler.programs) - 1, int(exact(path.initial) * unit), *own.bases))
            recurs_on[list(own.routes), at] = 1
        return {"recurrences": rows(op.RECURRENCE, records), "recurs_on": recurs_on}

    def _own_programs(self, rule: Rule) -> None:
        """Those that were added since the last call are this rule's."""
        self.program_rules += [rule] * (len(self.assembler.programs) - len(self.program_rules))

    def _choices(self, programs: Table, readers: Table, operands: Table) -> Table:
        """Each program also learns which decisions it reads."""
        base, count = self.slots.base(op.DECISION), len(self.decisions)
        guarding, found = set(), defaultdict(list)
        for at in np.flatnonzero((operands >= base) & (operands < base + count)).tolist():
            found[int(readers[at])].append(int(operands[at]) - base)
        for reader, decisions in found.items():
            top = reader
            while programs.target[top] >= 0:
                top = int(readers[operands == self.assembler.aggregates[programs.target[top]].slot][0])
            if programs.target[top] == TO_GUARD:
                guarding.update(decisions)
            else:
                programs.first_related[reader], programs.end_related[reader] = self._append(decisions)
        nested = {index for reader, decisions in found.items() if programs.target[reader] >= 0 for index in decisions}
        falling = any(extent(item.expr)[0] < 0 for item in self.lowering.shapes(Program) if item.rule.decisions)
        records = []
        for index, var in enumerate(self.decisions):
            own, unit = var.owner, var.unit(self.problem)
            flags = index not in guarding, falling or index in nested
            records.append((int(own.lower * unit), int(own.step * unit), count_of(var), *flags, False))
        return rows(op.CHOICE, records)

    def _store(self, programs: Table, readers: Table, operands: Table, decisions: Table) -> Store:
        """All programs start awake."""
        slots, linker, assembler, bases = table(SLOT, self.slots.count), self.linker, self.assembler, self.slots.bases
        order = np.argsort(operands, kind="stable")
        slots.end = np.cumsum(np.bincount(operands, minlength=len(slots)))
        slots.first[1:] = slots.end[:-1]
        slots.value[ONE] = 1
        for base, count in [
            (linker.early, linker.origin),
            (linker.actual, linker.origin),
            (bases[op.ROUTE], len(self.scope.visits)),
        ]:
            slots.value[base : base + count] = -1
        slots.value[bases[op.DECISION] : bases[op.DECISION] + len(decisions)] = decisions.lowest
        for aggregate in assembler.aggregates:
            slots.value[[aggregate.slot, *programs.slot[aggregate.first : aggregate.end]]] = NOTHING * aggregate.largest
        alarms, awake = table(ALARM, len(programs)), ints((BY_TIME + 1, len(programs)))
        alarms.level, alarms.rung = assembler.levels, 1
        levels = [np.flatnonzero(alarms.level == level)[::-1] for level in range(len(awake))]
        for level, members in enumerate(levels):
            awake[level, : len(members)] = members
        watchers = rows(WATCHER, assembler.operands)
        watchers.program = readers
        room = _TRAIL_PER_SLOT * (len(slots) - len(programs)) + 4 * len(programs) + _SPARE_TRAIL
        return Store(
            stamp=1,
            slots=slots,
            trail=ints((room, 2)),
            watchers=watchers[order],
            alarms=alarms,
            awake=awake,
            awake_count=np.array(list(map(len, levels)), dtype=np.int64),
        )

    def _rulebook(self, inst: Instance) -> Rulebook:
        lowering, assembler, bases = self.lowering, self.assembler, self.slots.bases
        (order_of, orders), network = self._orders(), self.linker.network(inst.width)
        owners, paths = self._owners(order_of.any(axis=1)), self._paths() | self._recurrences()
        programs = rows(op.PROGRAM, assembler.programs)
        operands = np.array([slot for slot, _, _ in assembler.operands], dtype=np.int64)
        readers = np.repeat(np.arange(len(programs)), np.diff(programs.operands, append=len(operands)))
        decisions = self._choices(programs, readers, operands)
        costs = [program for program in lowering.shapes(Program) if not program.hard]
        falling = [program for program in costs if _may_fall(program)]
        tagged = bool(lowering.shapes(Tags))
        lengths = {"distance", "driving", "duration", "departure"}
        return Rulebook(
            active=bool(len(programs) or tagged or len(order_of) or lowering.scheduled),
            tagged=tagged,
            reads_assignment=BY_ASSIGNMENT in assembler.levels,
            sloped=any(var.kind in lengths for program in costs for var in program.expr.variables),
            costs=bool(costs) or bool(orders["cost"].any()),
            tells_vehicles_apart=any(
                form.rule.vehicles or "vehicle" in form.rule.kinds
                for form in lowering.forms
                if isinstance(form, (Program, Link))
            ),
            may_fall=bool(falling) or bool((orders["cost"] < 0).any()),
            blind=any(level_of(program.expr) != BY_ASSIGNMENT for program in falling),
            reads_order=any(map(_reads_order, lowering.shapes(Program))),
            reads_legs=bases[op.REACHED] >= 0 or (lowering.scheduled and lowering.reads_traffic),
            presses=network.delays and (network.terms.violation > ZERO).any(),
            pinned=-1,
            bases=np.array(bases, dtype=np.int64),
            code=rows(op.INSTRUCTION, assembler.code),
            programs=programs,
            aggregates=rows(op.AGGREGATE, assembler.aggregates),
            operands=operands,
            stack=ints(int((programs.end - programs.first).max(initial=0)) + 1),
            events=table(op.EVENT, max((step.b for step in assembler.code if step.op >= op.OVERLAP), default=0)),
            entries=rows(op.ENTRY, assembler.entries),
            owners=owners,
            related=np.array(self.related, dtype=np.int64),
            decisions=decisions,
            near=ints(len(decisions)),
            listed_visits=self._listed_visits(),
            order_of=order_of,
            orders=orders,
            bounds_tell_order=not (orders["cost"].any() or self.problem.pair_of),
            weights=self._weights(),
            **paths,
            leg=self.slots.leg,
            drives=ints(inst.width),
            levels=build_levels(lowering, inst, paths["path_steps"], bases),
            calls=assembler.evaluator.state(),
            work=ints(len(programs)),
            changed=ints((len(lowering.specs) + 2, 2)),
            store=self._store(programs, readers, operands, decisions),
            network=network,
            **self.probes.tables(network.origin),
        )
