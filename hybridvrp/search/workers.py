"""Who runs the tasks: this thread, a thread for each core, or the workers of a Dask cluster.

Kernels release the GIL, so threads use all cores without copying the problem.
"""

from __future__ import annotations

import logging
import os
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from itertools import cycle
from typing import Any

from scipy.spatial import KDTree

from hybridvrp.checkers.budget import Budget
from hybridvrp.checkers.protocol import Checker
from hybridvrp.checkers.stats import Stats
from hybridvrp.checkers.suite import Accelerations, Checkers
from hybridvrp.jit.kernels import now
from hybridvrp.model.problem import Problem
from hybridvrp.model.scope import Scope
from hybridvrp.search.detached import detach, wait_for
from hybridvrp.search.lns.annealer import Annealer
from hybridvrp.search.lns.cooling import Done, Task, perform
from hybridvrp.search.observer import Observer

_POLL_SECONDS = 0.005
_GRACE_SECONDS = 2.0
_PING_SECONDS, _MOST_SENDING_SECONDS = 3.0, 30.0
_COUNTS = (
    "iterations",
    "iteration_seconds",
    "moves_examined",
    "moves_performed",
    "cpsat_calls",
    "cpsat_refusals",
    "cache_hits",
    "conflict_hits",
)
_log = logging.getLogger("hybridvrp")


def _whole_scope(problem: Problem) -> Scope:
    """Visits that are near each other are numbered in a row. The entries of a matrix that a search reads together then
    share the lines of the processor's cache."""
    visits = KDTree(problem.travel.points()[: problem.size], leafsize=4).indices.tolist()
    return Scope(problem, visits, range(len(problem.specs)), problem.rules)


def _perform(search: Annealer, task: Task) -> Done:
    done = (task.method or perform)(search, task)
    if search.rules.active:
        search.charge_rules()
    return done


def _run_fresh(checkers: Checkers, observer: Observer, task: Task) -> Done:
    began = now()
    search = Annealer(
        _whole_scope(checkers.problem) if task.group is None else task.group.scope(checkers.problem), checkers, observer
    )
    task.seconds -= (setup := now() - began)
    with closing(search):
        return replace(_perform(search, task), setup=setup)


def _stop_once_released(budget: Budget) -> Callable[[], None]:
    """Dask cannot end a task that has begun, but its worker marks it when the client lets go of it or is gone."""
    from distributed import get_worker

    worker = get_worker()
    state = worker.state.tasks[worker.get_current_task()]
    return lambda: budget.stop.set() if state.state == "cancelled" else None


def _run_remotely(setting: tuple[Problem, str | Checker, Accelerations], task: Task) -> tuple[Done, Stats]:
    problem, checker, accelerations = setting
    checkers = Checkers(problem, checker, Budget(task.seconds + 1), accelerations)
    return _run_fresh(checkers, Observer(poll=_stop_once_released(checkers.budget)), task), checkers.stats


class Workers:
    """Local cores. Each keeps a local search for the whole problem once it needs one."""

    longest_task = float("inf")

    def __init__(self, checkers: Checkers, observer: Observer, workers: int) -> None:
        self.checkers, self.observer = checkers, observer
        self.size, self._cores = workers, workers
        self._searches: dict[int, Annealer] = {}

    def switch(self, checkers: Checkers) -> None:
        """To the same problem in other words."""
        self.checkers, self._searches = checkers, {}

    def search(self, slot: int = 0) -> Annealer:
        if slot not in self._searches:
            self._searches[slot] = Annealer(_whole_scope(self.checkers.problem), self.checkers, self.observer)
        return self._searches[slot]

    def run(self, tasks: Sequence[Task]) -> Sequence[Done | None]:
        """None stands for a task that was lost, or that there was no time to start."""

        def attempt(slot: int) -> Done | None:
            task = tasks[slot]
            if task.group is None:
                return _perform(self.search(slot), task)
            return (
                None
                if task.seconds and self.checkers.budget.out_of_time()
                else _run_fresh(self.checkers, self.observer, task)
            )

        if self._cores == 1 or len(tasks) == 1:
            return [attempt(slot) for slot in range(len(tasks))]
        with ThreadPoolExecutor(self._cores) as pool:
            futures = [pool.submit(attempt, slot) for slot in range(len(tasks))]
            try:
                while (waited := wait(futures, 0.05, "FIRST_EXCEPTION")).not_done:
                    for future in waited.done:
                        future.result()
            except BaseException:
                self.checkers.budget.stop.set()
                raise
            return [future.result() for future in futures]


