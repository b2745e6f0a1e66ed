"""What traffic adds to paid driving. `cpmodel.legs` times the legs."""

from __future__ import annotations

from hybridvrp.cpmodel.quantities import Quantities
from hybridvrp.model.language.encoding import Lin


def post(cp: Quantities) -> Lin | None:
    graph, problem = cp.graph, cp.problem
    rates = {end: problem.specs[k].driving_rate for k, (_, end) in graph.ends.items() if problem.travel.has_traffic}
    if not any(rates.values()):
        return None
    jams = Lin.sum(cp.times.congestion(end) * rate for end, rate in rates.items() if rate)
    # Implied, but the linear relaxation sees it only when it is said of the legs.
    least = (Lin.of(leg.literal) * (leg.driving_rate * (leg.quickest - leg.duration)) for leg in graph.legs)
    cp.require(jams - Lin.sum(least), 0, None)
    return jams
