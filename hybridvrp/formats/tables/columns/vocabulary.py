"""The usual headings of exports, in any case and spelling, as the columns of `headings`.

A heading is cut into words. Those that state a unit are taken off its end, and the others are joined and matched.
"""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from hybridvrp.formats.tables.columns.units import LOAD_QUANTITIES, UNITS, Unit


class Meaning(NamedTuple):
    """Of two headings for one key, that with the lower `rank` is the likelier."""

    key: str
    unit: Unit | None = None
    rank: int = 0


_WHO = (
    "(customer|cust|client|order|stop|job|task|visit|delivery|dropoff|drop|destination|dest|consignee|recipient|shipto|"
    "shipment|location|loc|point|node|store|outlet|site|geo|gps|address|station|charger|preferred|requested|to)*"
)
_PICKUP = "(pickup|collection|origin|source|sender|from)(location|point)?"
_HOME = "(vehicle|truck|van|depot|start|starting|home|base|origin|warehouse|hub|location|current|point)*"
_AWAY = "(end|finish|destination|return)(depot|location|point)?"
_OWN = "(vehicle|veh|truck|van|car|fleet|driver|route)?"
_NUMBER = "(id|no|nr|num|number|ref|reference|code|key)"
_MOST = "(max|maximum)"
_WINDOW = "(tw|(time)?(window|slot)s?)"
_AXES = {
    "lat": "(coord)?(lat|latitude|latitud|latitudine|breitengrad)(deg|dd)?",
    "lon": "(coord)?(lon|lng|long|longitude|longitud|longitudine|langengrad)(deg|dd)?",
    "x": "(coord(inate)?|pos)?x(coord(inate)?|pos)?",
    "y": "(coord(inate)?|pos)?y(coord(inate)?|pos)?",
}
_FIRST, _LAST = "(start|open|from|begin|early|earliest|min)", "(end|close|to|until|till|late|latest|max|finish)"
_TIMES = {
    "earliest": f"earliest(arrival|start|time|delivery|pickup|tw)*|ready(time|at|from)?|open(s|ing)?(time|at)?|"
    f"{_WINDOW}{_FIRST}(time)?|{_FIRST}(time|{_WINDOW})|time{_FIRST}|available(from|start)|deliver(from|after)|"
    "notbefore|start|from",
    "latest": f"latest(arrival|start|time|delivery|pickup|tw)*|due(date|time|by|at)+|deadline(time)?|clos(e|es|ing)"
    f"(time|at)?|{_WINDOW}{_LAST}(time)?|{_LAST}(time|{_WINDOW})|time{_LAST}|available(to|until|end)|"
    "deliver(by|before)|notafter|end|until|to",
    "window": f"{_WINDOW}|time|(opening|business|receiving)hours|zeitfenster",
    "service": "(service|unloading|unload|loading|handling|stop|dwell|visit|onsite|dropoff)(time|duration)|duration|"
    "service|timeatstop",
}
_NO_ARC = "(?!(location|loc|point|node|site|address|station|to)(from|to)$)"
"""A location_from is a place, and no time."""
_PLACES = [(key, f"{_NO_ARC}{_WHO}({pattern})") for key, pattern in (_AXES | _TIMES).items()]
_PLACES.append(("coordinates", _WHO + "(coordinates|coords|lat(itude)?(lon|lng|long|longitude)|location|gps)"))
_SHIFT = "(shift|work|working|operating|availability|available|duty)"
_NO_LENGTH = f"(?!.*(max|min)({_SHIFT}|time)$|.*{_SHIFT}(time|hours)?max)"
"""A max_shift is how long a shift lasts, not when it ends."""
_PATTERNS = {
    "orders": [
        ("id", f"(order|shipment|job|task|stop|delivery|request|consignment|package|parcel|tracking){_NUMBER}"),
        ("id", f"(customer|cust|client|location|node|store|shop|site|point|outlet|bin|patient|place){_NUMBER}"),
        ("id", f"{_NUMBER}|order|stop|job|node|customer|client|location|index|sno"),
        ("id", f"{_WHO}name"),
        ("date", "(delivery|deliver|service|visit|route|plan|planned|scheduled|job|ship|requested)*(date|day)"),
        ("date", "(liefer)?(datum|tag)|fecha"),
        ("service", "unloading(time|duration)"),  # Before loading, which may be that of a pickup.
        *_PLACES,
        *((f"pickup_{key}", f"{_PICKUP}({pattern})") for key, pattern in (_AXES | _TIMES).items()),
        ("skills", "(required)?skills?(required|needed|set)?"),
        ("priority", f"{_WHO}priority(level)?"),
        ("release", "release(time|date)"),
        ("setup", "setup(time|duration)"),
        ("vehicles", "allowedvehicles?"),
    ],
    "vehicles": [
        ("id", f"{_OWN}{_NUMBER}"),
        ("id", "vehicle|truck|van|(licen[cs]e|number)?plate(number)?|registration|(vehicle|truck|van)?name"),
        ("id", f"{_OWN}(type|name)|driver"),
        *((key, _HOME + pattern) for key, pattern in _AXES.items()),
        *((f"end_{key}", _AWAY + pattern) for key, pattern in _AXES.items()),
        ("earliest", f"{_NO_LENGTH}{_OWN}({_SHIFT}(time|hours)?{_FIRST}(time)?|{_FIRST}(of)?{_SHIFT})"),
        ("earliest", f"{_NO_LENGTH}{_OWN}(departure(time)?|{_TIMES['earliest']})"),
        ("latest", f"{_NO_LENGTH}{_OWN}({_SHIFT}(time|hours)?{_LAST}(time)?|{_LAST}(of)?{_SHIFT})"),
        ("latest", f"{_NO_LENGTH}{_OWN}(return(time|by)|{_TIMES['latest']})"),
        ("window", f"{_SHIFT}(time|times|hours|window)|{_WINDOW}"),
        (
            "max_duration",
            f"{_MOST}(route|shift|work|working|total|daily)*(duration|time|length)?|{_SHIFT}(length|duration)?",
        ),
        ("max_distance", f"{_MOST}(route|daily|travel)*(distance|dist)?|distancelimit"),
        ("max_stops", f"{_MOST}(stops|orders|deliveries|visits|tasks|jobs|customers)(perroute|perday)?"),
        ("count", "count|(number|num|no)(of)?(vehicles|trucks|vans)|vehiclecount|fleetsize|numavailable"),
        ("speed", f"{_OWN}(avg|average|mean)?speed"),
        ("fixed_cost", f"{_OWN}(fixed|startup|base|daily)cost(perday|perroute|pertrip)?|costperday"),
        (
            "distance_cost",
            f"{_OWN}((variable|fuel|distance|running)?(cost|rate)(per(distance)?)?|(variable|distance)cost)",
        ),
        ("time_cost", "(driver|labou?r|time)?(cost|rate|wage)(per)?"),
        ("depot", f"(start|home)?(depot|warehouse|hub)({_NUMBER}|name)?"),
        ("end_depot", f"end(depot|warehouse|hub)({_NUMBER}|name)?"),
        ("break", "(break|lunch|lunchbreak)(duration|length|time)?"),
        ("break_earliest", f"(break|lunch|lunchbreak){_WINDOW}?{_FIRST}(time)?"),
        ("break_latest", f"(break|lunch){_WINDOW}?latest|(break|lunch){_WINDOW}{_LAST}"),
        ("break_end", "(break|lunch|lunchbreak)(end|finish|until|till|to|stop)(time)?"),
        ("break_after_driving", f"breakafter(driving)?|{_MOST}continuousdriving(time)?"),
        ("driving_break", "drivingbreak"),
        ("break_split", "breaksplit|splitbreak"),
        ("rest_after_driving", "(daily)?restafter(driving)?"),
        ("daily_rest", "dailyrest"),
        ("break_after_work", "breakafterwork(ing)?"),
        ("work_break", "work(ing)?break"),
        ("range", f"{_OWN}{_MOST}?range"),
        ("battery", "(battery|tank)(capacity|size)?(kwh)?|fuelcapacity"),
        ("depot_power", "depot(charging)?power(kw)?"),
        ("consumption", "(energy)?consumption(kwh(per)?km)?"),
        *((f"{key}_charge", f"{key}charge(pct|percent)?") for key in ("start", "min")),
        ("skills", "skills?(set)?|capabilities"),
    ],
    "stations": [
        ("id", f"(station|charger|location|site)?{_NUMBER}"),
        ("id", "station|charger|(station|charger)?name"),
        *_PLACES,
        ("power", "(charging|max)?power(kw)?|kw"),
    ],
    "depots": [
        ("id", f"(depot|warehouse|hub|location|site)?{_NUMBER}"),
        ("id", "(depot|warehouse|hub)(name)?|name"),
        *((key, _HOME + pattern) for key, pattern in _AXES.items()),
        *(entry for entry in _PLACES if entry[0] in ("earliest", "latest", "window", "coordinates")),
    ],
    "traffic": [("from", f"time|{_TIMES['earliest']}"), ("factor", "speedfactor")],
}
_QUANTITIES = {
    "time": "earliest latest window service setup release max_duration time_cost break break_earliest break_latest "
    "break_end break_after_driving driving_break from due lag reload_time "
    "break_split rest_after_driving daily_rest break_after_work work_break",
    "distance": "max_distance distance_cost range",
    "speed": "speed",
}
QUANTITY_OF = {key: quantity for quantity, keys in _QUANTITIES.items() for key in keys.split()}
QUANTITY_OF |= {f"pickup_{key}": "time" for key in _TIMES}
_NEEDS_UNIT = re.compile(f"{_MOST}(route|daily|travel|total)*|{_SHIFT}|{_OWN}(fuel)?(cost|rate)(per)?|wageper")
_LOAD_FILLERS = {
    "orders": "order orders customer delivery shipment package parcel item cargo goods total gross net of in no num "
    "number count size required",
    "vehicles": "vehicle veh truck van max maximum cargo total of in limit carrying load",
}
_LOAD_WORDS = {"orders": ("demand", "demands", "load"), "vehicles": ("capacity", "cap", "load")}
_CURRENCIES = ("usd", "eur", "gbp", "inr")


