"""Refillable resources, and the stations that refill them. A call at a station is a cell of its route.

The amounts for given calls set how long those last. An offer is what a call could still give. Offers are taken as late
as can be, the quickest first, or in time that would be spent waiting. A window that closes cuts the slowest. For one
resource and single windows, that is exact.

The calls for a given order of visits are a shortest path with resources. A label is one way to get to a stop. For each
resource it has a level, and a spare amount that the last calls could still have given, at a rate. That is close to
what the amounts will be, and a refresh has the last word.
"""

from itertools import product
from typing import Annotated, Any

import numpy as np

from hybridvrp.engine.features.feature import FastPath, Feature, Setting, examples
from hybridvrp.engine.features.traffic import drive_from
from hybridvrp.engine.features.windows import first_open
from hybridvrp.engine.insertions import Insertions, detour_price, propose
from hybridvrp.engine.state import FREE_CELLS, NEVER, Instance, Plan
from hybridvrp.jit.kernels import inlined, kernel, unit, unit_if
from hybridvrp.jit.random import below, uniform
from hybridvrp.jit.struct import Matrix, Struct, Table, ints, record, table
from hybridvrp.model.numbers import UNLIMITED
from hybridvrp.model.problem import Problem
from hybridvrp.model.scaled import VehicleSpec

KEPT, LATE, SHORT = range(3)
_LABELS, _WIDE_LABELS = 8, 24
"""At one stop."""
_LABELS_PER_CELL, _SPARE_LABELS = 64, 4096
_WIDE_ROUNDS = 3
_CALLS_PER_LEG, _CALLS_PER_STATION, _MOST_EXTRA_CALLS = 2, 4, 256
"""What a route has room for."""
_CALL_PRICE = 0.2
"""In typical legs: a low guess at what other calls would add."""
_NEAR_STATIONS = 8
_TINY = 1e-6
_INSTANT = 1e-9
"""Stands for a rate of zero, where an estimate divides by it."""

_RESOURCE = record("path steps initial lower upper reserve fully wanted", "quickest")
"""`steps` is the matrix of its changes, `reserve` the least that gets home, and `quickest` its best rate. Where
rules like a higher level, more is `wanted` than is needed: what waiting time allows, or all that the windows do."""
NEEDED, WHILE_WAITING, ALL_IN_TIME = range(3)
_RATE = record("ticks steps overlap free", "each")
"""So many ticks for so many steps of an amount, and their quotient. No steps means that the place has none. At a
depot, the refill may `overlap` with the reload, and so much of it is `free`."""
_OFFER = record("cell left ticks steps")
_AMOUNT = record("need room amount")
"""For a cell: the least and the most that may have been taken before it, and what is taken there."""
_LABEL = record("stop parent price alive", "time")
_CHARGE = record("", "level spare rate")
_BARE = record("stop latest ahead")
"""A cell of a route without its calls, with the price of the arcs after it."""


class Stations(Struct):
    resources: Annotated[Table, _RESOURCE, 2]
    """[kind of vehicle, resource]"""
    steps: Annotated[Table, np.int64, 3]
    rates: Annotated[Table, _RATE, 2]
    """[path, stop less the number of visits]"""
    reserves: Matrix
    """[path, stop]: the least that rules allow there."""
    refills: Annotated[Table, np.int64, 3]
    """[route, resource, cell]: the amounts that were chosen, if rules read them."""
    nearest: Annotated[Table, np.uint32, 2]
    """[stop, rank]"""
    kinds: Table
    """[station]. Those of one kind differ only in where they are."""
    offer_count: int
    taken: int
    offers: Annotated[Table, _OFFER, 1]
    amounts: Annotated[Table, _AMOUNT, 1]
    """These four are scratch for the amounts, and the others for the calls."""
    wide: bool
    """Try every station on every leg."""
    limit: int
    count: int
    last: int
    first_home: int
    onward: Table
    bare: Annotated[Table, _BARE, 1]
    labels: Annotated[Table, _LABEL, 1]
    charges: Annotated[Table, _CHARGE, 2]
    """[label, resource of the vehicle]"""

    def __init__(self, setting: Setting, inst: Instance) -> None:
        (resources, steps), rates = _resource_tables(setting, inst), _rates(setting)
        reserves = ints((len(rates), len(inst.nodes)), -UNLIMITED)
        for (kind, owner, path), least in setting.reserves.items():
            if kind == "path":
                reserves[path, setting.scope.local_visit[owner]] = least
        kinds = _kinds(setting.problem)
        count = bool(len(kinds)) * (_SPARE_LABELS + _LABELS_PER_CELL * (inst.width + len(kinds)))
        nearest = np.argsort(inst.arcs[0, :, inst.size : inst.first_depot], axis=1, kind="stable") + inst.size
        super().__init__(
            resources=resources,
            steps=steps,
            rates=rates,
            reserves=reserves,
            refills=ints((len(inst.fleet) * bool(setting.refill_trends), resources.shape[1], inst.width)),
            nearest=nearest.astype(np.uint32),
            kinds=kinds,
            offers=table(_OFFER, 2 * inst.width),
            amounts=table(_AMOUNT, inst.width),
            onward=ints(kinds.max(initial=0) + 1),
            bare=table(_BARE, inst.width),
            labels=table(_LABEL, count),
            charges=table(_CHARGE, (count, resources.shape[1])),
        )


