"""What a route does to the flow: the costs of its amounts, and what it draws from the stock that it loads from."""

from hybridvrp.engine.features.feature import FastPath, Feature, Setting
from hybridvrp.engine.flow.levels import mark_stock, survey, violation_of
from hybridvrp.engine.insertions import Insertions
from hybridvrp.engine.state import Instance, Plan
from hybridvrp.jit.kernels import unit, unit_if


@unit
def _refresh(inst: Instance, plan: Plan, r: int) -> bool:
    """False if a trip has two parts of one order."""
    flow, source, route, stops = inst.flow, inst.flow.sources[r], plan.routes[r], plan.stops[r]
    cost, drawn, apart = 0, 0, True
    for p in range(route.last):
        amount = flow.amounts[stops[p]]
        cost, drawn = cost + amount.cost * plan.amounts[stops[p]], drawn + inst.delivery[stops[p], source.dimension]
        if flow.has_orders and stops[p] >= inst.first_depot:
            flow.stamp += 1
        elif flow.has_orders and amount.stock >= 0 and flow.stocks[amount.stock].is_order:
            apart &= flow.stocks[amount.stock].stamp != flow.stamp
            flow.stocks[amount.stock].stamp = flow.stamp
    route.surcharge += cost + source.cost * drawn
    if source.period >= 0 and drawn != source.drawn:
        period = flow.periods[source.period]
        period.drawn, source.drawn, flow.stocks[period.stock].redrawn = period.drawn + drawn - source.drawn, drawn, True
        mark_stock(flow, period.stock)
    return apart


@unit_if(lambda model: model.inst.flow.has_sources)
def source_price(inst: Instance, plan: Plan, insertions: Insertions, visit: int, r: int) -> float:
    """What it costs to load the fixed delivery of a visit for route r. A stock that runs short may get another visit
    at the end of the move."""
    flow, source = inst.flow, inst.flow.sources[r]
    if source.period < 0 or flow.amounts[visit].stock >= 0:
        return 0.0
    period, load = flow.periods[source.period], inst.delivery[visit, source.dimension]
    survey(inst, plan, period.stock)
    stock, lack = flow.stocks[period.stock], max(0, min(load, load - period.supply))
    if stock.end == stock.first:
        return source.cost * load + violation_of(flow, period.stock, lack) * insertions.violation_price
    first_to_lack = lack > 0 and period.supply >= 0
    return (
        source.cost * min(load, max(0, period.arrived - period.floor))
        + stock.call_price * insertions.call_share * first_to_lack
    )


def _is_present(setting: Setting) -> bool:
    flow = setting.problem.flow
    return flow.has_stocks or not flow.amounts.keys().isdisjoint(setting.scope.visits)


def _rules_out(setting: Setting) -> FastPath:
    return FastPath.SIMPLE_ROUTES | FastPath.BREEDING | FastPath.PAPER_MOVES | FastPath.TOURS


FEATURE = Feature("split orders or stocks", _is_present, _rules_out, refresh=_refresh)
