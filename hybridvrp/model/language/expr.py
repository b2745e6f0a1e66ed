"""The expression tree: its base class, variables, arithmetic, comparison and logic.

Every class evaluates itself in exact fractions, encodes itself for CP-SAT, emits its native form for the engine, and
tells its own bounds and trends. An encoding or a native form is the value times the expression's `unit`, so that it
is an integer.
"""

from __future__ import annotations

import copy
import math
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property, reduce
from hashlib import blake2b
from typing import Any, NoReturn

from hybridvrp.model.clock import with_times
from hybridvrp.model.errors import InputError, NoTruthValue
from hybridvrp.model.language.encoding import EmitterOf, EncoderOf, Lin, SizesOf
from hybridvrp.model.numbers import Number, exact, is_number, show, size_of

Values = Callable[["Var"], Number]
Sizes = SizesOf["Var"]
Encoder = EncoderOf["Expr", "Var"]
Emitter = EmitterOf["Expr", "Var"]
Range = tuple[float, float]
VISIT_KINDS = (
    "served",
    "amount",
    "vehicle",
    "next",
    "previous",
    "position",
    "leg",
    "reached",
    "start",
    "end",
    "load",
    "path",
)
VEHICLE_KINDS = (
    "used",
    "count",
    "total",
    "distance",
    "driving",
    "departure",
    "arrival",
    "duration",
    "path_end",
    "legs",
    "greatest",
    "delivered",
)
"""`reached` is the arrival at a visit, and `legs` a sum over the legs of a route."""
INTERNAL_KINDS = ("greatest", "delivered")
"""No user writes these: the largest weight of a vehicle's visits or zero, and all that it delivers of one load."""
WEIGHTED_KINDS = ("total", "greatest")
TIME_KINDS = ("reached", "start", "end", "departure", "arrival", "duration")
"""Fixed routes leave these open, and users' own variables. They determine every other kind."""
PLACE_KINDS, PATH_KINDS = ("next", "previous"), ("path", "path_end", "legs")
_SORTS = {"served": "bool", "used": "bool", "vehicle": "vehicle", **dict.fromkeys(PLACE_KINDS, "place")}
_ATTRIBUTES = {"reached": "arrival"}
NUMERIC = ("number", "bool")
MOST_DEPTH = 100


