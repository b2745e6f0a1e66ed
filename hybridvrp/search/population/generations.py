"""Breeding on one core: thousands of children, each educated only where it differs from its parents."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from hybridvrp.search.lns.annealer import Annealer
from hybridvrp.search.lns.cooling import Done, Run, Task
from hybridvrp.search.lns.education import educate_child
from hybridvrp.search.population.edge_assembly import Donor, assemble
from hybridvrp.search.population.members import DEPOT, Links, Member, Members
from hybridvrp.search.population.route_exchange import exchange_routes

_EXCHANGE_EFFORT, _EXCHANGE_TEMPERATURE = 6, 0.3
_CHAINS_PER_CHILD = 30
_MOST_ITERATIONS = 3000
"""Of one education, which the clock cannot stop."""
_PRICE_FACTORS = 3, 2
"""On the prices of overload and warp of a whole run, which has far longer to become valid."""


@dataclass
class Bred(Done):
    members: list[Member] = field(default_factory=list)
    """Those that survived."""


class _Breeder:
    """Windows give routes a direction, which edge assembly needs. Without them, children come from route exchange."""

    def __init__(self, search: Annealer, task: Task, members: Members) -> None:
        self.search, self.members, self.size = search, members, search.inst.size
        self.run, self.random, self.donor = Run(search, task), np.random.default_rng(task.seed), Donor(self.size)
        self.local = np.append(np.argsort(search.scope.visits), DEPOT)
        """[visit of the problem, or DEPOT]: its number in the scope."""
        self.run.begin()
        search.penalties.relax(search.cost_per_visit, search.inst.timed, _PRICE_FACTORS)

    def _iterations_left(self) -> int:
        iterations, seconds = self.run.pace.share(1)
        return min(_MOST_ITERATIONS, 1 + int(seconds * self.search.rate) if iterations is None else iterations)

    def _admit_best(self) -> None:
        search = self.search
        self.run.report()
        if (rank := search.best_rank()) and not rank.missing:
            self.members.admit(Member.of(rank, search.best_routes(), self.size))

    def _exchange_routes(self, base: Member, other: Member) -> None:
        search, state = self.search, self.search.state
        child = exchange_routes(search, base.routes, other.routes, self.random)
        search.load(child)
        if not search.plan.routes["ok"].all():  # A limit has no price, and a route may break one by losing a visit.
            search.load(child := base.routes)
        focus = Links.of(child, self.size).new_to(base.links, other.links).tolist() or [self.random.integers(self.size)]
        state.focus[: len(focus)], state.focus_count = self.local[focus], len(focus)
        self.run.pace.done += educate_child(search, _EXCHANGE_EFFORT, _EXCHANGE_TEMPERATURE, self._iterations_left())
        self._admit_best()

    def _assemble_edges(self, base: Member, other: Member) -> bool:
        """False if the other parent has no chain left to try."""
        search, donor, pace, tried = self.search, self.donor, self.run.pace, 0
        search.forget_best()
        search.restore(base.routes)
        donor.before[self.local[:-1]], donor.after[self.local[:-1]] = self.local[np.array(other.links)]
        parts = search.inst, search.plan, search.rules, search.state, donor
        most = self._iterations_left()
        for visit in self.local[
            self.random.permutation(np.flatnonzero(base.links.after != other.links.after))
        ].tolist():
            if done := search.call(assemble, *parts, visit, most):
                pace.done, tried = pace.done + done, tried + 1
                if tried == _CHAINS_PER_CHILD or pace.progress() >= 1:
                    break
                most = self._iterations_left()
        search.raise_failure()
        search.go_on()
        search.count_work()
        self._admit_best()
        return tried > 0

    def breed(self) -> None:
        """Edge assembly improves its base a little at a time, so the better plans get more turns."""
        assembling = self.search.inst.windowed
        while self.run.pace.progress() < 1:
            plans = self.members.plans
            base = plans[int(len(plans) * self.random.random() ** (2 if assembling else 1))]
            others = [member for member in plans if member is not base] or plans
            other = others[self.random.integers(len(others))]
            if not (assembling and self._assemble_edges(base, other)):
                self._exchange_routes(base, other)


def breed(search: Annealer, task: Task, members: Members) -> Bred:
    """The members must be complete plans of a search that has the fast path BREEDING."""
    breeder = _Breeder(search, task, replace(members))
    breeder.breed()
    plans = breeder.members.plans
    return Bred(plans[0].routes, plans[0].rank, breeder.run.pace.done, {}, members=plans)
