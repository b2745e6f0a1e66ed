"""Moves a schedule forward, so that stops have the soft margin in hand wherever that costs nothing."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping

from hybridvrp.model.features import route_cost
from hybridvrp.model.margins import time_in_hand
from hybridvrp.model.schedule import Schedule, Trace

_MOST_HALVINGS = 16


def lacking(trace: Trace, schedule: Schedule) -> list[int]:
    """For each stop: the ticks by which it falls short of both margins. A wait for its window is time in hand."""
    problem, found = trace.problem, []
    scale, wanted = problem.time_scale, problem.model.margin + problem.model.soft_margin
    for stop, leg, start in zip(trace.route, trace.timed_legs(schedule), schedule.starts[1:]):
        windows = problem.visits[stop].windows if stop < problem.size else ()
        waits_for_window = any(first == start for first, _ in problem.windows[stop]) if windows else False
        in_hand = time_in_hand(windows, (leg.arrival if waits_for_window else start) / scale, start / scale)
        found.append(0 if in_hand is None else max(0, round((wanted - in_hand) * scale)))
    return found


def _earlier(trace: Trace, schedule: Schedule, ticks: int) -> Schedule | None:
    """With every stop so much earlier, as far as it can be. None if that breaks the route or changes its cost."""
    table = trace.timetable([start - ticks for start in schedule.starts])
    moved = table.schedule
    fits = not table.overrun and table.ready - moved.starts[0] <= trace.spec.max_duration
    fits = fits and not any(trace.shortages(moved.refills))
    return moved if fits and route_cost(trace, moved) == route_cost(trace, schedule) else None


def _worthwhile_shift(trace: Trace, schedule: Schedule) -> int:
    """The most that some stop lacks and could gain."""
    if not any(present := lacking(trace, schedule)):
        return 0
    return max(now - least for now, least in zip(present, lacking(trace, trace.timetable().schedule)))


def with_soft_margin(
    traces: Iterable[Trace],
    schedules: Mapping[int, Schedule],
    keeps_rules: Callable[[Mapping[int, Schedule]], bool],
) -> dict[int, Schedule]:
    """Each route moves on its own as far as the rules let it. Those that rules tie together then move as one."""
    found, routes = dict(schedules), [trace for trace in traces if trace.route]

    def move(group: list[Trace]) -> None:
        allowed, refused = 0, 1 + max(_worthwhile_shift(trace, found[trace.vehicle]) for trace in group)
        before, ticks = dict(found), refused - 1
        for _ in range(_MOST_HALVINGS):
            if ticks <= allowed:
                return
            moved = {t.vehicle: own for t in group if (own := _earlier(t, before[t.vehicle], ticks))}
            if len(moved) == len(group) and keeps_rules(before | moved):
                allowed = ticks
                found.update(moved)
            else:
                refused = ticks
            ticks = (allowed + refused) // 2

    for group in [[trace] for trace in routes] + [routes] * (len(routes) > 1):
        move(group)
    return found
