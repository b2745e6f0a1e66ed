"""Where rules read amounts, those of a stock take the best values that each can find alone, or with its next visit."""

from hybridvrp.engine.flow.levels import review
from hybridvrp.engine.rules.rulebook import Rulebook
from hybridvrp.engine.state import Instance, Plan
from hybridvrp.jit.kernels import kernel, unit_if
from hybridvrp.jit.random import uniform
from hybridvrp.search.lns.amounts import change_amount
from hybridvrp.search.lns.annealing_state import Annealing
from hybridvrp.search.penalties import score

_MOST_TRIALS = 60


@kernel
def _move(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, taker: int, giver: int, steps: int) -> None:
    change_amount(inst, plan, rules, state, taker, plan.amounts[taker] + steps)
    if giver >= 0:
        change_amount(inst, plan, rules, state, giver, plan.amounts[giver] - steps)
    review(inst, plan, inst.flow.amounts[taker].stock)


@kernel
def _improves(
    inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, taker: int, giver: int, steps: int
) -> bool:
    """Raise one amount, and lower the other unless it is -1, if that lowers the score. No route or stock may be worse
    off for it."""
    amounts, before = inst.flow.amounts, score(plan, state.penalties, state.check)
    excess, violation = plan.excess, inst.flow.violation
    fits = amounts[taker].least <= plan.amounts[taker] + steps <= amounts[taker].most
    if not fits or (giver >= 0 and not amounts[giver].least <= plan.amounts[giver] - steps <= amounts[giver].most):
        return False
    _move(inst, plan, rules, state, taker, giver, steps)
    if (
        plan.excess <= excess
        and inst.flow.violation <= violation
        and score(plan, state.penalties, state.check) < before - 1
    ):
        return True
    _move(inst, plan, rules, state, taker, giver, -steps)
    return False


@kernel
def _stride(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, taker: int, giver: int) -> None:
    """Strides double while they gain, and halve when they do not."""
    amount = inst.flow.amounts[taker]
    stride = 1 + int(
        uniform(state.random) * min(amount.most, max(plan.amounts[taker], inst.flow.stocks[amount.stock].unit))
    )
    for _ in range(_MOST_TRIALS):
        if not stride or state.spoilt:
            return
        gains = _improves(inst, plan, rules, state, taker, giver, stride)
        stride = 2 * stride if gains or _improves(inst, plan, rules, state, taker, giver, -stride) else stride // 2


@unit_if(lambda model: model.inst.flow.is_read)
def tune(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, index: int) -> None:
    stock, earlier = inst.flow.stocks[index], -1
    for at in range(stock.first, stock.end):
        visit = inst.flow.visits[at]
        if plan.route_of[visit] >= 0:
            if earlier >= 0:
                _stride(inst, plan, rules, state, earlier, visit)
            if not stock.is_order:
                _stride(inst, plan, rules, state, visit, -1)
            earlier = visit
