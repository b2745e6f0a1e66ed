"""Runs the passes over the rules of a scope, and holds what they return. Rules of one shape are recognised once."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from hybridvrp.engine.features.feature import FastPath, Setting
from hybridvrp.engine.features.hooks import fast_paths_of
from hybridvrp.lowering.normalise.families import by_shape
from hybridvrp.lowering.recognise.forms import (
    Access,
    DurationLimit,
    Form,
    Link,
    Owners,
    Program,
    Reserve,
    Residual,
    Timed,
    Window,
    favours_delay,
    of_kind,
)
from hybridvrp.lowering.recognise.modes import Request, find_requests, mode_programs
from hybridvrp.lowering.recognise.sequences import Sequence
from hybridvrp.lowering.recognise.sorting import recognise
from hybridvrp.lowering.recognise.timed import TimedForms, recognise_timed
from hybridvrp.lowering.recognise.windows import implied_windows, narrowed
from hybridvrp.model.language.expr import PATH_KINDS, Var
from hybridvrp.model.language.extent import trends
from hybridvrp.model.language.rules import Rule, components
from hybridvrp.model.problem import Problem
from hybridvrp.model.scaled import Spans, VehicleSpec
from hybridvrp.model.scope import Scope

_PLAIN_KINDS = {"served", "vehicle", "position", "next", "previous", "leg", "load", "start"}
"""The form of a rule that reads only these of one visit does not depend on which."""


@dataclass(frozen=True, eq=False)
class Lowering:
    """What decides each rule of a scope: the Instance, tables, programs, the network of times, or CP-SAT."""

    scope: Scope
    specs: list[VehicleSpec]
    """Of the scope's vehicles, with the limits that rules add."""
    forms: list[object]
    alike: dict[Rule, list[Rule]]
    """All rules of a shape, by the first."""
    requests: list[Request]
    timed: TimedForms
    residual: list[Rule]
    """The rules that only CP-SAT can decide or price."""
    exact: bool

    @property
    def problem(self) -> Problem:
        return self.scope.problem

    @property
    def scheduled(self) -> bool:
        return self.timed.scheduled

    def shapes(self, kind: type[Form]) -> list[Form]:
        """The forms of a kind, once for each shape of rule."""
        return of_kind(self.forms, kind)

    def items(self, kind: type[Any]) -> Iterator[tuple[Any, Owners]]:
        """The Programs, Links, Tags or Sequences of all rules. Each has the rule, but the variables of the first rule
        of its shape, and comes with the owners to put in their place."""
        for form in self.shapes(kind):
            first = form.rule
            for rule in self.alike.get(first, [first]):
                yield (form, {}) if rule is first else (kind(rule, *form[1:]), dict(zip(first.owners, rule.owners)))

    def guessed(self) -> frozenset[Rule]:
        """The hard rules that the search may fail to keep, on routes where other times, refills or decisions would."""
        problem, hard = self.problem, [program.rule for program, _ in self.items(Program) if program.hard]
        unsure = favours_delay(self.forms) or not problem.is_steady or any(spec.breaks for spec in self.specs)
        timed = (rule for rule in hard if self.scheduled and problem.reads_schedule(rule))
        refilled = (rule for rule in hard if problem.resources and any(map(problem.takes_amounts, rule.variables)))
        return frozenset([*(rule for rule in timed if unsure or rule.decisions), *refilled])

    @cached_property
    def outside(self) -> list[Rule]:
        """The residual rules, and those that CP-SAT must see with them."""
        residual, reads = set(self.residual), self.problem.reads_schedule
        if not any(map(reads, residual)):
            return self.residual
        tabled = {form.rule for form, _ in self.items(Sequence)}
        return [r for r in self.scope.rules if r in residual or (reads(r) and not r.void and r not in tabled)]

    @cached_property
    def variables(self) -> list[Var]:
        """Those that programs read, for each shape of rule."""
        guards = [link.guard[0] for link in self.shapes(Link) if link.guard]
        return [
            var for expr in (*(program.expr for program in self.shapes(Program)), *guards) for var in expr.variables
        ]

    @cached_property
    def kinds(self) -> frozenset[str]:
        """Of those variables. A step that reads the load of a leg needs that of visits."""
        steps = {var.detail.step for var in self.variables if var.kind in PATH_KINDS} - {None}
        loads = ["load"] * any(var.kind == "leg.load" for step in steps for var in step.variables)
        return frozenset([*(var.kind for var in self.variables), *loads])

    @property
    def reads_traffic(self) -> bool:
        return self.problem.travel.has_traffic and any(map(self.problem.reads_traffic, self.variables))

    @cached_property
    def setting(self) -> Setting:
        timeless = (not self.narrowed(visit, self.problem.windows[visit]) for visit in self.windows)
        restricts, highest = bool(self.shapes(Access)) or any(timeless), dict(sorted(self.shapes(Reserve)))
        return Setting(self.scope, self.specs, self.scheduled, self.kinds, restricts, highest, self._refill_trends())

    def _refill_trends(self) -> dict[int, set[int]]:
        found: dict[int, set[int]] = {}
        for var, trend in (pair for program in self.shapes(Program) for pair in trends(program.expr)):
            if self.problem.takes_amounts(var):
                found.setdefault(var.detail.index, set()).add(trend)
        return found

    @cached_property
    def fast_paths(self) -> FastPath:
        """Those that the features leave."""
        return fast_paths_of(self.setting)

    @cached_property
    def windows(self) -> dict[int, Window]:
        """By visit: all that rules say of its time alone."""
        found: dict[int, Window] = {}
        for new in [*self.shapes(Window), *implied_windows(self.problem, self.items(Link), self.exact)]:
            old = found.get(new.visit, Window(new.visit))
            found[new.visit] = Window(new.visit, max(old.earliest, new.earliest), min(old.latest, new.latest))
        return found

    def narrowed(self, stop: int, windows: Spans) -> Spans:
        """What the rules on one stop's time leave of its windows."""
        _, low, high = self.windows.get(stop, Window(stop))
        return narrowed(windows, low, high)