def _wanted(setting: Setting, spec: VehicleSpec, path: int) -> int:
    """Only where nothing else minds how long a call takes may it use up the slack of the windows."""
    if setting.refill_trends.get(path) != {-1}:
        return NEEDED
    timeless = not (setting.scheduled or setting.minds_duration(spec) or setting.has_soft_windows or spec.breaks)
    simple = len(spec.resources) == 1 and not (setting.problem.time_dependent or setting.has_several_windows)
    return ALL_IN_TIME if timeless and simple else WHILE_WAITING


def _resource_tables(setting: Setting, inst: Instance) -> tuple[Table, Table]:
    """The resources of each kind of vehicle, and the matrices of their changes."""
    problem, stops, matrices = setting.problem, setting.scope.stops, dict[tuple[Any, Any], int]()
    found = table(_RESOURCE, (len(inst.kinds) - 1, inst.fleet.resources.max(initial=0)))
    for kind, r in enumerate(examples(inst)):
        for at, index in enumerate(setting.specs[r].resources):
            path, initial, lower, upper, rates, _ = problem.resources[index]
            steps = matrices.setdefault((path, setting.specs[r].mode), len(matrices))
            reserve = max(lower, setting.reserves.get(("path_end", setting.scope.vehicles[r], index), lower))
            quickest = float(min(rates.values(), default=0)) or _INSTANT
            wanted = _wanted(setting, setting.specs[r], index)
            found[kind, at] = index, steps, initial, lower, upper, reserve, path.refill_fully, wanted, quickest
    changes = [problem.path_steps(path, mode, stops[:, None], stops) for path, mode in matrices]
    return found, np.array(changes, dtype=np.int64).reshape(-1, len(stops), len(stops))


def _rates(setting: Setting) -> Table:
    places = setting.scope.stops[len(setting.scope.visits) :].tolist()
    rates = table(_RATE, (len(setting.problem.model.paths), len(places)))
    for (index, resource), (at, stop) in product(setting.problem.resources.items(), enumerate(places)):
        if (rate := resource.rates.get(stop)) is not None:
            overlap = resource.overlaps.get(stop, 0)
            rates[index, at] = rate.numerator, rate.denominator, overlap, resource.free_amount(stop), float(rate)
    return rates


def _kinds(problem: Problem) -> Table:
    known: dict[object, int] = {}
    traits = (
        (problem.service[stop], problem.windows[stop], *(own.rates.get(stop) for own in problem.resources.values()))
        for stop in range(problem.size, problem.first_depot)
    )
    return np.array([known.setdefault(key, len(known)) for key in traits], dtype=np.int64)


@inlined
def _resource(inst: Instance, r: int, index: int) -> Any:
    return inst.stations.resources[inst.fleet[r].kind, index]


@inlined
def level_after(inst: Instance, r: int, path: int, stop: int, p: int, level: int) -> int:
    """Of a path that arrives at cell p with `level`, for a rule."""
    for index in range(inst.fleet[r].resources):
        resource = _resource(inst, r, index)
        if resource.path == path and _gives(inst, resource, stop):
            chosen = len(inst.stations.refills) > 0 and not resource.fully
            return level + inst.stations.refills[r, index, p] if chosen else resource.upper
    return level


