"""Recognises the rules that read times, which depend on each other for the form that they can take."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

from hybridvrp.engine.schedule.network import LINE
from hybridvrp.lowering.normalise.decisions import by_cases
from hybridvrp.lowering.recognise import shapes
from hybridvrp.lowering.recognise.forms import (
    Link,
    Program,
    Residual,
    Switch,
    Timed,
    cost_of,
    favours_delay,
    of_kind,
    program_for,
)
from hybridvrp.lowering.recognise.piecewise import PiecewiseTerm, piecewise_terms
from hybridvrp.lowering.recognise.sampling import chords
from hybridvrp.lowering.recognise.shapes import Clause, Order, Point, Unsupported
from hybridvrp.model.language.constraints import Cumulative, NoOverlap
from hybridvrp.model.language.expr import (
    TIME_KINDS,
    All,
    AnyOf,
    Compare,
    Const,
    Expr,
    Max,
    Not,
    Var,
    flattened,
    is_native,
    merged,
    reads_time,
)
from hybridvrp.model.language.extent import extent, trends
from hybridvrp.model.language.rules import Rule
from hybridvrp.model.language.variables import Decision
from hybridvrp.model.numbers import UNLIMITED
from hybridvrp.model.problem import Problem
from hybridvrp.model.scaled import VehicleSpec
from hybridvrp.model.scope import Scope


class TimedForms(NamedTuple):
    forms: list[object]
    scheduled: bool
    """There is a network of times. Otherwise each route is timed alone."""
    core: frozenset[Rule] = frozenset()
    """The rules that stand for the costs of time on routes, such as lateness and wages."""
    inexact: str | None = None
    """What the native tier can only bound, by name."""


def recognise_timed(
    scope: Scope, specs: Sequence[VehicleSpec], parts: Sequence[Timed], exact: bool, timed_outside: bool
) -> TimedForms:
    """`timed_outside` says that some rule on times is left to CP-SAT."""
    if not (timed_outside or _needs_network(scope, parts, exact)):
        return TimedForms([_program(scope.problem, timed) for timed in parts], False)
    core = [Rule(cost, "lateness and wages", "cost") for cost in _core_costs(scope)]
    forms: list[object] = [*_duration_links(scope, specs)]
    forms += [_steering_program(scope.problem, Timed(rule, rule.expr, rule.expr.presence)) for rule in core]
    for number, timed in enumerate(timed for timed in parts if timed.rule.role != "hard"):
        forms += _cost_forms(scope.problem, timed, number, exact)
    hard = [timed for timed in parts if timed.rule.role == "hard"]
    forms += _hard_forms(scope.problem, hard, favours_delay(forms), exact)
    inexact = None
    if parts and (_is_heuristic(forms) or any(spec.breaks for spec in specs)):
        inexact = f"rule '{parts[0].rule.name}' with this model's other rules and costs on time"
    return TimedForms(forms, True, frozenset(core), inexact)


def _needs_network(scope: Scope, parts: Sequence[Timed], exact: bool) -> bool:
    """Routes can be timed one by one if nothing but their shortest durations is read. A search takes the network for
    lateness too, where it is exact, as it sees what a delay does to the stops that follow."""
    problem = scope.problem
    lateness = bool(problem.late_rate[scope.visits].any())
    kinds = {var.kind for timed in parts for var in timed.part.variables if var.kind in TIME_KINDS}
    if (
        kinds - {"duration"}
        or not all(timed.linkable for timed in parts)
        or (kinds and lateness)
        or not all(map(_prefers_early, parts))
    ):
        return True
    specs = (problem.specs[vehicle] for vehicle in scope.vehicles)
    return lateness and not exact and not any(spec.breaks or spec.time_rate for spec in specs)


def _is_heuristic(forms: Sequence[object]) -> bool:
    """Whether the schedule that the network finds may not be the cheapest."""
    choices = any(len(link.points) > 2 or link.capacity >= 0 for link in of_kind(forms, Link))
    priced_times = any(reads_time(program.expr) for program in of_kind(forms, Program))
    return bool(favours_delay(forms) or of_kind(forms, Switch) or (choices and priced_times))


def _core_costs(scope: Scope) -> Iterator[Expr]:
    """Lateness, wages and driving in traffic take their part in the schedule like any rule."""
    problem, scale = scope.problem, scope.problem.time_scale
    for index in (visit for visit in scope.visits if problem.late_rate[visit]):
        late = Max(problem.visits[index].start - Fraction(int(problem.due[index]), scale), Const(0))
        yield late * Fraction(int(problem.late_rate[index]) * scale, problem.cost_scale)
    for vehicle, spec in ((problem.model.vehicles[index], problem.specs[index]) for index in scope.vehicles):
        if spec.time_rate:
            yield vehicle.duration * Fraction(spec.time_rate * scale, problem.cost_scale)
        if spec.driving_rate and problem.travel.in_traffic(spec.mode):
            yield vehicle.driving * Fraction(spec.driving_rate * scale, problem.cost_scale)


def _duration_links(scope: Scope, specs: Sequence[VehicleSpec]) -> Iterator[Link]:
    for vehicle, spec in zip((scope.problem.model.vehicles[index] for index in scope.vehicles), specs):
        if spec.max_duration < UNLIMITED:
            yield Link(Rule(vehicle.used), [Point(vehicle.arrival, -spec.max_duration), Point(vehicle.departure, 0)])


def _program(problem: Problem, timed: Timed) -> Program:
    return program_for(problem, timed.rule, timed.part, timed.presence)


def _as_starts(timed: Timed) -> Expr:
    """For steering: a visit without a window starts when it is reached, unless another rule holds it up."""
    if "reached" not in timed.rule.kinds or not _prefers_early(timed):
        return timed.part
    return timed.part.replace(lambda var: var.owner.start if var.kind == "reached" and not var.owner.windows else var)


def _steering_program(problem: Problem, timed: Timed) -> Program:
    """Raises Unsupported unless the cost can be read as piecewise-linear terms."""
    if not (is_native(timed.part) and timed.linkable) or any(var.kind == "decision" for var in timed.part.variables):
        raise Unsupported
    terms = piecewise_terms(cost_of(timed.rule, _as_starts(timed)), 1, problem.time_scale)
    return _program(problem, timed)._replace(terms=tuple(terms))


def _priced_form(problem: Problem, timed: Timed, exact: bool) -> object:
    """It is priced on whatever schedule the search keeps, which is then valid but may not be the cheapest."""
    if exact:
        return Residual(timed.rule)
    harms = list(trends(timed.part, timed.rule.harm))
    shortened = dict.fromkeys(var.owner for var, trend in harms if var.kind == "duration" and trend >= 0)
    terms = _pressing_terms(problem, timed) or [
        PiecewiseTerm(vehicle.arrival, vehicle.departure, 0, 1, LINE, pressing=True) for vehicle in shortened
    ]
    probed = {var.key: var for read, trend in harms if read.kind in TIME_KINDS for var in _may_gain(read, trend)}
    return _program(problem, timed)._replace(terms=tuple(terms), probed=tuple(probed.values()))


def _may_gain(var: Var, trend: int) -> list[Var]:
    """The times that may do better if they are later, where `var` does harm with this trend."""
    if var.kind == "duration":
        return [var.owner.arrival] * (trend != 1)
    return [var] * (trend != 1)


def _pressing_terms(problem: Problem, timed: Timed) -> list[PiecewiseTerm]:
    """For a hard limit on a sum that early times and short durations keep."""
    part = timed.part
    if timed.rule.role != "hard" or not (isinstance(part, Compare) and "<" in part.op and timed.linkable):
        return []
    if not _prefers_early(timed) or any(var.kind == "decision" for var in part.variables):
        return []
    try:
        left, right = _as_starts(timed).args
        terms = piecewise_terms(left - right, 1, problem.time_scale)
    except Unsupported:
        return []
    return [term._replace(pressing=True) for term in terms]


def _cost_forms(problem: Problem, timed: Timed, number: int, exact: bool) -> list[object]:
    with suppress(Unsupported):
        return [_steering_program(problem, timed)]
    if _is_least_when_early(timed):
        return [_program(problem, timed)]
    if timed.rule.role == "cost" and not exact:
        with suppress(Unsupported):
            terms = piecewise_terms(chords(problem, timed.part), 1, problem.time_scale)
            return [_program(problem, timed)._replace(terms=tuple(terms))]
    switch = Decision(None, -1 - number, "kept", 0, 1, 1)
    if timed.rule.role == "soft" and is_native(timed.part):
        with suppress(Unsupported):
            links = _links(problem, timed, exact, [switch == 0])
            return [*links, Switch(timed.rule, switch), _program(problem, timed)]
    return [_priced_form(problem, timed, exact)]


def _hard_forms(problem: Problem, parts: Sequence[Timed], delays: bool, exact: bool) -> list[object]:
    """If the early times are the best for all of them, they are priced on those, and none needs links."""
    early = [not delays and _is_least_when_early(timed) for timed in parts]
    linking, forms = not all(early), list[object]()
    for timed, is_early in zip(parts, early):
        with suppress(Unsupported):
            if linking:
                forms += _links(problem, timed, exact, [])
                continue
        with suppress(Unsupported):
            forms += [] if exact else _links_at_longest(problem, timed)
        forms.append(_program(problem, timed) if is_early and exact else _priced_form(problem, timed, exact))
    return forms


def _links_at_longest(problem: Problem, timed: Timed) -> list[object]:
    """For a large shared resource whose tasks vary in length. The schedule can keep it for their greatest lengths,
    which is fast. A switch lets the search do without that."""
    part, args = timed.part, list[Expr]()
    if not isinstance(part, (NoOverlap, Cumulative)) or part.is_small:
        raise Unsupported
    for start, end, *demand in part.items():
        if reads_time(length := merged(flattened(end - start))) or extent(length)[1] == math.inf:
            raise Unsupported
        args += [start, start + extent(length)[1], *demand]
    longest, switch = part.with_args([*args, *part.args[len(args) :]]), Decision(None, -1, "at longest", 0, 1, 1)
    return [*_links(problem, timed._replace(part=longest), False, [switch == 0]), Switch(timed.rule, switch)]


def _links(problem: Problem, timed: Timed, exact: bool, on: list[Expr]) -> list[object]:
    """They hold only while all of `on` do. Raises Unsupported if the condition is no such thing."""
    rule, part, presence, linkable = timed
    if not linkable:
        raise Unsupported
    if not presence and (found := shapes.shared_resource(part, problem)):
        points = [point for start, end, _ in found.tasks for point in (start, end)]
        demands = tuple(demand for _, _, demand in found.tasks)
        return [Link(rule, points, (All(*on), ()) if on else None, demands, found.capacity)]
    clauses = _clauses(part, problem.time_scale)
    if not all(isinstance(item, Order) or is_native(item) for clause in clauses for item in clause):
        raise Unsupported
    return [form for clause in clauses if (form := _clause_form(problem, timed, clause, exact, on))]


def _clause_form(problem: Problem, timed: Timed, clause: Clause, exact: bool, on: list[Expr]) -> object:
    points = shapes.points_of(clause)
    applies = All(*(Not(item) for item in clause if not isinstance(item, Order)))
    implied, read = shapes.presence_of(points), set(applies.presence)
    own = tuple(
        needed
        for needed in timed.presence
        if (exact or needed in read or not problem.always_holds(needed))
        and (isinstance(needed, Var) or not _follows(needed, implied))
    )
    if not points:
        return None if on else program_for(problem, timed.rule, Not(applies), own)
    guarded = on or applies.args or not implied or not implied.issuperset(own)
    return Link(timed.rule, points, (All(*applies.args, *on), own) if guarded else None)


def _clauses(part: Expr, scale: int) -> list[Clause]:
    """As it stands, or else case by case over the decisions that its times depend on."""

    def of(cases: Iterable[Expr]) -> list[Clause]:
        return [clause for case in cases for split in _by_use(case) for clause in shapes.clauses(split, scale)]

    try:
        return of([part])
    except Unsupported:
        if not (any(var.kind == "decision" for var in part.variables) and (cases := by_cases(part))):
            raise
        return of(cases)


def _follows(needed: Expr, known: set[Expr]) -> bool:
    """Whether a presence condition holds if the known ones do."""
    if isinstance(needed, (All, AnyOf)):
        return (all if isinstance(needed, All) else any)(_follows(arg, known) for arg in needed.args)
    return needed in known


def _is_least_when_early(timed: Timed) -> bool:
    """The early times do not make a duration least."""
    return _prefers_early(timed) and all(var.kind != "duration" for var in timed.part.variables)


def _prefers_early(timed: Timed) -> bool:
    """Whether no earlier time, or shorter duration, ever does the rule harm."""
    found = trends(timed.part, timed.rule.harm)
    return is_native(timed.part) and all(trend == 1 for var, trend in found if var.kind in TIME_KINDS)


def _by_use(expr: Expr) -> list[Expr]:
    """A duration is the gap between two times while its vehicle is used, and otherwise zero."""
    durations = [var for var in expr.variables if var.kind == "duration"]
    if len(durations) != 1:
        return [expr]
    duration, vehicle = durations[0], durations[0].owner
    cases = [(Not(vehicle.used), vehicle.arrival - vehicle.departure), (vehicle.used, Const(0))]
    return [AnyOf(other, expr.replace(lambda var, to=to: to if var is duration else var)) for other, to in cases]  # type: ignore[misc]
