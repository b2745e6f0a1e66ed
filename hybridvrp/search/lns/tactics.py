"""The settings of ruin and recreate that adapt while it runs.

A tactic is something that an iteration may do or leave. Every model starts with the same chance of each. The odds then
follow what the iterations with it gained for their work, against those without. Work is counted and not timed, so a run
with a count of iterations repeats.
"""

import math
from typing import Annotated

import numpy as np

from hybridvrp.jit.kernels import inlined, kernel
from hybridvrp.jit.random import Random, uniform
from hybridvrp.jit.struct import Floats, Struct, Table, record, table

FIRST_CHANCES: list[float] = []


def _tactic(chance: float) -> int:
    FIRST_CHANCES.append(chance)
    return len(FIRST_CHANCES) - 1


FEW_REMOVED = _tactic(0.5)
SHORT_STRINGS = _tactic(0.5)
FARTHER_ROUTES = _tactic(0.3)
"""Some neighbours of the seed are passed over."""
SAME_ROUTE_AGAIN = _tactic(0.1)
"""A route may lose more than one string."""
COMPATIBLE_ROUTES = _tactic(0.5)
"""Only routes that could serve the seed are ruined."""
WITH_TIES = _tactic(0.8)
WITH_SAME_VEHICLE = _tactic(0.7)
"""The visits that rules tie to a removed one leave too, and so do those that must share its vehicle."""
TIES_OF_MISSED = _tactic(0.3)
TAIL_SWAP = _tactic(0.3)
TRIP_TAILS = _tactic(0.6)
"""Only the rest of a trip counts as a tail."""
VEHICLE_SWAP = _tactic(0.1)
CHANGE_DECISION = _tactic(0.1)
MOST_MISSED_FIRST = _tactic(0.6)
LONGEST_RIDE_FIRST = _tactic(0.2)
ALL_ROUTES = _tactic(0.25)
"""All are scanned, and not only those nearby."""
ANY_ROUTE = _tactic(0.2)
"""A missed visit with ties goes on a route that is drawn at random."""
MANY_TRIALS = _tactic(0.3)
"""Under rules, more than the first few insertions are tried if their estimates leave hope."""
LOOK_AHEAD = _tactic(0.8)
"""The route for a visit is chosen by what its companions would cost too."""
COMPARE_MODES = _tactic(0.7)
"""Where rules read order or times, several modes of a request are tried for their true price."""
LAST_ACTIVITY_FIRST = _tactic(0.2)
WITHOUT_BOUNDS = _tactic(0.05)
"""Detours are not taken to cost something."""
RENEWING_REPAIR = _tactic(0.8)
THOROUGH_REPAIR = _tactic(0.003)
QUICK_REPAIR = _tactic(0.1)
"""The three fields of `Repair`."""
SHIFTING = _tactic(0.5)
"""A stock counts on room that other amounts must make for it."""
NOISY_OPTIONS = _tactic(0.05)
"""The prices of its visits are disturbed."""
OTHER_POLICY = _tactic(0.1)
"""Its amounts may be the largest or the least that will do, and not the cheapest."""
TUNING = _tactic(0.3)
"""Where rules price amounts, other ones are tried for their true price."""
WHOLE_STOCKS = _tactic(0.8)
"""The other visits to a stock leave with a removed one."""
STRETCHES = _tactic(0.1)
"""In place of ruin and recreate, the stretches of a route are moved. That takes long, so its chance is a share of the
work: see `draw_by_work`."""

_WINDOW, _FORGETTING = 200, 0.99
"""The chances change after so many iterations, and this much of the tallies is then kept."""
_MOST_GAIN, _MOST_GAIN_OF_MANY = 3, 100
"""In temperatures. One lucky iteration should not decide."""
_PRIOR_GAIN = 10
"""Tallies count as if each side had gained this much more, at the mean rate."""
_SHARPNESS = 3
"""The first odds are multiplied by the ratio of the two rates to this power."""
_MOST_FALL, _HIGHEST_CHANCE = 10, 0.95

_TALLY = record("", "gain work")


class Tactics(Struct):
    drawn: int
    used: int
    """A bit for each tactic, in the present iteration."""
    work: int
    """Of the present iteration, in positions scanned or what takes as long."""
    all_work: int
    window: int
    reach: float
    """The share of the plan whose stretches were last moved."""
    credit: float
    """The work that is due to the tactic that is drawn by work."""
    sharpness: float
    first_chances: Floats
    chances: Floats
    tallies: Annotated[Table, _TALLY, 2]
    """[tactic, whether it was used]"""

    def __init__(self) -> None:
        first = np.array(FIRST_CHANCES)
        super().__init__(
            sharpness=_SHARPNESS, first_chances=first, chances=first.copy(), tallies=table(_TALLY, (len(first), 2))
        )


@inlined
def draw(tactics: Tactics, random: Random, tactic: int) -> bool:
    """Whether this iteration uses a tactic. Ask only where it would make a difference."""
    used = uniform(random) < tactics.chances[tactic]
    tactics.drawn, tactics.used = tactics.drawn | 1 << tactic, tactics.used | int(used) << tactic
    return used


@inlined
def draw_by_work(tactics: Tactics, tactic: int) -> bool:
    """Whether the tactic has had less than its share of the work."""
    used = tactics.credit > 0
    tactics.drawn, tactics.used = tactics.drawn | 1 << tactic, tactics.used | int(used) << tactic
    return used


@kernel
def _adapt(tactics: Tactics, tactic: int) -> None:
    left, used, first = tactics.tallies[tactic, 0], tactics.tallies[tactic, 1], tactics.first_chances[tactic]
    rate = (left.gain + used.gain) / max(1.0, left.work + used.work)
    merit = (used.gain + _PRIOR_GAIN) / (rate * used.work + _PRIOR_GAIN)
    merit /= (left.gain + _PRIOR_GAIN) / (rate * left.work + _PRIOR_GAIN)
    odds = first / (1 - first) * math.exp(tactics.sharpness * math.log(merit))
    tactics.chances[tactic] = max(first / _MOST_FALL, min(odds / (1 + odds), _HIGHEST_CHANCE))
    for side in range(2):
        tactics.tallies[tactic, side].gain *= _FORGETTING
        tactics.tallies[tactic, side].work *= _FORGETTING


@kernel
def reward(tactics: Tactics, gain: float) -> None:
    """End an iteration that lowered the score by so many temperatures."""
    tactic, gain = 0, max(0.0, gain)
    if tactics.used >> STRETCHES & 1:  # The sum of many moves grows only as the root of their number.
        gain = min(max(gain, gain * gain), _MOST_GAIN + _MOST_GAIN_OF_MANY * tactics.reach**2)
    else:
        gain = min(gain, _MOST_GAIN)
    while tactics.drawn >> tactic:
        if tactics.drawn >> tactic & 1:
            tally = tactics.tallies[tactic, tactics.used >> tactic & 1]
            tally.gain, tally.work = tally.gain + gain, tally.work + tactics.work
        tactic += 1
    if tactics.drawn >> STRETCHES & 1:
        tactics.credit += tactics.work * (tactics.chances[STRETCHES] - (tactics.used >> STRETCHES & 1))
    tactics.all_work += tactics.work
    tactics.drawn = tactics.used = tactics.work = 0
    tactics.window = (tactics.window + 1) % _WINDOW
    for tactic in range(0 if tactics.window else len(tactics.chances)):
        _adapt(tactics, tactic)
