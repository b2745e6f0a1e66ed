"""A task that shortens each route of a plan as a tour of its own."""

from __future__ import annotations

import numpy as np

from hybridvrp.jit.kernels import now
from hybridvrp.jit.struct import Table
from hybridvrp.model.numbers import UNLIMITED
from hybridvrp.model.routes import Route, derived
from hybridvrp.search.lns.annealer import Annealer
from hybridvrp.search.lns.cooling import Done, Run, Task
from hybridvrp.search.tours.chains import kick_and_descend
from hybridvrp.search.tours.tour import CANDIDATES, Tour

FEWEST_STOPS = 2 * CANDIDATES
_NEAREST = 5
"""So many neighbours are candidates in any case."""
_BURST_SECONDS, _FIRST_BURST, _COUNTED_BURST = 0.01, 10, 200
_REPORT_SECONDS = 0.2


def _nearest(search: Annealer, lengths: Table, order: Table) -> tuple[Table, Table]:
    """For each stop of a tour, other stops of it and how far they are, the nearest first. A row may end in some that
    are UNLIMITED away."""
    size, depots = search.inst.size, order[order >= search.inst.size]
    others = np.empty((len(order), search.neighbours.shape[1] + len(depots)), dtype=np.int64)
    others[:, : len(depots)], others[order < size, len(depots) :] = depots, search.neighbours[order[order < size]]
    for at in np.flatnonzero(order >= size):
        others[at] = np.resize(order[np.argsort(lengths[order[at], order], kind="stable")], others.shape[1])
    far = np.where(np.isin(others, order) & (others != order[:, None]), lengths[order[:, None], others], UNLIMITED)
    ranks = np.argsort(far, axis=1, kind="stable")
    return np.take_along_axis(others, ranks, axis=1), np.take_along_axis(far, ranks, axis=1)


def _candidates(search: Annealer, lengths: Table, order: Table) -> Table:
    """The nearest stops often lie all on one side. So the farther candidates are those that no candidate is nearer to
    than the stop itself. Rows are filled up with the next nearest."""
    others, far = _nearest(search, lengths, order)
    chosen, hidden = np.zeros(others.shape, dtype=bool), far == UNLIMITED
    rows = np.arange(len(order))
    for _ in range(CANDIDATES - _NEAREST + 1):
        first = hidden.argmin(axis=1)
        chosen[rows, first] = hidden[rows, first] = True
        hidden |= lengths[others[rows, first][:, None], others] < far
    chosen[:, :_NEAREST] = True
    ranks = np.sort(np.argsort(~chosen, axis=1, kind="stable")[:, :CANDIDATES], axis=1)
    found = np.take_along_axis(others, ranks, axis=1)
    return np.where(np.take_along_axis(far, ranks, axis=1) < UNLIMITED, found, np.roll(order, 1)[:, None])


def tour_of(search: Annealer, r: int) -> Tour:
    spec = search.inst.fleet[r]
    order = search.plan.stops[r, : search.lasts[r] + (spec.start != spec.end)].astype(np.int64)
    return Tour(search.inst, r, order, _candidates(search, search.inst.arcs[spec.price], order), search.state.random)


def best_route(search: Annealer, tour: Tour) -> Route:
    order = np.roll(tour.best, -int(np.argmax(tour.best == tour.start)))[1:]
    order = order[::-1] if order[0] == tour.end else order
    return tuple(search.scope.stops[order[order < search.inst.size]].tolist())


class _Shortening:
    def __init__(self, search: Annealer, task: Task) -> None:
        self.search, self.task, self.run = search, task, Run(search, task)
        self.run.begin()
        plain = (search.lasts - 1 == search.plan.routes.visits) & (search.lasts > FEWEST_STOPS)
        self.tours = {search.scope.vehicles[r]: tour_of(search, r) for r in np.flatnonzero(plain).tolist()}
        self.count, self.reported = _FIRST_BURST, now()

    def burst(self, tour: Tour, stage: float) -> None:
        search, task, pace, began = self.search, self.task, self.run.pace, now()
        count = self.count if pace.iterations is None else max(0, min(_COUNTED_BURST, pace.iterations - pace.done))
        leg = float(tour.candidates.length[tour.order, -1].mean())
        search.call(kick_and_descend, search.inst, tour, count, leg * task.hot * (task.cold / task.hot) ** stage)
        self.count = max(1, int(self.count * min(2, _BURST_SECONDS / max(now() - began, 1e-9))))
        pace.done += count
        search.checkers.stats.add(iterations=count)
        search.observer.poll()

    def offer(self) -> None:
        """The plan of the shortest tours is priced in full, and becomes the best only if it is better."""
        search, routes = self.search, self.search.decided_routes()
        shortest = {vehicle: best_route(search, tour) for vehicle, tour in self.tours.items()}
        search.adopt(derived({**routes, **shortest}, routes))
        self.run.report()
        self.reported = now()

    def perform(self) -> Done:
        search, pace = self.search, self.run.pace
        while (stage := pace.progress()) < 1 and self.tours:
            for tour in self.tours.values():
                self.burst(tour, stage)
            if pace.iterations is None and now() > self.reported + _REPORT_SECONDS:
                self.offer()
        self.offer()
        rank = search.best_rank()
        return Done(search.best_routes() if rank else self.task.routes, rank, pace.done, {})


def shorten(search: Annealer, task: Task) -> Done:
    """Each kick counts as an iteration. Temperatures count in the legs to the last candidates."""
    return _Shortening(search, task).perform()
