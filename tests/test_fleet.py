"""The objective `vehicles`."""

import random

import numpy as np
import pytest

import hybridvrp as hv


def planted(seed, routes, ruled):
    """Pairs with windows around the times of so many hidden routes, which wander all over the town."""
    draw, model = random.Random(seed), hv.Model(rounding="round")
    model.add_depot("depot", 50, 50)
    for k in range(4 * routes):
        model.add_vehicle(f"van {k}")
    for k in range(routes):
        here, clock, visits = (50, 50), 0, []
        for n in range(14):
            place = draw.randint(0, 100), draw.randint(0, 100)
            here, clock = place, clock + round(np.hypot(place[0] - here[0], place[1] - here[1]))
            visits.append(model.add_visit(f"{k}.{n}", *place, windows=[(max(0, clock - 40), clock + 2)]))
        for pickup, delivery in zip(visits[::2], visits[1::2]):
            model.add_pair(pickup, delivery)
        if ruled:
            model.add(visits[0].vehicle == visits[-1].vehicle)
    return model


@pytest.mark.parametrize("ruled", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_fleet_shrinks_to_that_of_a_hidden_plan(seed, ruled):
    model = planted(seed, 6, ruled)
    assert len(model.solve(iterations=3000).routes) > 6
    model.objective = "vehicles"
    result = model.solve(iterations=30_000)
    assert result.complete and len(result.routes) <= 6 and result.stats.iterations < 30_100
