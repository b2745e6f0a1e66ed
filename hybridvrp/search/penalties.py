"""What a search pays for all that is wrong with a plan: overload, time warp, violation, refusal and absence. No other
module changes these prices.

The policy is to hold a valid plan first, and then to relax. A relaxed price rises while most plans have its fault and
falls while most do not. A request that is missed grows dearer for as long as it is. It may also be *ejected*: its price
then starts so low that another can take its place. The search so learns which requests are hard to place.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from hybridvrp.engine.state import NEVER, VIOLATION_UNIT, Plan
from hybridvrp.jit.kernels import inlined, kernel
from hybridvrp.jit.struct import Struct, Table
from hybridvrp.lowering.solution import Solution
from hybridvrp.search.callback import Check
from hybridvrp.search.requests import Requests
from hybridvrp.search.scales import dearest_visit, typical_arcs, typical_cost

_WINDOW, _CHECKED_WINDOW = 100, 10
"""The iterations between two changes of the prices. They are fewer where each may call a checker."""
_VALID_SHARE = 0.5
"""The share of iterations without a fault that its price aims at."""
_INERTIA_PER_JOB, _LEAST_INERTIA, _VIOLATION_PACE = 30, 300, 4
"""In so many iterations a price can change by a factor of about e, and that of a violation so many times as fast. A
price that swings faster lets the plan melt into overload, and then freezes it."""
_ROUNDS_WITHIN, _EXCESS_PACE = 0.5, 0.005
"""The share of the rounds of moves of stretches that should end within the bounds, and how fast that price moves."""
_FIRST_EXCESS = 3
"""In typical legs."""
_PRIZES_FADING, _PRIZES_FADED = 0.15, 0.035
"""Between these temperatures the prizes at stake lose their say in the temperature and in the shadow price."""
_STAKE_INERTIA, _LEAST_SHADOW = 0.2, 0.01
_DOUBLING = 2 * math.log(2)
"""At this pace, one window can double or halve a price."""
_LOWEST, _HIGHEST = 0.1, 1e9
"""The bounds of a price: in typical legs for a visit's worth of its fault, and in missed jobs."""
_MISS, _FIRST_VIOLATION, _STRICT = 1000, 0.01, 8
"""A missed job costs so many of the dearest visit. A violation costs so many missed jobs, at first and when strict."""
_FREE_LEG = 0.01
"""Of the dearest visit: what a typical leg is taken to cost where travel is free."""
_FIRST_RELAXED = 10
"""For a visit's worth of overload, in costs of a visit; and for warp, in costs of driving that long."""
_FIRST_LENIENT = 3
"""The same for a violation, once there is a complete plan. It would take much of a cooling to come down by itself."""
_PRESSURE, _EJECTED_PRESSURE = 0.01, 0.0004
_EJECTION_LEGS, _EJECTION_VISITS = 30, 2
"""An ejection costs at least so many typical legs, and so many of the dearest visit."""
_FORGETTING = 0.99
"""What is left of the absences of ejected jobs after a burst."""
_CHEAP_EJECTION, _CHEAP_RISE = 0.8, 200
"""As a share of the mean cost of a job. It grows by so many times that in a whole run. More only freezes the plan."""
_ROUTES_PRICED_UNTIL, _COMPLETING_FROM, _TIGHTENING_FROM = 0.4, 0.8, 0.9
"""Stages of a cooling, which should end on a complete and valid plan."""
_PRESSURE_RISE, _LAST_CHEAP_RISE, _TIGHTENING = 1.2, 10, 1.5


def _weight_of_prizes(temperature: float) -> float:
    share = math.log(max(temperature, _PRIZES_FADED) / _PRIZES_FADED) / math.log(_PRIZES_FADING / _PRIZES_FADED)
    return min(share, 1)


class Penalty(Struct):
    price: float
    relaxed: bool
    faults: int
    """The iterations of the present window that had its fault."""


