"""The SVG drawings of the HTML report. An element with data-route belongs to that route."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

from hybridvrp.model.entities import Stock, Visit
from hybridvrp.report.markup import escape
from hybridvrp.report.wording import clock, colour, figure, refills, time_of_day, with_amount
from hybridvrp.solve.result import Result
from hybridvrp.solve.routes import Route

WIDTH = 1000
_LEFT, _RIGHT = 120, 30
_DAY_IN_NAME = re.compile(r" on \d+ \w{3} \d{4}$")
_MOST_NAMED_PERIODS = 12
_CLOCK_STEPS = (5, 10, 15, 30, 60, 120, 180, 360, 720, 1440)

Scale = Callable[[float], float]


def _svg(name: str, height: float, parts: Sequence[str]) -> str:
    opening = f'<svg id="{name}" viewBox="0 0 {WIDTH} {height:.0f}" role="img" aria-label="{name}">'
    return f'<div class="scroll">{opening}{"".join(parts)}</svg></div>'


def _scale(low: float, high: float, first: float, last: float) -> Scale:
    return lambda value: round(first + (min(max(value, low), high) - low) / ((high - low) or 1) * (last - first), 1)


def _ticks(low: float, high: float, steps: Sequence[float] = ()) -> list[float]:
    least = (high - low) / 8 or 1
    rounded = [factor * 10.0 ** math.floor(math.log10(least)) for factor in (1, 2, 5, 10)]
    step = next(step for step in [*steps, *rounded] if step >= least)
    return [step * at for at in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _box(kind: str, left: float, right: float, top: float, height: float, tip: str = "") -> str:
    title = f"<title>{escape(tip)}</title>" if tip else ""
    width = round(max(1.0, right - left), 1)
    return f'<rect class="{kind}" x="{left}" y="{top}" width="{width}" height="{height}">{title}</rect>'


def _group(index: int, parts: Sequence[str]) -> str:
    return f'<g data-route="{index}" color="{colour(index)}">{"".join(parts)}</g>'


def _time_axis(result: Result, routes: Collection[Route], height: float) -> tuple[Scale, list[str]]:
    low, high = min(route.departure for route in routes), max(route.arrival for route in routes)
    x = _scale(low, high, _LEFT, WIDTH - _RIGHT)
    ticks = _ticks(low, high, _CLOCK_STEPS if result.model.source.get("clock") else ())
    marks = [f'<line class="grid" x1="{x(t)}" x2="{x(t)}" y1="20" y2="{height}"/>' for t in ticks]
    labels = ((x(tick), escape(time_of_day(result, tick, low))) for tick in ticks)
    return x, marks + [f'<text x="{left}" y="13" text-anchor="middle">{label}</text>' for left, label in labels]


def _label(route: Route, y: float) -> str:
    name = _DAY_IN_NAME.sub("", route.vehicle.name)[:16]
    return f'<text x="{_LEFT - 8}" y="{y}" text-anchor="end">{escape(name)}</text>'


def _lane(result: Result, route: Route, x: Scale, top: float, pitch: float) -> Iterator[str]:
    yield _label(route, top + 12)
    yield _box("drive", x(route.departure), x(route.arrival), top + 6, 2)
    for at, stop in enumerate(route.stops):
        windows = stop.place.windows if isinstance(stop.place, Visit) else ()
        taken = f", {refills(stop)}" * bool(stop.refilled)
        if stop.start > stop.arrival:
            yield _box("wait", x(stop.arrival), x(stop.start), top + 4, 6, f"waits for {stop.place.name}")
        tip = f"{with_amount(stop)}: {clock(result, stop.start)} to {clock(result, stop.end)}{taken}"
        yield _box("refill" if stop.refilled else "service", x(stop.start), x(stop.end), top, 14, tip)
        for earliest, latest in (span for span in windows if span[0] <= route.arrival and route.departure <= span[1]):
            y = top + 17 + at * pitch
            yield _box("window", x(earliest), x(latest), y, pitch * 0.6, f"window of {stop.place.name}")
            yield _box("service", x(stop.start), x(stop.end), y, pitch * 0.6)
    for rest in route.breaks:
        yield _box("rest", x(rest.start), x(rest.end), top, 14, rest.name)


def timeline(result: Result, routes: Mapping[int, Route], suffix: str) -> str:
    """Each route's services, with the window of each stop on a thin line below. Routes come by their numbers."""
    pitch = 4 if max(len(route.stops) for route in routes.values()) <= 25 else 2
    tops = [28.0]
    for route in routes.values():
        tops.append(tops[-1] + 28 + pitch * len(route.stops) * any(visit.windows for visit in route.visits))
    x, axis = _time_axis(result, routes.values(), tops[-1])
    lanes = (_group(index, list(_lane(result, routes[index], x, top, pitch))) for index, top in zip(routes, tops))
    return _svg(f"timeline{suffix}", tops[-1], [*axis, *lanes])


