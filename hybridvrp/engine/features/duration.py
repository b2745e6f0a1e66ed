"""Limits on the duration of a route, and wages.

Under single windows, a route that leaves as late as it can takes the longer of its work and the time from then to its
earliest arrival. So its duration needs no pass of its own. Only an estimate needs sums for each cell, and they are
made when the first one asks.
"""

from hybridvrp.engine.features.feature import FastPath, Feature
from hybridvrp.engine.features.windows import lay_cells, sum_slack
from hybridvrp.engine.insertions import Insertions
from hybridvrp.engine.state import NEVER, Instance, Plan
from hybridvrp.jit.kernels import inlined, unit_if


@inlined
def price_duration(inst: Instance, plan: Plan, r: int) -> bool:
    """For a route whose slack tells its best departure. False if it takes too long."""
    spec, route, cells = inst.fleet[r], plan.routes[r], plan.cells[r]
    if spec.clocked:
        route.duration = max(route.work, cells[route.last].ready - cells[0].latest)
        route.departure = cells[route.last].ready - route.duration
        route.surcharge += spec.time_rate * route.duration
    return route.duration <= spec.max_duration


@inlined
def duration_with(inst: Instance, plan: Plan, r: int, p: int, spent: int, onward: int, start: int, latest: int) -> int:
    """Of route r with a visit after cell p that starts from `start` to `latest`. Without waiting, the route takes
    `spent` up to that start, and `onward` from there to the next cell."""
    timing, route = plan.timing[r], plan.routes[r]
    tail = onward + timing[route.last].spent - timing[p + 1].spent
    waited = max(start + tail, timing[p + 1].back_from) - min(timing[p].leave_by, latest - spent)
    return max(spent + tail + inst.fleet[r].rest + route.break_time, 0 if inst.several_windows else waited)


@inlined
def _refresh(inst: Instance, plan: Plan, r: int) -> bool:
    """A route that is timed in full has its duration already."""
    plan.routes[r].summed = inst.keeps_timing
    return inst.keeps_timing != 0 or price_duration(inst, plan, r)


@unit_if(lambda model: model.inst.fleet.clocked.any() and not model.inst.keeps_timing)
def _sum_cells(inst: Instance, plan: Plan, r: int) -> None:
    lay_cells(inst, plan, r)
    sum_slack(plan, r)
    plan.routes[r].summed = True


@inlined
def _estimate(inst: Instance, plan: Plan, insertions: Insertions, visit: int, r: int, p: int) -> float:
    spec, route, here, after = inst.fleet[r], plan.routes[r], plan.cells[r, p], plan.cells[r, p + 1]
    if inst.keeps_timing or not spec.clocked:
        return 0.0
    inward = inst.arcs[spec.time_in, visit, plan.stops[r, p]]
    onward = inst.nodes[visit].service + inst.arcs[spec.time, visit, plan.stops[r, p + 1]]
    start, latest = max(here.ready + inward, insertions.earliest), min(insertions.latest, after.latest - onward)
    later, sooner = start + onward - here.ready - here.drive, after.latest - here.drive - latest + inward
    if insertions.time_rate == 0 and route.duration + max(0, later) + max(0, sooner) <= spec.max_duration:
        return 0.0  # The limit holds even if the arrival moves as far as the next cell, and the departure likewise.
    if not route.summed:
        _sum_cells(inst, plan, r)
    spent = plan.timing[r, p].spent + plan.timing[r, p].stay + inward
    duration = duration_with(inst, plan, r, p, spent, onward, start, latest)
    return NEVER if duration > spec.max_duration else insertions.time_rate * (duration - route.duration)


FEATURE = Feature(
    "limits on duration and wages",
    lambda setting: any(map(setting.minds_duration, set(setting.specs))),
    lambda setting: FastPath.IN_SITU | FastPath.COARSENING | FastPath.EXACT_PAIR_SCAN,
    refresh=_refresh,
    estimate=_estimate,
)