class Penalties(Struct):
    overload: Penalty
    warp: Penalty
    violation: Penalty
    refusal: Penalty
    """For each part of the plan that the full check refuses."""
    excess: Penalty
    """For a visit's worth of a level beyond its bounds, while stretches are moved."""
    miss: float
    """Far more than serving a job can cost."""
    absence: float
    """What a missed job costs at first. That is `miss`, unless jobs may be ejected."""
    pressure: float
    """How fast that grows while it is missed."""
    ejects_cheaply: bool
    route: float
    """For each route in use."""
    shadow: float
    """For each unit of length, while a limit keeps out visits that would pay. It values the room that a route has
    left."""
    leg: float
    """What a typical leg costs."""
    travel: float
    """The part of that which the rules do not add."""
    tick: float
    """The same for each unit of the time that it takes."""
    dearest: float
    window: int
    window_size: int
    inertia: int
    requests: Requests

    def __init__(self, solution: Solution, requests: Requests, neighbours: Table, checked: bool) -> None:
        parts = {"overload": Penalty(price=NEVER), "warp": Penalty(), "violation": Penalty(), "refusal": Penalty()}
        super().__init__(
            requests=requests,
            window_size=_CHECKED_WINDOW if checked else _WINDOW,
            excess=Penalty(),
            **parts,
        )
        inst, arcs, dearest = solution.inst, typical_arcs(solution, neighbours), dearest_visit(solution)
        self.inertia = max(_LEAST_INERTIA, _INERTIA_PER_JOB * len(requests.table))
        self.travel = typical_cost(solution, arcs) * solution.visits_per_companionship()
        self.leg = self.travel or _FREE_LEG * dearest or 1.0
        self.tick = self.leg / max(1.0, np.median(inst.arcs[inst.fleet.time[0]][arcs]))
        self.excess.price = _FIRST_EXCESS * self.leg
        self.dearest = max(dearest, self.leg)
        self.miss = self.absence = _MISS * self.dearest
        self.violation.price, self.violation.relaxed = _FIRST_VIOLATION * self.miss / VIOLATION_UNIT, True
        self.refusal.price = _STRICT * self.miss * max(1, int(requests.table.weight.max()))
        self._strict, self._plan = self.refusal.price / VIOLATION_UNIT, solution.plan
        self._stake, self._only_prizes_count = 0.0, not (self.travel or solution.rules.costs)
        self._learnt: tuple[float, float] | None = None
        """The prices of overload and warp, where the last relaxed cooling had them before it tightened."""

    @property
    def violation_share(self) -> float:
        """Its price as a share of a missed job's, which holds in another scope too."""
        return self.violation.price / self.miss

    def begin(self, pressing: bool, violation_share: float | None = None) -> None:
        """A new run. Unless it is `pressing`, some jobs are taken to be out of reach, and grow no dearer."""
        self.requests.table.absences, self.route, self.pressure = 0, 0, _PRESSURE * pressing
        if violation_share:
            self.violation.price = violation_share * self.miss

    def hold_valid(self) -> None:
        self.overload.price, self.absence, self.ejects_cheaply = NEVER, self.miss, False
        self.overload.relaxed = self.warp.relaxed = self._plan.warping = False

    @contextmanager
    def strictly(self) -> Iterator[Callable[[], None]]:
        """Meanwhile the least violation costs more than any missed job. Call what it gives to let that last."""
        before = [self.violation.price]
        self.violation.price = max(self.violation.price, self._strict)
        yield before.clear
        self.violation.price = before[0] if before else self.violation.price

    @contextmanager
    def fixed(self, visit_cost: float) -> Iterator[None]:
        """Meanwhile the prices do not adapt. That is for many short runs on unlike plans, of which some cannot be made
        valid at all."""
        parts, before = (self.overload, self.warp, self.violation), self.violation.price
        relaxed = [part.relaxed for part in parts]
        price = _FIRST_RELAXED * max(self.leg, visit_cost)
        self.violation.price, self.overload.price = price / VIOLATION_UNIT, max(price, self.overload.price)
        for part in parts:
            part.relaxed = False
        yield
        self.violation.price = before
        for part, was in zip(parts, relaxed):
            part.relaxed = was

    def relax(self, visit_cost: float, warping: bool, factors: tuple[float, float] = (1, 1)) -> None:
        """Let routes be overloaded, and perhaps late, at these multiples of the usual prices."""
        overload, warp = self._learnt or (_FIRST_RELAXED * max(self.leg, visit_cost), _FIRST_RELAXED * self.tick)
        self.overload.price, self.warp.price = overload * factors[0], warp * factors[1]
        if self._learnt is None and not self.requests.missing:
            lenient = _FIRST_LENIENT * max(self.leg, visit_cost) / VIOLATION_UNIT
            self.violation.price = min(self.violation.price, lenient)
        self.overload.relaxed = True
        self.warp.relaxed = self._plan.warping = warping

    def allow_ejections(self) -> None:
        self.absence = max(_EJECTION_LEGS * self.leg, _EJECTION_VISITS * self.dearest)
        self.requests.table.absences, self.pressure = 0, _EJECTED_PRESSURE

    def allow_cheap_ejections(self, job_cost: float) -> None:
        """All jobs start so cheap that several are out, and no price ever falls."""
        self.absence, self.ejects_cheaply = _CHEAP_EJECTION * max(self.leg, job_cost), True

    def forbid_ejections(self) -> None:
        self.absence, self.pressure = self.miss, _PRESSURE

    def rescale(self, factor: float) -> None:
        self.leg, self.tick = self.leg * factor, self.tick * factor

    def scale(self, temperature: float) -> float:
        """What a temperature of one is. While it is high, that includes the prizes at stake."""
        if self._stake and self._only_prizes_count:
            return self._stake
        return self.leg * (1 + self._stake / self.leg) ** _weight_of_prizes(temperature)

    def follow_prizes(self, stake: float, temperature: float, length: float) -> None:
        """Before each burst. A typical leg has this `length`, and its shadow price is about the prize at `stake`. That
        fades as the search cools, so that it ends on the true costs."""
        self._stake += (stake - self._stake) * (_STAKE_INERTIA if self._stake else 1)
        worth = self.scale(temperature) - self.leg
        if self._only_prizes_count:
            worth = self._stake * max(_LEAST_SHADOW, _weight_of_prizes(temperature))
        self.shadow = worth * math.sqrt(temperature) / length

    def follow(self, stage: float, iterations: int, complete: bool, route_price: float) -> None:
        """Before each burst of a cooling, which may have held a `complete` plan. `route_price` is in typical legs."""
        self.route = route_price * self.leg * (stage < _ROUTES_PRICED_UNTIL)
        if self.overload.relaxed and stage > _TIGHTENING_FROM:
            tighten(self._plan, self, _TIGHTENING)
        elif self.overload.relaxed:
            self._learnt = self.overload.price, self.warp.price
        if stage > _TIGHTENING_FROM and self._plan.rule_violation and complete:
            self.violation.price = min(self.violation.price * _TIGHTENING, self._strict)
        ending = max(0, stage - _COMPLETING_FROM) / (1 - _COMPLETING_FROM)
        if self.ejects_cheaply:
            self.pressure = _CHEAP_RISE * stage / max(1, iterations) * (1 if complete else _LAST_CHEAP_RISE**ending)
        elif self.absence < self.miss:
            self.requests.table.absences = self.requests.table.absences * _FORGETTING
            if ending and self.requests.missing:
                self.pressure = min(1, _PRESSURE_RISE * self.pressure)


