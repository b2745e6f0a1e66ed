"""What the checkers and the searches read: a scaled model, with its jobs and who may serve them."""

from __future__ import annotations

import copy
import math
from collections.abc import Container, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridvrp.model.entities import Visit
from hybridvrp.model.errors import InputError
from hybridvrp.model.flow import Flow
from hybridvrp.model.language.expr import PATH_KINDS, All, AnyOf, Expr, Var
from hybridvrp.model.language.extent import deciding_tests, shared_vehicle
from hybridvrp.model.language.rules import Rule
from hybridvrp.model.numbers import (
    LARGEST_TOTAL,
    UNLIMITED,
)
from hybridvrp.model.routes import Route
from hybridvrp.model.scaled import LOAD_KINDS, ScaledModel
from hybridvrp.model.statement import Statement

OWN_LOAD = "the amounts of variables"
_MOST_GUARDED_OWNERS = 6
_MOST_FOR_ALL_LEGS = 1500
_CHOSEN_KINDS = (*PATH_KINDS, "driving")


class Job(NamedTuple):
    """What is served or missed as one: a visit, both visits of a pair, one visit or pair of a group, or the parts of a
    split order."""

    visits: tuple[int, ...]
    kind: str
    required: bool
    weight: int
    """Plans are ranked by the weight that they miss, before anything else."""
    choices: tuple[int, ...]
    """The first visit of each way to serve it."""


class Traits(NamedTuple):
    """What the native form of a rule on a visit depends on."""

    required: bool
    """It is served in every complete plan."""
    place_in_pair: int
    takes_time: bool


def _reads_loads(rule: Rule) -> bool:
    paths = [var.detail for var in rule.variables if var.kind in PATH_KINDS and var.detail.step is not None]
    kinds = rule.kinds.union(var.kind for path in paths for var in path.step.variables)
    return not kinds.isdisjoint(LOAD_KINDS)


