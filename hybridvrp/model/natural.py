"""The natural schedule: the one that is given out, of all the cheapest ones. docs/solving.md states the rule.

In turn, it has the least waiting before the last stop, the least of that waiting with goods aboard, the earliest
arrival and the earliest stops.
"""

from __future__ import annotations

import math
from itertools import accumulate

from hybridvrp.model.features import route_cost
from hybridvrp.model.numbers import UNLIMITED
from hybridvrp.model.schedule import Schedule, Trace, first_moment


def waiting_weights(trace: Trace) -> list[int]:
    """For each leg up to the last stop, how unwelcome waiting is: not at all before a reload, and otherwise one, plus
    one for each consignment aboard."""
    problem, stops = trace.problem, trace.stops
    brought, taken = ([any(own) for own in amounts.tolist()] for amounts in trace.handled)
    changes = (0 if stop not in problem.pair_of else 1 if problem.pair_of[stop][0] == stop else -1 for stop in stops)
    riding, weights = list(accumulate(changes)), []
    for trip in trace.trips:
        aboard = sum(brought[p] for p in trip)
        for p in trip:
            aboard += taken[p] - brought[p]
            weights.append(1 + aboard + riding[p] if p + 1 < trip.stop else 0)
    return weights[:-1]


def natural_schedule(trace: Trace) -> Schedule | None:
    """For a valid route, as if it had no rules. None if there are choices that take a search: where a break falls,
    which window to use, or whether to trade lateness for a shorter day."""
    problem, spec, stops = trace.problem, trace.spec, trace.stops
    late = problem.late_rate[stops].tolist()
    if spec.breaks or (any(late) and (spec.time_rate or spec.max_duration < UNLIMITED)):
        return None
    # A start is the work before it plus a shift. The shifts rise along the route, and each rise is a wait.
    work = list(accumulate((stay + drive for stay, drive in zip(trace.stays, trace.drives)), initial=0))
    earliest = trace.timetable().schedule.starts
    lows = [start - before for start, before in zip(earliest, work)]
    if any(len(spans) > 1 for spans in trace.windows):
        return Schedule((lows[1], *earliest[1:])) if lows[1] == lows[-1] else None
    closes = [spans[0][1] for spans in trace.windows]
    for p, rate in enumerate(late):
        closes[p] = min(closes[p], max(earliest[p], int(problem.due[stops[p]]))) if rate else closes[p]
    highs = list(accumulate(reversed([min(close - w, lows[-1]) for close, w in zip(closes, work)]), min))[::-1]
    shifts, weights = [highs[0]] * len(stops), waiting_weights(trace) if highs[0] < lows[-1] else []
    levels = sorted({level for level in (*lows, *highs) if level >= highs[0]})
    for below, level in zip(levels, levels[1:]):
        legs = (p for p in range(len(weights)) if lows[p] <= below and level <= highs[p + 1])
        leg = min(legs, key=lambda p: (weights[p], -p))
        shifts[leg + 1 :] = [shift + level - below for shift in shifts[leg + 1 :]]
    return Schedule(tuple(shift + before for shift, before in zip(shifts, work)))


def natural_time_dependent(trace: Trace, checked: Schedule | None, trials: float = math.inf) -> Schedule | None:
    """For a route that is not steady: leave as late as the earliest arrival allows, and never wait by choice. Where
    that costs more than the `checked` schedule, a later departure stands in. None if none of those tried will do.
    `trials` limits the search for each departure."""
    checked = checked or trace.timetable().schedule
    spec, cost = trace.spec, route_cost(trace, checked)
    choices = [lambda: trace.windows[0][0][0], trace.best_departure, lambda: checked.starts[0]]
    for choose in choices if trials == math.inf else choices[2:] if spec.time_rate else choices[::2]:
        if (arrival := trace.arrival_for(first := choose())) == math.inf:
            continue
        for departure in (trace.last_departure(first, arrival, trials), first):
            schedule = trace.timetable([departure]).schedule
            fits = schedule.starts[-1] - departure <= spec.max_duration and not any(trace.shortages(schedule.refills))
            if fits and route_cost(trace, schedule) == cost:
                return schedule
    return None


def with_early_breaks(trace: Trace, schedule: Schedule) -> Schedule:
    """Each break as early on its leg as its windows allow, where that changes nothing else."""
    if trace.spec.hours or trace.problem.travel.in_traffic(trace.spec.mode):
        return schedule
    stays = trace.stays_with(schedule.refills)
    breaks, free = [], 0
    for (duration, spans), (after, _) in zip(trace.spec.breaks, schedule.breaks):
        begin = first_moment(spans, max(free, schedule.starts[after] + stays[after]))[0]
        breaks.append((after, begin))
        free = begin + duration
    return schedule._replace(breaks=tuple(breaks))