@inlined
def score(plan: Plan, penalties: Penalties, check: Check) -> float:
    """The cost of the routes, with the price of all that is wrong with them."""
    wrong = (
        plan.excess * penalties.overload.price + plan.warp * penalties.warp.price + repairable(plan, penalties, check)
    )
    return plan.cost + plan.steering + check.cost + plan.used * penalties.route + plan.length * penalties.shadow + wrong


@inlined
def repairable(plan: Plan, penalties: Penalties, check: Check) -> float:
    """The part of the score that an insertion may take away."""
    return plan.violation * penalties.violation.price + check.refused * penalties.refusal.price


@inlined
def absence_penalty(penalties: Penalties, request: int, weight: int) -> float:
    return penalties.absence * weight * (1 + penalties.pressure * penalties.requests.table[request].absences)


@inlined
def count_absence(penalties: Penalties, request: int) -> None:
    penalties.requests.table[request].absences += 1


@kernel
def tighten(plan: Plan, penalties: Penalties, factor: float) -> None:
    """Overload and warp grow dearer while they last, and so does a violation whose price is fixed."""
    penalties.violation.price *= factor if plan.violation and not penalties.violation.relaxed else 1
    penalties.overload.price *= factor if plan.overloaded else 1
    penalties.warp.price *= factor if plan.warp else 1


@inlined
def loosen(penalties: Penalties, overload: float, warp: float, violation: float) -> None:
    """Back to the prices from before `tighten`."""
    penalties.overload.price, penalties.warp.price, penalties.violation.price = overload, warp, violation


@kernel
def _adapt(penalties: Penalties, penalty: Penalty, inertia: float, lowest: float) -> None:
    if penalty.relaxed:
        price = penalty.price * math.exp((penalty.faults - penalties.window_size * (1 - _VALID_SHARE)) / inertia)
        penalty.price = max(lowest, min(price, _HIGHEST * penalties.miss))
    penalty.faults = 0


@kernel
def adapt_penalties(plan: Plan, penalties: Penalties, check: Check, complete: bool) -> None:
    """After each iteration. Until the search has held a `complete` plan, the fleet may be too small for one. The price
    of a violation must then find that of a missed job, far from where it starts, so it moves fast."""
    penalties.window += 1
    penalties.overload.faults += plan.overloaded > 0
    penalties.warp.faults += plan.warp > 0
    penalties.violation.faults += plan.violation > 0
    penalties.refusal.faults += check.refused > 0
    if penalties.window < penalties.window_size:
        return
    slow, fast, leg = float(penalties.inertia), penalties.window_size / _DOUBLING, penalties.leg
    penalties.window, penalties.refusal.relaxed = 0, penalties.requests.missing > 0 or check.refused > 0
    _adapt(penalties, penalties.overload, slow, _LOWEST * leg)
    _adapt(penalties, penalties.warp, slow, _LOWEST * penalties.tick)
    _adapt(penalties, penalties.violation, slow / _VIOLATION_PACE if complete else fast, leg / VIOLATION_UNIT)
    _adapt(penalties, penalties.refusal, fast, leg)


@inlined
def adapt_excess(penalties: Penalties, faulty: bool) -> None:
    """After each round of moves of stretches."""
    price = penalties.excess.price * math.exp(_EXCESS_PACE * (int(faulty) - (1 - _ROUNDS_WITHIN)))
    penalties.excess.price = max(_LOWEST * penalties.leg, min(price, penalties.miss))