@inlined
def _time_for(rate: Any, amount: int) -> int:
    return amount * rate.ticks if rate.steps == 1 else (amount * rate.ticks + rate.steps - 1) // rate.steps


@inlined
def _gives(inst: Instance, resource: Any, stop: int) -> bool:
    """Unless it is the end of the route."""
    return stop >= inst.size and inst.stations.rates[resource.path, stop - inst.size].steps > 0


@inlined
def _lengthen(inst: Instance, plan: Plan, r: int, p: int, path: int, amount: int) -> None:
    rate = inst.stations.rates[path, plan.stops[r, p] - inst.size]
    plan.timing[r, p].stay += max(0, _time_for(rate, amount) - rate.overlap)


@inlined
def _floor_at(inst: Instance, resource: Any, stop: int, home: bool) -> int:
    return resource.reserve if home else max(resource.lower, inst.stations.reserves[resource.path, stop])


@kernel
def _share(refills: Stations, amount: int, time: int, taking: bool) -> int:
    """Take, or else keep only, as much of the offers as fits both limits. Returns the time that it takes."""
    spent = 0
    for at in range(refills.offer_count):
        offer = refills.offers[at]
        part = max(0, min(offer.left, amount))
        if offer.ticks and _time_for(offer, part) > time - spent:
            part = max(0, time - spent) * offer.steps // offer.ticks
        spent, amount = spent + _time_for(offer, part), amount - part
        offer.left = offer.left - part if taking else part
        if taking:
            refills.amounts[offer.cell].amount += part
            refills.taken += part
    return spent


@kernel
def _add_offer(refills: Stations, p: int, ticks: int, steps: int, room: int, early: bool) -> None:
    """Of two with the same rate, the later one goes first, unless charge is wanted `early`."""
    at = refills.offer_count
    while at:
        rate = refills.offers[at - 1].ticks / refills.offers[at - 1].steps
        if rate < ticks / steps or (early and rate == ticks / steps):
            break
        refills.offers[at] = refills.offers[at - 1]
        at -= 1
    offer = refills.offers[at]
    offer.cell, offer.ticks, offer.steps, offer.left = p, ticks, steps, room
    refills.offer_count += 1


@kernel
def _fill_up(inst: Instance, plan: Plan, r: int, index: int) -> bool:
    resource, stops, last = _resource(inst, r, index), plan.stops[r], plan.routes[r].last
    level = resource.initial
    for p in range(1, last + 1):
        level += inst.stations.steps[resource.steps, stops[p - 1], stops[p]]
        if not _floor_at(inst, resource, stops[p], p == last) <= level <= resource.upper:
            return False
        if p < last and _gives(inst, resource, stops[p]):
            _lengthen(inst, plan, r, p, resource.path, resource.upper - level)
            level = resource.upper
    return True


@inlined
def _take_amounts(inst: Instance, plan: Plan, r: int, index: int, most: int) -> None:
    """The first of those that were chosen, up to so much in all."""
    stations, path = inst.stations, _resource(inst, r, index).path
    for p in range(1, plan.routes[r].last):
        amount = min(most, stations.amounts[p].amount)
        if amount:
            _lengthen(inst, plan, r, p, path, amount)
            most -= amount
            if len(stations.refills):
                stations.refills[r, index, p] = amount


