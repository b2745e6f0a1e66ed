"""The columns of the tables of orders and vehicles, and what a heading means."""

from __future__ import annotations

import re
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from hybridvrp.formats.tables.columns.vocabulary import words_of
from hybridvrp.formats.tables.files.sheets import heading

_PLACE = {"id": "text", "lat": "lat", "lon": "lon", "x": "signed", "y": "signed", "coordinates": "point"}
_WINDOW = {"earliest": "time", "latest": "closing"}
ORDER_COLUMNS = {
    **_PLACE,
    **_WINDOW,
    **dict.fromkeys(("demand", "pickup", "late_cost", "prize", "length"), "amount"),
    **dict.fromkeys(("service", "setup", "lag"), "duration"),
    **{"due": "closing", "release": "time", "priority": "priority", "optional": "flag", "backhaul": "flag"},
    **{"split": "flag", "max_parts": "count", "min_part": "amount"},
    **dict.fromkeys(("vehicles", "after", "different_vehicle"), "words"),
    "skills": "skills",
    **dict.fromkeys(("same_vehicle", "group", "pickup_from", "site", "pair"), "text"),
    "stop_type": "stop_type",
    "date": "date",
    **{f"pickup_{key}": kind for key, kind in (_PLACE | _WINDOW).items() if key not in ("id", "coordinates")},
    **{"pickup_window": "ranges", "pickup_service": "duration"},
}
VEHICLE_COLUMNS = {
    **_PLACE,
    **_WINDOW,
    **{"end_lat": "lat", "end_lon": "lon", "end_x": "signed", "end_y": "signed", "depot": "text", "end_depot": "text"},
    **dict.fromkeys(
        ("capacity", "length", "speed", "fixed_cost", "distance_cost", "time_cost", "max_distance"), "amount"
    ),
    **dict.fromkeys(("max_duration", "reload_time", "break"), "duration"),
    **dict.fromkeys(("count", "max_stops", "reloads"), "count"),
    **{
        "break_earliest": "time",
        "break_latest": "closing",
        "break_end": "closing",
        "skills": "skills",
        "open_route": "flag",
    },
    **dict.fromkeys(("break_after_driving", "driving_break", "break_split"), "duration"),
    **dict.fromkeys(("rest_after_driving", "daily_rest", "break_after_work", "work_break"), "duration"),
    "break_when_empty": "flag",
    **dict.fromkeys(("battery", "range", "consumption", "start_charge", "min_charge", "depot_power"), "amount"),
    "refill_fully": "flag",
}
STATION_COLUMNS = {**_PLACE, **_WINDOW, "service": "duration", "power": "amount", "refill_time": "amount"}
STATION_COLUMNS |= {"vehicles": "words"}
TRAFFIC_COLUMNS = {"from": "time", "factor": "amount", "profile": "text"}
COLUMNS: dict[str, Mapping[str, str]] = {
    "orders": ORDER_COLUMNS,
    "vehicles": VEHICLE_COLUMNS,
    "stations": STATION_COLUMNS,
    "traffic": TRAFFIC_COLUMNS,
    "depots": _PLACE | _WINDOW,
}
"""By the role of a table: the kind of cell in each of its columns."""
TIMES = ("time", "closing", "ranges")
ORDER_LOADS = ("demand", "pickup")
LOADS = (*ORDER_LOADS, "capacity")
"""These may also name a dimension, as in demand_kg."""
ALSO_REMARKS = ("stop_type", "pair", "date")
"""These steer the plan, and go to the route sheet as well."""
CHARGES = ("start_charge", "min_charge")
"""These may be a percentage of the battery."""
WINDOW_HEADINGS = ("window", "windows", "time_window", "time_windows", "shift")
"""Such a column is the key `window` if its cells are ranges, and a remark if they are words."""
NUMBERED_WINDOW = re.compile(r"(earliest|latest)_?(\d+)")
_ALIASES = {"latitude": "lat", "longitude": "lon", "lng": "lon", "long": "lon", "service_time": "service"}
_LABELS = {
    "name",
    "customer",
    "address",
    "street",
    "city",
    "postcode",
    "phone",
    "note",
    "notes",
    "comment",
    "driver",
    "profile",
    "is_depot",
}
_NEAR_BY_CHANCE = {
    "size",
    "suite",
    "date",
    "day",
    "county",
    "account",
    "amount",
    "cost",
    "rate",
    "speed",
    "label",
    "stop",
}
"""Words that resemble one of our columns and are not meant as it."""
_LIKENESS = 0.8
"""Of a slip to what was meant. Below it are other words, such as plate for lat and item for site."""
_MINUTES = re.compile(r"_?[(\[]min(utes|s)?[)\]]$")
_ORDINARY = (
    "address|name|street|city|town|state|country|region|zip|zipcode|postcode|postal|pincode|phone|mobile|tel|email|mail|"
    "contact|notes?|comments?|remarks?|instructions?|description|status|type|category|price|value|fee|charge|tip|revenue|"
    "rating|invoice|payment|paid|cod|usd|eur|gbp|inr|created|updated|placed|ordered|booked|url|id|code|ref|method"
)
"""A heading with such a word is a remark, whatever else it has."""
_NO_LOAD = re.compile(
    _ORDINARY + "|lat|latitude|lon|lng|long|longitude|x|y|location|point|date|time|window|tw|start|end|earliest|latest|"
    "deadline|service|duration|ready|due|level|set|required|needed"
)
_LOAD_WORDS = re.compile(
    r"weight|volume|kgs?|lbs?|tons?|tonnes|m3|cbm|lit(re|er)s|pallets?|load|payload|qty|quantity|amount|units|size|"
    r"parcels|packages|boxes|cases|seats|passengers|demands?|delivery|capacity|cap|gewicht|menge|poids|peso"
)
_HISTORY_WORDS = re.compile(
    r"timestamp|modified|received|delivered|completed|actual|last|scanned|exported|imported|geocoded|submitted|recorded"
)
_LIMIT_WORDS = re.compile(
    r"windows?|tw|deadline|earliest|latest|opens?|opening|close[sd]?|closing|ready|due|shift|duration|service|setup|"
    r"unloading|loading|breaks?|lunch|appointment|release|max|maximum|limit|range|capacity|speed|priority|reloads|"
    r"(start|end|delivery|pickup|arrival|stop|work|working)_(time|hours?|date|by)|time_(from|to|start|end)"
)


