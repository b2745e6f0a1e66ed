"""Sorts the rules of a scope by their shape into what decides each: the Instance, tables, programs, the schedule, or
CP-SAT. Rules of the same shape are sorted once."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

from hybridvrp.lowering.normalise import without_determined
from hybridvrp.lowering.recognise import shapes
from hybridvrp.lowering.recognise.forms import Link, Program, Tags
from hybridvrp.lowering.recognise.modes import Bundle, find_bundles
from hybridvrp.lowering.recognise.sequences import Sequence, sequence
from hybridvrp.lowering.recognise.shapes import Order, Unsupported
from hybridvrp.lowering.recognise.timed import TimedForms
from hybridvrp.model.language.expr import (
    Compare,
    Const,
    Expr,
    Lookup,
    Var,
    flattened,
    is_native,
    reads_time,
)
from hybridvrp.model.language.rules import Rule, components
from hybridvrp.model.numbers import UNLIMITED
from hybridvrp.model.scaled import Spans
from hybridvrp.model.scope import Scope


@dataclass(frozen=True)
class _Pattern:
    """Owns the variable that tells which visits of a bundle are served."""

    index: int
    name: str


class Lowering(TimedForms):
    """With `exact`, every native form means just what its rule does, and users' variables are left to CP-SAT.

    A search asks for more. A conjunction over required visits is split, also one of times, so that it is guided
    while it builds routes.
    """

    def __init__(self, scope: Scope, exact: bool) -> None:
        super().__init__(scope, exact)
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
        reads = self.problem.reads_schedule
        timed = any(map(reads, self.residual))
        self.outside = [rule for rule in rules if rule in more or (timed and reads(rule) and rule not in tabled)]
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
        self._clear()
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

    def _sort(self, rule: Rule) -> None:
        chosen = any(self.problem.is_chosen(var) for var in rule.variables if var.kind != "driving")
        if chosen or (rule.timed and "driving" in rule.kinds and self.problem.travel.has_traffic):
            if not (chosen and self._reserve(rule)):
                self._refused.append(rule)
            return
        plain_tags = rule.role == "hard" and shapes.tag_pairs(rule.expr)
        if not plain_tags and (found := sequence(rule, self.problem)):
            self._add(found)
            return
        loose = not self.exact and all(map(self._is_sure, rule.expr.presence))
        for part in shapes.conjuncts(rule.expr) if rule.role == "hard" else [rule.expr]:
            presence = part.presence if loose else rule.expr.presence
            if rule.role == "hard" and len(presence) == len(part.presence) and self._absorb(rule, part):
                continue
            if reads_time(part):
                self._timed.append((rule, part, presence))
            elif is_native(part):
                self._add_program(rule, part, presence)
            else:
                self._refused.append(rule)

    def _reserve(self, rule: Rule) -> bool:
        """Take a rule that only asks for some least amount in a resource, at one visit or at the end of one route."""
        var, expr, problem = rule.variables[0], rule.expr, self.problem
        if rule.role != "hard" or len(rule.variables) > 1 or not isinstance(expr, Compare) or "<" not in expr.op:
            return False
        gap, path = flattened(expr.args[1] - expr.args[0]), var.detail
        having = self.specs if var.kind == "path" else [problem.specs[var.index]]
        if len(gap.args) != 1 or gap.args[0] is not var or gap.factors[0] <= 0:
            return False
        if not all(path.index in spec.resources for spec in having):
            return False
        bound = Fraction(-gap.constant) / gap.factors[0] * problem.path_scales[path.index]
        least = max(-UNLIMITED, min(math.ceil(bound) if expr.op == "<=" else math.floor(bound) + 1, UNLIMITED))
        key = var.kind, path.index, var.index
        self.reserves[key] = max(least, self.reserves.get(key, least))
        return True

    def _absorb(self, rule: Rule, part: Expr) -> bool:
        """Turn a condition into what in situ checks read, if it has such a shape."""
        if found := shapes.tag_pairs(part):
            self._add(Tags(rule, *found))
            return True
        if len(part.variables) != 1 or len(self._alike[rule]) > 1 or not is_native(part):
            return False
        (var,) = part.variables
        if var.kind == "vehicle" and part.presence:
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

    def _add_bundle(self, index: int, bundle: Bundle) -> None:
        pattern, rule = Var("pattern", _Pattern(index, "bundle")), bundle.rules[0]
        self._add(Program(rule, Lookup.of(dict.fromkeys(bundle.costs, False), pattern, True), (), True))
        if any(bundle.costs.values()):
            self._add(Program(rule, Lookup.of(bundle.costs, pattern, 0), (), False))

    def narrowed(self, stop: int, windows: Spans) -> Spans:
        """What the rules on one stop's time leave of its windows."""
        low, high = self.bounds.get(stop, (0, UNLIMITED))
        return tuple((max(a, low), min(b, high)) for a, b in windows if max(a, low) <= min(b, high))

    def kinds(self) -> set[str]:
        """Of the variables that programs read."""
        guards = [link.guard[0] for link in self.shapes(Link) if link.guard]
        return {var.kind for expr in [*(p.expr for p in self.shapes(Program)), *guards] for var in expr.variables}