@kernel
def _choose_amounts(inst: Instance, plan: Plan, r: int, index: int) -> bool:
    resource, stops, last, refills, timing = (
        _resource(inst, r, index),
        plan.stops[r],
        plan.routes[r].last,
        inst.stations,
        plan.timing[r],
    )
    cells, level, needed, room = refills.amounts, resource.initial, 0, UNLIMITED
    for p in range(1, last + 1):
        level += inst.stations.steps[resource.steps, stops[p - 1], stops[p]]
        cells[p].need, cells[p].room = _floor_at(inst, resource, stops[p], p == last) - level, resource.upper - level
        needed, cells[p].amount = max(needed, cells[p].need), 0
    for p in range(last, 0, -1):
        room = cells[p].room = min(room, cells[p].room)
    for p in range(1, last if len(refills.refills) else 0):
        refills.refills[r, index, p] = 0
    if room < 0 or (needed == 0 and resource.wanted == NEEDED):
        return room >= 0
    time, refills.offer_count, refills.taken = timing[0].open, 0, 0
    for p in range(1, last + 1):
        time += drive_from(inst, r, stops[p - 1], stops[p], time)
        if cells[p].need > refills.taken:
            time += _share(refills, cells[p].need - refills.taken, UNLIMITED, True)
            if cells[p].need > refills.taken:
                return False
        if time < timing[p].open:
            _share(refills, UNLIMITED, timing[p].open - time, True)
            time = timing[p].open
        _share(refills, UNLIMITED, timing[p].close - time, False)
        if p < last and _gives(inst, resource, stops[p]):
            rate, room = inst.stations.rates[resource.path, stops[p] - inst.size], cells[p].room - refills.taken
            _add_offer(refills, p, rate.ticks, rate.steps, room, resource.wanted != NEEDED)
            if rate.free:
                _add_offer(refills, p, 0, 1, min(room, rate.free), resource.wanted != NEEDED)
            _share(refills, room, UNLIMITED, False)
        time += timing[p].stay
    if resource.wanted == ALL_IN_TIME:
        _share(refills, UNLIMITED, UNLIMITED, True)
    _take_amounts(inst, plan, r, index, needed if resource.wanted == NEEDED else UNLIMITED)
    return True


@unit
def _refill(inst: Instance, plan: Plan, r: int) -> bool:
    """Lengthen the stays of the calls, resource by resource. False if some resource cannot keep its bounds."""
    for index in range(inst.fleet[r].resources):
        if not (
            _fill_up(inst, plan, r, index) if _resource(inst, r, index).fully else _choose_amounts(inst, plan, r, index)
        ):
            return False
    return True


@unit
def _loosen_slack(inst: Instance, plan: Plan, r: int) -> bool:
    """As if refills took no time, since an insertion may move them."""
    if inst.scheduled or not inst.fleet[r].resources or plan.routes[r].last == 1:
        return True
    spec, stops, cells, timing, last = inst.fleet[r], plan.stops[r], plan.cells[r], plan.timing[r], plan.routes[r].last
    times, time = inst.arcs[spec.time], 0
    for p in range(last + 1):
        stay = inst.nodes[stops[p]].service if stops[p] >= inst.size and 0 < p < last else timing[p].stay
        cells[p].ready = max(time, timing[p].open) + stay
        time = cells[p].ready + (times[stops[p], stops[p + 1]] if p < last else 0)
    for p in range(last - 1, -1, -1):
        stay = inst.nodes[stops[p]].service if stops[p] >= inst.size and 0 < p < last else timing[p].stay
        cells[p].latest = min(timing[p].close, cells[p + 1].latest - times[stops[p], stops[p + 1]] - stay)
    return True


@kernel
def _runs(inst: Instance, plan: Plan, r: int, index: int, visit: int, after: int, anywhere: bool) -> bool:
    """Whether one resource lasts and the windows hold, at its quickest rate. `anywhere` leaves out the calls, and lets
    every stop refill."""
    spec, resource, stops, last = inst.fleet[r], _resource(inst, r, index), plan.stops[r], plan.routes[r].last
    steps, times, rate = inst.stations.steps[resource.steps], inst.arcs[spec.time], resource.quickest
    time, level, before = float(spec.open), float(resource.initial), stops[0]
    spare = 0.0
    for p in range(1, last + 2):
        stop = visit if p == after + 1 else stops[p if p <= after else p - 1]
        if anywhere and inst.size <= stop < inst.first_depot:
            continue
        node, level = inst.nodes[stop], level + steps[before, stop]
        need = max(0.0, _floor_at(inst, resource, stop, p > last) - level)
        if anywhere:
            spare = need + resource.upper - max(level, level + need)
        time, close = time + times[before, stop] + need * rate, spec.close if p > last else node.close
        if need > spare + 1 or time > close + 1:
            return False
        level, spare = level + need, spare - need
        if time < node.open:
            amount = min(spare, (node.open - time) / rate)
            time, level, spare = float(node.open), level + amount, spare - amount
        if _gives(inst, resource, stop):
            level = min(resource.upper, level + inst.stations.rates[resource.path, stop - inst.size].free)
        spare = resource.upper - level if _gives(inst, resource, stop) else min(spare, (close - time) / rate)
        time, before = time + node.service, stop
    return True


