"""Calls at stations that a plan does as well without, and a last reload where the route ends anyway. They cost nothing,
so no search minds them."""

from hybridvrp.model.features import route_cost
from hybridvrp.model.reading import Reading
from hybridvrp.model.routes import DecidedRoutes, Route
from hybridvrp.model.schedule import Trace


def _does_as_well(trace: Trace, starts: list[int], cost: int) -> bool:
    """Whether the route is valid at these times, for no more than this cost."""
    table = trace.timetable(starts)
    valid = not (trace.closed or table.overrun or any(trace.shortages(table.schedule.refills)))
    return valid and table.ready <= starts[-1] and route_cost(trace, table.schedule) <= cost


def _without_needless(checked: Reading, vehicle: int) -> tuple[Route, list[int]]:
    problem, route, schedule = checked.problem, checked.routes[vehicle], checked.schedule(vehicle)
    trace = checked.trace(vehicle)
    starts = [-1 if stop >= problem.size else time for stop, time in zip(route, schedule.starts[1:])]
    starts, cost = [schedule.starts[0], *starts, schedule.starts[-1]], route_cost(trace, schedule)
    for at in reversed(range(len(route))):
        if problem.size <= route[at] < problem.first_depot or route[at:] == (trace.spec.end,):
            shorter, times = route[:at] + route[at + 1 :], starts[: at + 1] + starts[at + 2 :]
            if _does_as_well(Trace(problem, vehicle, shorter), times, cost):
                route, starts = shorter, times
    return route, starts


def without_needless_calls(checked: Reading) -> DecidedRoutes:
    """The visits keep their times. Rules are not looked at, so the plan must be checked again."""
    found = {vehicle: _without_needless(checked, vehicle) for vehicle in checked.routes}
    starts = {k: starts for k, (_, starts) in found.items()}
    return DecidedRoutes({k: route for k, (route, _) in found.items()}, starts, amounts=checked.amounts)
