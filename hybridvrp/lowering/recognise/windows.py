"""Narrows the windows of visits that are served together, by the limits on the time between them.

The search inserts one visit at a time. Without this, the first and the last visit of a chain may settle where they
leave no time for those in between.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from hybridvrp.lowering.recognise.forms import Link, Owners, Window
from hybridvrp.model.problem import Problem
from hybridvrp.model.scaled import Spans

_MOST_ROUNDS = 30
"""A chain narrows by at least one link in each."""


class _Gap(NamedTuple):
    """The visit `head` starts at least `lag` after `tail` does."""

    tail: int
    head: int
    lag: int


def _gap(problem: Problem, link: Link, owners: Owners) -> _Gap | None:
    ends = []
    for var, offset in link.points:
        if var is not None and var.kind in ("start", "end"):
            visit = owners.get(var.owner, var.owner).index
            ends.append((visit, offset + int(problem.service[visit]) * (var.kind == "end")))
    if link.guard or link.capacity >= 0 or not len(ends) == len(link.points) == 2:
        return None
    (tail, before), (head, after) = ends
    return None if problem.setup[[tail, head]].any() else _Gap(tail, head, before - after)


def _in_pairs(problem: Problem, gaps: Iterable[_Gap]) -> Iterable[Window]:
    for tail, head, lag in gaps:
        if problem.pair_of.get(tail) == (head, tail):
            yield Window(head, earliest=problem.windows[tail][0][0] + lag)
            yield Window(tail, latest=problem.windows[head][-1][1] - lag)


def _within_shifts(problem: Problem, visit: int, shifts: Mapping[tuple[int, int], Sequence[int]]) -> Spans:
    """The times at which it can start on some vehicle. The spans may overlap."""
    own = [shift for shift, vehicles in shifts.items() if any(problem.allows(k, visit) for k in vehicles)]
    service = int(problem.service[visit])
    spans = ((max(a, begin), min(b, end - service)) for a, b in problem.windows[visit] for begin, end in own)
    return tuple((a, b) for a, b in spans if a <= b)


def narrowed(spans: Spans, earliest: int, latest: int) -> Spans:
    return tuple((max(a, earliest), min(b, latest)) for a, b in spans if max(a, earliest) <= min(b, latest))


def _hull(spans: Spans) -> tuple[int, int]:
    return min(a for a, _ in spans), max(b for _, b in spans)


def _in_chains(problem: Problem, gaps: Sequence[_Gap]) -> Iterable[Window]:
    """A gap that would leave a visit no time is passed over, as the visits cannot all be served then."""
    shifts: dict[tuple[int, int], list[int]] = {}
    for vehicle, spec in enumerate(problem.specs):
        shifts.setdefault((spec.open, spec.close), []).append(vehicle)
    first = {visit: _within_shifts(problem, visit, shifts) for visit in {v for gap in gaps for v in gap[:2]}}
    spans, gaps = dict(first), [gap for gap in gaps if first[gap.tail] and first[gap.head]]
    for _ in range(_MOST_ROUNDS):
        before = dict(spans)
        for tail, head, lag in gaps:
            earliest, latest = _hull(spans[tail])[0], _hull(spans[head])[1]
            if earliest + lag <= latest:
                spans[tail] = narrowed(spans[tail], earliest, latest - lag)
                spans[head] = narrowed(spans[head], earliest + lag, latest)
        if spans == before:
            break
    return (Window(visit, *_hull(own)) for visit, own in spans.items() if len(own) < len(first[visit]))


def implied_windows(problem: Problem, links: Iterable[tuple[Link, Owners]], exact: bool) -> list[Window]:
    """The visits of a pair are always served together, and required ones in every complete plan. Unless it must be
    `exact`, those are narrowed too, where that rules out a whole window or shift."""
    shifts = len({(spec.open, spec.close) for spec in problem.specs})
    chained = not exact and max(shifts, *map(len, problem.windows)) > 1
    gaps = [gap for link in (links if chained or problem.pair_of else ()) if (gap := _gap(problem, *link))]
    required = [gap for gap in gaps if chained and all(problem.traits[visit].required for visit in gap[:2])]
    return [*_in_pairs(problem, gaps), *_in_chains(problem, required)]