def loads(result: Result, routes: Mapping[int, Route], suffix: str, dimension: int) -> str:
    """What is aboard over time, against the capacity."""
    height, key = 28 + 44 * len(routes), result.model.dimensions[dimension]
    x, parts = _time_axis(result, routes.values(), height)
    for lane, (index, route) in enumerate(routes.items()):
        steps = [(route.departure, route.load[dimension])] + [(stop.end, stop.load[dimension]) for stop in route.stops]
        peak, capacity = max(load for _, load in steps), route.vehicle.capacity.get(key, math.inf)
        base = 62 + 44 * lane
        y = _scale(0, capacity if capacity < math.inf else peak, base, base - 32)
        outline = "".join(f"H{x(time)}V{y(load)}" for time, load in steps)
        area = f'<path class="load" d="M{x(route.departure)},{base}{outline}H{x(route.arrival)}V{base}Z"/>'
        limit = _box("limit", x(route.departure), x(route.arrival), base - 33, 1) * (capacity < math.inf)
        text = f"{figure(peak)} of {figure(capacity)}" if capacity < math.inf else figure(peak)
        note = f'<text class="faint" x="{_LEFT - 8}" y="{base - 3}" text-anchor="end">{text}</text>'
        parts.append(_group(index, [_label(route, base - 18), note, area, limit]))
    return _svg(f"loads-{dimension}{suffix}", height, parts)


def _stock_lane(result: Result, stock: Stock, x: Scale, base: float) -> Iterator[str]:
    reading, left = result.reading, result.levels[stock]
    filled = [float(level.evaluate(reading)) for level, _ in reading.problem.balances.levels(stock)]
    bounds = [bound for bound in (stock.lower or None, stock.upper) if bound is not None]
    shown = [0, stock.initial, *filled, *left, *bounds]
    y = _scale(min(shown), max(shown), base, base - 40)
    outline = "".join(f"V{y(high)}L{x(t + 1)},{y(low)}" for t, (high, low) in enumerate(zip(filled, left)))
    yield f'<text x="{_LEFT - 8}" y="{base - 22}" text-anchor="end">{escape(stock.name[:16])}</text>'
    yield f'<text class="faint" x="{_LEFT - 8}" y="{base - 7}" text-anchor="end">up to {figure(max(shown))}</text>'
    yield f'<path class="level" d="M{x(0)},{y(0)}{outline}V{y(0)}Z"/>'
    yield from (_box("limit", x(0), x(len(left)), y(bound), 1) for bound in bounds)
    for t, (before, high, low) in enumerate(zip([stock.initial, *left], filled, left)):
        tip = f"{stock.name}, period {t}: gets {figure(high - before)}, and has {figure(low)} left"
        yield _box("period", x(t), x(t + 1), base - 40, 40, tip)


def stocks(result: Result, shown: Sequence[Stock]) -> str:
    """The level of each over its periods."""
    count, height = max(map(len, shown)), 24 + 60 * len(shown)
    x, parts = _scale(0, count, _LEFT, WIDTH - _RIGHT), list[str]()
    for t in range(0, count, 1 + count // _MOST_NAMED_PERIODS):
        parts.append(f'<line class="grid" x1="{x(t)}" x2="{x(t)}" y1="20" y2="{height}"/>')
        parts.append(f'<text x="{x(t) + 2}" y="13">period {t}</text>')
    parts += [part for at, stock in enumerate(shown) for part in _stock_lane(result, stock, x, 68 + 60 * at)]
    return _svg("stocks", height, parts)


def convergence(history: Sequence[tuple[float, float]], seconds: float) -> str:
    costs, end = [cost for _, cost in history], max(seconds, history[-1][0])
    x, y = _scale(0, end, _LEFT, WIDTH - _RIGHT), _scale(min(costs), max(costs), 200, 15)
    parts = [f'<text x="{x(t)}" y="228" text-anchor="middle">{figure(t)} s</text>' for t in _ticks(0, end)]
    for cost in _ticks(min(costs), max(costs)) or costs[:1]:
        parts.append(f'<line class="grid" x1="{_LEFT}" x2="{WIDTH - _RIGHT}" y1="{y(cost)}" y2="{y(cost)}"/>')
        parts.append(f'<text x="{_LEFT - 8}" y="{y(cost) + 4}" text-anchor="end">{figure(cost)}</text>')
    steps = "".join(f"H{x(time)}V{y(cost)}" for time, cost in history)
    return _svg(
        "convergence", 235, [*parts, f'<path class="curve" d="M{x(history[0][0])},{y(costs[0])}{steps}H{x(end)}"/>']
    )
