"""What traffic adds to paid driving. `model.traffic` times the legs."""

from __future__ import annotations

from hybridvrp.model.features.feature import Feature
from hybridvrp.model.schedule import Schedule, Trace


def _cost(trace: Trace, schedule: Schedule) -> int:
    return trace.spec.driving_rate and trace.spec.driving_rate * (trace.driving(schedule) - sum(trace.drives))


FEATURE = Feature(cost=_cost)
