"""Chooses the calls at stations for a given order of visits: a shortest path with resources.

A label is one way to get to a stop. For each resource it has a level, and a spare amount that the last calls could
still have given, at a rate. That is close to what `timing.refills` finds, and `refresh` has the last word.
"""

from typing import Any

from hybridvrp.engine.route import refresh
from hybridvrp.engine.schedule.openings import first_open
from hybridvrp.engine.schedule.periods import drive_from
from hybridvrp.engine.schedule.refills import floor_at, gives
from hybridvrp.engine.state import Calls, Instance, Plan
from hybridvrp.jit.kernels import inlined, kernel, unit_if
from hybridvrp.model.numbers import UNLIMITED

KEPT, LATE, SHORT = range(3)
_LABELS, _WIDE_LABELS = 8, 24
"""At one stop."""
_WIDE_ROUNDS = 3
_TRIALS = 3
_TINY = 1e-6


@inlined
def _wait(charge: Any, time: float) -> float:
    """Take what fits in this time, and return the time that is left."""
    amount = charge.spare if charge.spare * charge.rate <= time else time / charge.rate
    charge.level, charge.spare = charge.level + amount, charge.spare - amount
    return time - amount * charge.rate


@kernel
def _extend(inst: Instance, calls: Calls, r: int, source: int, stop: int, cell: int) -> int:
    """Build the next label: on to `stop`, which is `cell` of the bare route or, if that is -1, a station."""
    spec, old, new, node = inst.fleet[r], calls.labels[source], calls.labels[calls.count], inst.nodes[stop]
    new.stop, new.parent, new.price = stop, source, old.price + inst.arcs[spec.price, old.stop, stop]
    time = old.time + drive_from(inst, r, old.stop, stop, int(old.time))
    charges, resources = calls.charges[calls.count], spec.end_resource - spec.first_resource
    for k in range(resources):
        charges[k] = calls.charges[source, k]
        resource, charge = inst.resources[spec.first_resource + k], charges[k]
        charge.level += inst.arcs[resource.steps, old.stop, stop]
        need = max(0.0, floor_at(inst, resource, stop, cell == calls.last) - charge.level)
        if need > charge.spare + _TINY:
            return SHORT
        charge.level, time = charge.level + need, time + need * charge.rate
        charge.spare = max(0.0, min(charge.spare - need, resource.upper - charge.level))
    start, close = max(time, node.open), node.close if cell < 0 else calls.cells[cell].latest
    if inst.several_windows:
        start = max(start, first_open(inst, inst.details[stop].first_span, inst.details[stop].end_span, int(start)))
    if start > close + _TINY:
        return LATE
    wait, new.time = start - time, start + node.service
    for k in range(resources):
        resource, charge = inst.resources[spec.first_resource + k], charges[k]
        wait = _wait(charge, wait) if wait > 0 else 0.0
        if charge.spare * charge.rate > close - start:
            charge.spare = max(0.0, close - start) / max(charge.rate, _TINY)
        if cell < 0 and gives(inst, resource, stop):
            rate, room = inst.rates[resource.path, stop - inst.size].each, resource.upper - charge.level
            if resource.fully:
                new.time, charge.level = new.time + rate * room, resource.upper
            else:
                quick = charge.spare * (rate - charge.rate) / room if charge.rate < rate and room > 0 else 0.0
                charge.rate, charge.spare = rate - quick, room
    return KEPT


@inlined
def _beats(calls: Calls, one: int, other: int, resources: int) -> bool:
    time = calls.labels[one].time
    if calls.labels[one].price > calls.labels[other].price or time > calls.labels[other].time:
        return False
    for k in range(resources):
        mine, theirs = calls.charges[one, k], calls.charges[other, k]
        if mine.level + mine.spare < theirs.level + theirs.spare:
            return False
        time += max(0.0, theirs.level - mine.level) * mine.rate + max(0.0, mine.rate - theirs.rate) * theirs.spare
    return time <= calls.labels[other].time + _TINY


@kernel
def _try(inst: Instance, calls: Calls, r: int, source: int, stop: int, cell: int, first: int) -> int:
    """Keep the label unless one from `first` on beats it. Of too many at its stop, the dearest goes."""
    outcome = _extend(inst, calls, r, source, stop, cell)
    if outcome != KEPT or calls.count + 1 == len(calls.labels):
        return outcome
    labels, new, resources = calls.labels, calls.count, inst.fleet[r].end_resource - inst.fleet[r].first_resource
    for at in range(first, new):
        if labels[at].alive and labels[at].stop == stop and _beats(calls, at, new, resources):
            return KEPT
    rivals, dearest, labels[new].alive = 0, new, True
    for at in range(first, new):
        if labels[at].alive and labels[at].stop == stop:
            labels[at].alive = not _beats(calls, new, at, resources)
            rivals += labels[at].alive
            dearest = at if labels[at].alive and labels[at].price > labels[dearest].price else dearest
    labels[dearest].alive = rivals < (_WIDE_LABELS if calls.wide else _LABELS)
    calls.count += labels[new].alive
    return KEPT


