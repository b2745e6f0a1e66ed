"""A scope's compiled state, with the means to put routes on it and read them back."""

from collections import defaultdict
from collections.abc import Container, Hashable, Iterable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from hybridvrp.engine.flow.levels import review_all, set_amount
from hybridvrp.engine.route import refresh, repair
from hybridvrp.engine.rules.rulebook import DECISION, Rulebook, has_rules
from hybridvrp.engine.rules.update import go_back, leave, note, review_mode, update
from hybridvrp.engine.schedule.network import REFUSED, SCHEDULED, UNDECIDED
from hybridvrp.engine.state import Instance, Plan
from hybridvrp.engine.store import commit, put
from hybridvrp.jit.building import Runner, needed_units
from hybridvrp.jit.kernels import unit, unit_if
from hybridvrp.jit.struct import Table
from hybridvrp.lowering.emit.instance import build_instance, build_plan
from hybridvrp.lowering.emit.rulebook import Binder
from hybridvrp.lowering.passes import Lowering, lower
from hybridvrp.lowering.recognise.sequences import Sequence
from hybridvrp.model.collector import collector_paused
from hybridvrp.model.language.rules import Rule
from hybridvrp.model.numbers import UNLIMITED
from hybridvrp.model.routes import DecidedRoutes, Decisions, Route, Routes, amounts_of, amounts_on, decisions_of
from hybridvrp.model.schedule import Schedule, first_moment
from hybridvrp.model.scope import Scope

_PATIENT_BUDGET = 20_000


@unit
def _put_route(inst: Instance, plan: Plan, rules: Rulebook, first: int, end: int, count: int, repairing: bool) -> bool:
    """Give the routes from `first` to `end` `count` stops of `plan.given`, which no other route has. False if one
    then breaks a core constraint. With `repairing`, the features may give it other stops beside its visits."""
    ok = True
    for r in range(first, end):
        route = plan.routes[r]
        for p in range(1, route.last):
            plan.route_of[plan.stops[r, p]] = -1
            if rules.active and plan.stops[r, p] < inst.size:
                leave(inst, plan, rules, plan.stops[r, p])
        for p in range(count):
            plan.stops[r, p + 1] = plan.given[p]
        route.last = count + 1
        plan.stops[r, route.last] = inst.fleet[r].end
        valid = refresh(inst, plan, r) != 0
        if repairing and inst.repairs and (not valid or route.violation):
            valid = repair(inst, plan, r, UNLIMITED) != 0
        ok &= valid and route.excess == 0 and not route.violation
        if rules.active:
            note(rules, r, False)
    return ok


@unit_if(has_rules)
def _conclude(inst: Instance, plan: Plan, rules: Rulebook, budget: int) -> int:
    for index in range(len(rules.listed_visits)):
        review_mode(plan, rules, index)
    rules.pinned = -1
    verdict = update(inst, plan, rules, budget)
    verdict = UNDECIDED if rules.store.lost else verdict
    if verdict == SCHEDULED:
        commit(rules.store)
    return verdict


@unit_if(lambda model: len(model.rules.decisions))
def _decide(rules: Rulebook, index: int, value: int) -> None:
    put(rules.store, rules.bases[DECISION] + index, value)


