"""Steps through the paper's neighbourhood: the scan proposes a move, and the checkers keep or refuse it."""

from __future__ import annotations

import numpy as np

from hybridvrp.engine.features.feature import FastPath
from hybridvrp.engine.state import NEVER
from hybridvrp.jit.building import Runner, needed_units
from hybridvrp.jit.kernels import now
from hybridvrp.jit.struct import ints, table
from hybridvrp.model.language.expr import TIME_KINDS
from hybridvrp.model.travel import FORBIDDEN
from hybridvrp.search.local_search import LocalSearch
from hybridvrp.search.paper.moves import MOVE, OPERATORS, SEGMENT, Scan, perform
from hybridvrp.search.paper.operators import find_move

_MOST_BANS = 50_000


class Neighbourhood:
    def __init__(self, search: LocalSearch) -> None:
        self.search, self.stats = search, search.checkers.stats
        inst, count, width = search.inst, len(search.scope.vehicles), search.width
        self.plain_weights = np.where(inst.arcs < FORBIDDEN, inst.arcs, 0).astype(float)
        """A forbidden arc weighs nothing here: the move that takes it fails its trial."""
        self.scan = Scan(
            in_situ=search.checkers.accelerations.in_situ,
            on_trial=inst.forbidden or FastPath.IN_SITU not in search.fast_paths,
            moves=table(MOVE, 2),
            banned=table(MOVE, _MOST_BANS),
            weights=np.array([self.plain_weights] * 2),
            active=ints(count),
            sums=np.zeros((count, 2, width)),
            tails=np.zeros((2, width)),
            segments=table(SEGMENT, (2, 6)),
            arcs=ints((2, width + 4, 2)),
            recent=np.zeros((2, len(inst.nodes), len(inst.nodes)), dtype=np.int32),
            thresholds=ints(len(OPERATORS)),
            domains=ints((len(inst.nodes), 2)),
            part=ints(count, -1),
        )
        self.call = Runner(needed_units([*search.units(), find_move, perform], search), search.scope.problem.size)
        self._moves = np.asarray(self.scan.moves)
        self._state = (inst, search.plan, search.rules, search.undo, self.scan)
        self._tolerance = 1e-6 * search.penalties.leg
        problem = search.scope.problem
        search.checkers.backend.domains = problem.timed and problem.detours_take_time

    @property
    def cost(self) -> int:
        return self.search.plan.cost + self.search.check.cost + self.search.base_cost

    def step(self, improving: bool) -> bool:
        """Make the best legal move, under the scan's weights. False if there is none, or time is up."""
        scan, check, budget = self.scan, self.search.check, self.search.checkers.budget
        scan.floor, scan.ban_count = -NEVER, 0
        while not budget.out_of_time() and scan.ban_count < _MOST_BANS:
            scan.cutoff = abs(check.cost) - self._tolerance if improving else NEVER
            if not self._find():
                return False
            delta = float(self._moves["delta"][1])
            if self._keep(self.call(perform, *self._state, False), -delta - self._tolerance if improving else NEVER):
                self.stats.moves_performed += 1
                return True
            self.call(perform, *self._state, True)
            if not scan.first_accept and delta > scan.floor:
                scan.floor, scan.ban_count = delta, 0
            scan.banned[scan.ban_count] = self._moves[1]
            scan.ban_count += 1
        return False

    def has_move(self) -> bool:
        self.scan.floor, self.scan.cutoff, self.scan.ban_count = -NEVER, NEVER, 0
        return self._find()

    def _find(self) -> bool:
        scan, began = self.scan, now()
        found = self.call(find_move, *self._state)
        self.stats.add(
            scan_seconds=now() - began,
            moves_examined=scan.examined,
            in_situ_refusals=scan.refused,
            domain_refusals=scan.domain_refused,
        )
        scan.examined = scan.refused = scan.domain_refused = 0
        return found

    def _keep(self, natively_valid: bool, room: float) -> bool:
        """Put the move just made to the checkers. What they add to the cost must not be more than `room`."""
        check, full_check, touched = self.search.check, self.search.full_check, self.search.touched()
        if not touched or not (natively_valid or (full_check.confirms and not self.scan.in_situ)):
            return False
        if full_check.confirms and not full_check.confirm(touched):
            return False
        if full_check.active:
            cost, refused = full_check.price()
            if refused or cost - check.cost > room:
                return False
            check.cost = cost
        if natively_valid and full_check.confirms:
            self._note_domains()
        return natively_valid

    def _note_domains(self) -> None:
        scope, scan = self.search.scope, self.scan
        for part, outcome in self.search.full_check.confirmed:
            usable = all(rule.kinds <= set(TIME_KINDS) - {"duration"} for rule in part.rules)
            for vehicle, route in part.stops.items():
                known = usable and bool(route) and vehicle in outcome.domains
                scan.part[scope.local_vehicle[vehicle]] = min(part.stops) if known else -1
                if known:
                    scan.domains[[scope.local_visit[visit] for visit in route]] = outcome.domains[vehicle][1:-1]
        for r in self.search.touched():
            if self.search.lasts[r] == 1:
                scan.part[r] = -1

    def forget_domains(self) -> None:
        self.scan.part[:] = -1
