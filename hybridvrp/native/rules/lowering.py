"""Sorts the rules of a scope by their shape into what decides each: the Instance, tables, programs, the schedule, or
CP-SAT. Rules of the same shape are sorted once."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from hybridvrp.model.language.expr import (
    TIME_KINDS,
    All,
    AnyOf,
    Compare,
    Const,
    Expr,
    Linear,
    Lookup,
    Max,
    Not,
    Var,
    reads_time,
)
from hybridvrp.model.language.extent import trends
from hybridvrp.model.language.rules import Rule, components
from hybridvrp.model.language.variables import Decision
from hybridvrp.model.numbers import UNLIMITED
from hybridvrp.model.problem import Spans
from hybridvrp.model.scope import Scope
from hybridvrp.native.rules import shapes
from hybridvrp.native.rules.assembler import Owners, peak_of, translatable
from hybridvrp.native.rules.bundles import Bundle, find_bundles
from hybridvrp.native.rules.decisions import by_cases, without_determined
from hybridvrp.native.rules.hinges import Hinge, hinges
from hybridvrp.native.rules.sequences import Sequence, sequence
from hybridvrp.native.rules.shapes import Clause, Order, Point, Unsupported

CORE = "lateness and wages"
"""The label of the rules that stand for these."""


class Program(NamedTuple):
    """`expr` is a shortfall if `hard`, else a cost. `hinges` steer the schedule by it."""

    rule: Rule
    expr: Expr
    gates: tuple[Expr, ...]
    hard: bool
    hinges: tuple[Hinge, ...] = ()


class Link(NamedTuple):
    """Pairs of points of which one must be in order, or with a `capacity` the start and end of each task on a
    resource. `guard` is a condition with its gates."""

    rule: Rule
    points: list[Point]
    guard: tuple[Expr, tuple[Expr, ...]] | None = None
    demands: tuple[int, ...] = ()
    capacity: int = -1


class Tags(NamedTuple):
    rule: Rule
    same: bool
    pairs: list[tuple[Var, Var]]


@dataclass(frozen=True)
class _Pattern:
    """Owns the variable that tells which visits of a bundle are served."""

    index: int
    name: str


class Lowering:
    """With `exact`, every native form means just what its rule does, and users' variables are left to CP-SAT.

    A search asks for more. A conjunction over required visits is split, also one of times, and their maximum
    counts while some are unserved, so that it is guided while it builds routes.
    """

    def __init__(self, scope: Scope, exact: bool) -> None:
        self.scope, self.problem, self.exact = scope, scope.problem, exact
        self.specs = [self.problem.specs[vehicle] for vehicle in scope.vehicles]
        rules = [rule for rule in scope.rules if not rule.void]
        left = {rule for rule in rules if exact and rule.decisions}
        while True:
            self._lower([rule for rule in rules if rule not in left], any(rule.timed for rule in left))
            more = self._with_their_decisions(rules, left | {rule.origin for rule in self._refused})
            if not any(rule.decisions for rule in more - left):
                break
            left = more
        self.residual = [rule for rule in rules if rule in more]
        """The rules that only CP-SAT can decide or price."""
        tabled = {item.rule.origin for item, _ in self.items(Sequence)} if more else set()
        timed = any(rule.timed for rule in self.residual)
        self.outside = [rule for rule in rules if rule in more or (timed and rule.timed and rule not in tabled)]
        """Those that CP-SAT must see with them."""

    @staticmethod
    def _with_their_decisions(rules: list[Rule], left: set[Rule]) -> set[Rule]:
        """If CP-SAT chooses a decision, it needs all rules that read it. If it chooses times, it does those too."""
        timed = any(rule.timed for rule in left)
        deciding = [rule for rule in rules if rule.decisions]
        leader = components([rule.decisions for rule in deciding] if left else [])
        parts = {rule: leader.get(rule.decisions[0], rule.decisions[0]) for rule in deciding}
        taken = {parts[rule] for rule in deciding if rule in left or (timed and rule.timed)}
        return left | {rule for rule in deciding if parts[rule] in taken}

    def _lower(self, rules: list[Rule], timed_outside: bool) -> None:
        self.allowed: dict[int, list[bool]] = {}
        self.bounds: dict[int, list[int]] = defaultdict(lambda: [0, UNLIMITED])
        self.max_duration: dict[int, int] = defaultdict(lambda: UNLIMITED)
        self.switches: dict[Rule, Decision] = {}
        """For each soft rule that the schedule can keep by a choice: whether it does."""
        self.inexact: str | None = None
        """What the native tier can only bound, by name."""
        self._refused: list[Rule] = []
        self._items: dict[type, list[Any]] = defaultdict(list)
        self._timed: list[tuple[Rule, Expr, tuple[Expr, ...]]] = []
        self._alike: dict[Rule, list[Rule]] = {}
        self.bundles: list[Bundle] = [] if self.exact else find_bundles(self.problem, rules)
        bundled = {rule for bundle in self.bundles for rule in bundle.rules}
        firsts: dict[object, Rule] = {}
        for rule in without_determined([rule for rule in rules if rule not in bundled]):
            self._alike.setdefault(firsts.setdefault(self._likeness(rule), rule), []).append(rule)
        for rule in self._alike:
            self._sort(rule)
        for index, bundle in enumerate(self.bundles):
            self._add_bundle(index, bundle)
        self._sort_timed(timed_outside or any(rule.timed for rule in self._refused))
        self._refused = [rule for first in self._refused for rule in self._alike[first]]
        self._tighten_pairs()

    def _likeness(self, rule: Rule) -> object:
        """Equal for rules that are sorted alike. Those on one visit or vehicle go straight into the Instance."""
        if not 1 < len(rule.owners) <= 8 or (rule.timed and rule.role == "soft"):
            return rule
        traits, jobs = self.problem.traits, self.problem.leaders
        own = [jobs[visit] for visit in rule.visits]
        return rule.shape, *[traits[visit] for visit in rule.visits], *map(own.index, own)

    def items(self, kind: type) -> Iterable[tuple[Any, Owners]]:
        """The Programs, Links, Tags or Sequences of all rules. Each has the rule, but the variables of the first rule
        of its shape, and comes with the owners to put in their place."""
        for item in self._items[kind]:
            first = item.rule
            for rule in self._alike.get(first, [first]):
                yield (item, {}) if rule is first else (kind(rule, *item[1:]), dict(zip(first.owners, rule.owners)))

    def shapes(self, kind: type) -> list[Any]:
        """The same, once for each shape."""
        return self._items[kind]

    def _add(self, item: Any) -> None:
        self._items[type(item)].append(item)

    def _is_sure(self, gate: Expr) -> bool:
        """Whether a gate holds in every complete plan."""
        return isinstance(gate, Var) and gate.kind == "served" and self.problem.traits[gate.index].required

    def _sort(self, rule: Rule) -> None:
        plain_tags = rule.role == "hard" and shapes.tag_pairs(rule.expr)
        if not plain_tags and (found := sequence(rule, self.problem)):
            self._add(found)
            return
        loose = not self.exact and all(map(self._is_sure, rule.expr.gates))
        for part in shapes.conjuncts(rule.expr) if rule.role == "hard" else [rule.expr]:
            gates = part.gates if loose else rule.expr.gates
            if rule.role == "hard" and len(gates) == len(part.gates) and self._absorb(rule, part):
                continue
            if rule.role == "cost" and not self.exact and peak_of(part):
                gates = tuple(gate for gate in gates if not self._is_sure(gate))
            if reads_time(part):
                self._timed.append((rule, part, gates))
            elif translatable(part):
                self._add_program(rule, part, gates)
            else:
                self._refused.append(rule)

    def _absorb(self, rule: Rule, part: Expr) -> bool:
        """Turn a condition into what in situ checks read, if it has such a shape."""
        if found := shapes.tag_pairs(part):
            self._add(Tags(rule, *found))
            return True
        if len(part.variables) != 1 or len(self._alike[rule]) > 1 or not translatable(part):
            return False
        (var,) = part.variables
        if var.kind == "vehicle" and part.gates:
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

    def _add_program(self, rule: Rule, part: Expr, gates: tuple[Expr, ...], steering: Iterable[Hinge] = ()) -> None:
        if rule.role == "hard":
            measure = part.shortfall()
            too_large = measure.magnitude(self.problem) * measure.unit(self.problem) >= UNLIMITED
            self._add(Program(rule, Not(part) if too_large else measure, gates, True))
        else:
            self._add(Program(rule, _cost(rule, part), gates, False, tuple(steering)))

    def _add_bundle(self, index: int, bundle: Bundle) -> None:
        pattern, rule = Var("pattern", _Pattern(index, "bundle")), bundle.rules[0]
        self._add(Program(rule, Lookup.of(dict.fromkeys(bundle.costs, False), pattern, True), (), True))
        if any(bundle.costs.values()):
            self._add(Program(rule, Lookup.of(bundle.costs, pattern, 0), (), False))

    def _sort_timed(self, timed_outside: bool) -> None:
        """Routes are timed one by one if nothing but their shortest durations is read. Otherwise there is a schedule.
        A search takes it for lateness too, where it is exact, as it sees what a delay does to the stops that follow."""
        lateness = bool(self.problem.late_rate[self.scope.visits].any())
        early = {id(part): _prefers_early(rule, part) for rule, part, _ in self._timed}
        kinds = {var.kind for _, part, _ in self._timed for var in part.variables if var.kind in TIME_KINDS}
        alone = kinds <= {"duration"} and all(early.values()) and not (kinds and lateness)
        pushes_lateness = lateness and not self.exact and not any(spec.breaks or spec.time_rate for spec in self.specs)
        self.scheduled = timed_outside or not alone or pushes_lateness
        if not self.scheduled:
            for rule, part, gates in self._timed:
                self._add_program(rule, part, gates)
            return
        self._add_core_costs()
        for rule, part, gates in (entry for entry in self._timed if entry[0].role != "hard"):
            self._sort_timed_cost(rule, part, gates, early[id(part)] and not _reads_duration(part))
        delays = any(h.head is not None for p in self.shapes(Program) for h in p.hinges)
        hard = [entry for entry in self._timed if entry[0].role == "hard"]
        priceable = [early[id(part)] and not delays and not _reads_duration(part) for _, part, _ in hard]
        for (rule, part, gates), priced in zip(hard, priceable):
            if not all(priceable) and self._add_links(rule, part, gates):
                continue
            if priced:
                self._add_program(rule, part, gates)
            else:
                self._refused.append(rule)
        choices = any(len(link.points) > 2 or link.capacity >= 0 for link in self.shapes(Link))
        priced_times = any(reads_time(program.expr) for program in self.shapes(Program))
        if self._timed and (
            delays or self.switches or (choices and priced_times) or any(spec.breaks for spec in self.specs)
        ):
            self.inexact = f"rule '{self._timed[0][0].name}' with this model's other rules and costs on time"

    def _add_core_costs(self) -> None:
        """Lateness, wages and limits on duration take their part in the schedule like any rule."""
        problem, scale = self.problem, self.problem.time_scale
        costs: list[Expr] = []
        for index in (visit for visit in self.scope.visits if problem.late_rate[visit]):
            late = Max(problem.model.visits[index].start - Fraction(int(problem.due[index]), scale), Const(0))
            costs.append(late * Fraction(int(problem.late_rate[index]) * scale, problem.cost_scale))
        for vehicle, spec in zip((problem.model.vehicles[index] for index in self.scope.vehicles), self.specs):
            if spec.time_rate:
                costs.append(vehicle.duration * Fraction(spec.time_rate * scale, problem.cost_scale))
            if (limit := min(spec.max_duration, self.max_duration.get(vehicle.index, UNLIMITED))) < UNLIMITED:
                self._add(Link(Rule(vehicle.used), [Point(vehicle.arrival, -limit), Point(vehicle.departure, 0)]))
        for cost in costs:
            self._add_program(Rule(cost, CORE, "cost"), cost, cost.gates, hinges(cost, 1, scale))

    def _sort_timed_cost(self, rule: Rule, part: Expr, gates: tuple[Expr, ...], early: bool) -> None:
        try:
            if not translatable(part) or any(var.kind == "decision" for var in part.variables):
                raise Unsupported
            self._add_program(rule, part, gates, hinges(_cost(rule, part), 1, self.problem.time_scale))
        except Unsupported:
            switch = Decision(None, -1 - len(self.switches), "kept", 0, 1, 1)
            if early:
                self._add_program(rule, part, gates)
            elif rule.role == "soft" and translatable(part) and self._add_links(rule, part, gates, switch == 0):
                self.switches[rule] = switch
                self._add_program(rule, part, gates)
            else:
                self._refused.append(rule)

    def _add_links(self, rule: Rule, part: Expr, gates: tuple[Expr, ...], switch: Expr | None = None) -> bool:
        """With a `switch`, the links hold only while it does."""
        on = [] if switch is None else [switch]
        if not gates and (found := shapes.resource(part, self.problem)):
            points = [point for start, end, _ in found.tasks for point in (start, end)]
            demands = tuple(demand for _, _, demand in found.tasks)
            self._add(Link(rule, points, (All(*on), ()) if on else None, demands, found.capacity))
            return True
        clauses = self._clauses(part)
        if clauses is None or not all(isinstance(i, Order) or translatable(i) for clause in clauses for i in clause):
            return False
        for clause in clauses:
            points = [point for item in clause if isinstance(item, Order) for point in item]
            applies = All(*(Not(item) for item in clause if not isinstance(item, Order)))
            own = tuple(g for g in gates if self.exact or not self._is_sure(g) or id(g) in map(id, applies.gates))
            implied = {id(gate) for point in points if point.var is not None for gate in point.var.gates}
            if not points and not on:
                self._add_program(rule, Not(applies), own)
            elif points and (on or applies.args or not implied or any(id(gate) not in implied for gate in own)):
                self._add(Link(rule, points, (All(*applies.args, *on), own)))
            elif points:
                self._add(Link(rule, points))
        return True

    def _clauses(self, part: Expr) -> list[Clause] | None:
        """As it stands, or else case by case over the decisions that its times depend on."""
        scale, wordings = self.problem.time_scale, [[part]]
        if any(var.kind == "decision" for var in part.variables) and (cases := by_cases(part)):
            wordings.append(cases)
        for wording in wordings:
            try:
                return [
                    clause for case in wording for split in _by_use(case) for clause in shapes.clauses(split, scale)
                ]
            except Unsupported:
                continue
        return None

    def _tighten_pairs(self) -> None:
        """The visits of a pair are served together, so a limit on the time between them narrows both windows."""
        problem = self.problem
        for link, owners in self.items(Link) if problem.pair_of else ():
            ends = [
                (owners.get(var.owner, var.owner), offset, var.kind)
                for var, offset in link.points
                if var is not None and var.kind in ("start", "end")
            ]
            if link.guard or link.capacity >= 0 or not len(ends) == len(link.points) == 2:
                continue
            (tail, head), (before, after) = zip(
                *[(v.index, at + int(problem.service[v.index]) * (kind == "end")) for v, at, kind in ends]
            )
            if problem.pair_of.get(tail) == (head, tail) and not problem.setup[[tail, head]].any():
                self.bounds[head][0] = max(self.bounds[head][0], problem.windows[tail][0][0] + before - after)
                self.bounds[tail][1] = min(self.bounds[tail][1], problem.windows[head][-1][1] + after - before)

    def narrowed(self, stop: int, windows: Spans) -> Spans:
        """What the rules on one stop's time leave of its windows."""
        low, high = self.bounds.get(stop, (0, UNLIMITED))
        return tuple((max(a, low), min(b, high)) for a, b in windows if max(a, low) <= min(b, high))

    def kinds(self) -> set[str]:
        """Of the variables that programs read."""
        guards = [link.guard[0] for link in self.shapes(Link) if link.guard]
        return {var.kind for expr in [*(p.expr for p in self.shapes(Program)), *guards] for var in expr.variables}


def _cost(rule: Rule, part: Expr) -> Expr:
    return part if rule.role == "cost" else Linear([rule.penalty], [Not(part)], 0)


def _reads_duration(expr: Expr) -> bool:
    """The early times do not make it least."""
    return any(var.kind == "duration" for var in expr.variables)


def _prefers_early(rule: Rule, part: Expr) -> bool:
    """Whether no earlier time, or shorter duration, ever does the rule harm."""
    found = trends(part, 1 if rule.role == "cost" else -1)
    return translatable(part) and all(trend == 1 for var, trend in found if var.kind in TIME_KINDS)


def _by_use(expr: Expr) -> list[Expr]:
    """A duration is the gap between two times while its vehicle is used, and otherwise zero."""
    durations = [var for var in expr.variables if var.kind == "duration"]
    if len(durations) != 1:
        return [expr]
    duration, vehicle = durations[0], durations[0].owner
    cases = [(Not(vehicle.used), vehicle.arrival - vehicle.departure), (vehicle.used, Const(0))]
    return [AnyOf(other, expr.replace(lambda var, to=to: to if var is duration else var)) for other, to in cases]  # type: ignore[misc]