class Solution:
    """Routes go in and come out in the problem's numbering."""

    @collector_paused()
    def __init__(self, scope: Scope, lowering: Lowering | None = None) -> None:
        self.scope, self.lowering = scope, lowering or lower(scope, exact=False)
        self.inst = build_instance(self.lowering)
        self.width, self.plan = self.inst.width, build_plan(self.inst)
        binder = Binder(self.lowering, self.inst)
        self.rules, self.sources, self.slots = binder.rulebook, binder.sources, binder.slots
        self.evaluator, self._workers = binder.assembler.evaluator, binder.program_rules + binder.linker.edge_rules
        self._decisions = [(key, var.unit(scope.problem)) for key, var in zip(binder.keys, binder.decisions)]
        self.fast_paths = self.lowering.fast_paths & ~binder.ruled_out
        self.lasts, self._costs = np.asarray(self.plan.routes.last), np.asarray(self.plan.routes.cost)
        self.values = np.asarray(self.rules.store.slots.value)
        self._core = [(rule, slot) for rule, _, slot in self.sources if rule in self.lowering.timed.core]
        self.call = Runner(needed_units(self.units(), self), scope.problem.size)
        self.call(_put_route, self.inst, self.plan, self.rules, 0, len(scope.vehicles), 0, False)
        self._conclude(0)
        self._values_when_empty = self.values.copy()

    def units(self) -> list[Any]:
        """Those that Python calls. They and all that they call for this model are built side by side."""
        return [_put_route, _conclude, _decide, go_back, set_amount, review_all]

    def _put(self, vehicle: int, route: Route, repairing: bool = False) -> bool:
        r, local, fits = self.scope.local_vehicle[vehicle], self.scope.local_stop, len(route) + 2 <= self.width
        self.plan.given[: len(route) * fits] = [local[stop] for stop in route * fits]
        return (
            bool(self.call(_put_route, self.inst, self.plan, self.rules, r, r + 1, len(route) * fits, repairing))
            and fits
        )

    def _conclude(self, budget: int) -> int:
        return self.call(_conclude, self.inst, self.plan, self.rules, budget) if self.rules.active else SCHEDULED

    def assign(self, vehicle: int, route: Route, budget: int) -> bool:
        """Give a vehicle this route if it is valid beside the others, if need be with other calls, and otherwise leave
        it as it was."""
        before = self.route(self.scope.local_vehicle[vehicle])
        commit(self.rules.store)
        if self._put(vehicle, route, repairing=True) and self._conclude(budget) == SCHEDULED:
            return True
        self._put(vehicle, before)
        if self.rules.active:
            self.call(go_back, self.plan, self.rules, 0)
        if self.rules.store.lost:
            self.load(self.routes())
        return False

    def load(self, routes: Mapping[int, Route]) -> int:
        """Make this the plan, with its decisions, and return REFUSED, SCHEDULED or UNDECIDED. Routes that break core
        constraints stay, but if the rules leave no schedule, the plan is empty."""
        before = self.routes()
        kept = (
            {}
            if self.rules.active or self.inst.has_flow
            else {k: route for k, route in before.items() if routes.get(k) == route}
        )
        for vehicle in before.keys() - kept.keys():
            self._put(vehicle, ())
        if self.rules.store.lost:
            self._reset_store()
        self._conclude(0)
        self.set_amounts(routes)
        given = decisions_of(routes)
        for index, (key, scale) in enumerate(self._decisions if given else ()):
            if key in given:
                self.call(_decide, self.rules, index, int(given[key] * scale))
        valid = [self._put(vehicle, route) for vehicle, route in routes.items() if vehicle not in kept]
        if (verdict := self._conclude(_PATIENT_BUDGET)) != SCHEDULED:
            self.load({})
        if self.inst.has_flow:
            self.call(review_all, self.inst, self.plan)
        return verdict if all(valid) else REFUSED

    def set_amounts(self, routes: Mapping[int, Route]) -> None:
        """Before these routes are put on an empty plan. Without amounts, an order is whole in its first part."""
        problem, values = self.scope.problem, decisions_of(routes)
        given = {stop: int(values.get(var.index, 0) / var.step) for stop, var in problem.flow.decisions.items()}
        given |= amounts_of(routes)
        for stop, own in amounts_on(routes, problem.flow.amounts).items():
            whole = problem.flow.stocks[own.stock].is_order and problem.visits[stop] is problem.places[stop]
            amount = max(own.least, min(given.get(stop, own.most if whole else 0), own.most))
            self.call(set_amount, self.inst, self.plan, self.scope.local_visit[stop], amount)

    def with_amounts(
        self, routes: Routes, amounts: Table, starts: Mapping[int, list[int]], decisions: Decisions
    ) -> DecidedRoutes:
        """`amounts` is by the scope's stop. The user's variables that stand for some take their values."""
        flow, local = self.scope.problem.flow, self.scope.local_visit
        own = {stop: int(amounts[local[stop]]) for stop in amounts_on(routes, flow.amounts)}
        values: Decisions = {var.index: own.get(stop, 0) * var.step for stop, var in flow.decisions.items()}
        return DecidedRoutes(routes, starts, {**decisions, **values}, own)

    def _reset_store(self) -> None:
        """For an empty plan, after a change that the trail could not take back."""
        self.values[:], self.rules.store.lost = self._values_when_empty, False
        self.rules.aggregates["width"], self.rules.network.spots["surveyed"] = 0, -1
        commit(self.rules.store)
        self.call(go_back, self.plan, self.rules, 0)

    def route(self, r: int) -> Route:
        return tuple(self.scope.stops[self.plan.stops[r, 1 : self.lasts[r]]].tolist())

    def routes(self) -> Routes:
        routes = {self.scope.vehicles[r]: self.route(r) for r in np.flatnonzero(self.lasts > 1).tolist()}
        return self.with_amounts(routes, self.plan.amounts, {}, {}) if self.inst.has_flow else routes

    def decided(self, values: Iterable[tuple[int, int]]) -> Decisions:
        """As a plan carries them, given the index and the stored value of some decisions."""
        return {self._decisions[at][0]: Fraction(value, self._decisions[at][1]) for at, value in values}

    def decided_routes(self) -> DecidedRoutes:
        values = self.values[self.rules.bases[DECISION] :][: len(self._decisions)].tolist()
        return self.with_amounts(self.routes(), self.plan.amounts, {}, self.decided(enumerate(values)))

    def decisions_on(self, vehicle: int, route: Route) -> set[Hashable]:
        """The keys of those that rules tie to a vehicle or to a visit of its route."""
        local, related = self.scope.local_visit, self.rules.related
        own = [self.inst.size + self.scope.local_vehicle[vehicle], *(local[stop] for stop in route if stop in local)]
        ranges = self.rules.owners[own][["first_decision", "end_decision"]].tolist() if self._decisions else ()
        return {self._decisions[at][0] for first, end in ranges for at in related[first:end]}

    def nodes(self, r: int, stops: list[int]) -> list[int]:
        """Of the schedule, for the cells of route r if it has these stops. A call or a reload has -1."""
        size = self.inst.size
        return [size + 2 * r, *(stop if stop < size else -1 for stop in stops), size + 2 * r + 1]

    def schedule(self, vehicle: int) -> Schedule:
        """The times that the rules read on a route in use. Breaks are left out."""
        r, net = self.scope.local_vehicle[vehicle], self.rules.network
        starts: list[int] = []
        for p, node in enumerate(self.nodes(r, self.plan.stops[r, 1 : self.lasts[r]].tolist())):
            if node >= 0:
                starts.append(int(self.values[net.actual + node]))
            else:
                timing = self.plan.timing[r]
                arrival = int(max(starts[-1] + timing[p - 1].stay + self.plan.cells[r, p - 1].drive, timing[p].open))
                stop, windows = self.scope.stops[self.plan.stops[r, p]], self.scope.problem.windows
                starts.append(first_moment(windows[stop], arrival)[0] if stop < len(windows) else arrival)
        return Schedule(tuple(starts))

    def route_cost(self, routes: Mapping[int, Route]) -> int:
        """What these routes, which are in the solution, cost before prizes, rules and holding."""
        stops = [stop for route in routes.values() for stop in route]
        cost = self._costs[[self.scope.local_vehicle[k] for k in routes]].sum() + self.scope.problem.prize[stops].sum()
        core = (
            slot
            for rule, slot in self._core
            if (rule.visits[0] in stops if rule.visits else rule.vehicles[0] in routes)
        )
        return int(cost + sum(self.values[slot] for slot in core)) - self._cost_of_amounts(routes)

    def _cost_of_amounts(self, routes: Mapping[int, Route]) -> int:
        flow, total = self.inst.flow, 0
        for vehicle, route in routes.items() if self.inst.has_flow else ():
            source, visits = flow.sources[self.scope.local_vehicle[vehicle]], [self.scope.local_stop[s] for s in route]
            total += int(source.cost * source.drawn + flow.amounts.cost[visits] @ self.plan.amounts[visits])
        return total

    def rule_cost(self, rules: Container[Rule]) -> int:
        """What the programs of these rules cost."""
        return int(sum(self.values[slot] for rule, hard, slot in self.sources if not hard and rule in rules))

    def own_cost_slots(self) -> list[list[int]]:
        """For each stop, and then for each route: the slots with the costs of rules that belong to it alone."""
        scope, leaders, stops = self.scope, self.scope.problem.leaders, len(self.plan.route_of)
        found: list[list[int]] = [[] for _ in range(stops + len(self.lasts))]
        for rule, hard, slot in self.sources:
            if not hard and len({leaders[visit] for visit in rule.visits}) + len(rule.vehicles) == 1:
                if rule.visits:
                    found[scope.local_visit[rule.visits[0]]].append(slot)
                else:
                    found[stops + scope.local_vehicle[rule.vehicles[0]]].append(slot)
        return found

    def visits_per_job(self) -> float:
        """A request with listed modes counts as one job. So do the visits to a stock, and companions."""
        stocks = self.inst.flow.stocks[self.inst.flow.stocks.is_order == 0]
        jobs = (
            len(np.unique(self.scope.problem.job_of[self.scope.visits])) - (stocks.end - stocks.first - 1).clip(0).sum()
        )
        listed = self.inst.size / (jobs - sum(len(request.visits) - 1 for request in self.lowering.requests))
        return max(listed, self.visits_per_companionship())

    def visits_per_companionship(self) -> float:
        """How many visits must change their vehicles together, on average."""
        owners = self.rules.owners[: self.inst.size]
        return self.inst.size / float((1 / (1 + owners.end_companion - owners.first_companion)).sum())

    def take_work(self) -> dict[Rule, float]:
        """The work that each native rule has taken since the last call. Those in tables share that of the tables."""
        rules, found = self.rules, defaultdict[Rule, float](float)
        counts = np.concatenate([rules.work, rules.network.work[:-1]])
        for at in np.flatnonzero(counts).tolist():
            found[self._workers[at]] += counts[at]
        for form in (tabled := self.lowering.shapes(Sequence)):
            found[form.rule] += rules.order_work / len(tabled)
        rules.work[:] = rules.network.work[:] = rules.order_work = 0
        return found

    def broken_rules(self) -> list[Rule]:
        return [rule for rule, hard, slot in self.sources if hard and self.values[slot]]

    def by_route(self, kind: int) -> Any:
        """The slots of a kind that every route has. They are zero if no rule reads them."""
        base, count = self.rules.bases[kind], len(self.lasts)
        return self.values[base : base + count] if base >= 0 else np.zeros(count, dtype=np.int64)
