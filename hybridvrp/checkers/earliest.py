"""A short cut past CP-SAT: if the earliest schedule keeps every rule, it proves the routes valid."""

from __future__ import annotations

from functools import lru_cache

from hybridvrp.checkers.protocol import Candidate
from hybridvrp.model.language.constraints import Raw
from hybridvrp.model.problem import Problem, Route
from hybridvrp.model.reading import Reading
from hybridvrp.model.schedule import Schedule, Trace

_ROUTES_REMEMBERED = 2000


class EarliestSchedule:
    """For routes that the native tier has passed."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._earliest = lru_cache(_ROUTES_REMEMBERED)(self._free_schedule)

    def _free_schedule(self, vehicle: int, route: Route) -> Schedule | None:
        """The earliest schedule, if it is valid and time costs nothing on it."""
        spec, table = self.problem.specs[vehicle], Trace(self.problem, vehicle, route).timetable()
        too_long = table.ready - table.schedule.starts[0] > spec.max_duration
        return None if table.overrun or table.lateness_cost or too_long or spec.time_rate else table.schedule

    def passes(self, candidate: Candidate) -> bool:
        """True if the rules hold and add no cost. False says nothing."""
        if any(rule.role == "cost" or rule.decisions or isinstance(rule.expr, Raw) for rule in candidate.rules):
            return False
        found = {vehicle: self._earliest(vehicle, route) for vehicle, route in candidate.stops.items() if route}
        schedules = {vehicle: schedule for vehicle, schedule in found.items() if schedule is not None}
        reading = Reading(self.problem, candidate.stops, schedules)
        return len(schedules) == len(found) and all(r.holds(reading) and not r.cost(reading) for r in candidate.rules)
