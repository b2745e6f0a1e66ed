"""Lowers the rules that read times, which depend on each other for the form that they can take."""

from __future__ import annotations

from fractions import Fraction

from hybridvrp.lowering.normalise import by_cases
from hybridvrp.lowering.recognise import shapes
from hybridvrp.lowering.recognise.forms import Forms, Link, Program, cost_of
from hybridvrp.lowering.recognise.piecewise import piecewise_terms
from hybridvrp.lowering.recognise.shapes import Clause, Order, Point, Unsupported
from hybridvrp.model.language.expr import (
    TIME_KINDS,
    All,
    AnyOf,
    Const,
    Expr,
    Max,
    Not,
    Var,
    is_native,
    reads_time,
)
from hybridvrp.model.language.extent import trends
from hybridvrp.model.language.rules import Rule
from hybridvrp.model.language.variables import Decision
from hybridvrp.model.numbers import UNLIMITED


class TimedForms(Forms):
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
            for rule, part, presence in self._timed:
                self._add_program(rule, part, presence)
            return
        self._add_core_costs()
        for rule, part, presence in (entry for entry in self._timed if entry[0].role != "hard"):
            self._sort_timed_cost(rule, part, presence, early[id(part)] and not _reads_duration(part))
        delays = self.delays
        hard = [entry for entry in self._timed if entry[0].role == "hard"]
        priceable = [early[id(part)] and not delays and not _reads_duration(part) for _, part, _ in hard]
        for (rule, part, presence), priced in zip(hard, priceable):
            if not all(priceable) and self._add_links(rule, part, presence):
                continue
            if priced:
                self._add_program(rule, part, presence)
            else:
                self._refused.append(rule)
        choices = any(len(link.points) > 2 or link.capacity >= 0 for link in self.shapes(Link))
        priced_times = any(reads_time(program.expr) for program in self.shapes(Program))
        if self._timed and (
            delays or self.switches or (choices and priced_times) or any(spec.breaks for spec in self.specs)
        ):
            self.inexact = f"rule '{self._timed[0][0].name}' with this model's other rules and costs on time"

    def _add_core_costs(self) -> None:
        """Lateness, wages, driving in traffic and limits on duration take their part in the schedule like any rule."""
        problem, scale = self.problem, self.problem.time_scale
        costs: list[Expr] = []
        for index in (visit for visit in self.scope.visits if problem.late_rate[visit]):
            late = Max(problem.model.visits[index].start - Fraction(int(problem.due[index]), scale), Const(0))
            costs.append(late * Fraction(int(problem.late_rate[index]) * scale, problem.cost_scale))
        for vehicle, spec in zip((problem.model.vehicles[index] for index in self.scope.vehicles), self.specs):
            if spec.time_rate:
                costs.append(vehicle.duration * Fraction(spec.time_rate * scale, problem.cost_scale))
            if spec.driving_rate and problem.travel.in_traffic(spec.mode):
                costs.append(vehicle.driving * Fraction(spec.driving_rate * scale, problem.cost_scale))
            if (limit := min(spec.max_duration, self.max_duration.get(vehicle.index, UNLIMITED))) < UNLIMITED:
                self._add(Link(Rule(vehicle.used), [Point(vehicle.arrival, -limit), Point(vehicle.departure, 0)]))
        for cost in costs:
            self.core.add(rule := Rule(cost, "lateness and wages", "cost"))
            self._add_program(rule, cost, cost.presence, piecewise_terms(cost, 1, scale))

    def _sort_timed_cost(self, rule: Rule, part: Expr, presence: tuple[Expr, ...], early: bool) -> None:
        try:
            if not is_native(part) or any(var.kind == "decision" for var in part.variables):
                raise Unsupported
            self._add_program(rule, part, presence, piecewise_terms(cost_of(rule, part), 1, self.problem.time_scale))
        except Unsupported:
            switch = Decision(None, -1 - len(self.switches), "kept", 0, 1, 1)
            if early:
                self._add_program(rule, part, presence)
            elif rule.role == "soft" and is_native(part) and self._add_links(rule, part, presence, switch == 0):
                self.switches[rule] = switch
                self._add_program(rule, part, presence)
            else:
                self._refused.append(rule)

    def _add_links(self, rule: Rule, part: Expr, presence: tuple[Expr, ...], switch: Expr | None = None) -> bool:
        """With a `switch`, the links hold only while it does."""
        on = [] if switch is None else [switch]
        if not presence and (found := shapes.shared_resource(part, self.problem)):
            points = [point for start, end, _ in found.tasks for point in (start, end)]
            demands = tuple(demand for _, _, demand in found.tasks)
            self._add(Link(rule, points, (All(*on), ()) if on else None, demands, found.capacity))
            return True
        clauses = self._clauses(part)
        if clauses is None or not all(isinstance(i, Order) or is_native(i) for clause in clauses for i in clause):
            return False
        for clause in clauses:
            points = shapes.points_of(clause)
            applies = All(*(Not(item) for item in clause if not isinstance(item, Order)))
            own = tuple(g for g in presence if self.exact or not self._is_sure(g) or id(g) in map(id, applies.presence))
            implied = shapes.presence_of(points)
            own = tuple(needed for needed in own if isinstance(needed, Var) or not _follows(needed, implied))
            if not points and not on:
                self._add_program(rule, Not(applies), own)
            elif points and (on or applies.args or not implied or not implied.issuperset(own)):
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


def _follows(needed: Expr, known: set[Expr]) -> bool:
    """Whether a presence condition holds if the known ones do."""
    if isinstance(needed, (All, AnyOf)):
        return (all if isinstance(needed, All) else any)(_follows(arg, known) for arg in needed.args)
    return needed in known


def _reads_duration(expr: Expr) -> bool:
    """The early times do not make it least."""
    return any(var.kind == "duration" for var in expr.variables)


def _prefers_early(rule: Rule, part: Expr) -> bool:
    """Whether no earlier time, or shorter duration, ever does the rule harm."""
    found = trends(part, 1 if rule.role == "cost" else -1)
    return is_native(part) and all(trend == 1 for var, trend in found if var.kind in TIME_KINDS)


def _by_use(expr: Expr) -> list[Expr]:
    """A duration is the gap between two times while its vehicle is used, and otherwise zero."""
    durations = [var for var in expr.variables if var.kind == "duration"]
    if len(durations) != 1:
        return [expr]
    duration, vehicle = durations[0], durations[0].owner
    cases = [(Not(vehicle.used), vehicle.arrival - vehicle.departure), (vehicle.used, Const(0))]
    return [AnyOf(other, expr.replace(lambda var, to=to: to if var is duration else var)) for other, to in cases]  # type: ignore[misc]
