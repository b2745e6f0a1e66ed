"""Pairs the loads of the orders with the capacities of the vehicles, across names and units."""

from __future__ import annotations

import re
from collections.abc import Collection

from hybridvrp.formats.tables.cells import parsing
from hybridvrp.formats.tables.columns.headings import ORDER_LOADS
from hybridvrp.formats.tables.columns.meanings import GUESSED, MAPPED
from hybridvrp.formats.tables.columns.table import Table
from hybridvrp.formats.tables.columns.units import CERTAIN_LOADS, UNITS, Unit
from hybridvrp.formats.tables.columns.vocabulary import load_unit, words_of
from hybridvrp.formats.tables.files.sheets import heading, text

_NO_PART = re.compile(
    r"gross|net|tare|total|sum|max|min|avg|average|unit|per|each|volumetric|dim|chargeable|actual|planned|estimated|"
    r"pickup|returns?|price|cost|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?|day|week"
)
"""A weight with such a word in its heading is another measure of the same goods, or is not for this delivery."""


def _dimensions(table: Table, *names: str) -> dict[str, list[str]]:
    """The keys of each dimension. That without a name is ''."""
    found: dict[str, list[str]] = {}
    for name in names:
        for key in [name] * (name in table.columns) + table.dimensions(name):
            found.setdefault(key[len(name) + 1 :], []).append(key)
    return found


def _unit(dimension: str) -> Unit:
    """Of a name such as kg or vol_l. One such as frozen_kg says more than its unit, and is a quantity of its own."""
    unit = load_unit(dimension) if all(word in UNITS for word in words_of(dimension)) else None
    return unit or UNITS.get(dimension, Unit(dimension, dimension or "units"))


def _rename(table: Table, keys: list[str], dimension: str, factor: float = 1) -> None:
    for key in keys:
        table.rename(key, key.partition("_")[0] + f"_{dimension}" * bool(dimension), factor)


def _partner(dimension: str, spare: list[str], alone: bool) -> str | None:
    """The one capacity for the same quantity; or the one that is left, if either side does not say what it counts."""
    same = [other for other in spare if _unit(other).quantity == _unit(dimension).quantity]
    vague = alone and len(spare) == 1 and ("" in (dimension, spare[0]) or _unit(spare[0]).quantity == "units")
    return same[0] if len(same) == 1 else spare[0] if vague else None


def _adopt_namesakes(orders: Table, limits: Collection[str]) -> None:
    """A column frozen_kg goes with capacity_frozen_kg."""
    for at in orders.free_columns:
        name = heading(orders.sheet.header[at])
        if name and name in limits and name not in _dimensions(orders, *ORDER_LOADS):
            orders.adopt(f"demand_{name}", [at])


def _read_directions(orders: Table, limits: Collection[str]) -> None:
    """In demand_delivery and demand_pickup, the second word is no kind of load."""
    for direction, key in (("delivery", "demand"), ("pickup", "pickup")):
        if f"demand_{direction}" in orders.columns and direction not in limits and key not in orders.columns:
            orders.rename(f"demand_{direction}", key, 1)


def _adopt_parts(orders: Table, limits: Collection[str]) -> None:
    """Several weights or volumes, as of frozen and dry goods, add up if no other column is for their one capacity."""
    parts: dict[Unit, list[int]] = {}
    for at in orders.free_columns:
        title = text(orders.sheet.header[at])
        if (
            (unit := load_unit(title))
            and unit.quantity in CERTAIN_LOADS
            and any(map(parsing.is_numeral, orders.filled(at)))
        ):
            parts.setdefault(unit, []).append(at)
    for unit, columns in parts.items():
        titles = [text(orders.sheet.header[at]) for at in columns]
        loads = {_unit(name).quantity if name else unit.quantity for name in _dimensions(orders, "demand")}
        rooms = [name for name in limits if not name or _unit(name).quantity == unit.quantity]
        are_parts = len(columns) > 1 and not any(map(_NO_PART.fullmatch, words_of(" ".join(titles))))
        if are_parts and len(rooms) == 1 and unit.quantity not in loads:
            orders.adopt(f"demand_{unit.name}", columns)
            others = "' and '".join(titles[1:])
            orders.warn(orders.sheet.header_row, columns[0], f"is added to '{others}', as they have one capacity")