@unit
def _estimate(inst: Instance, plan: Plan, insertions: Insertions, visit: int, r: int, p: int) -> float:
    """Nothing if the visit fits with the route's calls, and a guess if it may with others."""
    price = 0.0
    for index in range(inst.fleet[r].resources):
        if not _runs(inst, plan, r, index, visit, p, False):
            if inst.first_depot == inst.size or not _runs(inst, plan, r, index, visit, p, True):
                return NEVER
            price = _CALL_PRICE * insertions.leg_price
    return price


@unit_if(lambda model: model.inst.first_depot > model.inst.size and model.rules.active)
def _propose_calls(inst: Instance, plan: Plan, insertions: Insertions, visit: int, r: int, extra: float) -> None:
    stops, cells, legs, nearest = plan.stops[r], plan.cells[r], inst.arcs[inst.fleet[r].price], inst.stations.nearest
    counted = insertions.spare_share
    for p in range(plan.routes[r].last):
        if cells[p].ready > insertions.latest or cells[p + 1].latest < insertions.earliest:
            continue
        alone = detour_price(insertions, legs[stops[p], visit] + legs[visit, stops[p + 1]] - cells[p].leg)
        for rank in range(min(_NEAR_STATIONS, nearest.shape[1])):
            station, closing = nearest[visit, rank], below(insertions.random, 2)
            one, two = (visit, station) if closing else (station, visit)
            detour = legs[stops[p], one] + legs[one, two] + legs[two, stops[p + 1]] - cells[p].leg
            price = detour_price(insertions, detour) * counted + (alone - uniform(insertions.random)) * (1 - counted)
            propose(insertions, extra + price, visit, r, p, closing, station)


@inlined
def _propose(inst: Instance, plan: Plan, insertions: Insertions, visit: int, r: int, extra: float) -> None:
    """The visit with a call just before or just after it, where rules may want one."""
    if insertions.spare_share >= 0 and inst.first_depot > inst.size:
        _propose_calls(inst, plan, insertions, visit, r, extra)


@inlined
def _wait(charge: Any, time: float) -> float:
    """Take what fits in this time, and return the time that is left."""
    amount = charge.spare if charge.spare * charge.rate <= time else time / charge.rate
    charge.level, charge.spare = charge.level + amount, charge.spare - amount
    return time - amount * charge.rate


@kernel
def _extend(inst: Instance, calls: Stations, r: int, source: int, stop: int, cell: int) -> int:
    """Build the next label: on to `stop`, which is `cell` of the bare route or, if that is -1, a station."""
    spec, old, new, node = inst.fleet[r], calls.labels[source], calls.labels[calls.count], inst.nodes[stop]
    new.stop, new.parent, new.price = stop, source, old.price + inst.arcs[spec.price, old.stop, stop]
    time = old.time + drive_from(inst, r, old.stop, stop, int(old.time))
    charges, resources = calls.charges[calls.count], spec.resources
    for k in range(resources):
        charges[k] = calls.charges[source, k]
        resource, charge = _resource(inst, r, k), charges[k]
        charge.level += inst.stations.steps[resource.steps, old.stop, stop]
        need = max(0.0, _floor_at(inst, resource, stop, cell == calls.last) - charge.level)
        if need > charge.spare + _TINY:
            return SHORT
        charge.level, time = charge.level + need, time + need * charge.rate
        charge.spare = max(0.0, min(charge.spare - need, resource.upper - charge.level))
    start, close = max(time, node.open), node.close if cell < 0 else calls.bare[cell].latest
    if inst.several_windows:
        start = max(
            start, first_open(inst.spans, inst.details[stop].first_span, inst.details[stop].end_span, int(start))
        )
    if start > close + _TINY:
        return LATE
    wait, new.time = start - time, start + node.service
    for k in range(resources):
        resource, charge = _resource(inst, r, k), charges[k]
        wait = _wait(charge, wait) if wait > 0 else 0.0
        if charge.spare * charge.rate > close - start:
            charge.spare = max(0.0, close - start) / max(charge.rate, _TINY)
        if cell != calls.last and _gives(inst, resource, stop):
            free = min(resource.upper - charge.level, inst.stations.rates[resource.path, stop - inst.size].free)
            charge.level += free
            charge.spare = min(charge.spare, resource.upper - charge.level)
            rate, room = inst.stations.rates[resource.path, stop - inst.size].each, resource.upper - charge.level
            if resource.fully:
                new.time, charge.level = new.time + rate * room, resource.upper
            else:
                quick = charge.spare * (rate - charge.rate) / room if charge.rate < rate and room > 0 else 0.0
                charge.rate, charge.spare = rate - quick, room
    return KEPT