class Expr:
    """A value that depends on the plan. Its `sort` is number, bool, vehicle, place or text."""

    args: tuple[Expr, ...] = ()
    sort = "number"
    depth = 0
    leaves_out = False
    """Whether it can have a value while an argument has none."""
    __array_ufunc__ = None  # A numpy number on the left then defers to our operators.

    def __init__(self, *args: Expr) -> None:
        depth = 0
        for arg in args:
            if arg.depth > depth:
                depth = arg.depth
        self.args, self.depth = args, depth + 1
        if depth >= MOST_DEPTH:
            raise InputError(f"an expression is nested more than {MOST_DEPTH} deep: use hv.sum, hv.all or hv.max")

    def evaluate(self, values: Values) -> Number:
        raise InputError(f"only CP-SAT can decide {self}")

    def encode(self, cp: Encoder) -> Lin:
        raise NotImplementedError

    def emit(self, code: Emitter) -> None:
        """Write the instructions that leave its value on top of the engine's stack. These call `evaluate`."""
        code.call(self)

    def has_native_form(self) -> bool:
        """Whether the engine computes this node without Python, whatever its arguments are."""
        return type(self).emit is not Expr.emit

    def value_range(self, ranges: Sequence[Range]) -> Range:
        """Bounds on its value, given those of its arguments."""
        return (0, 1) if self.sort == "bool" else (-math.inf, math.inf)

    def post(self, cp: Encoder, when: Sequence[int]) -> None:
        """Make this condition hold if all of `when` do."""
        cp.clause([cp.literal(self)], when)

    def unit(self, sizes: Sizes) -> int:
        return 1 if self.sort == "bool" else self.common_unit(sizes)

    def common_unit(self, sizes: Sizes) -> int:
        return math.lcm(*(arg.unit(sizes) for arg in self.args))

    def magnitude(self, sizes: Sizes) -> float:
        return 1 if self.sort == "bool" else max((arg.magnitude(sizes) for arg in self.args), default=0)

    def _signature(self) -> object:
        """What sets it apart from others of its class with the same arguments."""
        return None if type(self) in (Product, Max, OptionalMax, Not, All, AnyOf) else id(self)

    def trends(self) -> Sequence[int]:
        """For each argument: 1 if the value never falls as it rises, -1 if it never rises, else 0."""
        return [0] * len(self.args)

    def shortfall(self, wanted: bool = True) -> Expr:
        """How far this condition is from `wanted`: zero exactly when it is there. A bool means no finer measure."""
        return Not(self) if wanted else self

    @cached_property
    def presence(self) -> tuple[Expr, ...]:
        """The conditions, such as `visit.served`, under which this expression has a value."""
        return _presence_of(self.args)

    @property
    def gates(self) -> tuple[Expr, ...]:
        """The name of `presence` in earlier releases. A subclass may define either."""
        return _presence_of(self.args) if isinstance(type(self).presence, property) else self.presence

    def __init_subclass__(cls) -> None:
        if "gates" in vars(cls):
            cls.presence = property(lambda self: self.gates)  # type: ignore[assignment]

    @cached_property
    def variables(self) -> tuple[Var, ...]:
        return tuple({var.key: var for arg in self.args for var in arg.variables}.values())

    def defined(self, values: Values) -> bool:
        return all(needed.evaluate(values) for needed in self.presence)

    def walk(self) -> Iterator[Expr]:
        """Each node comes before its arguments."""
        waiting = [self]
        while waiting:
            yield (node := waiting.pop())
            waiting += node.args[::-1]

    def replace(self, swap: Callable[[Var], Expr]) -> Expr:
        """A copy with every variable passed through `swap`."""
        return self.with_args([arg.replace(swap) for arg in self.args]) if self.args else self

    def with_args(self, args: Sequence[Expr]) -> Expr:
        twin = copy.copy(self)
        twin.args = tuple(args)
        for name in ("presence", "gates", "variables"):
            vars(twin).pop(name, None)
        return twin

    def __repr__(self) -> str:
        return f"{type(self).__name__.lower()}({listed(self.args)})"

    __hash__ = object.__hash__

    def __bool__(self) -> NoReturn:
        raise NoTruthValue(
            f"'{self}' has no truth value until there is a plan. Write & | ~ for and, or, not; (x <= y) & (y <= z) "
            "for x <= y <= z; hv.min and hv.max for min and max; .is_in() for in; and .implies() for if"
        )

    def _operand(self, other: object) -> object:
        """Beside a number, a time stands for the model's minutes."""
        is_plain = self.sort != "number" or isinstance(other, (Expr, int, float))
        return other if is_plain else with_times([self, other])[1]

    def __add__(self, other: object) -> Expr:
        return linear([(1, self), (1, self._operand(other))])

    def __radd__(self, other: object) -> Expr:
        return linear([(1, self._operand(other)), (1, self)])

    def __sub__(self, other: object) -> Expr:
        return linear([(1, self), (-1, self._operand(other))])

    def __rsub__(self, other: object) -> Expr:
        return linear([(1, self._operand(other)), (-1, self)])

    def __neg__(self) -> Expr:
        return linear([(-1, self)])

    def __mul__(self, other: object) -> Expr:
        factor = numeric(other)
        return linear([(factor.value, self)]) if type(factor) is Const else Product(numeric(self), factor)

    __rmul__ = __mul__

    def __truediv__(self, other: object) -> Expr:
        if not is_number(other) or other == 0:
            raise InputError(f"'{self}' can only be divided by a number other than zero: multiply the other side")
        return linear([(1 / Fraction(exact(other)), self)])

    def __pow__(self, power: object) -> Expr:
        if not isinstance(power, int) or not 1 <= power <= 8:
            raise InputError(f"the power of '{self}' must be a whole number from 1 to 8")
        return reduce(Product, [numeric(self)] * power)

    def _unsupported(self, other: object) -> NoReturn:
        raise InputError(f"rules have no //, % or division by an expression such as '{self}': use a variable")

    __rtruediv__ = __floordiv__ = __rfloordiv__ = __mod__ = __rmod__ = _unsupported

    def __abs__(self) -> Expr:
        return Max(numeric(self), -self)

    def __le__(self, other: object) -> Expr:
        return Compare("<=", numeric(self), numeric(self._operand(other)))

    def __lt__(self, other: object) -> Expr:
        return Compare("<", numeric(self), numeric(self._operand(other)))

    def __ge__(self, other: object) -> Expr:
        return Compare("<=", numeric(self._operand(other)), numeric(self))

    def __gt__(self, other: object) -> Expr:
        return Compare("<", numeric(self._operand(other)), numeric(self))

    def __eq__(self, other: object) -> Expr:  # type: ignore[override]
        return Compare("==", self, alike(self._operand(other), self))

    def __ne__(self, other: object) -> Expr:  # type: ignore[override]
        return Compare("!=", self, alike(self._operand(other), self))

    def __and__(self, other: object) -> Expr:
        return All.of([self, other])

    def __or__(self, other: object) -> Expr:
        return AnyOf.of([self, other])

    def __xor__(self, other: object) -> Expr:
        return condition(self) != condition(other)

    __rand__, __ror__, __rxor__ = __and__, __or__, __xor__

    def __invert__(self) -> Expr:
        return Not(condition(self))

    def implies(self, other: object) -> Expr:
        """The condition that another holds whenever this one does.

        Args:
            other: That condition.
        """
        return ~self | other

    def is_in(self, choices: Iterable[object]) -> Expr:
        """The condition that its value is among some fixed ones.

        Args:
            choices: Numbers, vehicles, places or texts.
        """
        return Lookup.of(dict.fromkeys(map(self._operand, items(choices, "is_in")), True), self, False)


