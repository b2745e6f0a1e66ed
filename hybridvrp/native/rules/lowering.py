"""Sorts the rules of a scope into the tier that can decide each, and lowers them to a Rulebook."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from hybridvrp.model.language.expr import (
    TIME_KINDS,
    VISIT_KINDS,
    All,
    Compare,
    Const,
    Expr,
    Linear,
    Not,
    Var,
    reads_time,
)
from hybridvrp.model.language.rules import Rule
from hybridvrp.model.numbers import UNLIMITED, size_of
from hybridvrp.model.problem import Spans
from hybridvrp.model.scope import Scope
from hybridvrp.native import state
from hybridvrp.native.rules import shapes
from hybridvrp.native.rules.assembler import Assembler, translatable
from hybridvrp.native.rules.shapes import Order, Point, Unsupported
from hybridvrp.native.state import Links, Rulebook
from hybridvrp.native.struct import ints, ragged, rows, table

_ASSIGNMENT_KINDS = {"served", "vehicle", "used", "count", "total"}
_POINT_CODES = {"start": state.START, "end": state.END, "departure": state.DEPARTURE, "arrival": state.ARRIVAL}
_MOST_DEPTH = 4096


class Program(NamedTuple):
    """`expr` is a shortfall if `hard`, else a cost."""

    rule: Rule
    expr: Expr
    gates: tuple[Expr, ...]
    hard: bool


class Link(NamedTuple):
    """As state.LINK. `guard` is a condition with its gates."""

    points: list[Point]
    guard: tuple[Expr, tuple[Expr, ...]] | None = None
    demands: tuple[int, ...] = ()
    capacity: int = -1


class Lowering:
    """With `exact` false, a conjunction over required visits is split even though that is stricter on a partial
    plan. A search is then guided by each part while it builds routes."""

    def __init__(self, scope: Scope, exact: bool) -> None:
        self.scope, self.problem, self.exact = scope, scope.problem, exact
        self.specs = [self.problem.specs[vehicle] for vehicle in scope.vehicles]
        self.allowed: dict[int, list[bool]] = {}
        self.bounds: dict[int, list[int]] = defaultdict(lambda: [0, UNLIMITED])
        self.max_duration: dict[int, int] = defaultdict(lambda: UNLIMITED)
        self.pairs: dict[bool, list[tuple[int, int]]] = {True: [], False: []}
        self.programs: list[Program] = []
        self.links: list[Link] = []
        self.residual: list[Rule] = []
        """The rules that only CP-SAT can decide or price."""
        self._timed: list[tuple[Rule, Expr, tuple[Expr, ...]]] = []
        for rule in scope.rules:
            if not any(isinstance(gate, Const) for gate in rule.expr.gates):
                self._sort(rule)
        self._sort_timed()
        self.residual = list(dict.fromkeys(self.residual))
        if any(rule.timed for rule in self.residual):
            self.outside = list(dict.fromkeys([*self.residual, *(rule for rule in scope.rules if rule.timed)]))
        else:
            self.outside = self.residual
        # What CP-SAT prices must not be counted twice.
        asked = set(self.outside)
        self.programs = [program for program in self.programs if program.hard or program.rule not in asked]
        self.kinds = {var.kind for expr in self._expressions() for var in expr.variables}

    def _expressions(self) -> list[Expr]:
        return [program.expr for program in self.programs] + [link.guard[0] for link in self.links if link.guard]

    def _sort(self, rule: Rule) -> None:
        if rule.decisions:
            self.residual.append(rule)
            return
        jobs, job_of = self.problem.jobs, self.problem.job_of
        required = all(jobs[job_of[v]].required and jobs[job_of[v]].kind != "group" for v in rule.visits)
        loose = not self.exact and required and not rule.vehicles
        for part in shapes.conjuncts(rule.expr) if rule.role == "hard" else [rule.expr]:
            gates = part.gates if loose else rule.expr.gates
            if rule.role == "hard" and len(gates) == len(part.gates) and self._absorb(part):
                continue
            if reads_time(part):
                self._timed.append((rule, part, gates))
            elif translatable(part):
                self._add_program(rule, part, gates)
            else:
                self.residual.append(rule)

    def _absorb(self, part: Expr) -> bool:
        """Turn a condition into what in situ checks read, if it has such a shape."""
        if found := shapes.tag_pairs(part):
            self.pairs[found[0]] += found[1]
            return True
        if len(part.variables) != 1:
            return False
        (var,) = part.variables
        if var.kind == "vehicle" and translatable(part):
            before = self.allowed.get(var.index, [True] * len(self.specs))
            self.allowed[var.index] = [
                fine and bool(part.evaluate(lambda read, k=vehicle: k if read.kind == "vehicle" else 1))  # type: ignore[misc]
                for vehicle, fine in zip(self.scope.vehicles, before)
            ]
            return True
        if var.kind == "duration" and isinstance(part, Compare) and part.op == "<=" and part.args[0] is var:
            if type(limit := part.args[1]) is Const and limit.value >= 0:
                ticks = int(limit.value * self.problem.time_scale)
                self.max_duration[var.index] = min(self.max_duration[var.index], ticks)
                return True
        if isinstance(part, Compare) and (var.kind == "start" or (var.kind == "end" and not var.owner.setup)):
            return self._narrow(part, var)
        return False

    def _narrow(self, part: Expr, var: Var) -> bool:
        try:
            clauses = shapes.clauses(part, self.problem.time_scale)
        except Unsupported:
            return False
        orders = [clause[0] for clause in clauses if len(clause) == 1 and isinstance(clause[0], Order)]
        if len(orders) < len(clauses) or any(order.before.var is order.after.var for order in orders):
            return False
        bounds, stay = self.bounds[var.index], int(self.problem.service[var.index]) * (var.kind == "end")
        for before, after in orders:
            if before.var is None:
                bounds[0] = max(bounds[0], before.offset - after.offset - stay)
            else:
                bounds[1] = min(bounds[1], after.offset - before.offset - stay)
        return True

    def _add_program(self, rule: Rule, part: Expr, gates: tuple[Expr, ...]) -> None:
        if rule.role == "hard":
            measure = part.shortfall()
            too_large = measure.magnitude(self.problem) * measure.unit(self.problem) >= UNLIMITED
            self.programs.append(Program(rule, Not(part) if too_large else measure, gates, True))
        else:
            cost = part if rule.role == "cost" else Linear([rule.penalty], [Not(part)], 0)
            self.programs.append(Program(rule, cost, gates, False))

    def _sort_timed(self) -> None:
        """The earliest schedule decides rules that all prefer early; the shortest, rules that all prefer short."""
        breaks = any(spec.breaks for spec in self.specs)
        lateness = bool(self.problem.late_rate[self.scope.visits].any())
        paid_time = any(spec.time_rate for spec in self.specs)
        clocked = paid_time or self.max_duration or any(spec.max_duration < UNLIMITED for spec in self.specs)
        kinds = {var.kind for _, part, _ in self._timed for var in part.variables if var.kind in TIME_KINDS}
        monotone = not any(rule.timed for rule in self.residual) and all(
            translatable(part) and shapes.time_trends(part, 1 if rule.role == "cost" else -1) == {1}
            for rule, part, _ in self._timed
        )
        earliest = kinds <= {"start", "end", "arrival"} and not clocked and not breaks
        for rule, part, gates in self._timed:
            if monotone and (earliest or (kinds == {"duration"} and not lateness)):
                self._add_program(rule, part, gates)
            elif rule.role != "hard" or not self._add_links(rule, part, gates) or breaks or lateness or paid_time:
                self.residual.append(rule)

    def _add_links(self, rule: Rule, part: Expr, gates: tuple[Expr, ...]) -> bool:
        if not gates and (found := shapes.resource(part, self.problem)):
            points = [point for start, end, _ in found.tasks for point in (start, end)]
            self.links.append(Link(points, None, tuple(demand for _, _, demand in found.tasks), found.capacity))
            return True
        try:
            clauses = shapes.clauses(part, self.problem.time_scale)
        except Unsupported:
            return False
        if not all(isinstance(item, Order) or translatable(item) for clause in clauses for item in clause):
            return False
        for clause in clauses:
            points = [point for item in clause if isinstance(item, Order) for point in item]
            applies = All(*(Not(item) for item in clause if not isinstance(item, Order)))
            implied = {id(gate) for point in points if point.var is not None for gate in point.var.gates}
            if not points:
                self._add_program(rule, Not(applies), gates)
            elif applies.args or any(id(gate) not in implied for gate in gates):
                self.links.append(Link(points, (applies, gates)))
            else:
                self.links.append(Link(points))
        return True

    def narrowed(self, stop: int, windows: Spans) -> Spans:
        """What the rules on one stop's time leave of its windows."""
        low, high = self.bounds.get(stop, (0, UNLIMITED))
        return tuple((max(a, low), min(b, high)) for a, b in windows if max(a, low) <= min(b, high))

    def rulebook(self, width: int) -> Rulebook:
        scope, problem, assembler = self.scope, self.problem, Assembler(self.scope)
        size = len(scope.visits)
        watch: list[list[int]] = [[] for _ in range(size + len(self.specs))]
        programs = []
        for index, (_, expr, gates, hard) in enumerate(self.programs):
            unit = expr.unit(problem) if hard else problem.cost_scale
            grain = max(1, round(self._grain(expr) * unit)) if hard else 1
            assignment = all(var.kind in _ASSIGNMENT_KINDS for var in expr.variables)
            programs.append((*assembler.program(expr, unit, gates), hard, grain, assignment, 0))
            for owner in self._owners(assembler, [expr, *gates]):
                watch[owner].append(index)
        guards = []
        for link in self.links:
            guards.append(len(programs) if link.guard else -1)
            if link.guard:
                programs.append((*assembler.program(link.guard[0], 1, link.guard[1]), False, 0, False, 0))

        shares: list[list[int]] = [[] for _ in range(size)]
        for weights, total in assembler.totals.items():
            for visit in weights.by_index.keys() & scope.local_visit.keys():
                shares[scope.local_visit[visit]] += [total, int(weights.by_index[visit] * weights.unit)]
        paths = problem.model.paths if self.kinds & {"path", "path_end"} else []
        path_steps = ints((len(paths), len(scope.modes), len(scope.stops), len(scope.stops)))
        path_values = ints((len(paths), size + len(self.specs) + 1))
        for path in paths:
            path_values[path.index, -1] = problem.path_initial(path)
            for at, mode in enumerate(scope.modes):
                path_steps[path.index, at] = problem.path_steps(path, mode, scope.stops[:, None], scope.stops)

        (mate_at, mates), (foe_at, foes) = (ragged(self._partners(same)) for same in (True, False))
        (watch_at, watchers), (share_at, share_list) = ragged(watch), ragged(shares)
        return Rulebook(
            active=bool(self.programs or self.links or len(mates) + len(foes)),
            tagged=len(mates) + len(foes) > 0,
            linked=bool(self.links),
            counts_stops="count" in self.kinds,
            ordered=not self.kinds <= _ASSIGNMENT_KINDS,
            unbounded=any(not program.hard for program in self.programs),
            mate_at=mate_at,
            mates=mates,
            foe_at=foe_at,
            foes=foes,
            code=rows(state.STEP, assembler.code),
            programs=rows(state.PROGRAM, programs),
            stack=ints(len(assembler.code) + 1),
            keys=np.array(assembler.keys, dtype=np.int64),
            values=np.array(assembler.values, dtype=np.int64),
            watch_at=watch_at,
            watch=watchers,
            share_at=share_at,
            shares=share_list,
            totals=ints((len(self.specs), len(assembler.totals))),
            path_steps=path_steps,
            path_values=path_values,
            links=self._lower_links(assembler, guards, width),
        )

    def _owners(self, assembler: Assembler, exprs: list[Expr]) -> list[int]:
        """The visits, and vehicles plus size, that the expressions read."""
        size = len(self.scope.visits)
        return sorted({assembler.owner(v) + size * (v.kind not in VISIT_KINDS) for e in exprs for v in e.variables})

    def _partners(self, same: bool) -> list[list[int]]:
        partners: list[list[int]] = [[] for _ in self.scope.visits]
        for pair in self.pairs[same]:
            first, second = (self.scope.local_visit[visit] for visit in pair)
            partners[first].append(second)
            partners[second].append(first)
        return partners

    def _grain(self, expr: Expr) -> float:
        """About how much one visit changes a shortfall."""
        if expr.sort == "bool" or not expr.variables:
            return 1
        if isinstance(expr, Linear):
            return max(size_of(factor) * self._grain(arg) for factor, arg in expr.terms())
        if not isinstance(expr, Var):
            return max(self._grain(arg) for arg in expr.args if arg.variables)
        if expr.kind == "total":
            return expr.detail.magnitude / max(1, len(expr.detail.visits))
        if expr.kind == "load":
            return expr.magnitude(self.problem) / max(1, self.problem.size)
        if expr.kind in ("path", "path_end", "distance"):
            return expr.magnitude(self.problem) / (2 * self.problem.size + 2) / 8
        if expr.kind in TIME_KINDS or expr.kind == "driving":
            return (self.problem.travel.slowest / 8 + self.problem.service.mean()) / self.problem.time_scale
        return 1

    def _lower_links(self, assembler: Assembler, guards: list[int], width: int) -> Links:
        routes = len(self.specs)
        watch: list[list[int]] = [[] for _ in range(len(self.scope.visits) + routes)]
        records, members = [], []
        points: list[tuple[int, int, int]] = []
        demands: list[int] = []
        for index, (link, guard) in enumerate(zip(self.links, guards)):
            records.append((len(points), len(points) + len(link.points), guard, link.capacity))
            for var, offset in link.points:
                where = (state.ORIGIN, 0) if var is None else (_POINT_CODES[var.kind], assembler.owner(var))
                points.append((*where, offset))
            demands += link.demands or [0] * (len(link.points) // 2)
            read: list[Expr] = [var for var, _ in link.points if var is not None]
            members.append(self._owners(assembler, [*read, link.guard[0], *link.guard[1]] if link.guard else read))
            for owner in members[-1]:
                watch[owner].append(index)
        (watch_at, watchers), (member_at, member_list) = ragged(watch), ragged(members)
        depth = min(_MOST_DEPTH, len(points) ** 2 + 1)
        return Links(
            everywhere=not all(members)
            or any(var.kind == "served" for link in self.links if link.guard for var in link.guard[0].variables),
            links=rows(state.LINK, records),
            points=rows(state.POINT, points),
            demands=np.array(demands, dtype=np.int64),
            watch_at=watch_at,
            watch=watchers,
            member_at=member_at,
            members=member_list,
            route_stamp=ints(routes),
            link_stamp=ints(len(records)),
            routes=ints(routes),
            active=ints(len(records)),
            times=ints(routes * width + 1 if records else 1),
            cell_of=ints(len(points)),
            shift_of=ints(len(points)),
            edges=table(state.EDGE, len(records) + routes + depth),
            options=table(state.EDGE, 8 * depth + len(points)),
            frames=ints((depth, 2)),
        )
