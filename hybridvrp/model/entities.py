"""Depots, visits, vehicles and the other things that a model is made of. A Model creates them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from typing import Any, NamedTuple

from hybridvrp.model.errors import InputError
from hybridvrp.model.language.expr import Const, Expr, Var, items
from hybridvrp.model.language.legs import Leg
from hybridvrp.model.language.variables import VehicleOf
from hybridvrp.model.numbers import Floats, Ints, Number

Window = tuple[float, float]
Dimension = int | str
Amounts = dict[Dimension, float]


@dataclass(eq=False, repr=False)
class Entity:
    model: Any
    index: int
    """Its rank among the model's entities of the same class."""
    name: str

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r})"


@dataclass(eq=False, repr=False)
class Place(Entity):
    """A depot, a station or a visit. Each has a `name`, the coordinates `x` and `y`, a `site` and your `attrs`."""

    row: int
    """Its row in travel matrices: depots, stations and visits are numbered together, in the order added."""
    x: float | None
    y: float | None
    site: str | None
    attrs: dict[str, Any]

    @property
    def role(self) -> str:
        """As a stop between a vehicle's start and end: visit, station or reload."""
        return "reload" if isinstance(self, Depot) else type(self).__name__.lower()

    @property
    def has_chosen_amount(self) -> bool:
        """Whether the solver chooses how much it gets at a stop."""
        return False

    def as_constant(self) -> Const:
        return Const(self.row, "place", self)


@dataclass(eq=False, repr=False)
class Depot(Place):
    """A place where vehicles start, end or reload. `Model.add_depot` makes one, and explains its attributes."""

    reload_time: float


@dataclass(eq=False, repr=False)
class Station(Place):
    """Any vehicle may call here, any number of times, to refill the paths that name it."""

    service: float
    windows: tuple[Window, ...]


@dataclass(eq=False, repr=False)
class Waypoint(Place):
    """A stop in a route that is no place of the model, such as where a vehicle was when the day was planned again."""

    kind: str

    @property
    def role(self) -> str:
        return self.kind


def _variable(kind: str, doc: str) -> cached_property[Var]:
    def read(owner: Entity) -> Var:
        return (VehicleOf if kind == "vehicle" else Var)(kind, owner)

    read.__doc__ = doc
    return cached_property(read)


@dataclass(eq=False, repr=False)
class Visit(Place):
    """A stop that is to be served. `Model.add_visit` makes one, and its arguments become attributes.

    The variables, such as `start` and `vehicle`, are for rules. `Result.value` tells what they are in a plan.
    """

    delivery: Amounts
    pickup: Amounts
    service: float
    setup: float
    windows: tuple[Window, ...]
    due: float | None
    late_cost: float
    release: float
    required: bool
    prize: float
    priority: int
    skills: frozenset[str]
    vehicles: tuple[Vehicle, ...] | None
    backhaul: bool
    split: bool = False
    max_parts: int | None = None
    min_part: float = 0
    delivers_to: Period | None = None

    served = _variable("served", "Whether the visit is in a route.")
    amount = _variable("amount", "All that it gets; zero when unserved.")
    vehicle = _variable("vehicle", "The vehicle that serves it.")
    next = _variable("next", "The stop after it: a visit, a depot, a station, or None at the end of an open route.")
    previous = _variable("previous", "The stop before it, or None at the start of an open route.")
    leg = _variable("leg", "The length of the way from the stop before it.")
    arrival = _variable("reached", "When the vehicle gets there, before any wait.")
    position = _variable("position", "Its rank among the route's visits, from 1.")
    start = _variable("start", "When its set-up and service start.")
    end = _variable("end", "When its service ends.")

    @property
    def is_split(self) -> bool:
        """It may be, and has a load to split."""
        return self.split and any([*self.delivery.values(), *self.pickup.values()])

    @property
    def has_chosen_amount(self) -> bool:
        return self.is_split or self.delivers_to is not None

    @property
    def dimension(self) -> Dimension:
        """The load in which its amount counts: that of its stock, or else the first that it has."""
        if self.delivers_to is not None:
            return self.delivers_to.stock.load
        own = self.pickup if self.split and not any(self.delivery.values()) else self.delivery
        return next((key for key in self.model.dimensions if own.get(key)), self.model.first_dimension)

    @property
    def load(self) -> Var:
        """What is aboard on leaving, in the model's first dimension."""
        return self.load_of(self.model.first_dimension)

    def load_of(self, dimension: Dimension) -> Var:
        """What is aboard on leaving.

        Args:
            dimension: The name or the number of the load.
        """
        return Var("load", self, self.model.dimension(dimension))