class Var(Expr):
    """One variable of a visit or a vehicle, such as `visit.start`.

    `owner` is whose it is. `detail` is a load's dimension, a total's Weights or a Path.
    """

    def __init__(self, kind: str, owner: Any, detail: Any = None) -> None:
        self.kind, self.owner, self.detail = kind, owner, detail
        self.index: int = owner.index
        self.key = (kind, self.index, detail.index if kind in WEIGHTED_KINDS or kind in PATH_KINDS else detail)
        self.sort = _SORTS.get(kind, "number")

    def _signature(self) -> object:
        """Leaves out the kind and the owner."""
        return self.detail if self.kind in ("load", "delivered") else id(self.detail)

    def evaluate(self, values: Values) -> Number:
        return values(self)

    def encode(self, cp: Encoder) -> Lin:
        return cp.variable(self)

    def emit(self, code: Emitter) -> None:
        code.sum([(1, self)], 0, self.unit(code.sizes))

    def value_range(self, ranges: Sequence[Range]) -> Range:
        if self.kind == "total":
            weights = self.detail.by_index.values()
            return sum(min(0, weight) for weight in weights), sum(max(0, weight) for weight in weights)
        if self.kind == "greatest":
            return 0, max(self.detail.by_index.values())
        lowest = -math.inf if self.kind in (*PATH_KINDS, "level") or self.sort == "place" else 0
        return lowest, 1 if self.sort == "bool" else math.inf

    def unit(self, sizes: Sizes) -> int:
        return sizes.unit_of(self)

    def magnitude(self, sizes: Sizes) -> float:
        return sizes.magnitude_of(self)

    @cached_property
    def presence(self) -> tuple[Expr, ...]:
        if self.kind in VISIT_KINDS and self.kind not in ("served", "amount"):
            return (self.owner.served,)
        return (self.owner.used,) if self.kind in ("departure", "arrival", "path_end") else ()

    @cached_property
    def variables(self) -> tuple[Var, ...]:
        return (self,)

    def replace(self, swap: Callable[[Var], Expr]) -> Expr:
        return swap(self)

    def of(self, owner: Any) -> Var:
        """The same variable of another owner."""
        if self.detail is not None or self.kind == "count":
            return Var(self.kind, owner, self.detail)
        return owner if self.kind == "decision" else getattr(owner, _ATTRIBUTES.get(self.kind, self.kind))

    def attr(self, name: str, default: object = None) -> Expr:
        """An entry of the `attrs` of the vehicle that serves the visit."""
        raise InputError(f"'{self}' has no attributes: attr() is for visit.vehicle")

    def __repr__(self) -> str:
        if self.kind == "total":
            word = "count" if set(self.detail.by_index.values()) <= {1} else "total"
            return f"{self.owner.name}.{word}({listed(self.detail.visits)})"
        if self.kind in ("path", "path_end"):
            return f"{self.detail.name}[{self.owner.name}]"
        if self.kind == "legs":
            return f"{self.owner.name}.sum_over_legs({self.detail.term})"
        return f"{self.owner.name}.{_ATTRIBUTES.get(self.kind, self.kind)}" + "()" * (self.kind == "count")