def key_of(cell: Any, known: Mapping[str, str]) -> str | None:
    name = heading(cell)
    if (known is ORDER_COLUMNS or known is STATION_COLUMNS) and (window := NUMBERED_WINDOW.fullmatch(name)):
        return f"{window[1]}{int(window[2])}"
    bare = _MINUTES.sub("", name)
    bare = _ALIASES.get(bare, bare)
    if bare in known and known[bare] != "point" and (known[bare] == "duration" or not _MINUTES.search(name)):
        return bare
    load = re.fullmatch(r"([a-z]+)_?[_(\[](\w+)[)\]]?", name)
    if load and load[1] in (*LOADS, "factor", "skill") and (load[1] in known or load[1] + "s" in known):
        ordinary = load[1] != "factor" and any(_NO_LOAD.fullmatch(word) for word in load[2].split("_"))
        if not ordinary and not get_close_matches(name, ["pickup_from"], cutoff=0.85):
            return f"{load[1]}_{load[2]}"
    return None


def is_remark(name: str) -> bool:
    return name in _LABELS or name.startswith("note_")


def is_ordinary(cell: Any) -> bool:
    """Whether the heading is that of a name, a sum of money, a record's history or the like."""
    words = words_of(str(cell))
    history = "order" in words and not {"order", "date", "time", "total", "amount"} ^ {
        *words,
        "date",
        "time",
        "total",
        "amount",
    }
    return history or any(re.fullmatch(_ORDINARY, word) for word in words)


def is_history(cell: Any) -> bool:
    """Whether a column of times tells what has happened, and not what must."""
    return _has_word(cell, _HISTORY_WORDS)


def misspelt_key(name: str, known: Mapping[str, str]) -> str | None:
    if name in _NEAR_BY_CHANCE:
        return None
    stem = re.sub(r"_?[(\[].*", "", name)
    shuffled = [key for key in known if sorted(key) == sorted(stem)]
    near = shuffled or get_close_matches(stem, [*known, *_ALIASES], n=1, cutoff=_LIKENESS)
    return _ALIASES.get(near[0], near[0]) if near else None


def _has_word(cell: Any, pattern: re.Pattern[str]) -> bool:
    words = re.findall(r"m3|[a-z]+", heading(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", str(cell))))
    return any(map(pattern.fullmatch, [*words, *map("_".join, zip(words, words[1:]))]))


def names_a_load(cell: Any) -> bool:
    return _has_word(cell, _LOAD_WORDS)


def is_surely_a_load(cell: Any) -> bool:
    return _has_word(cell, re.compile(r"weight|volume|kgs?|lbs?|tons?|tonnes|m3|cbm|pallets?|payload|demands?|gewicht"))


def names_a_limit(cell: Any) -> bool:
    """A time or another limit, that is."""
    return _has_word(cell, _LIMIT_WORDS)
