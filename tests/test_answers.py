"""Plans that must not be lost, and numbers that must agree with the plan that they come with."""

import random

import pytest
from generators import mixed_model, town
from oracle import shown_cost

import hybridvrp as hv
from hybridvrp.checkers.suite import Checkers
from hybridvrp.checkers.verdict import Verdict
from hybridvrp.cpmodel import builder
from hybridvrp.model.problem import Problem
from hybridvrp.search.observer import Rank
from hybridvrp.solve.incumbent import Incumbent
from hybridvrp.solve.plans import to_routes


def test_a_variable_has_its_value_when_the_visit_in_its_rule_is_left_out():
    model = town(1, 1, 1)
    remote = model.add_visit("remote", 400, 400, prize=1)
    slot = model.add_variable("slot", 30, 300, step=30)
    model.add(slot <= remote.start)
    model.minimize(slot)
    result = model.solve(iterations=50)
    assert (result.value(slot), result.unserved, shown_cost(result)) == (30, [remote], pytest.approx(result.cost))


def test_a_schedule_that_is_not_proved_the_cheapest_costs_what_is_said(monkeypatch):
    """CP-SAT is made to stop at the dearest solution, as if its time had run out."""
    solve, dearer = builder.Builder.solve, 0

    def hasty(self, settings, seconds, minimise=None, **options):
        answer = solve(self, settings, seconds, minimise=minimise and minimise * -1, **options)
        answer.status = "feasible" if minimise and answer.found else answer.status
        return answer

    for seed in range(60):
        best = (model := mixed_model(seed)).solve(iterations=20)
        problem = Problem(model)
        with monkeypatch.context() as patch:
            patch.setattr(builder.Builder, "solve", hasty)
            result = hv.Result.of(Verdict(Checkers(problem, "cpsat"), to_routes(problem, best.plan)))
        if result.status != "invalid":
            assert result.cost == pytest.approx(shown_cost(result)), seed
            dearer += result.cost > best.cost
    assert dearer > 15


@pytest.mark.parametrize("tie", [lambda a, b: a.end <= b.start, lambda a, b: a.vehicle == b.vehicle])
def test_a_group_is_served_once_when_a_rule_ties_a_member_to_another_visit(tie, caplog):
    model, rng = town(1, 40, 12, windows=False, shift=(0, 900)), random.Random(1)
    plain = model.visits[:]
    for home, neighbour in zip(plain[:8], plain[20:]):
        model.add(tie(home, neighbour))
    without_lockers = model.solve(iterations=5000)
    for home in plain[:8]:
        model.add_group([home, model.add_visit(f"{home.name} locker", rng.randint(0, 100), rng.randint(0, 100))])
    result = model.solve(iterations=5000)
    assert result.complete and result.cost <= without_lockers.cost and not caplog.text


def test_a_refused_claim_gives_way_to_the_one_before_it_and_not_to_the_first(caplog):
    model = town(1, 12, 12, windows=False, capacity=60)
    problem, good = Problem(model), model.solve(iterations=500)
    incumbent = Incumbent(Checkers(problem, "auto"), None, None)
    for routes in ({k: (k,) for k in range(12)}, good.reading.routes):
        incumbent.report(routes.copy, Rank(0, 0, Verdict(incumbent.checkers, routes).scaled_cost))
    incumbent.report(lambda: {0: tuple(range(12))}, Rank(0, 0, 1))
    incumbent.settle(final=True)
    assert incumbent.result().cost == good.cost and "did not pass" in caplog.text


@pytest.mark.parametrize("own", ["delivery", "pickup"])
def test_pairs_whose_visits_have_loads_of_their_own_fill_the_whole_fleet(own):
    model, rng = town(1, 0, 8), random.Random(1)
    for pair in range(36):
        ends = [model.add_visit(f"{pair}{end}", rng.randint(0, 99), rng.randint(0, 99), **{own: 10}) for end in "ab"]
        model.add_pair(*ends)
    assert model.solve(iterations=0).complete