@dataclass(frozen=True)
class Break:
    """A rest that starts within one of `windows`, between two stops. Driving may go on before and after it.

    Attributes:
        duration: How long it takes.
        windows: When it may start. None at all means any time.
        name: For the route sheet and the drivers.
        after_driving: In place of windows: it is taken as often as needed, so that no more is driven between two.
        after_work: The same for work, which is driving and the time at stops, but not waiting.
        split: For one of those two: it may be taken in two parts, of which the first is this long.
        max_load: For one with windows: the most that may be aboard. A number holds for every dimension.
    """

    duration: float | Any
    windows: Sequence[Window | Any] = ()
    name: str = "break"
    after_driving: float | Any | None = None
    after_work: float | Any | None = None
    split: float | Any | None = None
    max_load: Any = field(default=None, hash=False)

    def is_open_from(self, time: float) -> bool:
        """Whether it can still start at this time or later."""
        return not self.windows or self.windows[-1][1] >= time

    @property
    def limit(self) -> float | None:
        """If it recurs: how much may be driven or worked between two."""
        return self.after_work if self.after_driving is None else self.after_driving


@dataclass(eq=False, repr=False)
class Vehicle(Entity):
    """`Model.add_vehicle` makes one, and its arguments become attributes. The variables are for rules."""

    start: Depot | None
    end: Depot | None
    capacity: Amounts
    shift: Window
    fixed_cost: Number
    distance_cost: Number
    time_cost: Number
    driving_cost: Number
    speed: float
    profile: str | None
    skills: frozenset[str]
    max_duration: float
    max_distance: float
    max_stops: int | None
    reloads: tuple[Depot, ...]
    max_reloads: int | None
    breaks: tuple[Break, ...]
    attrs: dict[str, Any]
    loads_from: Period | None = None
    hours_spent: tuple[tuple[float, bool], ...] = ()
    """For a day that has begun, by recurring break: what counts towards its limit, and whether a part was taken."""

    used = _variable("used", "Whether it serves a visit.")
    departure = _variable("departure", "When it leaves its start.")
    arrival = _variable("arrival", "When it reaches its end.")
    duration = _variable("duration", "Arrival less departure; zero when idle.")
    distance = _variable("distance", "The length of its route; zero when idle.")
    driving = _variable("driving", "The time that it spends travelling; zero when idle.")

    @property
    def window_breaks(self) -> list[Break]:
        return [rest for rest in self.breaks if rest.limit is None]

    @property
    def recurring_breaks(self) -> list[Break]:
        return [rest for rest in self.breaks if rest.limit is not None]

    @property
    def driving_break(self) -> Break | None:
        return next((rest for rest in self.breaks if rest.after_driving is not None), None)

    def count(self, visits: Iterable[Visit] | None = None) -> Var:
        """How many visits it serves.

        Args:
            visits: Count only among these.
        """
        return Var("count", self) if visits is None else self.total(dict.fromkeys(items(visits, "count"), 1))

    def total(self, weights: Mapping[Visit, float]) -> Var:
        """The sum of the weights of the visits that it serves.

        Args:
            weights: A number for each visit that counts.
        """
        return Var("total", self, self.model.weights(weights))

    def sum_over_legs(self, term: Callable[[Leg], object]) -> Var:
        """A sum over the legs of its route, from its start to its end. Zero when idle.

        Args:
            term: A function that gets a `Leg`, and returns an expression.
        """
        return Var("legs", self, self.model.leg_sum(term))

    def as_constant(self) -> Const:
        return Const(self.index, "vehicle", self)


