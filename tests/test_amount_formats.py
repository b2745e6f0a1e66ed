"""Chosen amounts in saved files, tables, route sheets and pages."""

import csv
import json
from pathlib import Path

import amounts_oracle as oracle
import pytest

import hybridvrp as hv
from hybridvrp.formats.saved.modelfile import model_text

SAVED = Path(__file__).parent / "saved"
ORDERS = "id,x,y,demand,split,max_parts\na,10,0,25,yes,\nb,0,10,6,,\nc,0,11,6,no,\nd,5,5,8,yes,1\n"


def amounts_of(result):
    return [[(stop.place.name, stop.amount) for stop in route.stops] for route in result.routes]


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("make", [oracle.split_model, oracle.stock_model])
def test_models_and_plans_read_back_with_their_amounts(make, seed, tmp_path):
    model = make(seed)
    model.minimize(model.visits[0].amount + hv.sum(stock[0].level for stock in model.stocks))
    hv.write(model, tmp_path / "model.json")
    again, result = hv.read(tmp_path / "model.json"), model.solve(iterations=300)
    assert json.loads(model_text(again)) == json.loads(model_text(model))
    for name in ("plan.json", "plan.csv", "plan.xlsx", "plan.sol") if result.complete else ():
        hv.write(result, tmp_path / name)
        verdict = again.check(hv.read_plan(tmp_path / name, again))
        assert verdict.valid and verdict.cost == pytest.approx(result.cost)
        assert name == "plan.sol" or amounts_of(hv.Result.of(verdict)) == amounts_of(result)


def test_files_with_amounts_still_open():
    model = hv.read(SAVED / "model-5.json")
    assert json.loads(model_text(model)) == json.loads((SAVED / "model-5.json").read_text())
    result = hv.Result.of(model.check(hv.read_plan(SAVED / "plan-3.json", model)))
    assert amounts_of(result) == [[("shop", 10)], [("shop", 5), ("fill", 5)]]
    assert result.levels == {model.stock("plant"): [30, 20], model.stock("tank"): [2, 3]}
    assert result.cost == 10 + 12 + 0.5 * (2 + 3)


def test_a_table_splits_the_orders_that_say_so_or_all_that_do_not_refuse(read):
    model = read(ORDERS, depot="0,0", capacity=10)
    assert [(visit.split, visit.max_parts) for visit in model.visits] == [
        (True, None),
        (False, None),
        (False, None),
        (True, 1),
    ]
    assert len(model.vehicles) == 6 and model.solve(iterations=200).complete
    assert [visit.split for visit in read(ORDERS, depot="0,0", capacity=10, split=True).visits] == [
        True,
        True,
        False,
        True,
    ]


@pytest.mark.parametrize(
    ("orders", "message"),
    [
        ("id,x,y,demand,split\na,1,0,5,half\n", "row 2.*split"),
        ("id,x,y,demand,min_part\na,1,0,5,2\n", "row 2.*min_part.*has no effect"),
        ("id,x,y,demand,split,max_parts\na,1,0,5,yes,0\n", "row 2.*max_parts.*at least 1"),
        ("id,x,y,demand,split,group\na,1,0,5,yes,g\nb,1,1,5,,g\n", "row 2.*split.*in a group"),
    ],
)
def test_a_bad_cell_about_splitting_is_named(read, orders, message):
    with pytest.raises(hv.InputError, match=message):
        read(orders, depot="0,0", capacity=10)


def test_a_planner_can_change_or_empty_the_amounts_of_a_route_sheet(cli, tmp_path):
    (tmp_path / "orders.csv").write_text("id,x,y,demand\na,10,0,15\n")
    options = ["--depot", "0,0", "--capacity", "10", "--split"]
    solved = cli("solve", "orders.csv", *options, "--iterations", "50", "-o", "plan.csv", "--drivers", "pages")
    assert solved.returncode == 0 and "a (10)" in solved.stdout and "1 of 1 visits" in solved.stdout
    assert "Deliver 5, part of an order of 15" in "".join(page.read_text() for page in (tmp_path / "pages").iterdir())
    rows = list(csv.DictReader((tmp_path / "plan.csv").open()))
    for amounts, code, said in [
        (("8", "7"), 0, "valid"),
        (("8", ""), 0, "valid"),
        (("8", "8"), 1, "broken by 1"),
        (("8", "x"), 2, "row 6"),
    ]:
        for row, amount in zip((row for row in rows if row["kind"] == "visit"), amounts):
            row["amount"] = amount
        with (tmp_path / "plan.csv").open("w", newline="") as file:
            (writer := csv.DictWriter(file, rows[0])).writeheader()
            writer.writerows(rows)
        checked = cli("check", "orders.csv", "plan.csv", *options)
        assert checked.returncode == code and said in checked.stdout + checked.stderr


def test_a_remark_called_amount_is_not_read_as_one(tmp_path):
    model = oracle.split_model(1)
    for visit in model.visits:
        visit.attrs["amount"] = "1"
    hv.write(result := model.solve(iterations=200), tmp_path / "plan.csv")
    assert amounts_of(hv.Result.of(model.check(hv.read_plan(tmp_path / "plan.csv", model)))) == amounts_of(result) != []


def test_the_report_plots_each_stock(tmp_path):
    model = hv.read(SAVED / "model-5.json")
    hv.write(model.check(hv.read_plan(SAVED / "plan-3.json", model)), tmp_path / "plan.html")
    page = (tmp_path / "plan.html").read_text()
    assert page.count('class="level"') == 2 and "tank, period 1: gets 5, and has 3 left" in page