@pytest.mark.parametrize("size", [3, 12])
@pytest.mark.parametrize("options", [{"iterations": 500}, {"iterations": 200, "checker": "cpsat"}, {"search": "exact"}])
def test_the_latest_arrival_counts_while_a_vehicle_is_idle(size, options):
    """Four visits stand at the corners of a square of 60 by 80 around the depot."""

    def square():
        model = town(1, 0, size if "iterations" in options else 3, windows=False)
        for x, y in [(20, 10), (80, 10), (20, 90), (80, 90)]:
            model.add_visit(f"{x} {y}", x, y)
        return model, hv.max(van.arrival for van in model.vehicles)

    model, latest = square()
    model.add(latest <= 170)
    result = model.solve(**options)
    assert (result.cost, result.value(latest), result.stats.slow_rules) == (320, 160, {})
    assert result.value(hv.min(van.arrival for van in model.vehicles)) == 160
    assert model.check({}).value(latest) is None and model.check({}).value(hv.max(latest, 5)) == 5
    model, latest = square()
    model.minimize(0.5 * latest)
    assert model.solve(**options).cost == 320 + 80


@pytest.mark.parametrize(
    "rule",
    [
        lambda vans: [van.driving <= 150 for van in vans],
        lambda vans: hv.max(van.arrival for van in vans) <= 150,
        lambda vans: [van.used.implies(van.distance * 2 <= 300) for van in vans],
    ],
)
def test_a_fleet_that_is_too_small_serves_as_many_under_a_rule_as_under_a_limit(rule):
    def served(model, iterations):
        return 150 - len(model.solve(iterations=iterations).unserved)

    limited, ruled = (town(1, 150, 4, windows=False, capacity=None, **own) for own in ({"max_distance": 150}, {}))
    ruled.add(rule(ruled.vehicles))
    assert served(ruled, 0) >= 0.7 * served(limited, 0) and served(ruled, 2000) >= 0.9 * served(limited, 2000)


def test_a_long_run_on_a_large_problem_has_a_good_plan_early():
    """It is stopped after a thousandth of its iterations."""
    model, costs = town(1, 1600, 200, capacity=200), []
    short = model.solve(iterations=100_000)

    def stop_after_a_while(better):
        costs.append(better.cost)
        return better.stats.iterations >= 100_000

    stopped = model.solve(200, iterations=10**8, callback=stop_after_a_while)
    assert stopped.stats.iterations < 10**6 and stopped.cost <= 1.03 * short.cost < costs[0]


@pytest.mark.parametrize("options", [{"iterations": 300}, {"search": "exact", "time_limit": 20}])
def test_no_call_at_a_station_takes_nothing(options):
    """The charger stands at the depot, so a call there costs nothing."""
    model = town(1, 0, 1, windows=False)
    plug = model.add_station("plug", 50, 50)
    visits = [model.add_visit(name, x, 50) for name, x in (("west", 10), ("east", 90))]
    battery = model.add_path("kWh", per_distance=-1, initial=100, lower=0, upper=100, refill={plug: 0.1})
    start = {model.vehicles[0]: [plug, visits[0], plug, visits[1], plug]}
    (route,) = model.solve(initial=start, **options).routes
    assert [stop.refilled[battery] for stop in route.stops if stop.place is plug] == [60]


def places_on_a_line():
    model = hv.Model()
    for add, name in ((model.add_depot, "yard"), (model.add_visit, "mill"), (model.add_visit, 7)):
        add(name)
    model.add_vehicle("van", end=None)
    return model


def test_a_frame_is_read_by_its_labels_wherever_a_matrix_is_taken():
    pd = pytest.importorskip("pandas")
    table = [[0, 1, 2], [3, 0, 4], [5, 6, 0]]
    frame = pd.DataFrame(table, *[["yard", "mill", 7]] * 2).iloc[[2, 0, 1], [1, 2, 0]]
    model = places_on_a_line()
    model.set_travel(frame, frame * 2)
    model.set_traffic([0], [[1]] * 7, classes=frame)
    read = [*model.travel[None], model.add_path("wear", matrix=frame).matrix, model.traffic[None].classes]
    assert [matrix.tolist() for matrix in read] == [table, [[2 * n for n in row] for row in table], table, table]
    model.set_travel(pd.DataFrame(table))
    assert model.travel[None][0].tolist() == table
    with pytest.raises(hv.InputError, match="no one label stands for 'yard'"):
        model.set_travel(frame.rename(index={"yard": "depot"}, columns={"yard": "depot"}))


def test_places_that_come_after_a_labelled_matrix_must_keep_to_its_order():
    pd = pytest.importorskip("pandas")
    model = places_on_a_line()
    model.set_travel(pd.DataFrame(1, *[["farm", "yard", "mill", "dock", 7]] * 2))
    model.add_visit("farm")
    with pytest.raises(hv.InputError, match="visit 'quay' would get the row 'dock' of distance"):
        model.add_visit("quay")