def words_of(title: str) -> list[str]:
    plain = unicodedata.normalize("NFKD", title.replace("#", " no ")).encode("ascii", "ignore").decode()
    plain = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", plain).lower()
    plain = re.sub(r"km\W*(per\W*)?h(ou)?r?\b", "kmh", plain.replace("_", " "))
    plain = re.sub(
        r"cubic\W*met(er|re)s?|m\^3", "m3", re.sub(r"\bhh\W?mm\b|\bk wh\b", lambda it: "kwh" * ("k" in it[0]), plain)
    )
    return [word for word in re.findall(r"[a-z0-9]+", plain) if word not in _CURRENCIES]


def _load(words: list[str], role: str) -> Meaning | None:
    units = [UNITS[word] for word in words if word in UNITS and UNITS[word].quantity in LOAD_QUANTITIES]
    taken_back = role == "orders" and words[0] in ("pickup", "return", "returns")
    others = {word for word in words[taken_back:] if word not in UNITS or UNITS[word] not in units}
    named = others & set(_LOAD_WORDS[role])
    if others - named - set(_LOAD_FILLERS[role].split()) or not (units or named):
        return None
    unit = load_unit(" ".join(words))
    if role == "vehicles" and not (
        named - {"load"} or "max" in words or "maximum" in words or {"payload", "seats"} & set(words)
    ):
        # A bare weight may be that of the vehicle itself, and a bare quantity their number.
        if unit is None or unit.quantity in ("weight", "units"):
            return None
    return Meaning("pickup" if taken_back else _LOAD_WORDS[role][0], unit, int(not named))


