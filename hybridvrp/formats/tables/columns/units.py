"""The units that headings state, each as a multiple of the unit that a model uses."""

from __future__ import annotations

from typing import NamedTuple


class Unit(NamedTuple):
    name: str
    quantity: str
    size: float | None = None
    """In minutes, kilometres, km/h, kilograms or cubic metres. None if only the quantity is known."""


_SPELLINGS = {
    Unit("min", "time", 1): "min mins minute minutes minuten minutos",
    Unit("s", "time", 1 / 60): "s sec secs second seconds",
    Unit("h", "time", 60): "h hr hrs hour hours std",
    Unit("km", "distance", 1): "km kms kilometer kilometers kilometre kilometres",
    Unit("m", "distance", 0.001): "m meter meters metre metres",
    Unit("mi", "distance", 1.609344): "mi mile miles",
    Unit("km/h", "speed", 1): "kmh kph kmph",
    Unit("mph", "speed", 1.609344): "mph",
    Unit("kg", "weight", 1): "kg kgs kilo kilos kilogram kilograms",
    Unit("g", "weight", 0.001): "g gram grams",
    Unit("t", "weight", 1000): "t ton tons tonne tonnes",
    Unit("lb", "weight", 0.45359237): "lb lbs pound pounds",
    Unit("weight", "weight"): "weight wt payload mass gewicht poids peso",
    Unit("m3", "volume", 1): "m3 cbm",
    Unit("l", "volume", 0.001): "l ltr liter liters litre litres",
    Unit("cm3", "volume", 1e-6): "cm3",
    Unit("ft3", "volume", 0.028316846592): "ft3 cuft cft",
    Unit("gal", "volume", 0.003785411784): "gal gallons",
    Unit("volume", "volume"): "volume vol volumen cube",
    Unit("pallets", "pallets"): "pallet pallets paletten",
    Unit("seats", "seats"): "seats passengers people persons students",
    Unit("parcels", "parcels"): "parcels packages pkgs",
    Unit("boxes", "boxes"): "boxes cases cartons crates",
    Unit("units", "units"): "units items pieces pcs qty quantity menge",
}
UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
LOAD_QUANTITIES = ("weight", "volume", "pallets", "seats", "parcels", "boxes", "units")
CERTAIN_LOADS = LOAD_QUANTITIES[:3]
"""The others may also be a mere count on an invoice."""
