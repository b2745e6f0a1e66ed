"""Splits a large plan into groups of nearby routes that can be improved apart and merged.

Routes that rules couple stay together while the group is small enough.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from hybridvrp.model.language.rules import Rule
from hybridvrp.model.numbers import Floats
from hybridvrp.model.problem import Problem
from hybridvrp.model.routes import ChosenAmounts, Routes, amounts_of, amounts_on
from hybridvrp.search.group import Group

_SPARE_VEHICLES = 3
_WEIGHT_OF_REACH = (0.05, 0.5)


def _nodes_read(rule: Rule, node_of: Mapping[int, Hashable]) -> list[Hashable]:
    decisions = [("decision", index) for index in rule.decisions]
    return list(dict.fromkeys([*(node_of[visit] for visit in rule.visits), *rule.vehicles, *decisions]))


def _is_within_a_route(problem: Problem, rule: Rule) -> bool:
    """Whether it asks nothing unless all that it reads is on one route."""
    needed = problem.needed_vehicles(rule)
    vehicles, jobs = {vehicle for _, vehicle in needed}, {problem.leaders[visit] for visit, _ in needed}
    covered = vehicles.issuperset(rule.vehicles) and jobs.issuperset(problem.leaders[visit] for visit in rule.visits)
    return (len(vehicles) == 1 and covered and not rule.decisions) or problem.guard_of(rule) is not None


def _bisect(units: Any, points: Floats, sizes: Any, count: int, random: np.random.Generator) -> list[Any]:
    """Cut along a direction near that of the widest spread, so that borders move from round to round."""
    if count == 1 or len(units) < 2:
        return [units]
    directions = random.normal(size=(2, points.shape[1]))
    along = points[units] @ (directions / np.linalg.norm(directions, axis=1, keepdims=True)).T
    order = units[np.argsort(along[:, along.std(axis=0).argmax()], kind="stable")]
    left = count // 2 if count < 4 else int(random.integers(max(1, count // 3), count - count // 3 + 1))
    cut = int(np.clip(np.searchsorted(sizes[order].cumsum(), sizes[order].sum() * left / count) + 1, 1, len(order) - 1))
    return _bisect(order[:cut], points, sizes, left, random) + _bisect(order[cut:], points, sizes, count - left, random)


def _by_bearing(rays: Floats, weight: float) -> Floats:
    """Draw points towards a ring around the depot. Routes that lie behind one another then share a group, and the far
    ones can take visits on their way."""
    reach = np.linalg.norm(rays, axis=1, keepdims=True) + 1e-9
    return rays * (reach / reach.mean()) ** (weight - 1)


class Splitter:
    """Nodes are vehicles (an int), unserved jobs ("job", index) and users' variables ("decision", index)."""

    def __init__(self, problem: Problem, large: bool = False) -> None:
        self.problem, self.points = problem, problem.travel.points()
        self.apart = [_is_within_a_route(problem, rule) for rule in problem.rules]
        """Such a rule asks nothing of visits in different groups."""
        self.read_vehicles = {vehicle for rule in problem.rules for vehicle in rule.vehicles}
        flags = list({id(flags): flags for flags in problem.access.values()}.values())
        named = any("vehicle" in rule.kinds and len(rule.visits) == 1 for rule in problem.rules)
        kinds: dict[object, list[int]] = {}
        for k, (spec, vehicle) in enumerate(zip(problem.specs, problem.model.vehicles)):
            kinds.setdefault((spec, named and repr(vehicle.attrs), *(row[k] for row in flags)), []).append(k)
        read = {visit for rule in problem.rules for visit in rule.visits}
        self.idle_visits = {visit for visit, own in problem.access.items() if not (own.any() or problem.prize[visit])}
        self.idle_visits -= read
        """No vehicle may serve them, they have no prize, and no rule reads them."""
        self.kinds = list(kinds.values())
        starts = {spec.start for spec in problem.specs}
        fanned = large and len(starts) == 1 and problem.travel.located and not problem.timed
        self.hub = self.points[starts.pop()] if fanned else None
        """The depot, if all routes fan out from one."""

    def _members(self, routes: Routes) -> dict[Hashable, list[int]]:
        problem = self.problem
        members: dict[Hashable, list[int]] = {k: [s for s in route if s < problem.size] for k, route in routes.items()}
        for own in members.values() if problem.model.groups else ():
            jobs = (problem.jobs[job] for job in problem.job_of[own].tolist())
            own[:] = dict.fromkeys([*own, *(visit for job in jobs if job.kind == "group" for visit in job.visits)])
        served = problem.vehicle_of(routes) if problem.parts.of else {}
        for order, parts in problem.parts.of.items():
            if order.index in served:
                members[served[order.index]] += [part.index for part in parts if part.index not in served]
        idle = self.idle_visits if routes else set()
        missed = (job for job in problem.missed(routes) if job.weight or not idle.issuperset(job.visits))
        return members | {("job", job.visits[0]): list(job.visits) for job in missed}

    def _units(
        self, members: Mapping[Hashable, list[int]], reads: list[list[Hashable]], most: int, random: np.random.Generator
    ) -> list[list[Hashable]]:
        """Join the nodes of each rule, those with an unserved visit first, unless a unit would pass `most` visits."""
        unit_of = {node: [node] for node in [*members, *(node for nodes in reads for node in nodes)]}
        coupling = [reads[at] for at in random.permutation(len(reads)) if len(reads[at]) > 1 and not self.apart[at]]
        for nodes in sorted(coupling, key=lambda nodes: all(isinstance(node, int) for node in nodes)):
            joined = [node for unit in {id(unit_of[node]): unit_of[node] for node in nodes}.values() for node in unit]
            if sum(len(members.get(node, ())) for node in joined) <= most:
                unit_of.update(dict.fromkeys(joined, joined))
        return list({id(unit): unit for unit in unit_of.values()}.values())

    def split(self, routes: Routes, count: int, random: np.random.Generator) -> list[Group]:
        problem, members = self.problem, self._members(routes)
        node_of = {visit: node for node, visits in members.items() for visit in visits} if problem.rules else {}
        reads = [_nodes_read(rule, node_of) for rule in problem.rules]
        units = self._units(members, reads, problem.size // count // 2 + 1, random)
        visits = [[visit for node in unit for visit in members.get(node, ())] for unit in units]
        located = np.array([at for at, own in enumerate(visits) if own])
        centres = np.array([self.points[own or 0].reshape(-1, self.points.shape[1]).mean(axis=0) for own in visits])
        if self.hub is not None:
            centres = _by_bearing(centres - self.hub, random.uniform(*_WEIGHT_OF_REACH))
        shares = [
            share.tolist() for share in _bisect(located, centres, np.array(list(map(len, visits))), count, random)
        ]
        for turn, at in enumerate(random.permutation([at for at, own in enumerate(visits) if not own]).tolist()):
            shares[turn % len(shares)].append(at)

        groups, group_of = [Group() for _ in shares], {}
        for group, share in zip(groups, shares):
            nodes = [node for at in share for node in units[at]]
            group_of.update(dict.fromkeys(nodes, group))
            group.visits = [visit for at in share for visit in visits[at]]
            group.vehicles = [node for node in nodes if isinstance(node, int)]
            group.decisions = {node[1] for node in nodes if isinstance(node, tuple) and node[0] == "decision"}
        self._deal_idle(groups, routes, random)
        for group in [group for group in groups if not group.vehicles]:
            del groups[(at := groups.index(group))]
            host = next(other for other in groups[at:] + groups[:at] if other.vehicles)
            host.visits += group.visits
            host.decisions |= group.decisions
            group_of.update({node: host for node, home in group_of.items() if home is group})
        self._deal_rules(groups, group_of, reads, members, random)
        if problem.parts.of:
            amounts = amounts_on(routes, amounts_of(routes))
            for group in groups:
                group.shares = self._shares(group, amounts)
        return groups

    def _shares(self, group: Group, amounts: ChosenAmounts) -> dict[int, int]:
        """Of the orders that have parts in other groups too."""
        problem, own, shares = self.problem, set(group.visits), dict[int, int]()
        for visit in own & amounts.keys():
            if not own.issuperset(problem.jobs[problem.job_of[visit]].visits):
                number = problem.flow.amounts[visit].stock
                shares[number] = shares.get(number, 0) + amounts[visit]
        return shares

    def _deal_rules(
        self,
        groups: list[Group],
        group_of: Mapping[Hashable, Group],
        reads: list[list[Hashable]],
        members: Mapping[Hashable, list[int]],
        random: np.random.Generator,
    ) -> None:
        """A rule that spans groups goes to one with an unserved visit of it, if there is one."""
        for index, nodes in enumerate(reads):
            homes = list(dict.fromkeys(group_of[node] for node in nodes)) or groups[:1]
            if len(homes) == 1:
                homes[0].rules.append(index)
            elif not self.apart[index]:
                claimants = [node for node in nodes if node in members and not isinstance(node, int)] or nodes
                owner = group_of[claimants[random.integers(len(claimants))]]
                for home in homes:
                    (home.owned if home is owner else home.pinned).append(index)

    def _deal_idle(self, groups: list[Group], routes: Routes, random: np.random.Generator) -> None:
        """A few idle vehicles of each kind go to every group, and more to those with unserved visits."""
        needs = np.array(
            [len(group.visits) - sum(len(routes.get(k, ())) for k in group.vehicles) for group in groups]
        ).clip(0)
        wants = _SPARE_VEHICLES + needs + np.array([len(group.vehicles) // 10 for group in groups])
        order = random.permutation(len(groups))
        turns = sorted(((turn + random.random()) / wants[at], at) for at in order.tolist() for turn in range(wants[at]))
        dealt = 0
        for kind in self.kinds:
            idle = [vehicle for vehicle in kind if vehicle not in routes and vehicle not in self.read_vehicles]
            for vehicle in idle[: len(turns)]:
                groups[turns[dealt % len(turns)][1]].vehicles.append(vehicle)
                dealt += 1