@dataclass(eq=False, repr=False)
class Pair(Entity):
    """An `amount` that one vehicle carries from a `pickup` to a `delivery`. `Model.add_pair` makes one."""

    pickup: Visit
    delivery: Visit
    amount: Amounts


@dataclass(eq=False, repr=False)
class Group(Entity):
    """Some `visits` of which one is served. `Model.add_group` and `Model.add_street` make one."""

    visits: tuple[Visit, ...]
    required: bool


@dataclass(eq=False, repr=False)
class Path(Entity):
    """A quantity that accumulates along a route. Index it with a visit, or with a vehicle for the final value."""

    per_distance: Number
    per_driving: Number
    per_visit: dict[Visit, float]
    matrix: Floats | None
    initial: float
    lower: float | None
    upper: float | None
    refill: dict[Station | Depot, Number] = field(default_factory=dict)
    refill_fully: bool = False
    vehicles: tuple[Vehicle, ...] | None = None
    step: Expr | None = None
    """If it has one, the value after a leg, which takes the place of the rates."""

    @property
    def is_refillable(self) -> bool:
        """Its bounds are core constraints of the vehicles that have it. Those of other paths are rules."""
        return bool(self.refill) or self.vehicles is not None

    is_tank = is_refillable
    """Its name in earlier releases."""

    def __getitem__(self, owner: Visit | Vehicle) -> Var:
        if not isinstance(owner, (Visit, Vehicle)) or owner.model is not self.model:
            raise InputError(f"path '{self.name}' is indexed by a visit or a vehicle of its model, not {owner!r}")
        return Var("path" if isinstance(owner, Visit) else "path_end", owner, self)


@dataclass(eq=False, repr=False)
class Stock(Entity):
    """Goods that are kept from period to period. Index it with the number of a period, from 0."""

    initial: float
    lower: float
    upper: float | None
    use: tuple[float, ...]
    """In each period. Production is negative."""
    holding_cost: Number
    dimension: Dimension | None
    periods: list[Period] = field(default_factory=list)

    @property
    def load(self) -> Dimension:
        """The dimension in which it counts."""
        return self.model.first_dimension if self.dimension is None else self.dimension

    @property
    def level(self) -> Var:
        """That of its only period."""
        return self.only_period("level").level

    def only_period(self, what: str) -> Period:
        if len(self.periods) > 1:
            raise InputError(f"{what}: stock '{self.name}' has {len(self.periods)} periods: name one, as in stock[0]")
        return self.periods[0]

    def __getitem__(self, number: int) -> Period:
        if not isinstance(number, Integral) or isinstance(number, bool) or not 0 <= number < len(self.periods):
            raise InputError(f"stock '{self.name}' has no period {number!r}: they are 0 to {len(self.periods) - 1}")
        return self.periods[number]

    def __iter__(self) -> Iterator[Period]:
        return iter(self.periods)

    def __len__(self) -> int:
        return len(self.periods)


@dataclass(eq=False, repr=False)
class Period(Entity):
    """One period of a stock. Its `index` counts over all stocks, and its `number` within its own."""

    stock: Stock
    number: int

    level = _variable("level", "What is left at its end, after the use and the vehicles' loads.")


class Traffic(NamedTuple):
    """`speeds[c][z]` is the factor on the speed of class c from `times[z]` on. Without `classes`, there is one."""

    times: tuple[float, ...]
    speeds: tuple[tuple[float, ...], ...]
    classes: Ints | None


class ColumnNote(NamedTuple):
    """What a column of a table was taken as. A remark has no `key`. `unit` is the one that its heading states."""

    role: str
    table: str
    heading: str
    key: str | None
    unit: str | None

    def __str__(self) -> str:
        return (self.key or "a remark") + f" in {self.unit}" * bool(self.unit)
