"""Random days that go wrong, planned again after each mishap. SIMULATED_DAYS=400 drives more of them.

The check knows only the route sheets, the true coordinates and what has happened."""

import csv
import math
import os
import random
from collections import Counter
from itertools import pairwise

import pytest

import hybridvrp as hv

ROUNDING = 1.6
"""Sheets have their times to the minute."""
CAPACITY, LONGEST_DRIVE, BATTERY = 14, 90, 150
EXTRAS = {
    "lunch": {"break": 20, "break_earliest": "11:00", "break_latest": "13:30"},
    "hours": {"break_after_driving": LONGEST_DRIVE, "driving_break": 15},
    "battery": {"battery": BATTERY, "consumption": 1},
    "reloads": {"reloads": 3, "reload_time": 10},
    "wages": {"time_cost": 0.5, "fixed_cost": 20},
}


def clock(minutes):
    return f"{minutes // 60:02}:{minutes % 60:02}"


def write_table(path, rows):
    with open(path, "w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def read_sheet(path):
    routes = {}
    with open(path, encoding="utf-8-sig") as file:
        for row in csv.DictReader(file):
            row |= {key: int(row[key][:2]) * 60 + int(row[key][3:]) for key in ("arrival", "start", "end") if row[key]}
            routes.setdefault(row["vehicle"], []).append(row)
    return routes


class Day:
    def __init__(self, seed, folder):
        self.dice, self.folder = random.Random(seed), folder
        self.extras, self.by_matrix = self.dice.sample(list(EXTRAS), self.dice.randint(0, 3)), seed % 4 == 3
        self.medium = ["csv", "csv", "plan.json", "result"][seed // 4 % 4]
        self.orders, self.made, self.points = {}, {}, {"depot": (0, 0), "plug": (5, 5)}
        self.exported, self.fleet, self.broken = set(), ["a", "b", "c"], set()
        for _ in range(14):
            self.add_order(0)

    def add_order(self, now):
        dice, name = self.dice, f"o{len(self.orders)}"
        x, y = self.points[name] = dice.randint(-30, 30), dice.randint(-30, 30)
        opens, load = max(now, dice.randrange(480, 780)), dice.randint(1, 4)
        loads = {"demand": load, "pickup": 0} if dice.random() < 0.75 else {"demand": 0, "pickup": load}
        window = f"{clock(opens)}-{clock(opens + dice.choice([60, 120, 240]))}"
        self.orders[name] = {"id": name, "x": x, "y": y, "service": dice.choice([0, 10, 15]), "window": window} | loads
        self.made[name] = now
        self.exported.add(name)

    def model(self):
        extras = {key: value for name in self.extras for key, value in EXTRAS[name].items()}
        alike = {"x": 0, "y": 0, "capacity": CAPACITY, "shift": "08:00-19:00"} | extras
        vans = [{"id": van} | alike for van in self.fleet]
        tables = {"fleet": vans, "orders": [self.orders[name] for name in sorted(self.exported)]}
        if "battery" in self.extras:
            tables["stations"] = [{"id": "plug", "x": 5, "y": 5, "refill_time": 0.2}]
        if self.by_matrix:
            far = self.points.items()
            tables["distances"] = [{"": a} | {b: round(math.dist(p, q), 3) for b, q in far} for a, p in far]
        for name, rows in tables.items():
            write_table(self.folder / f"{name}.csv", rows)
        return hv.read(self.folder / "orders.csv", **{n: self.folder / f"{n}.csv" for n in tables if n != "orders"})

    def plan(self, model):
        self.result = model.solve(iterations=300)
        hv.write(self.result, self.folder / "plan.csv"), hv.write(self.result, self.folder / "plan.plan.json")
        return read_sheet(self.folder / "plan.csv")

    def earlier(self, model):
        if self.medium == "result":
            return self.result
        return hv.read_plan(self.folder / f"plan.{self.medium}", model, changed=True)

    def point(self, row):
        if row["kind"] in ("position", "transfer"):
            return (float(row["x"]), float(row["y"])) if row["x"] else self.points.get(row["id"])
        return self.points[row["id"]]

    def stops(self, rows):
        return [row for row in rows if row["kind"] != "break" and self.point(row)]

    def whereabouts(self, rows, time):
        """It leaves a stop at once, drives unless it is on a break, and waits at the next."""
        for here, there in pairwise(self.stops(rows)):
            if time < there["start"]:
                breaks = (row for row in rows if row["kind"] == "break")
                resting = sum(max(0, min(time, row["end"]) - max(here["end"], row["start"])) for row in breaks)
                (x, y), (to_x, to_y) = ends = self.point(here), self.point(there)
                share = min(1, max(0, time - here["end"] - resting) / (math.dist(*ends) or 1))
                is_held_up = there["arrival"] - here["end"] > math.dist(*ends) + ROUNDING and not resting
                return None if is_held_up else (x + share * (to_x - x), y + share * (to_y - y))
        return self.point(self.stops(rows)[-1])


def begun(rows, time):
    return [row for row in rows if row["kind"] in ("visit", "reload", "station", "transfer") and row["start"] <= time]


def assert_past_stays(day, old, new, now, delays):
    for van in (old.keys() | new.keys()) - {""}:
        before, after, cut = old.get(van, []), new.get(van, []), now - delays.get(van, 0)
        facts = [row for row in begun(before, now) if row["start"] < cut or row.get("done")]
        kept = begun(after, math.inf)
        assert [(row["kind"], row["id"], row["start"]) for row in kept[: len(facts)]] == [
            (row["kind"], row["id"], row["start"]) for row in facts
        ]
        ahead = [row for row in kept[len(facts) :] if not row["done"]]
        assert all(row["start"] >= now for row in ahead) and not (ahead and van in day.broken)
        assert len(kept) - len(ahead) <= len(begun(before, max([cut, *(row["start"] for row in facts)]) + 1))
        if ahead and before and (here := day.whereabouts(before, cut)):
            assert math.dist(here, day.point(ahead[0])) <= ahead[0]["start"] - now + ROUNDING


def assert_drivable(day, rows):
    for here, there in pairwise(day.stops(rows)):
        between = rows[rows.index(here) : rows.index(there)]
        resting = sum(row["end"] - row["start"] for row in between if row["kind"] == "break")
        assert math.dist(day.point(here), day.point(there)) <= there["start"] - here["end"] - resting + ROUNDING
    assert all(one["end"] <= other["start"] + 1 for one, other in pairwise(rows))
    lunches = sum(row["id"] == "break" for row in rows)
    assert lunches == ("lunch" in day.extras) or (not lunches and (rows[-1]["kind"] != "end" or rows[0]["end"] > 810))
    charge, driven = BATTERY, 0
    for here, there in pairwise(day.stops(rows)):
        leg = math.dist(day.point(here), day.point(there))
        assert "battery" not in day.extras or charge - leg >= -ROUNDING
        charge += -leg + float(there.get("refilled_battery") or 0)
        pauses = sum(row["id"] == "driving break" for row in rows[rows.index(here) : rows.index(there)])
        assert "hours" not in day.extras or driven + leg <= LONGEST_DRIVE * (1 + pauses) + 2 * ROUNDING
        driven = max(0, driven + leg - LONGEST_DRIVE * pauses)


def assert_goods_are_accounted_for(day, sheet, served):
    listed = Counter(row["id"] for rows in sheet.values() for row in rows if row["kind"] in ("visit", "unserved"))
    assert listed == Counter(day.exported | served)
    for van, rows in ((van, rows) for van, rows in sheet.items() if van):
        loaded, taken, collected = -1, set(), 0
        for row in rows:
            order = day.orders.get(row["id"])
            if row["kind"] in ("start", "reload") or (row["kind"], row["id"]) == ("position", "depot"):
                loaded, collected = row["end"] if row["kind"] != "position" else loaded, 0
            elif row["kind"] == "transfer":
                taken.add(row["id"])
            elif row["kind"] == "visit":
                assert not order["demand"] or row["id"] in taken or loaded >= day.made[row["id"]]
                assert row.get("aboard", "") in ("", van) or row["id"] in taken or row["aboard"] in day.broken
                collected += order["pickup"]
            assert collected <= float(row["load"]) <= CAPACITY or row["kind"] == "end"


@pytest.mark.parametrize("seed", range(int(os.environ.get("SIMULATED_DAYS", 16))))
def test_no_done_stop_moves_no_vehicle_jumps_and_no_order_is_lost(seed, tmp_path, caplog):
    day, served = Day(seed, tmp_path), set()
    dice, sheet = day.dice, day.plan(day.model())
    for now in sorted(dice.sample(range(500, 900, 7), 4)):
        vans = [van for van in sheet if van and van not in day.broken]
        delays = {van: dice.randint(5, 40) for van in vans if dice.random() < 0.25}
        for van, rows in ((van, rows) for van, rows in sheet.items() if van):
            served |= {row["id"] for row in begun(rows, now - delays.get(van, 0) - 1) if row["kind"] == "visit"}
        is_open = day.exported - {row["id"] for van, rows in sheet.items() if van for row in begun(rows, now + 1)}
        day.exported -= {name for name in sorted(served) if dice.random() < 0.5}
        day.exported -= {name for name in sorted(is_open) if dice.random() < 0.12}
        for _ in range(dice.randint(1, 2)):
            day.add_order(now)
        if vans and len(day.broken) < 2 and dice.random() < 0.25:
            day.broken.add(stuck := dice.choice(vans))
            day.fleet = [van for van in day.fleet if van != stuck or dice.random() < 0.5]
        model = day.model()
        model.replan(day.earlier(model), now=now, delays=delays, broken=day.broken.intersection(day.fleet))
        earlier, sheet = sheet, day.plan(model)
        served |= {row["id"] for rows in sheet.values() for row in rows if row["kind"] == "visit" and row["done"]}
        assert_past_stays(day, earlier, sheet, now, delays)
        assert_goods_are_accounted_for(day, sheet, served)
        for van in sheet.keys() - {""}:
            assert_drivable(day, sheet[van])
        assert day.result.cost == pytest.approx(sum(route.cost for route in day.result.routes), abs=0.01)
    assert "did not pass" not in caplog.text
