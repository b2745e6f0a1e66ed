"""How a running kernel asks Python for the full check or for the time, and gets its answer."""

from typing import Annotated

import numpy as np

from hybridvrp.engine.state import Plan
from hybridvrp.jit.kernels import inlined, kernel
from hybridvrp.jit.linking import call_back
from hybridvrp.jit.struct import Struct, Table

PRICE, CONFIRM, AUDIT, CLOCK = range(4)


class Check(Struct):
    address: int
    """Of a Callback. On PRICE it sets `cost` and `refused` for the plan as it stands. On CONFIRM it sets `passed`."""
    active: bool
    """The native tier alone cannot tell what a plan is worth."""
    confirming: bool
    """CP-SAT must see each change before it is kept."""
    auditing: bool
    """The debug mode: after each change, AUDIT compares the incremental state with a fresh computation."""
    each_insertion: bool
    """In this iteration, ask after each insertion and not only at the end."""
    halt: bool
    """Stop after the current step. Every answer sets it, and CLOCK asks for nothing else."""
    countdown: int
    """The steps until CLOCK is asked."""
    passed: bool
    cost: int
    refused: int
    stops: Annotated[Table, np.uint8, 1]
    vehicles: Table
    """Like `stops`: whether the full check's rules read it."""


@kernel
def concerns_full_check(plan: Plan, check: Check, r: int) -> bool:
    concerned = check.vehicles[r] != 0
    for p in range(1, plan.routes[r].last):
        concerned |= check.stops[plan.stops[r, p]] != 0
    return concerned


@kernel
def consult(check: Check, question: int) -> None:
    call_back(check.address, question)


@inlined
def audit(check: Check) -> None:
    if check.auditing:
        consult(check, AUDIT)


@inlined
def must_halt(check: Check) -> bool:
    """Count a step of work. Every so many, Python looks at the clock and sees Ctrl-C."""
    check.countdown -= 1
    if check.countdown < 0 and not check.halt:
        consult(check, CLOCK)
    return check.halt != 0
