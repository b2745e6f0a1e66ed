"""The debug mode: compares what a solution keeps incrementally with a fresh computation in plain Python."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from hybridvrp.engine.rules import rulebook
from hybridvrp.engine.schedule.network import SCHEDULED
from hybridvrp.engine.store import COST, VIOLATION
from hybridvrp.lowering.recognise.forms import Link, Owners, Program
from hybridvrp.lowering.recognise.sequences import Sequence
from hybridvrp.lowering.solution import Solution
from hybridvrp.model.language.expr import PATH_KINDS, Expr, Var
from hybridvrp.model.numbers import Number
from hybridvrp.model.reading import Reading
from hybridvrp.model.schedule import first_moment


class Audit:
    def __init__(self, solution: Solution) -> None:
        self.solution, self.problem = solution, solution.scope.problem
        self._twin = Solution(solution.scope)

    def __call__(self) -> None:
        """Raises AssertionError at the first difference. A store that is known to be lost is about to be reset."""
        if self.solution.rules.store.lost:
            return
        solution, routes = self.solution, self.solution.routes()
        schedules = {vehicle: solution.schedule(vehicle) for vehicle in routes if solution.inst.scheduled}
        self._reading = Reading(self.problem, routes, schedules)
        for vehicle in schedules:
            if self._reading.trace(vehicle).is_steady:
                self._check_route(vehicle)
        for link, owners in solution.lowering.items(Link):
            _require(self._holds(link, owners), f"the schedule breaks '{link.rule.name}'")
        self._check_values()
        net = solution.rules.network
        if net.active and net.firm and not len(solution.rules.decisions) and self.problem.detours_take_time:
            _require(self._twin.load(routes) == SCHEDULED or solution.plan.overloaded, "a fresh schedule fails")
            kept, fresh = (own.values[net.early :][: net.origin].tolist() for own in (solution, self._twin))
            _require(kept == fresh, "the early times are not the least")

    def _value(self, var: Var, owners: Owners) -> Number:
        solution, owner = self.solution, owners.get(var.owner, var.owner)
        alone = var.kind == "duration" and not solution.inst.scheduled
        unsteady = var.kind == "reached" and any(spec.breaks for spec in self.problem.specs)
        unsteady |= not self.problem.is_steady and (var.kind == "reached" or self.problem.is_chosen(var))
        if var.kind in ("decision", "mode") or alone or unsteady:
            unit = 1 if var.kind == "mode" else var.unit(self.problem)
            return Fraction(int(solution.values[solution.slots.of(var.kind, owner, var.detail)]), unit)
        if var.kind in PATH_KINDS:
            return Reading(self.problem, self._reading.routes)(Var(var.kind, owner, var.detail))
        return self._reading(Var(var.kind, owner, var.detail))

    def _evaluate(self, expr: Expr, presence: tuple[Expr, ...], owners: Owners) -> Any:
        """None if it has no value."""

        def values(var: Var) -> Number:
            return self._value(var, owners)

        return expr.evaluate(values) if all(needed.evaluate(values) for needed in presence) else None

    def _check_values(self) -> None:
        solution, costs, violation = self.solution, 0, False
        for (program, owners), (rule, _, slot) in zip(solution.lowering.items(Program), solution.sources):
            value, kept = self._evaluate(program.expr, program.presence, owners) or 0, int(solution.values[slot])
            same = (kept > 0) == (value > 0) if program.hard else kept == value * self.problem.cost_scale
            _require(same, f"the value of '{rule.name}' is stale")
            costs, violation = costs + kept * (not program.hard), violation or (program.hard and value > 0)
        for found, _ in solution.lowering.items(Sequence):
            costs += int(found.rule.cost(self._reading) * self.problem.cost_scale)
            violation = violation or not found.rule.holds(self._reading)
        _require((solution.values[COST], solution.values[VIOLATION] > 0) == (costs, violation), "the sums are stale")
        _require(solution.plan.cost == solution.plan.routes["cost"].sum() + costs, "the plan's cost is stale")
        counts = [len(self._reading.trace(vehicle).visits) for vehicle in solution.scope.vehicles]
        _require(solution.by_route(rulebook.COUNT).tolist() in (counts, [0] * len(counts)), "the counts are stale")

    def _check_route(self, vehicle: int) -> None:
        solution, trace, starts = self.solution, self._reading.trace(vehicle), self._reading.schedule(vehicle).starts
        net, r = solution.rules.network, solution.scope.local_vehicle[vehicle]
        legs, time = solution.values[net.legs + r * net.most_breaks :].tolist(), 0
        for p, stop in enumerate(trace.stops):
            start = (
                first_moment(trace.windows[p], time)[0]
                if 0 < p < len(trace.drives) and stop >= self.problem.size
                else starts[p]
            )
            _require(start >= time and first_moment(trace.windows[p], start) == (start, 0), "a stop is not on time")
            time, drive = start + trace.stays[p], [*trace.drives, 0][p]
            for duration, spans in (rest for rest, leg in zip(trace.spec.breaks, legs) if leg == p):
                begin, late = first_moment(spans, time)
                _require(not late, "a break is late")
                time, drive = begin + duration, max(0, drive - (begin - time))
            time += drive

    def _holds(self, link: Link, owners: Owners) -> bool:
        if link.guard and not self._evaluate(*link.guard, owners):
            return True
        scale = self.problem.time_scale
        values = [0 if var is None else self._evaluate(var, var.presence, owners) for var, _ in link.points]
        times = [None if value is None else value * scale + offset for value, (_, offset) in zip(values, link.points)]
        pairs: list[Any] = list(zip(times[::2], times[1::2]))
        if link.capacity < 0:
            return None in times or any(before <= after for before, after in pairs)
        tasks = [(start, end, demand) for (start, end), demand in zip(pairs, link.demands) if start is not None]
        return all(sum(need for a, b, need in tasks if a <= now < b) <= link.capacity for now, _, _ in tasks)


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise AssertionError(f"the incremental state is wrong: {fault}")