@inlined
def _beats(calls: Stations, one: int, other: int, resources: int) -> bool:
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
def _try(inst: Instance, calls: Stations, r: int, source: int, stop: int, cell: int, first: int) -> int:
    """Keep the label unless one from `first` on beats it. Of too many at its stop, the dearest goes."""
    outcome = _extend(inst, calls, r, source, stop, cell)
    if outcome != KEPT or calls.count + 1 == len(calls.labels):
        return outcome
    labels, new, resources = calls.labels, calls.count, inst.fleet[r].resources
    for at in range(first, new):
        if labels[at].alive and labels[at].stop == stop and _beats(calls, at, new, resources):
            return KEPT
    others, dearest, labels[new].alive = 0, new, True
    for at in range(first, new):
        if labels[at].alive and labels[at].stop == stop:
            labels[at].alive = not _beats(calls, new, at, resources)
            others += labels[at].alive
            dearest = at if labels[at].alive and labels[at].price > labels[dearest].price else dearest
    labels[dearest].alive = others < (_WIDE_LABELS if calls.wide else _LABELS)
    calls.count += labels[new].alive
    return KEPT


@kernel
def _call_on_leg(inst: Instance, calls: Stations, r: int, p: int, first: int, end: int) -> None:
    """From the labels in first:end, at cell p - 1, to the stations nearest first. A station is passed over if one of
    its kind is nearer to both ends of the leg. One that some label cannot reach is tried from the others too."""
    prices, tail, head = inst.arcs[inst.fleet[r].price], calls.bare[p - 1].stop, calls.bare[p].stop
    labels, limit, cheapest = calls.labels, calls.limit - calls.bare[p].ahead, UNLIMITED
    for source in range(first, end):
        cheapest = min(cheapest, labels[source].price) if labels[source].alive else cheapest
    for kind in range(len(calls.onward)):
        calls.onward[kind] = UNLIMITED
    for rank in range(calls.nearest.shape[1]):
        station = calls.nearest[tail, rank]
        onward, kind = prices[station, head], calls.kinds[station - inst.size]
        if cheapest + prices[tail, station] + onward >= limit or (onward >= calls.onward[kind] and not calls.wide):
            continue
        calls.onward[kind], own, short = onward, calls.count, calls.wide
        for source in range(first, end):
            if labels[source].alive and labels[source].price + prices[tail, station] + onward < limit:
                short |= _try(inst, calls, r, source, station, -1, end if calls.wide else own) == SHORT
        for source in range(end, own if short else end):
            label = labels[source]
            if label.alive and label.stop != station and label.price + prices[label.stop, station] + onward < limit:
                _try(inst, calls, r, source, station, -1, end if calls.wide else own)


@kernel
def _label(inst: Instance, plan: Plan, r: int) -> int:
    """Returns the first label that gets home. All after it do too."""
    calls, spec, labels = inst.stations, inst.fleet[r], inst.stations.labels
    labels[0].stop, labels[0].price, labels[0].time, labels[0].alive = spec.start, 0, plan.timing[r, 0].open, True
    for k in range(spec.resources):
        charge = calls.charges[0, k]
        charge.level, charge.spare, charge.rate = _resource(inst, r, k).initial, 0.0, 0.0
    first, calls.count = 0, 1
    for p in range(1, calls.last + 1):
        end, head = calls.count, calls.bare[p].stop
        for _ in range(_WIDE_ROUNDS if calls.wide else 1):
            _call_on_leg(inst, calls, r, p, first, end)
        end = calls.count
        for source in range(first, end):
            price = labels[source].price + inst.arcs[spec.price, labels[source].stop, head]
            if labels[source].alive and price + calls.bare[p].ahead < calls.limit:
                _try(inst, calls, r, source, head, p, end)
        first = end
        if first == calls.count:
            break
    return first


