"""One run of ruin and recreate on a local search: the unit of work that a core or a cluster worker is given."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from hybridvrp.jit.kernels import now
from hybridvrp.model.routes import Routes
from hybridvrp.search.group import Group
from hybridvrp.search.lns.annealer import Annealer
from hybridvrp.search.observer import Rank
from hybridvrp.search.pace import Pace
from hybridvrp.search.pool import Pooled, drain

_BURST_SECONDS = 0.01
_BURSTS = 40
"""At least so many to a run, as the temperature is set between them."""
_COUNTED_BURST = 1000
_SERVING_BURST, _VISITS_PER_SERVING_BURST = 25, 20
_POOLING_FROM = 0.2
"""The stage of a cooling."""
_ELIMINATION_SHARE = 0.8
_ELIMINATION_TEMPERATURE, _ELIMINATION_FALL, _CYCLE_PER_JOB = 0.6, 0.15, 400
"""Route elimination cools again and again, as routes are shortest when cold and so leave most room. Each cycle starts
at this share of the task's temperature, falls by this factor, and takes so many iterations for each job."""
_ELIMINATION_PATIENCE = 0.4
"""The share of a run that may pass without progress while one job is missed. With more, it is less."""


@dataclass
class Task:
    """Cool from `hot` to `cold`, which count in near-neighbour legs."""

    routes: Routes
    iterations: int | None
    seconds: float
    hot: float
    cold: float
    seed: int
    group: Group | None = None
    """None for the whole problem."""
    serve_all: bool = True
    """Press harder and harder for missed jobs. Otherwise some are taken to be out of reach."""
    lenient: bool = True
    """Pass through plans that are overloaded or late, at a price: see `Annealer.relax`."""
    opening: bool = False
    """It makes a first plan, which is worth a moment more if that completes it."""
    eliminate_routes: bool = False
    """Try to do with fewer vehicles."""
    patience: float = 1
    """The most of its time that route elimination may pass without progress."""
    cheap_ejections: bool = False
    """See `Penalties.allow_cheap_ejections`."""
    most_routes: int = 0
    """If above zero, no more vehicles are used, even if jobs are then missed."""
    route_price: float = 0
    """Added to each route in use while it is hot, to reach plans with another number of routes."""
    forget_until: float = 0
    """Plans from before this progress do not count as the result, so that a longer cooling can go on from it."""
    tolerance: float = math.inf
    """If the result is dearer than the start by more than so many *swings*, the start is kept. A swing is about how far
    the cost wanders at this temperature: the temperature times the root of the number of visits."""
    pooling: int = 0
    """How many of the routes that it passes through are brought back."""
    reporting: bool = False
    """Report better plans as they are found, not only at the end."""
    method: Callable[[Annealer, Task], Done] | None = None
    """What a worker does with the task, if it is not to `perform` a cooling."""
    violation_price: float | None = None
    """As a share of the price of a missed job, if earlier tasks have learnt it."""


@dataclass
class Done:
    """`rank` is None if the run held no valid plan. `routes` is then where it ended."""

    routes: Routes
    rank: Rank | None
    iterations: int
    pooled: Pooled
    shortfall: float = math.inf
    """The fewest jobs that route elimination missed with a vehicle less, if it gave up."""
    setup: float = 0
    """The seconds that went into building a search for this task alone."""
    violation_price: float = 0
    """As in `Task`, where the run left it."""


