"""Ejections: a job may leave the plan at a price that grows while it is out.

The search so learns which jobs are hard to place, and moves between plans that no chain of complete ones joins.
"""

from hybridvrp.search.jobs import Jobs
from hybridvrp.search.prices import Prices

_LEGS, _DEAREST_VISITS = 30, 2
"""An ejection costs at least so many of each."""
_PRESSURE = 0.0004
_FORGETTING = 0.99
"""What is left of the jobs' absences after a burst of cooling."""


def allow(prices: Prices) -> None:
    prices.absence, prices.pressure = max(_LEGS * prices.leg, _DEAREST_VISITS * prices.dearest), _PRESSURE


def forbid(prices: Prices) -> None:
    prices.absence = prices.miss


def follow_cooling(prices: Prices, jobs: Jobs, stage: float) -> None:
    """Before each burst. Towards the end missed jobs grow dearer fast, as a run should end on a complete plan."""
    if prices.absence < prices.miss:
        jobs.table["absences"] = jobs.table["absences"] * _FORGETTING
        if stage > 0.8 and jobs.missing:
            prices.pressure = min(1, 1.2 * prices.pressure)