class Const(Expr):
    """A fixed value. `subject` is the vehicle, place or text that it stands for."""

    def __init__(self, value: Number, sort: str = "number", subject: Any = None) -> None:
        self.value, self.sort, self.subject = value, sort, subject

    def evaluate(self, values: Values) -> Number:
        return self.value

    def encode(self, cp: Encoder) -> Lin:
        return Lin(constant=self.value.numerator)

    def emit(self, code: Emitter) -> None:
        code.constant(self.value.numerator)

    def value_range(self, ranges: Sequence[Range]) -> Range:
        return self.value, self.value  # type: ignore[return-value]

    def _signature(self) -> object:
        return self.value, self.sort, id(self.subject)

    def unit(self, sizes: Sizes) -> int:
        return self.value.denominator

    def magnitude(self, sizes: Sizes) -> float:
        return size_of(self.value)

    def __repr__(self) -> str:
        if self.subject is not None:
            return str(getattr(self.subject, "name", self.subject))
        return str(bool(self.value)) if self.sort == "bool" else show(min(max(self.value, -(10**300)), 10**300))


class Missing(Const):
    """Stands in for a variable that has no value, such as the start of an unserved visit."""

    @cached_property
    def presence(self) -> tuple[Expr, ...]:
        return (Const(0, "bool"),)