@lru_cache(10_000)
def guess(title: str, role: str) -> Meaning | None:
    """A load comes as demand, pickup or capacity, with its unit."""
    if len(title) > 80 or not (words := words_of(title)):
        return None
    if role in _LOAD_WORDS and (load := _load(words, role)):
        return load
    unit = UNITS.get(words[-1]) if len(words) > 1 else None
    stems = [("".join(words), None), *[("".join(words[: -2 if words[-2:-1] == ["in"] else -1]), unit)] * bool(unit)]
    for stem, stated in stems:
        for rank, (key, pattern) in enumerate(_PATTERNS[role]):
            if stated is not None and (own := QUANTITY_OF.get(key)) != stated.quantity:
                if (stated.name, own) != ("m", "time"):
                    continue
                stated = UNITS["min"]
            if re.fullmatch(pattern, stem) and (stated or not _NEEDS_UNIT.fullmatch(stem)):
                return Meaning(key, stated, rank)
    return None


def is_order_number(title: str) -> bool:
    """As against that of a customer or a place, which a pickup and a delivery may share by chance."""
    whose = "order|shipment|job|request|consignment|package|parcel|tracking|booking|pair|transport"
    return re.fullmatch(f"({whose}){_NUMBER}?|ref|reference", "".join(words_of(title))) is not None


def load_unit(title: str) -> Unit | None:
    """The most exact unit of a load that a heading names, whatever else it says."""
    units = [UNITS[word] for word in words_of(title) if word in UNITS and UNITS[word].quantity in LOAD_QUANTITIES]
    return max(units, key=lambda own: (own.size is not None, -LOAD_QUANTITIES.index(own.quantity)), default=None)


def names_axis(title: str, axis: str) -> bool:
    return any(re.fullmatch(_AXES[axis], word) for word in words_of(title))
