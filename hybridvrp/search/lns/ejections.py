"""Ejections: a job may leave the plan at a price that grows while it is out.

The search so learns which jobs are hard to place, and moves between plans that no chain of complete ones joins.
In *bidding*, all jobs start so cheap that several are out, and a price never falls.
"""

from hybridvrp.search.jobs import Jobs
from hybridvrp.search.penalties import Prices

_LEGS, _DEAREST_VISITS = 30, 2
"""An ejection costs at least so many of each."""
_PRESSURE = 0.0004
_FORGETTING = 0.99
"""What is left of the jobs' absences after a burst of cooling."""
_FIRST_BID = 0.8
"""As a share of the mean cost of a job."""
_BIDDING_RISE = 200
"""The price of a job that is out for a whole run grows by so many first bids. A faster rise only freezes the plan."""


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


def open_bidding(prices: Prices, job_cost: float) -> None:
    prices.absence = _FIRST_BID * max(prices.leg, job_cost)


def follow_bidding(prices: Prices, stage: float, iterations: int, incomplete: bool) -> None:
    """Before each burst. If the run has held no complete plan towards its end, all bids grow up to tenfold."""
    haste = 10 ** (max(0, stage - 0.8) / 0.2) if incomplete else 1
    prices.pressure = haste * _BIDDING_RISE * stage / max(1, iterations)
