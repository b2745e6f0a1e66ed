"""Plans that must not be lost, and numbers that must agree with the plan that they come with."""

import pytest
from generators import town


def shown_cost(result):
    """From the routes and the rules, as a user would add it up."""
    total = sum(route.cost for route in result.routes) + sum(visit.prize for visit in result.unserved)
    for rule in (rule for rule in result.model.rules if rule.role != "hard"):
        if (value := result.value(rule.expr)) is not None:
            total += value if rule.role == "cost" else rule.penalty * (not value)
    return total


def test_a_variable_has_its_value_when_the_visit_in_its_rule_is_left_out():
    model = town(1, 1, 1)
    remote = model.add_visit("remote", 400, 400, prize=1)
    slot = model.add_variable("slot", 30, 300, step=30)
    model.add(slot <= remote.start)
    model.minimize(slot)
    result = model.solve(iterations=50)
    assert (result.value(slot), result.unserved, shown_cost(result)) == (30, [remote], pytest.approx(result.cost))