def lower(scope: Scope, exact: bool) -> Lowering:
    """With `exact`, every native form means just what its rule does, and users' variables are left to CP-SAT.

    A search asks for more. A conjunction over required visits is split, also one of times, so that it is guided
    while it builds routes.
    """
    rules = [rule for rule in scope.rules if not rule.void and rule not in scope.problem.flow_rules]
    left = {rule for rule in rules if (exact and rule.decisions) or rule in scope.problem.left_to_cpsat}
    while True:
        lowering = _lower(scope, [rule for rule in rules if rule not in left], exact, any(rule.timed for rule in left))
        more = _with_their_decisions(rules, left.union(lowering.residual))
        if not any(rule.decisions for rule in more - left):
            return replace(lowering, residual=[rule for rule in rules if rule in more])
        left = more


def _with_their_decisions(rules: list[Rule], left: set[Rule]) -> set[Rule]:
    """If CP-SAT chooses a decision, it needs all rules that read it. If it chooses times, it does those too."""
    timed = any(rule.timed for rule in left)
    deciding = [rule for rule in rules if rule.decisions]
    leader = components([rule.decisions for rule in deciding] if left else [])
    parts = {rule: leader.get(rule.decisions[0], rule.decisions[0]) for rule in deciding}
    taken = {parts[rule] for rule in deciding if rule in left or (timed and rule.timed)}
    return left | {rule for rule in deciding if parts[rule] in taken}


def _lower(scope: Scope, rules: list[Rule], exact: bool, timed_outside: bool) -> Lowering:
    requests = [] if exact else find_requests(scope.problem, rules)
    listed = {rule for request in requests for rule in request.rules}
    alike = _by_shape(scope.problem, [rule for rule in rules if rule not in listed])
    forms = [form for own in alike.values() for form in _forms(scope, own, exact)]
    forms += [program for index, request in enumerate(requests) for program in mode_programs(index, request)]
    specs = _limited_specs(scope, of_kind(forms, DurationLimit))
    timed_outside = timed_outside or any(form.rule.timed for form in of_kind(forms, Residual))
    timed = recognise_timed(scope, specs, of_kind(forms, Timed), exact, timed_outside)
    forms += timed.forms
    residual = [rule for form in of_kind(forms, Residual) for rule in alike[form.rule]]
    return Lowering(scope, specs, forms, alike, requests, timed, residual, exact)


def _shares_form(rule: Rule) -> bool:
    """Whether the other rules of its shape have the same form. A soft rule on times may have a switch of its own."""
    return not (rule.timed and rule.role == "soft") and (len(rule.owners) > 1 or rule.kinds <= _PLAIN_KINDS)


def _by_shape(problem: Problem, rules: list[Rule]) -> dict[Rule, list[Rule]]:
    apart = {rule: [rule] for rule in rules if not _shares_form(rule)}
    return {own[0]: own for own in by_shape(problem, [rule for rule in rules if rule not in apart])} | apart


def _forms(scope: Scope, alike: list[Rule], exact: bool) -> Iterator[object]:
    """Those of the first rule, but for each rule what goes straight into the Instance."""
    for form in recognise(scope, alike[0], exact, len(alike) == 1 or len(alike[0].owners) == 1):
        yield form
        if isinstance(form, (Access, Window)):
            yield from (form._replace(visit=rule.visits[0]) for rule in alike[1:])


def _limited_specs(scope: Scope, limits: list[DurationLimit]) -> list[VehicleSpec]:
    specs = {vehicle: scope.problem.specs[vehicle] for vehicle in scope.vehicles}
    for vehicle, ticks in limits:
        specs[vehicle] = specs[vehicle]._replace(max_duration=min(specs[vehicle].max_duration, ticks))
    return list(specs.values())
