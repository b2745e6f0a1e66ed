"""What both kinds of search work on: a solution, its requests and penalties, an undo log, and the full check."""

from __future__ import annotations

import ctypes
import os
from functools import cached_property

import numpy as np

from hybridvrp.checkers.full_check import FullCheck
from hybridvrp.checkers.suite import Checkers
from hybridvrp.engine.features.feature import FastPath
from hybridvrp.engine.state import DELIVERY
from hybridvrp.jit.kernels import now
from hybridvrp.jit.linking import Callback
from hybridvrp.jit.struct import Floats, Table
from hybridvrp.lowering.audit import Audit
from hybridvrp.lowering.solution import Solution
from hybridvrp.model.scope import Scope
from hybridvrp.model.travel import FORBIDDEN
from hybridvrp.search.callback import AUDIT, CONFIRM, PRICE, Check
from hybridvrp.search.edits import Undo
from hybridvrp.search.observer import Observer
from hybridvrp.search.penalties import Penalties
from hybridvrp.search.requests import build_requests

_NEIGHBOURS = 100
_WEIGHT_OF_TIME = 0.2
"""Of the time between the openings of two windows, where rules read times."""
_WEIGHT_OF_GAP, _WEIGHT_OF_PAIRED_GAP = 0.1, 0.5
"""Otherwise, of the time from the end of one window to the start of the other."""
_WEIGHT_OF_PARTNERS = 0.15
"""Of the distance between the other ends of two pairs."""
_MANY_VISITS = 20
"""In one load."""
_CLOCK_SECONDS, _FIRST_STEPS = 0.03, 16
"""Kernels look at the clock about this often. The steps between two looks are measured, and at first so many."""


def _apart_in_time(solution: Solution) -> Floats | None:
    """None where time hardly matters, as for routes so short that they pass each district only once."""
    inst = solution.inst
    nodes = inst.nodes[: inst.size]
    if inst.scheduled:
        opens = np.where(nodes.role == DELIVERY, np.maximum(nodes.open, nodes.open[nodes.partner]), nodes.open)
        return _WEIGHT_OF_TIME * np.abs(opens - opens[:, None])
    if inst.paired:
        weight = _WEIGHT_OF_PAIRED_GAP * solution.scope.problem.fewest_vehicles
    else:
        weight = _WEIGHT_OF_GAP * (0 < _MANY_VISITS * nodes.amount.mean() < inst.fleet.capacity.max())
    if not (inst.timed and weight):
        return None
    gaps = (nodes.open - nodes.close[:, None]).clip(0)
    return weight * np.maximum(gaps, gaps.T)


def _neighbours(solution: Solution) -> Table:
    """[visit, rank], the visit itself first. Visits whose windows or partners are far apart are less near."""
    inst, size = solution.inst, solution.inst.size
    lengths = inst.arcs[0, :size, :size]
    near = lengths.copy() if solution.scope.problem.travel.symmetric else np.minimum(lengths, lengths.T)
    repeats = solution.lowering.requests or inst.has_flow or solution.visits_per_companionship() > 1
    ranks = min(size, int(_NEIGHBOURS * (min(4, solution.visits_per_job()) if repeats else 1)))
    if (apart := _apart_in_time(solution)) is not None:
        speed = (lengths % FORBIDDEN).mean() / max(1, inst.arcs[inst.fleet.time[0], :size, :size].mean())
        near = near + speed * apart
    if inst.paired:
        partners = np.where(inst.nodes.role[:size], inst.nodes.partner[:size], np.arange(size))
        near = near + _WEIGHT_OF_PARTNERS * near[np.ix_(partners, partners)]
    np.fill_diagonal(near, -1)
    nearest = np.argpartition(near, ranks - 1, axis=1)[:, :ranks]
    order = np.argsort(np.take_along_axis(near, nearest, axis=1), axis=1, kind="stable")
    return np.take_along_axis(nearest, order, axis=1).astype(np.uint32)


class LocalSearch(Solution):
    def __init__(self, scope: Scope, checkers: Checkers, observer: Observer) -> None:
        super().__init__(scope)
        self.checkers, self.observer = checkers, observer
        self.full_check = full_check = FullCheck(self, checkers)
        self._callback = Callback(self.answer)
        self._failure: BaseException | None = None
        self._steps, self._looked = _FIRST_STEPS, now()
        self.check = Check(
            address=ctypes.cast(self._callback, ctypes.c_void_p).value,
            auditing=os.environ.get("HYBRIDVRP_DEBUG", "0") not in ("", "0") and self.rules.active,
            active=full_check.active,
            confirming=full_check.confirms,
            stops=full_check.concerned_stops,
            vehicles=full_check.concerned_vehicles,
        )
        self.base_cost = int(self.inst.nodes.prize.sum()) + scope.problem.flow.constant
        """What `Plan.cost` lacks of the true cost: all prizes, and the holding of stocks that no vehicle comes to."""
        self.requests, self.undo, self.neighbours = build_requests(self), Undo(self.plan), _neighbours(self)
        if full_check.active or not self.requests.are_plain_and_required:
            self.fast_paths &= ~(FastPath.NEAR_SCAN | FastPath.BREEDING)
        if full_check.active or full_check.confirms:  # A checker must see every plan.
            self.fast_paths &= ~(FastPath.OVERLOADING | FastPath.BREEDING | FastPath.TOURS)
        if not scope.problem.travel.symmetric or self.inst.windowed:
            self.fast_paths &= ~FastPath.TOURS
        self.penalties = Penalties(self, self.requests, self.neighbours, full_check.active)

    @cached_property
    def _audit(self) -> Audit:
        return Audit(self)

    def touched(self) -> list[int]:
        return self.undo.routes[: self.undo.count].tolist()

    def go_on(self) -> None:
        """Let the kernels run until they next look at the clock."""
        self.check.halt, self.check.countdown, self._looked = False, self._steps, now()

    def is_late(self) -> bool:
        return self.checkers.budget.out_of_time()

    def answer(self, question: int) -> None:
        """An error cannot pass through a kernel, so it waits for `raise_failure`."""
        check = self.check
        try:
            if question == AUDIT:
                self._audit()
            elif question == PRICE:
                check.cost, check.refused = self.full_check.price()
            elif question == CONFIRM:
                check.passed = self.full_check.confirm(self.touched())
            else:
                self._steps = max(1, int(self._steps * min(2, _CLOCK_SECONDS / max(now() - self._looked, 1e-9))))
                self.go_on()
            check.halt = self._failure is not None or self.is_late()
        except BaseException as failure:
            self._failure = self._failure or failure
            check.halt, check.passed, check.refused = True, False, 1

    def raise_failure(self) -> None:
        if (failure := self._failure or self.evaluator.failure) is not None:
            raise failure

    def close(self) -> None:
        """Free the arrays now. The callback refers back to this object, so they would wait for the collector."""
        vars(self).clear()