class Linear(Expr):
    def __init__(self, factors: Sequence[Number], args: Sequence[Expr], constant: Number) -> None:
        super().__init__(*args)
        self.factors, self.constant = tuple(factors), constant

    def evaluate(self, values: Values) -> Number:
        return self.constant + sum(factor * arg.evaluate(values) for factor, arg in zip(self.factors, self.args))

    def encode(self, cp: Encoder) -> Lin:
        unit = self.unit(cp.sizes)
        terms = (cp.value(a, unit // f.denominator) * f.numerator for f, a in zip(self.factors, self.args))
        return Lin.sum(terms) + int(self.constant * unit)

    def emit(self, code: Emitter) -> None:
        code.sum(self.terms(), self.constant, self.unit(code.sizes))

    def value_range(self, ranges: Sequence[Range]) -> Range:
        least = most = self.constant
        for factor, (low, high) in zip(self.factors, ranges):
            if factor:
                low, high = (low, high) if factor > 0 else (high, low)
                least, most = least + factor * low, most + factor * high  # type: ignore[assignment]
        return least, most  # type: ignore[return-value]

    def unit(self, sizes: Sizes) -> int:
        units = (factor.denominator * arg.unit(sizes) for factor, arg in zip(self.factors, self.args))
        return math.lcm(self.constant.denominator, *units)

    def magnitude(self, sizes: Sizes) -> float:
        terms = (size_of(f) * max(1, a.magnitude(sizes)) for f, a in zip(self.factors, self.args))
        return size_of(self.constant) + sum(terms)

    def trends(self) -> Sequence[int]:
        return [1 if factor > 0 else -1 for factor in self.factors]

    def __repr__(self) -> str:
        terms = [f"{a}" if f == 1 else f"-{a}" if f == -1 else f"{Const(f)} * {a}" for f, a in self.terms()[:8]]
        terms += ["..."] * (len(self.args) > 8) + [repr(Const(self.constant))] * (self.constant != 0 or not terms)
        return " + ".join(terms).replace("+ -", "- ")

    def _signature(self) -> object:
        return self.factors, self.constant

    def terms(self) -> list[tuple[Number, Expr]]:
        return list(zip(self.factors, self.args))


class Product(Expr):
    def evaluate(self, values: Values) -> Number:
        return self.args[0].evaluate(values) * self.args[1].evaluate(values)

    def encode(self, cp: Encoder) -> Lin:
        left, right = self.args
        first = cp.value(left, left.unit(cp.sizes))
        return cp.product(first, cp.value(right, right.unit(cp.sizes))) if first.terms or first.constant else first

    def emit(self, code: Emitter) -> None:
        for arg in self.args:
            arg.emit(code)
        code.multiply()

    def value_range(self, ranges: Sequence[Range]) -> Range:
        corners = [a * b if a and b else 0 for a in ranges[0] for b in ranges[1]]
        return min(corners), max(corners)

    def unit(self, sizes: Sizes) -> int:
        return self.args[0].unit(sizes) * self.args[1].unit(sizes)

    def magnitude(self, sizes: Sizes) -> float:
        return self.args[0].magnitude(sizes) * self.args[1].magnitude(sizes)

    def trends(self) -> Sequence[int]:
        """It rises with one factor if the other is never negative. A product of two different times counts as doing so
        only with a condition."""
        times = [{var.key for var in arg.variables if var.kind in TIME_KINDS} for arg in self.args]
        if all(times) and times[0] != times[1]:
            return [int(other.sort == "bool") for other in reversed(self.args)]
        return [int(extent(other)[0] >= 0) for other in reversed(self.args)]

    def __repr__(self) -> str:
        return f"({self.args[0]}) * ({self.args[1]})"


class Max(Expr):
    """The largest argument, which has a value only if all have. A minimum and an absolute value are written with it."""

    def evaluate(self, values: Values) -> Number:
        return max(arg.evaluate(values) for arg in self.args)

    def encode(self, cp: Encoder) -> Lin:
        unit = self.unit(cp.sizes)
        return cp.maximum([cp.value(arg, unit) for arg in self.args])

    def emit(self, code: Emitter) -> None:
        code.maximum(self, self.unit(code.sizes))

    def value_range(self, ranges: Sequence[Range]) -> Range:
        return max(low for low, _ in ranges), max(high for _, high in ranges)

    def trends(self) -> Sequence[int]:
        return [1] * len(self.args)

    def __repr__(self) -> str:
        if len(self.args) == 2 and repr(-self.args[0]) == repr(self.args[1]):
            return f"abs({self.args[0]})"
        return super().__repr__()


class OptionalMax(Max):
    """The largest of the arguments that have a value. It has none itself only if none of them has."""

    leaves_out = True

    def evaluate(self, values: Values) -> Number:
        return max((arg.evaluate(values) for arg in self.args if arg.defined(values)), default=0)

    def encode(self, cp: Encoder) -> Lin:
        """An argument without a value counts as a number that is too low to matter."""
        unit = self.unit(cp.sizes)
        terms = [cp.value(arg, unit) for arg in self.args]
        lows = [cp.bounds(term)[0] for term in terms]
        floor = max((low for low, arg in zip(lows, self.args) if not arg.presence), default=min(lows))
        present = (Lin.of(cp.all_of(map(cp.literal, arg.presence))) for arg in self.args)
        return cp.maximum([cp.product(here, term - floor) + floor for here, term in zip(present, terms)])

    def emit(self, code: Emitter) -> None:
        code.maximum(self, self.unit(code.sizes), of_present=True)

    def value_range(self, ranges: Sequence[Range]) -> Range:
        lows, highs = zip(*ranges)
        return max((low for low, arg in zip(lows, self.args) if not arg.presence), default=min(lows)), max(highs)

    @cached_property
    def presence(self) -> tuple[Expr, ...]:
        if not all(arg.presence for arg in self.args):
            return ()
        shared = set.intersection(*(set(arg.presence) for arg in self.args))
        others = [[needed for needed in arg.presence if needed not in shared] for arg in self.args]
        some = [AnyOf(*(own[0] if len(own) == 1 else All(*own) for own in others))] if all(others) else []
        return (*(needed for needed in self.args[0].presence if needed in shared), *some)

    def __repr__(self) -> str:
        return f"max({listed(self.args)})"


class Lookup(Expr):
    """The entry of a table under the argument's value, or a default."""

    def __init__(self, index: Expr, entries: Sequence[tuple[Const, Const]], default: Const) -> None:
        super().__init__(index)
        self.entries, self.default, self.sort = list(entries), default, default.sort

    @staticmethod
    def of(table: Mapping[Any, Any], index: Expr, default: object) -> Lookup:
        fallback = constant(default)
        entries = [(constant(alike(key, index)), constant(alike(value, fallback))) for key, value in table.items()]
        if fallback.sort == "bool" and any(value.sort != "bool" for _, value in entries):
            fallback = Const(fallback.value)
        return Lookup(index, entries, fallback)

    @cached_property
    def table(self) -> dict[Number, Number]:
        return {key.value: value.value for key, value in self.entries}

    @cached_property
    def _extent(self) -> tuple[int, float]:
        values = {self.default.value, *self.table.values()}
        return math.lcm(*(value.denominator for value in values)), max(map(size_of, values))

    def scaled_table(self, sizes: Sizes) -> dict[int, int]:
        """The table in the units of the index and of the result, without keys that the index cannot take."""
        inner, outer = self.args[0].unit(sizes), self.unit(sizes)
        return {int(k * inner): int(v * outer) for k, v in self.table.items() if (k * inner).denominator == 1}

    def evaluate(self, values: Values) -> Number:
        return self.table.get(self.args[0].evaluate(values), self.default.value)

    def encode(self, cp: Encoder) -> Lin:
        index = cp.value(self.args[0], self.args[0].unit(cp.sizes))
        low, high = cp.bounds(index)
        if low == high:
            value = self.table.get(Fraction(low, self.args[0].unit(cp.sizes)), self.default.value)
            return Lin(constant=int(value * self.unit(cp.sizes)))
        default = int(self.default.value * self.unit(cp.sizes))
        keys: dict[int, list[tuple[int, int]]] = {}
        for key, value in sorted(self.scaled_table(cp.sizes).items()):
            keys.setdefault(value - default, []).append((key, key))
        return Lin.sum(Lin.of(cp.within(index, ranges)) * step for step, ranges in keys.items() if step) + default

    def emit(self, code: Emitter) -> None:
        self.args[0].emit(code)
        code.look_up(self.scaled_table(code.sizes), int(self.default.value * self.unit(code.sizes)))

    def value_range(self, ranges: Sequence[Range]) -> Range:
        ((low, high),) = ranges
        inside = [value for key, value in self.table.items() if low <= key <= high]
        values = inside if inside and low == high else [*inside, self.default.value]
        return min(values), max(values)  # type: ignore[return-value]

    def unit(self, sizes: Sizes) -> int:
        return self._extent[0]

    def magnitude(self, sizes: Sizes) -> float:
        return self._extent[1]

    def __repr__(self) -> str:
        if self.sort == "bool":
            return f"{self.args[0]} in [{listed([key for key, value in self.entries if value.value])}]"
        return f"table[{self.args[0]}]"


_TESTS = {"<=": operator.le, "<": operator.lt, "==": operator.eq, "!=": operator.ne}
_RANGES: dict[str, list[tuple[int | None, int | None]]] = {
    "<=": [(None, 0)],
    "<": [(None, -1)],
    "==": [(0, 0)],
    "!=": [(None, -1), (1, None)],
}


class Compare(Expr):
    sort = "bool"

    def __init__(self, op: str, left: Expr, right: Expr) -> None:
        Expr.__init__(self, left, right)
        self.op = op

    def evaluate(self, values: Values) -> Number:
        return int(_TESTS[self.op](self.args[0].evaluate(values), self.args[1].evaluate(values)))

    def _difference(self, cp: Encoder) -> Lin:
        unit = self.common_unit(cp.sizes) if self.args[0].sort in NUMERIC else 1
        return cp.value(self.args[0], unit) - cp.value(self.args[1], unit)

    def encode(self, cp: Encoder) -> Lin:
        return Lin.of(cp.within(self._difference(cp), _RANGES[self.op]))

    def emit(self, code: Emitter) -> None:
        gap = Linear([1, -1], self.args, 0)
        gap = flattened(gap) if self.args[0].sort == "number" else gap
        code.sum(gap.terms(), gap.constant, self.common_unit(code.sizes))
        if "<" in self.op:
            code.at_most(0 if self.op == "<=" else -1)
            return
        code.is_zero()
        if self.op == "!=":
            code.is_zero()

    def value_range(self, ranges: Sequence[Range]) -> Range:
        return self.range_of(self.op, *ranges)

    @staticmethod
    def range_of(op: str, left: Range, right: Range) -> Range:
        low, high = left[0] - right[1], left[1] - right[0]
        if "<" in op:
            return int(_TESTS[op](high, 0)), int(_TESTS[op](low, 0))
        surely, maybe = int(low == high == 0), int(low <= 0 <= high)
        return (surely, maybe) if op == "==" else (1 - maybe, 1 - surely)

    def post(self, cp: Encoder, when: Sequence[int]) -> None:
        if self.op == "!=":
            super().post(cp, when)
        else:
            cp.require(self._difference(cp), *_RANGES[self.op][0], when)

    def _signature(self) -> object:
        return self.op

    def opposite(self) -> Compare:
        left, right = self.args
        return Compare({"<=": "<", "<": "<=", "==": "!=", "!=": "=="}[self.op], right, left)

    def trends(self) -> Sequence[int]:
        return (-1, 1) if "<" in self.op else (0, 0)

    def shortfall(self, wanted: bool = True) -> Expr:
        left, right = self.args
        if not wanted:
            return self.opposite().shortfall()
        if self.op == "!=" or left.sort not in NUMERIC or left.sort == right.sort == "bool":
            return Not(self)
        if self.op == "==":
            return abs(left - right)
        return Max(left - right, Const(0) if self.op == "<=" else right <= left)

    def __repr__(self) -> str:
        left, right = (f"({arg})" if isinstance(arg, Compare) else repr(arg) for arg in self.args)
        if isinstance(self.args[0], Const):
            return f"{right} {self.op.replace('<', '>')} {left}"
        return f"{left} {self.op} {right}"


class Not(Expr):
    sort = "bool"

    def evaluate(self, values: Values) -> Number:
        return 1 - self.args[0].evaluate(values)

    def encode(self, cp: Encoder) -> Lin:
        return Lin.of(~cp.literal(self.args[0]))

    def emit(self, code: Emitter) -> None:
        self.args[0].emit(code)
        code.is_zero()

    def value_range(self, ranges: Sequence[Range]) -> Range:
        return 1 - ranges[0][1], 1 - ranges[0][0]

    def trends(self) -> Sequence[int]:
        return (-1,)

    def shortfall(self, wanted: bool = True) -> Expr:
        return self.args[0].shortfall(not wanted)

    def __repr__(self) -> str:
        return f"~({self.args[0]})"


class Junction(Expr):
    sort = "bool"
    symbol = ""

    @classmethod
    def of(cls, parts: Iterable[object]) -> Expr:
        args: list[Expr] = []
        for part in map(condition, parts):
            args += part.args if type(part) is cls else (part,)
        return cls(*args)

    def trends(self) -> Sequence[int]:
        return [1] * len(self.args)

    def shortfall(self, wanted: bool = True) -> Expr:
        gaps = [arg.shortfall(wanted) for arg in self.args]
        if isinstance(self, All) == wanted:
            return linear((1, gap) for gap in gaps)
        # One alternative is enough. Yes-or-no ones only switch the measure on, or they would flatten it to 1.
        switch = All(*(gap for gap in gaps if gap.sort == "bool"))
        graded = [gap for gap in gaps if gap.sort != "bool"]
        least = graded[0] if len(graded) == 1 else -Max(*(-gap for gap in graded)) if graded else switch
        return Product(switch, least) if graded and switch.args else least

    def __repr__(self) -> str:
        return f" {self.symbol} ".join([f"({arg})" for arg in self.args[:8]] + ["..."] * (len(self.args) > 8))


class All(Junction):
    symbol = "&"

    def evaluate(self, values: Values) -> Number:
        return int(all(arg.evaluate(values) for arg in self.args))

    def encode(self, cp: Encoder) -> Lin:
        return Lin.of(cp.all_of(map(cp.literal, self.args)))

    def emit(self, code: Emitter) -> None:
        code.count_at_least(self.args, len(self.args))

    def value_range(self, ranges: Sequence[Range]) -> Range:
        return min((low for low, _ in ranges), default=1), min((high for _, high in ranges), default=1)

    def post(self, cp: Encoder, when: Sequence[int]) -> None:
        for arg in self.args:
            arg.post(cp, when)


class AnyOf(Junction):
    symbol = "|"

    def evaluate(self, values: Values) -> Number:
        return int(any(arg.evaluate(values) for arg in self.args))

    def encode(self, cp: Encoder) -> Lin:
        return Lin.of(~cp.all_of(~cp.literal(arg) for arg in self.args))

    def emit(self, code: Emitter) -> None:
        code.count_at_least(self.args, 1)

    def value_range(self, ranges: Sequence[Range]) -> Range:
        return max((low for low, _ in ranges), default=0), max((high for _, high in ranges), default=0)


def _presence_of(args: Sequence[Expr]) -> tuple[Expr, ...]:
    return tuple({id(needed): needed for arg in args for needed in arg.presence}.values())


def extent(expr: Expr, known: Callable[[Expr], Range | None] = lambda expr: None) -> Range:
    """Bounds on the value, by interval arithmetic. `known` gives those of the parts that the caller knows better. They
    are exact if every variable has one value, and no maximum may leave an argument out."""
    return known(expr) or expr.value_range([extent(arg, known) for arg in expr.args])


def is_native(expr: Expr) -> bool:
    return all(node.has_native_form() for node in expr.walk())


def is_evaluable(expr: Expr) -> bool:
    """Whether its value on a plan can be had without CP-SAT."""
    return all(type(node).evaluate is not Expr.evaluate for node in expr.walk())


def reads_time(expr: Expr) -> bool:
    return any(var.kind in TIME_KINDS for var in expr.variables)


def lift(value: object) -> Expr:
    """An expression for anything that may stand in a rule."""
    if isinstance(value, Expr):
        return value
    if isinstance(value, str):
        return Const(int.from_bytes(blake2b(value.encode(errors="replace"), digest_size=6).digest()), "text", value)
    if is_number(value):
        return Const(exact(value), "bool" if type(value).__name__ == "bool" else "number")
    if hasattr(value, "as_constant"):
        return value.as_constant()
    raise InputError(f"{value!r} cannot stand in a rule: use numbers, vehicles, visits and their variables")


def constant(value: object) -> Const:
    expr = lift(value)
    if not isinstance(expr, Const):
        raise InputError(f"'{expr}' depends on the plan, but a fixed value is needed here")
    return expr


def numeric(value: object) -> Expr:
    expr = value if isinstance(value, Expr) else lift(value)
    if expr.sort not in NUMERIC:
        raise InputError(f"'{expr}' is a {expr.sort}, not a number: compare it with ==, != or is_in")
    return expr


def condition(value: object) -> Expr:
    expr = value if isinstance(value, Expr) else lift(value)
    if expr.sort != "bool":
        raise InputError(f"'{expr}' is a {expr.sort}, not a condition: put brackets round comparisons beside & and |")
    return expr


def alike(value: object, other: Expr) -> Expr:
    """`value` as an expression that can be compared with `other`."""
    expr = Const(-1, "place", "nowhere") if value is None and other.sort == "place" else lift(value)
    if expr.sort != other.sort and not (expr.sort in NUMERIC and other.sort in NUMERIC):
        raise InputError(f"'{other}' is a {other.sort} and cannot be compared with the {expr.sort} '{expr}'")
    return expr


def linear(terms: Iterable[tuple[Number, object]]) -> Linear:
    factors: list[Number] = []
    args: list[Expr] = []
    offset: Number = 0
    for factor, value in terms:
        expr = value if isinstance(value, Expr) and value.sort in NUMERIC else numeric(value)
        if type(expr) is Const:
            offset += factor * expr.value
        elif isinstance(expr, Linear):
            factors += expr.factors if factor == 1 else [factor * inner for inner in expr.factors]
            args += expr.args
            offset += factor * expr.constant
        else:
            factors.append(factor)
            args.append(expr)
    return Linear(factors, args, offset)


def flattened(expr: Expr) -> Linear:
    """As one sum, whatever a substitution has nested."""
    if type(expr) is not Linear:
        return Linear((), (), expr.value) if type(expr) is Const else Linear((1,), (expr,), 0)
    if {Linear, Const}.isdisjoint(map(type, expr.args)):
        return expr
    return linear([*((factor, flattened(arg)) for factor, arg in expr.terms()), (1, Const(expr.constant))])


def merged(total: Linear) -> Linear:
    """With one term for each of its arguments, and none for those that cancel out."""
    factors: dict[Expr, Number] = {}
    for factor, arg in total.terms():
        factors[arg] = factors.get(arg, 0) + factor
    return linear([*((factor, arg) for arg, factor in factors.items() if factor), (1, Const(total.constant))])


def maximum(args: Sequence[Expr]) -> Max:
    """Of the arguments that have a value. If they have one together or not at all, a plain `Max` says that."""
    together = len({frozenset(arg.presence) for arg in args}) == 1
    return Max(*args) if together else OptionalMax(*args)


def items(values: Any, what: str) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{what} needs a list, not {values!r}")
    return list(values)


def listed(args: Sequence[object]) -> str:
    return ", ".join([str(getattr(arg, "name", arg)) for arg in args[:6]] + ["..."] * (len(args) > 6))
