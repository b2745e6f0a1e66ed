"""When a stop or a break may start."""

from hybridvrp.engine.state import Instance, Plan
from hybridvrp.jit.kernels import inlined, kernel
from hybridvrp.model.numbers import UNLIMITED


@inlined
def first_open(inst: Instance, first: int, end: int, time: int) -> int:
    """The earliest moment from `time` on within spans[first:end]; UNLIMITED if there is none."""
    for span in range(first, end):
        if time <= inst.spans[span, 1]:
            return max(time, inst.spans[span, 0])
    return UNLIMITED


@inlined
def last_open(inst: Instance, first: int, end: int, time: int) -> int:
    for span in range(end - 1, first - 1, -1):
        if time >= inst.spans[span, 0]:
            return min(time, inst.spans[span, 1])
    return -UNLIMITED


@kernel
def start_from(inst: Instance, plan: Plan, r: int, p: int, time: int) -> int:
    """The earliest start of cell p for an arrival at `time`."""
    timing = plan.timing[r, p]
    if time > timing.close or timing.open > timing.close:
        return UNLIMITED
    if inst.several_windows:
        detail = inst.details[plan.stops[r, p]]
        return first_open(inst, detail.first_span, detail.end_span, max(time, timing.open))
    return max(time, timing.open)


@kernel
def start_until(inst: Instance, plan: Plan, r: int, p: int, time: int) -> int:
    timing = plan.timing[r, p]
    if time < timing.open:
        return -UNLIMITED
    if inst.several_windows:
        detail = inst.details[plan.stops[r, p]]
        return last_open(inst, detail.first_span, detail.end_span, min(time, timing.close))
    return min(time, timing.close)


@inlined
def span_end(inst: Instance, first: int, end: int, time: int) -> int:
    """The end of the first of these spans that is not over at `time`."""
    while first + 1 < end and time > inst.spans[first, 1]:
        first += 1
    return inst.spans[first, 1]


@kernel
def sum_slack(plan: Plan, r: int) -> None:
    """Fill in what `state.TIMING` adds up from stays and legs."""
    cells, timing, last = plan.cells[r], plan.timing[r], plan.routes[r].last
    spent, leave_by, back_from = 0, UNLIMITED, 0
    for p in range(last + 1):
        timing[p].spent = spent
        leave_by = timing[p].leave_by = min(leave_by, timing[p].close - spent)
        spent += timing[p].stay + cells[p].drive
    for p in range(last, -1, -1):
        back_from = timing[p].back_from = max(back_from, timing[p].open + spent - timing[p].spent)