class Problem(ScaledModel):
    """A problem is not changed once it is built."""

    def __init__(self, model: Statement, parts_in_plan: Mapping[Visit, int] | None = None) -> None:
        super().__init__(model, parts_in_plan)
        self._guards: dict[Rule, tuple[Var, Var] | None] = {}
        self._guard_places: dict[object, list[int]] = {}
        self._needed_places: dict[object, list[tuple[int, int]]] = {}
        self.stated_rules = self.rules
        """As the user has worded them."""
        self.left_to_cpsat: frozenset[Rule] = frozenset()
        """Rules that a search is not to price itself."""
        self._freeze_jobs()
        self._freeze_access()
        self.fewest_vehicles = model.objective == "vehicles"
        self.timed = (
            any(visit.windows or visit.release or visit.late_cost for visit in model.visits)
            or any(
                v.shift[1] < math.inf or v.max_duration < math.inf or v.time_cost or v.breaks for v in model.vehicles
            )
            or any(rule.timed for rule in self.rules)
            or self.travel.has_traffic
            or bool(model.stations or self.resources)
        )

    def with_rules(self, rules: list[Rule], left_to_cpsat: frozenset[Rule] = frozenset()) -> Problem:
        """The same problem in other words."""
        twin = copy.copy(self)
        twin.rules, twin.left_to_cpsat = rules, left_to_cpsat
        return twin

    def with_flow(self, flow: Flow, capacities: Mapping[int, int] | None = None) -> Problem:
        """The same problem, if its rules are reworded to suit. With `capacities` by vehicle, the flow has a load of its
        own, which comes last, or takes the place of the only one if nothing has that."""
        twin = copy.copy(self)
        twin.flow = flow
        if capacities is not None:
            kept = len(self.dimensions) if self.has_loads else 0
            twin.dimensions, twin.load_scales = [*self.dimensions[:kept], OWN_LOAD], [*self.load_scales[:kept], 1]
            twin.delivery, twin.pickup, twin.carried = (
                np.pad(loads[:, :kept], ((0, 0), (0, 1))) for loads in (self.delivery, self.pickup, self.carried)
            )
            twin.total_load = [*self.total_load[:kept], sum(own.most for own in flow.amounts.values())]
            twin.specs = [
                spec._replace(
                    capacity=(*spec.capacity[:kept], capacities.get(k, UNLIMITED)), source=flow.sources.get(k, ())[:2]
                )
                for k, spec in enumerate(self.specs)
            ]
            vars(twin).pop("whole_loads", None)
        return twin

    @property
    def has_loads(self) -> bool:
        return any(self.total_load) or any(map(_reads_loads, self.rules))

    def _freeze_jobs(self) -> None:
        model = self.model
        ends = [(pair.pickup.index, pair.delivery.index) for pair in model.pairs]
        self.pair_of = {visit: pair for pair in ends for visit in pair}
        grouped = {visit.index for group in model.groups for visit in group.visits}
        found: list[tuple[Sequence[Visit], str, bool]] = [
            ([pair.pickup], "pair", pair.pickup.required and pair.delivery.required)
            for pair in model.pairs
            if pair.pickup.index not in grouped
        ]
        found += [(group.visits, "group", group.required) for group in model.groups]
        found += [
            ([v], "visit", v.required) for v in model.visits if v.index not in grouped and v.index not in self.pair_of
        ]
        members = [tuple(one for first in firsts for one in self._stops_of(first)) for firsts, _, _ in found]
        priorities = [max(self.visits[visit].priority for visit in visits) for visits in members]
        # Required jobs outrank optional ones, and among them priority outranks number.
        tier = 1 + sum(priority for priority, (_, _, required) in zip(priorities, found) if not required)
        self.jobs: list[Job] = []
        self.job_of = np.zeros(self.size, dtype=np.int64)
        for (firsts, kind, required), visits, priority in zip(found, members, priorities):
            size = 1 if kind == "visit" else len(visits) // len(firsts)
            weight = tier * size * (1 + priority * (self.size + 1)) if required else priority
            for visit in visits:
                self.job_of[visit] = len(self.jobs)
            self.jobs.append(Job(visits, kind, required, weight, tuple(first.index for first in firsts)))
        if sum(job.weight for job in self.jobs) >= LARGEST_TOTAL:
            raise InputError("the priorities overflow 64-bit integers: use smaller ones")

    def _stops_of(self, first: Visit) -> Sequence[int]:
        return [part.index for part in self.parts.of.get(first, ())] or self.served_with(first.index)

    def _freeze_access(self) -> None:
        self.access: dict[int, NDArray[np.bool_]] = {}
        """For each visit that not every vehicle may serve, a flag for each vehicle."""
        known: dict[object, NDArray[np.bool_]] = {}
        for visit in self.visits:
            if visit.skills or visit.vehicles is not None:
                if (key := (visit.skills, visit.vehicles)) not in known:
                    named = set(self.model.vehicles if visit.vehicles is None else visit.vehicles)
                    known[key] = np.array([v in named and visit.skills <= v.skills for v in self.model.vehicles], bool)
                self.access[visit.index] = known[key]

    @cached_property
    def detours_take_time(self) -> bool:
        """Whether it is certain that one more stop never makes the rest of a route earlier."""
        travel = self.travel
        if travel.has_forbidden or self.setup.any() or any(spec.reloads for spec in self.specs) or not self.size:
            return False
        if not self.is_steady:
            return False
        if not travel.has_matrices:  # Only rounding can shorten a detour, and service makes up for that.
            step = self.time_scale / travel.rounding.scale / min(mode.speed for mode in travel.modes)
            return bool(self.service[: self.size].min() >= step + any(mode.speed != 1 for mode in travel.modes))
        if self.size > 300:
            return False
        stops = np.arange(self.stop_count - 1)
        tables = [travel.matrices(mode, stops)[1] for mode in travel.modes]
        return all((t[:, [v]] + self.service[v] + t[v] >= t).all() for t in tables for v in range(self.size))

    @cached_property
    def time_dependent(self) -> bool:
        """Whether the time of some leg depends on more than its ends: on traffic, or on the driving before it."""
        return self.travel.has_traffic or any(spec.hours for spec in self.specs)

    @property
    def is_steady(self) -> bool:
        """Whether every route alone tells how long each of its stops and legs takes."""
        return not (self.time_dependent or self.has_refills)

    @cached_property
    def has_refills(self) -> bool:
        """Whether a stop may take longer for the amounts that are taken there."""
        return bool(self.model.stations) or any(resource.rates for resource in self.resources.values())

    def takes_amounts(self, var: Var) -> bool:
        """Whether a variable depends on how much the solver chooses to take at stations."""
        return var.kind in ("path", "path_end") and bool(var.detail.refill) and not var.detail.refill_fully

    def reads_traffic(self, var: Var) -> bool:
        """Whether a variable that is no time depends on how long legs take in traffic."""
        if var.kind in PATH_KINDS:
            path = var.detail
            timed = path.per_driving if path.step is None else any(v.kind == "leg.driving" for v in path.step.variables)
            return bool(timed and self.travel.has_traffic)
        return var.kind == "driving" and self.travel.in_traffic(self.specs[var.index].mode)

    def is_chosen(self, var: Var) -> bool:
        """Whether a variable that is no time still depends on the schedule: on traffic, or on the amounts taken."""
        return self.reads_traffic(var) or self.takes_amounts(var)

    def reads_schedule(self, rule: Rule) -> bool:
        return rule.timed or (not rule.kinds.isdisjoint(_CHOSEN_KINDS) and any(map(self.is_chosen, rule.variables)))

    def reads_amounts(self, rule: Rule) -> bool:
        """Whether it may depend on those that the solver chooses."""
        return bool(self.flow.amounts) and ("amount" in rule.kinds or _reads_loads(rule))

    @cached_property
    def prices_amounts(self) -> bool:
        """Whether the same routes can cost more or less with other amounts."""
        return any(rule.role != "hard" and self.reads_amounts(rule) for rule in self.stated_rules if self.flow.amounts)

    def served_with(self, visit: int) -> Route:
        """The pickup and the delivery of a visit's pair, or just the visit."""
        return self.pair_of.get(visit, (visit,))

    def only(self, route: Route, visits: Container[int]) -> Route:
        """The route with only these visits, and without the reloads that then have no trip. A last call stays."""
        kept: list[int] = []
        reload, laden, homeward = -1, False, False
        for stop in route:
            if stop >= self.first_depot:
                homeward = True
                if laden:
                    reload, laden = len(kept), False
                    kept.append(stop)
            elif stop >= self.size or stop in visits:
                kept.append(stop)
            if stop < self.size:
                laden, homeward = laden or stop in visits, False
        if not laden and reload < 0:
            return ()
        if not laden and not homeward:
            del kept[reload]
        return tuple(kept)

    @cached_property
    def leaders(self) -> list[int]:
        """For each visit: the pickup of its pair, or itself."""
        return [self.served_with(visit)[0] for visit in range(self.size)]

    @cached_property
    def traits(self) -> list[Traits]:
        jobs = (self.jobs[index] for index in self.job_of.tolist())
        return [
            Traits(
                job.required and job.kind != "group" and self.visits[v] is self.places[v],
                self.pair_of[v].index(v) if v in self.pair_of else -1,
                service > 0,
            )
            for v, job, service in zip(range(self.size), jobs, self.service.tolist())
        ]

    def always_holds(self, needed: Expr) -> bool:
        """Whether a presence condition holds in every complete plan."""
        if isinstance(needed, (All, AnyOf)):
            return (all if isinstance(needed, All) else any)(map(self.always_holds, needed.args))
        return isinstance(needed, Var) and needed.kind == "served" and self.traits[needed.index].required

    @cached_property
    def _families(self) -> dict[object, list[Rule]]:
        found: dict[object, list[Rule]] = {}
        for rule in (rule for rule in self.stated_rules if not rule.label):
            found.setdefault((rule.role, rule.kinds, type(rule.expr)), []).append(rule)
        return found

    def family_name(self, rule: Rule) -> str:
        """Its name. Rules without one go by that of the first that reads the same kinds of variable."""
        own = rule.origin
        family = () if own.label else self._families.get((own.role, own.kinds, type(own.expr)), ())
        return f"{family[0].name}, and {len(family) - 1:,} like it" if len(family) > 1 else own.name

    def guard_of(self, rule: Rule) -> tuple[Var, Var] | None:
        """For a rule between two visits or pairs that asks nothing unless they share a vehicle: their vehicles."""
        if "vehicle" not in rule.kinds or not 1 < len(rule.visits) == len(rule.owners) <= 4:
            return None
        if rule.shape not in self._guard_places:
            keys = [var.key for var in rule.variables]
            test = shared_vehicle(rule.expr, int(rule.role != "cost")) or ()
            self._guard_places[rule.shape] = [keys.index(var.key) for var in test]
        if not (places := self._guard_places[rule.shape]):
            return None
        if rule not in self._guards:
            found, leaders = (rule.variables[places[0]], rule.variables[places[1]]), self.leaders
            jobs = {leaders[found[0].index], leaders[found[1].index]}
            self._guards[rule] = (
                found if len(jobs) == 2 and jobs.issuperset([leaders[v] for v in rule.visits]) else None
            )
        return self._guards[rule]

    def needed_vehicles(self, rule: Rule) -> list[tuple[int, int]]:
        """For a small rule: each visit with the vehicle that must serve it for the rule to ask anything."""
        if "vehicle" not in rule.kinds or len(rule.owners) > _MOST_GUARDED_OWNERS:
            return []
        if rule.shape not in self._needed_places:
            tests = (own for own in deciding_tests(rule.expr, ["vehicle"], self) if own[2] == (rule.role != "cost"))
            places = {owner: at for at, owner in enumerate(rule.owners)}
            self._needed_places[rule.shape] = [(places[var.owner], vehicle) for var, vehicle, _ in tests]
        return [(rule.owners[at].index, vehicle) for at, vehicle in self._needed_places[rule.shape]]

    @cached_property
    def legs_take_time(self) -> bool:
        """Whether no vehicle can get from one visit to another in no time. It is False where that is not cheap to
        tell."""
        detours = self.model.stations or any(spec.reloads for spec in self.specs)
        if detours or self.travel.has_traffic or self.size > _MOST_FOR_ALL_LEGS:
            return False
        durations = (self.travel.matrices(mode, np.arange(self.size))[1] for mode in {spec.mode for spec in self.specs})
        return all(((own > 0) | np.eye(self.size, dtype=bool)).all() for own in durations)

    def allows(self, vehicle: int, visit: int) -> bool:
        return visit not in self.access or bool(self.access[visit][vehicle])

    def vehicle_of(self, routes: Mapping[int, Route]) -> dict[int, int]:
        return {stop: vehicle for vehicle, route in routes.items() for stop in route if stop < self.size}

    def missed(self, routes: Mapping[int, Route]) -> list[Job]:
        served = np.zeros(len(self.jobs), dtype=bool)
        served[self.job_of[[stop for route in routes.values() for stop in route if stop < self.size]]] = True
        return [self.jobs[index] for index in np.flatnonzero(~served)]