@kernel
def _call_on_leg(inst: Instance, calls: Calls, r: int, p: int, first: int, end: int) -> None:
    """From the labels in first:end, at cell p - 1, to the stations nearest first. A station is passed over if one of
    its kind is nearer to both ends of the leg. One that some label cannot reach is tried from the others too."""
    prices, tail, head = inst.arcs[inst.fleet[r].price], calls.cells[p - 1].stop, calls.cells[p].stop
    labels, limit, cheapest = calls.labels, calls.limit - calls.cells[p].ahead, UNLIMITED
    for source in range(first, end):
        cheapest = min(cheapest, labels[source].price) if labels[source].alive else cheapest
    for kind in range(len(calls.nearest)):
        calls.nearest[kind] = UNLIMITED
    for rank in range(calls.stations.shape[1]):
        station = calls.stations[tail, rank]
        onward, kind = prices[station, head], calls.kinds[station - inst.size]
        if cheapest + prices[tail, station] + onward >= limit or (onward >= calls.nearest[kind] and not calls.wide):
            continue
        calls.nearest[kind], own, short = onward, calls.count, calls.wide
        for source in range(first, end):
            if labels[source].alive and labels[source].price + prices[tail, station] + onward < limit:
                short |= _try(inst, calls, r, source, station, -1, end if calls.wide else own) == SHORT
        for source in range(end, own if short else end):
            label = labels[source]
            if label.alive and label.stop != station and label.price + prices[label.stop, station] + onward < limit:
                _try(inst, calls, r, source, station, -1, end if calls.wide else own)


@kernel
def _strip(inst: Instance, plan: Plan, r: int) -> int:
    """Save the route and note it bare, without calls. Returns the price of its arcs."""
    calls, spec, stops, price, last = plan.calls, inst.fleet[r], plan.stops[r], 0, -1
    calls.saved_last = plan.routes[r].last
    for p in range(plan.routes[r].last + 1):
        calls.saved[p] = stops[p]
        price += inst.arcs[spec.price, stops[p - 1], stops[p]] if p else 0
        if not inst.size <= stops[p] < inst.first_depot:
            last += 1
            calls.cells[last].stop = stops[p]
    calls.last, calls.cells[last].latest, calls.cells[last].ahead = last, spec.close, 0
    for p in range(last - 1, -1, -1):
        cell, after = calls.cells[p], calls.cells[p + 1]
        # An arc that is closed, or longer than a way round, bounds nothing.
        direct = not inst.forbidden
        cell.ahead = after.ahead + inst.arcs[spec.price, cell.stop, after.stop] * (direct and not calls.wide)
        drive = inst.arcs[spec.time, cell.stop, after.stop] * (not calls.wide)
        cell.latest = min(inst.nodes[cell.stop].close, after.latest - drive - inst.nodes[cell.stop].service)
    return price


@kernel
def _label(inst: Instance, plan: Plan, r: int) -> int:
    """Returns the first label that gets home. All after it do too."""
    calls, spec, labels = plan.calls, inst.fleet[r], plan.calls.labels
    labels[0].stop, labels[0].price, labels[0].time, labels[0].alive = spec.start, 0, plan.timing[r, 0].open, True
    for k in range(spec.end_resource - spec.first_resource):
        charge = calls.charges[0, k]
        charge.level, charge.spare, charge.rate = inst.resources[spec.first_resource + k].initial, 0.0, 0.0
    first, calls.count = 0, 1
    for p in range(1, calls.last + 1):
        end, head = calls.count, calls.cells[p].stop
        for _ in range(_WIDE_ROUNDS if calls.wide else 1):
            _call_on_leg(inst, calls, r, p, first, end)
        end = calls.count
        for source in range(first, end):
            price = labels[source].price + inst.arcs[spec.price, labels[source].stop, head]
            if labels[source].alive and price + calls.cells[p].ahead < calls.limit:
                _try(inst, calls, r, source, head, p, end)
        first = end
        if first == calls.count:
            break
    return first


@kernel
def _write(plan: Plan, r: int, label: int) -> bool:
    labels, last, at = plan.calls.labels, 0, label
    while at:
        at, last = labels[at].parent, last + 1
    if last + 4 > plan.stops.shape[1]:
        return False
    plan.routes[r].last, at = last, label
    for p in range(last, 0, -1):
        plan.stops[r, p], at = labels[at].stop, labels[at].parent
    return True


@kernel
def put_back(plan: Plan, r: int) -> None:
    """The stops as they were before `place_calls`."""
    plan.routes[r].last = plan.calls.saved_last
    for p in range(plan.calls.saved_last + 1):
        plan.stops[r, p] = plan.calls.saved[p]


@unit_if(lambda model: model.inst.first_depot > model.inst.size)
def place_calls(inst: Instance, plan: Plan, r: int, slack: int) -> bool:
    """Give route r the best valid calls whose arcs cost less than its own plus `slack`, and refresh it. If there are
    none, it stays as it is."""
    calls, spec, written = plan.calls, inst.fleet[r], False
    if plan.routes[r].last == 1:
        return False
    calls.limit = min(UNLIMITED, _strip(inst, plan, r) + slack)
    first = _label(inst, plan, r)
    for _ in range(_TRIALS):
        best, least = -1, 0.0
        for at in range(first, calls.count):
            label = calls.labels[at]
            cost = (spec.rate + _TINY) * label.price + (spec.wage + calls.haste) * label.time
            if label.alive and (best < 0 or cost < least):
                best, least = at, cost
        if best < 0:
            break
        calls.labels[best].alive = False
        if _write(plan, r, best):
            written = True
            if refresh(inst, plan, r):
                return True
    if written:
        put_back(plan, r)
        refresh(inst, plan, r)
    return False