class ClusterWorkers(Workers):
    """Dask runs a dead worker's task again elsewhere. We stop waiting for a late task, and go on with local
    cores when the cluster has no workers or no scheduler."""

    longest_task = 5.0
    """Better plans come back only when a task ends."""

    def __init__(self, checkers: Checkers, observer: Observer, workers: int, client: Any) -> None:
        super().__init__(checkers, observer, workers)
        self.client, self._setting, self._warm = client, None, False
        self._count_threads()

    def switch(self, checkers: Checkers) -> None:
        super().switch(checkers)
        self._setting = None

    def _answering(self, workers: Sequence[str], seconds: float) -> list[str]:
        """A worker that is swapping, suspended or cut off stays registered for minutes."""
        pings = {worker: detach(partial(self.client.run, os.getpid, workers=[worker])) for worker in workers}
        wait_for(list(pings.values()), seconds, self.checkers.budget)
        return [worker for worker, ping in pings.items() if ping.done() and not ping.exception()]

    def _by_worker(self, question: str) -> dict[str, Any]:
        """What the scheduler knows of each worker."""
        try:
            return self.client.sync(getattr(self.client.scheduler, question), callback_timeout=1)
        except Exception:  # Dask reports a lost scheduler in many ways.
            return {}

    def _holders(self, futures: Sequence[Any]) -> list[str]:
        """Who has the unfinished tasks. Dask moves tasks to workers that look idle, as a stalled one does."""
        keys = {future.key for future in futures}
        held = self._by_worker("processing")
        return [worker for worker in held if keys.intersection(held[worker])] if held else self._seats

    def _count_threads(self) -> None:
        threads = self._by_worker("ncores")
        workers = self._answering(list(threads), min(_PING_SECONDS, self.checkers.budget.remaining() / 4))
        self._seats = [worker for worker in workers for _ in range(threads[worker])]
        if not self._seats:
            _log.warning("The cluster has no workers or does not answer: going on with local cores.")
            self.client = None
        self.size = len(self._seats) or self._cores

    def _submit(self, tasks: Sequence[Task]) -> list[Any]:
        checkers = self.checkers
        if self._setting is None or self._setting.status != "finished":
            setting = (checkers.problem, checkers.checker if checkers.custom else checkers.name, checkers.accelerations)
            sending = detach(
                partial(self.client.scatter, [setting], list(set(self._seats)), broadcast=True, hash=False)
            )
            wait_for([sending], min(_MOST_SENDING_SECONDS, checkers.budget.remaining() / 2), checkers.budget)
            (self._setting,) = sending.result(timeout=0)
        # Left alone, Dask queues tasks at whichever worker holds the problem.
        return [
            self.client.submit(_run_remotely, self._setting, task, workers=seat, allow_other_workers=True, pure=False)
            for task, seat in zip(tasks, cycle(self._seats))
        ]

    def run(self, tasks: Sequence[Task]) -> Sequence[Done | None]:
        if self.client is not None and self._setting is None and tasks[0].seconds:
            self._count_threads()  # Sending the problem would wait in vain for a worker that has stalled meanwhile.
        if self.client is None or not tasks[0].seconds:
            return super().run(tasks)
        budget = self.checkers.budget
        try:
            futures = self._submit(tasks)
        except Exception:
            self.client, self.size = None, self._cores
            _log.warning("The cluster cannot be reached: going on with local cores.")
            return self.run(tasks)
        # A worker's first task may have to import and compile, so it gets all the time there is.
        planned = -(-len(tasks) // self.size) * tasks[0].seconds
        patience = now() + (2 * planned + _GRACE_SECONDS if self._warm else float("inf"))
        next_ping = now() + _GRACE_SECONDS
        while not all(future.done() for future in futures) and now() < patience and self.client.status == "running":
            if budget.stop.is_set() or budget.remaining() < -budget.reserve / 4 - 0.1:
                break
            if now() > next_ping and budget.remaining() > _PING_SECONDS:
                if (holders := self._holders(futures)) and not self._answering(holders, _PING_SECONDS):
                    break
                next_ping = now() + _GRACE_SECONDS
            time.sleep(_POLL_SECONDS)
        results = [self._collect(future) for future in futures]
        self._warm = self._warm or any(results)
        if not all(results) and not budget.out_of_time():
            self.checkers.stats.add(lost_tasks=results.count(None))
            self._count_threads()
        return results

    def _collect(self, future: Any) -> Done | None:
        if future.status == "error" and type(error := future.exception(timeout=1)).__name__ != "KilledWorker":
            raise error
        with suppress(Exception):
            if future.status == "finished":
                done, stats = detach(future.result).result(timeout=1)  # Dask's own timeout leaves out the transfer.
                self.checkers.stats.add(**{name: getattr(stats, name) for name in _COUNTS})
                for name, seconds in stats.slow_rules.items():
                    self.checkers.stats.charge([name], seconds)
                self.checkers.stats.charge_native(stats.native_rules)
                return done
        future.release()
        return None
