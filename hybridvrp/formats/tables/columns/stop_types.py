"""The column that says whether a row is a pickup or a delivery."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any

from hybridvrp.formats.tables.cells import parsing
from hybridvrp.formats.tables.columns.vocabulary import words_of
from hybridvrp.formats.tables.files.sheets import text

_PICKUP = re.compile(r"pickup|pick|pu|collect(ion)?|returns?|load(ing)?|origin|abholung|ophalen|collecte|recogida|p")
_DELIVERY = re.compile(
    r"deliver(y)?|del|drop(off)?|unload(ing)?|destination|(an)?lieferung|levering|livraison|entrega|d"
)
_DEPOT = re.compile(r"depot|warehouse|hub|start|end")
_TITLE = re.compile(r"(order|stop|task|job|visit|service|node|point|location)?(type|kind|action|operation|activity)|pd")
_MOST_TYPES = 50
_TERSE = 2
"""A cell of no more letters, such as P, may mean many things."""


def _word(cell: Any) -> str:
    return "".join(words_of(text(cell)))


def _is_flag(title: Any) -> bool:
    return _word(title) == "ispickup"


def is_pickup(title: Any, cell: Any) -> bool | None:
    """None if the cell says something else, such as 'repair'."""
    if _is_flag(title):
        return parsing.to_flag(cell)
    word = _word(cell)
    return True if _PICKUP.fullmatch(word) else False if _DELIVERY.fullmatch(word) or _DEPOT.fullmatch(word) else None


def holds_stop_types(title: Any, filled: Collection[Any]) -> bool:
    """Some cell must say pickup. Then either the heading speaks of a type, or all other cells are of this kind too."""
    if _is_flag(title):
        return True
    if len(distinct := set(filled)) > _MOST_TYPES:
        return False
    types = {cell: is_pickup(title, cell) for cell in distinct}
    is_titled, is_pure = bool(_TITLE.fullmatch(_word(title))), None not in types.values()
    if any(pickup and len(_word(cell)) > _TERSE for cell, pickup in types.items()):
        return is_titled or (is_pure and False in types.values())
    return is_titled and is_pure and {True, False} <= set(types.values())