@kernel
def _strip(inst: Instance, plan: Plan, r: int) -> int:
    """Note the route bare, without its calls. Returns the price of its arcs."""
    calls, spec, stops, price, last = inst.stations, inst.fleet[r], plan.stops[r], 0, -1
    for p in range(plan.routes[r].last + 1):
        price += inst.arcs[spec.price, stops[p - 1], stops[p]] if p else 0
        if not inst.size <= stops[p] < inst.first_depot:
            last += 1
            calls.bare[last].stop = stops[p]
    calls.last, calls.bare[last].latest, calls.bare[last].ahead = last, spec.close, 0
    for p in range(last - 1, -1, -1):
        cell, after = calls.bare[p], calls.bare[p + 1]
        # An arc that is closed, or longer than a way round, bounds nothing.
        cell.ahead = after.ahead + inst.arcs[spec.price, cell.stop, after.stop] * (not (inst.forbidden or calls.wide))
        drive = inst.arcs[spec.time, cell.stop, after.stop] * (not calls.wide)
        cell.latest = min(inst.nodes[cell.stop].close, after.latest - drive - inst.nodes[cell.stop].service)
    return price


@kernel
def _write(calls: Stations, plan: Plan, r: int, label: int) -> bool:
    last, at = 0, label
    while at:
        at, last = calls.labels[at].parent, last + 1
    if last + FREE_CELLS > plan.stops.shape[1]:
        return False
    plan.routes[r].last, at = last, label
    for p in range(last, 0, -1):
        plan.stops[r, p], at = calls.labels[at].stop, calls.labels[at].parent
    return True


@unit_if(lambda model: model.inst.first_depot > model.inst.size)
def _place_calls(inst: Instance, plan: Plan, r: int, slack: int, attempt: int) -> bool:
    calls, spec = inst.stations, inst.fleet[r]
    if attempt == 0:
        calls.wide = plan.repair.thorough
        calls.limit = min(UNLIMITED, _strip(inst, plan, r) + slack)
        calls.first_home = _label(inst, plan, r)
    best, least = -1, NEVER
    for at in range(calls.first_home, calls.count):
        label = calls.labels[at]
        cost = (spec.rate + _TINY) * label.price + (spec.wage + plan.repair.time_price) * label.time
        if label.alive and cost < least:
            best, least = at, cost
    if best < 0:
        return False
    calls.labels[best].alive = False
    return _write(calls, plan, r, best)


@inlined
def _repair(inst: Instance, plan: Plan, r: int, slack: int, attempt: int) -> bool:
    return inst.first_depot > inst.size and _place_calls(inst, plan, r, slack, attempt) != 0


def _rules_out(setting: Setting) -> FastPath:
    calling = FastPath.NO_JUMPS | FastPath.FIXED_STAYS | FastPath.FIRM_TIMES | FastPath.PAPER_MOVES
    return FastPath.SIMPLE_TIMES | FastPath.EXACT_SCAN | (calling if setting.problem.has_refills else FastPath.NONE)


def _widen(setting: Setting, cells: int) -> int:
    stations = len(setting.problem.model.stations)
    return cells * (1 + min(stations, _CALLS_PER_LEG)) + min(_CALLS_PER_STATION * stations, _MOST_EXTRA_CALLS)


def _clashes(setting: Setting, spec: VehicleSpec) -> dict[str, object]:
    refilled = [resource for resource in map(setting.problem.resources.__getitem__, spec.resources) if resource.rates]
    if all(resource.path.refill_fully for resource in refilled):
        return {}
    others = {
        "rules on time": setting.scheduled,
        "breaks": spec.breaks or spec.hours,
        "traffic": setting.problem.travel.in_traffic(spec.mode),
        "a second path to refill": len(refilled) > 1,
        "rules on their path": setting.reserves,
        "a limit or a price on duration": setting.minds_duration(spec),
        "soft windows": setting.has_soft_windows,
        "several windows": setting.has_several_windows,
    }
    return {f"chosen refills together with {other}": present for other, present in others.items()}


FEATURE = Feature(
    "stations",
    lambda setting: setting.problem.model.stations or any(spec.resources for spec in setting.specs),
    _rules_out,
    stay=_refill,
    refresh=_loosen_slack,
    estimate=_estimate,
    propose=_propose,
    repair=_repair,
    state=Stations,
    widen=_widen,
    clashes=_clashes,
)