def match_loads(orders: Table, fleet: Table) -> bool:
    """Give each load and its capacity one name and one unit. Returns whether a capacity is left over."""
    for find_loads in (_adopt_namesakes, _read_directions, _adopt_parts):
        find_loads(orders, _dimensions(fleet, "capacity"))
    loads, limits = _dimensions(orders, *ORDER_LOADS), _dimensions(fleet, "capacity")
    guessed = {name for name, keys in loads.items() if all(orders.how[key] == GUESSED for key in keys)}
    doubtful = {
        name
        for name in guessed
        if name and _unit(name).quantity not in CERTAIN_LOADS and not orders.says_demand(loads[name][0])
    }
    renamed = bool(guessed) or any(
        table.how[key] in (GUESSED, MAPPED)
        for table, own in ((orders, loads), (fleet, limits))
        for keys in own.values()
        for key in keys
    )
    open_loads, spare = [name for name in loads if name not in limits], [name for name in limits if name not in loads]
    for alone in (False, True):
        for name in list(open_loads):
            rivals = [other for other in open_loads if other not in doubtful] or open_loads
            if (partner := _partner(name, spare, alone and rivals == [name])) is not None:
                own, theirs = _unit(name), _unit(partner)
                common = name if own.size or (name and not theirs.size) else partner
                _rename(orders, loads[name], common)
                _rename(fleet, limits[partner], common, theirs.size / own.size if own.size and theirs.size else 1)
                open_loads.remove(name)
                spare.remove(partner)
    for name in open_loads:
        if name in doubtful and not spare:
            for key in loads[name]:
                orders.disown(key)
        elif name in guessed and not spare and not _states_a_load(orders):
            cause = "is a load that no vehicle has a capacity for, so it has no limit"
            orders.warn(orders.sheet.header_row, orders.columns[loads[name][0]], cause)
        else:
            _refuse(orders, loads[name][0], _suggested_room(name, open_loads, spare))
    for table, names in ((orders, ORDER_LOADS), (fleet, ("capacity",))):
        if renamed and len({*_dimensions(orders, *ORDER_LOADS), *_dimensions(fleet, "capacity")} - {""}):
            _rename(table, _dimensions(table, *names).get("", []), "load")
    return bool(spare)


def _states_a_load(orders: Table) -> bool:
    return any(orders.how[key] != GUESSED for keys in _dimensions(orders, *ORDER_LOADS).values() for key in keys)


def _suggested_room(name: str, open_loads: list[str], spare: list[str]) -> str | None:
    """The capacity that a load may be meant for. Loads of different quantities are not sent to the same one."""

    def is_plain(own: str) -> bool:
        return _unit(own).quantity in CERTAIN_LOADS

    first = max(open_loads, key=is_plain)
    if is_plain(first) and _unit(name) != _unit(first):
        return None
    return next((room for room in spare if not (is_plain(room) and is_plain(name))), None)


def _refuse(orders: Table, key: str, room: str | None) -> None:
    """A load that no capacity goes with."""
    title, (load, _, name) = text(orders.sheet.header[orders.columns[key]]), key.partition("_")
    advice = (
        f"give --capacity {name + '=' * bool(name)}AMOUNT or the vehicles a column 'capacity{'_' * bool(name)}{name}'"
    )
    advice = advice if room is None else f'give --column "{title}={load}{"_" * bool(room)}{room}"'
    cause = f'looks like a load, but no capacity goes with it: {advice}, or --column "{title}=remark"'
    orders.problems.add(orders.sheet.place(orders.sheet.header_row, orders.columns[key]), cause)