class Run:
    """Iterates in short bursts, so that the clock, Ctrl-C and better plans are seen in time."""

    def __init__(self, search: Annealer, task: Task) -> None:
        self.search, self.task = search, task
        self.pace = Pace(search.checkers.budget, task.iterations, task.seconds)
        self._reported, self.shortfall = -1, math.inf

    def begin(self) -> None:
        search, task = self.search, self.task
        search.state.random.reseed(task.seed)
        search.forget_best()
        search.pool.active = False
        search.penalties.begin(task.serve_all, task.violation_price)
        search.state.max_routes = task.most_routes or len(search.scope.vehicles)
        search.bar(())
        search.adopt(task.routes)

    def burst(self, temperature: float) -> None:
        search, pace, began = self.search, self.pace, now()
        if pace.iterations is None:
            count = max(1, int(min(_BURST_SECONDS, pace.seconds / _BURSTS) * search.rate))
        else:
            count = max(1, min(_COUNTED_BURST, pace.iterations // _BURSTS, pace.iterations - pace.done))
        pace.done += search.run(count, temperature)
        search.rate = min(2 * search.rate, count / max(now() - began, 1e-7))
        self.report()

    def report(self) -> None:
        search = self.search
        if self.task.reporting and search.best.improvements != self._reported and (rank := search.best_rank()):
            self._reported = search.best.improvements
            search.observer.report(search.best_routes, rank)
        search.observer.poll()

    def serve_missed(self) -> None:
        """Those that a first plan has left out mostly find a place within a few iterations."""
        search = self.search
        for _ in range(search.inst.size // _VISITS_PER_SERVING_BURST):
            if search.best.missing:
                search.run(_SERVING_BURST, self.task.hot)

    def eliminate_routes(self) -> None:
        """Do with one vehicle less, as long as that succeeds."""
        search = self.search
        fewest, most = search.fewest_routes(), search.state.max_routes
        while search.best_rank() and search.best.used > fewest and self._drop_route():
            pass
        if search.best_rank():
            search.restore(search.best_routes())
        search.penalties.forbid_ejections()
        search.state.max_routes = most

    def _drop_route(self) -> bool:
        """Guided ejection: the visits of the shortest route push others out, until all have found a place."""
        search, pace, routes = self.search, self.pace, self.search.best_routes()
        del routes[min(routes, key=lambda vehicle: len(routes[vehicle]))]
        search.state.max_routes = len(routes)
        search.penalties.allow_ejections()
        search.restore(routes)
        allowed, fewest, since = search.best.missing, math.inf, 0.0
        while search.best.used > len(routes):
            missed = max(1, (search.requests.missing - allowed) / search.requests.table["weight"].max(initial=1))
            if missed < fewest:
                fewest, since = missed, pace.progress()
            patience = min(self.task.patience, _ELIMINATION_PATIENCE / fewest**1.5)
            if pace.progress() > min(_ELIMINATION_SHARE, since + patience):
                self.shortfall = fewest
                return False
            stage = pace.done / (_CYCLE_PER_JOB * len(search.requests.table)) % 1
            self.burst(self.task.hot * _ELIMINATION_TEMPERATURE * _ELIMINATION_FALL**stage)
        return True

    def cool(self) -> None:
        search, task = self.search, self.task
        since, forgotten = self.pace.progress(), not task.forget_until
        while (progress := self.pace.progress()) < 1:
            stage = (progress - since) / (1 - since)
            if stage > task.forget_until and not forgotten:
                forgotten = search.state.stale = True
                search.forget_best()
            search.penalties.follow(stage, self.pace.done, search.best.missing == 0, task.route_price)
            search.pool.active = task.pooling > 0 and stage > _POOLING_FROM
            self.burst(task.hot * (task.cold / task.hot) ** stage)


def perform(search: Annealer, task: Task) -> Done:
    run = Run(search, task)
    run.begin()
    if task.opening:
        run.serve_missed()
    start_rank = search.best_rank()
    start = search.best_routes() if start_rank else {}
    run.report()
    if task.eliminate_routes:
        run.eliminate_routes()
    if search.best.counts_vehicles and (task.most_routes or not search.requests.missing):
        search.state.max_routes = task.most_routes or search.plan.used
    if task.lenient and (task.group is None or not search.requests.missing) and not task.eliminate_routes:
        search.relax()
    if task.cheap_ejections:
        search.forget_best()
        search.penalties.allow_cheap_ejections((search.plan.cost + search.base_cost) / len(search.requests.table))
    elif task.most_routes and not search.plan.warping:
        search.penalties.allow_ejections()
    if not task.eliminate_routes or task.group is not None:
        run.cool()
    rank, pooled = search.best_rank(), drain(search, search.pool, task.pooling)
    allowed = task.tolerance * (task.hot * search.penalties.leg * math.sqrt(search.inst.size) or 1)
    if start_rank is not None and (rank is None or rank > (*start_rank[:2], start_rank.cost + allowed)):
        routes, rank = start, start_rank
    else:
        routes = search.decided_routes() if rank is None else search.best_routes()
    return Done(
        routes,
        rank,
        run.pace.done,
        pooled,
        shortfall=run.shortfall,
        violation_price=search.penalties.violation_share,
    )
