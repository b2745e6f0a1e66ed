"""Loosens what remains of a day just enough that the past cannot make it impossible."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence

from hybridvrp.model.entities import Place, Vehicle
from hybridvrp.model.language.expr import is_evaluable
from hybridvrp.model.margins import margin_rules, narrowed, time_in_hand
from hybridvrp.model.numbers import plain
from hybridvrp.model.problem import Problem
from hybridvrp.model.reading import Reading
from hybridvrp.solve.day.remainder import Remainder


def _let_home(model: Remainder, homeward: Reading) -> None:
    """However late it is, and however far it has driven."""
    problem = homeward.problem
    for k in homeward.routes:
        vehicle, trace = model.vehicles[k], homeward.trace(k)
        arrival = plain(trace.earliest.ready, problem.time_scale)
        vehicle.shift = vehicle.shift[0], max(vehicle.shift[1], arrival)
        vehicle.max_duration = max(vehicle.max_duration, round(arrival - vehicle.shift[0], 6))
        vehicle.max_distance = max(vehicle.max_distance, plain(sum(trace.lengths), problem.distance_scale))


def _undo_rounding(model: Remainder, planned: Reading) -> None:
    """A route that is late only by what its written times may be off is free that much sooner."""
    for k in model.begun.keys() & planned.routes.keys():
        trace, visit = planned.trace(k), model.visits[model.begun[k]]
        ticks = max(start - spans[-1][1] for start, spans in zip(trace.earliest.schedule.starts, trace.windows))
        if 0 < (late := plain(ticks, planned.problem.time_scale)) <= min(visit.service, model.situation.rounding):
            visit.service = round(visit.service - late, 6)


def _spend_margins(model: Remainder, planned: Reading, margin: float) -> None:
    """A margin is there for delays, so a stop that was planned keeps only what is left of it."""
    for visit in model.visits[: len(model.whole_day.visits)]:
        left = margin
        if visit.index in planned.cells:
            arrival, start = (float(planned(var)) for var in (visit.arrival, visit.start))
            in_hand = time_in_hand(visit.windows, arrival, start)
            left = margin if in_hand is None else min(margin, max(0, in_hand))
        model.add_rules(list(margin_rules(visit, left)))
        visit.windows = tuple(narrowed(visit.windows, left))


def _forgive_rules(model: Remainder, readings: Sequence[Reading]) -> None:
    """Those that read the past, and hold neither if all go home at once nor if all go on as planned."""
    situation, kept = model.situation, []
    for rule in model.rules:
        owners = rule.origin.owners if rule.source else ()
        vehicles = {owner.name for owner in owners if isinstance(owner, Vehicle)}
        reads_past = vehicles & (situation.pasts.keys() | situation.broken) or situation.done.keys() & set(owners)
        can_tell = reads_past and not rule.decisions and is_evaluable(rule.expr)
        if can_tell and not any(rule.holds(reading) for reading in readings):
            logging.getLogger("hybridvrp").warning(f"rule '{rule.name}' can no longer be kept, so it is left out")
        else:
            kept.append(rule)
    model.rules = kept


def loosen(model: Remainder, plan: Mapping[Vehicle, Sequence[Place]]) -> None:
    """`plan` is the rest of the earlier one."""
    margin, model.margin = model.margin, 0
    problem = Problem(model)
    homeward = Reading(problem, {k: (visit,) for k, visit in model.begun.items()})
    planned = Reading(problem, {k.index: tuple(map(problem.stop_of, stops)) for k, stops in plan.items() if stops})
    _let_home(model, homeward)
    _undo_rounding(model, planned)
    _forgive_rules(model, [homeward, planned])
    if margin:
        _spend_margins(model, planned, margin)
