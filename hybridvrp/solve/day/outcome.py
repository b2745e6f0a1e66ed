"""A plan for the rest of a day, given out as one for all of it."""

from __future__ import annotations

from dataclasses import replace
from itertools import takewhile
from operator import add

from hybridvrp.model.entities import Depot, Visit
from hybridvrp.model.reading import Reading
from hybridvrp.solve.day.goods import added
from hybridvrp.solve.day.past import Past
from hybridvrp.solve.day.remainder import Remainder
from hybridvrp.solve.routes import Route, Stop, route_of


def _as_shown(model: Remainder, route: Route) -> Route:
    def own(stop: Stop) -> Stop:
        refilled, levels = ({model.as_shown(p): n for p, n in own.items()} for own in (stop.refilled, stop.levels))
        return replace(stop, place=model.as_shown(stop.place), refilled=refilled, levels=levels)

    return replace(route, vehicle=model.as_shown(route.vehicle), stops=list(map(own, route.stops)))


def _facts(past: Past, ahead: list[Stop]) -> tuple[list[Stop], list[Stop]]:
    """The stops of the past and those to come. A position is among them only where the vehicle turns or sets out."""
    progress, here, facts = past.progress, past.here, past.stops[:-1]
    first = ahead[0].place if ahead else past.vehicle.end
    if progress.is_home:
        return [*facts[:-1], replace(here, start=here.end)], ahead
    if first is progress.here.place and ahead and progress.here.place is not progress.facts[-1].place:
        return facts, [replace(ahead[0], arrival=here.arrival), *ahead[1:]]
    goes_on = progress.heading is not None and progress.heading.place is first and not progress.has_news
    stays = progress.here.place is progress.facts[-1].place and here.end == progress.facts[-1].end
    return facts if goes_on or stays else [*facts, here], ahead


def _joined(model: Remainder, past: Past, route: Route) -> Route:
    """`route` begins with the visit for the past."""
    if not route.visits and past.progress.is_home:
        return past.as_route()
    situation, trip = model.situation, list(takewhile(lambda stop: not isinstance(stop.place, Depot), route.stops[1:]))
    served = {stop.place for stop in trip}
    put_off = added(situation.goods[v] for v, own in situation.holders.items() if own is past and v not in served)
    more = [put_off.get(key, 0) for key in model.dimensions or [0]]
    ahead = [replace(stop, load=tuple(map(add, stop.load, more))) for stop in trip] + route.stops[1 + len(trip) :]
    ahead = [replace(s, distance=round(s.distance + past.distance, 6), driving=s.driving + past.driving) for s in ahead]
    facts, ahead = _facts(past, ahead)
    earlier = [replace(rest, after=min(rest.after, len(facts))) for rest in past.breaks]
    later = [replace(r, after=r.after - 1 + len(facts), driving=r.driving + past.driving) for r in route.breaks]
    return replace(
        route,
        stops=facts + ahead,
        breaks=earlier + later,
        load=past.first_load,
        has_left=True,
        distance=round(route.distance + past.distance, 6),
        driving=round(route.driving + past.driving, 6),
        cost=round(route.cost + past.cost, 6),
    )


def whole_routes(model: Remainder, reading: Reading) -> list[Route]:
    """In the order of the fleet, and then those of vehicles that it no longer has."""
    routes = {model.vehicles[k].name: _as_shown(model, route_of(reading, k)) for k in reading.routes}
    for name, past in model.situation.pasts.items():
        routes[name] = _joined(model, past, routes[name]) if name in routes else past.as_route()
    return sorted(routes.values(), key=lambda route: (route.vehicle.index < 0, route.vehicle.index))


def reason_of_the_day(model: Remainder, visit: Visit, found: str) -> str:
    """Why an order is unserved, where the time of day is the cause. `found` is what trials have shown."""
    situation = model.situation
    holder, group = situation.holders.get(visit), next((g for g in model.whole_day.groups if visit in g.visits), None)
    if group and (chosen := [other for other in group.visits if other in situation.done or other in situation.holders]):
        if chosen[0] is not visit:
            return f"'{chosen[0].name}' is served for its group"
    if visit in model.closed:
        found = "its window has closed"
    elif holder and holder.progress.is_broken and visit not in model.transfers:
        found = "it is not known where to collect it: give the vehicle's position"
    elif holder is None and any(visit.delivery.values()):
        fleet = (own for own in model.vehicles if own.max_stops != 0 and own.shift[1] > model.now)
        if not any(own.index not in model.begun or (own.reloads and own.max_reloads != 0) for own in fleet):
            return "its goods are at the depot, and no vehicle is there or may go back for them"
        return f"its goods are at the depot, and {found}"
    if holder is None:
        return found
    state = ", which has broken down" * holder.progress.is_broken
    return f"{found}. Its goods are aboard '{holder.vehicle.name}'{state}"
