"""Rule expressions as JSON: a number, true or false, or a list that starts with an operator's name."""

from __future__ import annotations

import operator
import re
from fractions import Fraction
from typing import Any

from hybridvrp.model.entities import Depot, Period, Station, Stock, Vehicle, Visit
from hybridvrp.model.errors import InputError, suggest
from hybridvrp.model.language import functions
from hybridvrp.model.language.constraints import AllDifferent, Cumulative, NoOverlap
from hybridvrp.model.language.element import Element
from hybridvrp.model.language.expr import (
    INTERNAL_KINDS,
    VEHICLE_KINDS,
    VISIT_KINDS,
    All,
    AnyOf,
    Compare,
    Const,
    Expr,
    Linear,
    Lookup,
    Max,
    Not,
    OptionalMax,
    Product,
    Var,
    lift,
    linear,
    numeric,
)
from hybridvrp.model.language.legs import LEG_KINDS, Before, Leg, LegValue
from hybridvrp.model.language.variables import Attr, Decision
from hybridvrp.model.numbers import Number, exact
from hybridvrp.model.statement import Statement


def _product(left: Expr, right: Expr) -> Expr:
    return Product(numeric(left), numeric(right))


_PLAIN = {All: "all", AnyOf: "any", Not: "not", Max: "max", Product: "product", AllDifferent: "all_different"}
_PLAIN |= {OptionalMax: "max", NoOverlap: "no_overlap", Cumulative: "cumulative"}
_BUILDERS: dict[str, Any] = {
    "all": lambda *args: functions.all_of(args),
    "any": lambda *args: functions.any_of(args),
    "not": operator.invert,
    "max": lambda *args: functions.max_of(args),
    "product": _product,
    "all_different": lambda *args: functions.all_different(args),
    "no_overlap": lambda *args: functions.no_overlap(zip(args[::2], args[1::2], strict=True)),
    "cumulative": lambda *args: functions.cumulative(zip(args[:-1:3], args[1::3], args[2::3], strict=True), args[-1]),
    "<=": operator.le,
    "<": operator.lt,
    "==": operator.eq,
    "!=": operator.ne,
}
_SUBJECTS: dict[str, Any] = {"the_visit": Visit, "the_depot": Depot, "the_station": Station, "the_vehicle": Vehicle}


def dump_number(value: Number) -> int | float | str:
    """A float where that reads back exactly, otherwise a text such as "1/7919"."""
    return int(value) if value.denominator == 1 else float(value) if exact(float(value)) == value else str(value)


def load_number(value: Any) -> Number:
    if isinstance(value, str) and re.fullmatch(r"-?\d{1,30}/[1-9]\d{0,29}", value):
        return exact(Fraction(value))
    return exact(value)


def dump_expr(expr: Expr) -> Any:
    if isinstance(expr, Const):
        if expr.sort in ("number", "bool"):
            return dump_number(expr.value) if expr.sort == "number" else bool(expr.value)
        if isinstance(expr.subject, str):
            return ["text", expr.subject] if expr.sort == "text" else None
        return [f"the_{type(expr.subject).__name__.lower()}", expr.subject.name]
    if isinstance(expr, Decision):
        return ["variable", expr.index]
    if isinstance(expr, LegValue):
        return [expr.kind, *[expr.detail] * (expr.kind == "leg.load")]
    if isinstance(expr, Var) and expr.kind == "level":
        return ["level", expr.owner.stock.name, expr.owner.number]
    if isinstance(expr, Var):
        detail = [expr.detail] if expr.kind == "load" else [expr.detail.index] if "path" in expr.kind else []
        if expr.kind == "total":
            detail = [{visit.name: dump_number(expr.detail.by_index[visit.index]) for visit in expr.detail.visits}]
        return [expr.kind, expr.owner.name, *([dump_expr(expr.detail.term)] if expr.kind == "legs" else detail)]
    args = [dump_expr(arg) for arg in expr.args]
    if type(expr) is Attr:
        return ["attr", *args, expr.attribute, None if expr.missing is None else dump_expr(lift(expr.missing))]
    if type(expr) is Lookup:
        return [
            "lookup",
            *args,
            [[dump_expr(side) for side in entry] for entry in expr.entries],
            dump_expr(expr.default),
        ]
    if type(expr) is Element:
        return ["element", args[0], [[dump_expr(key), arg] for key, arg in zip(expr.keys, args[1:])], args[-1]]
    if type(expr) is Linear:
        return ["sum", dump_number(expr.constant), *([dump_number(f), arg] for f, arg in zip(expr.factors, args))]
    if type(expr) is Compare:
        return [expr.op, *args]
    if type(expr) not in _PLAIN:
        raise InputError(f"'{expr}' is Python code, which a data file cannot hold: add it after the model is read")
    return [_PLAIN[type(expr)], *args]


def _value(model: Statement, node: Any) -> Any:
    """A fixed value as a user would write it, so that it can be a key of a table."""
    if not isinstance(node, list):
        return node if node is None or isinstance(node, bool) else load_number(node)
    kind, name = node
    return str(name) if kind == "text" else model.named(_SUBJECTS[kind], name)


def _indexed(things: list[Any], index: Any, what: str) -> Any:
    if type(index) is not int or not 0 <= index < len(things):
        raise InputError(f"there is no {what} number {index!r}")
    return things[index]


def load_period(model: Statement, node: Any) -> Period:
    if not isinstance(node, list) or len(node) != 2:
        raise InputError(f"a period is written as the name of its stock and its number, not {node!r}")
    return model.named(Stock, node[0])[node[1]]


def load_expr(model: Statement, node: Any) -> Any:
    if node is None:
        return Const(-1, "place", "nowhere")
    if not isinstance(node, list) or node[0] in ("text", *_SUBJECTS):
        return lift(_value(model, node))
    kind, *args = node
    if kind in _BUILDERS:
        return _BUILDERS[kind](*(load_expr(model, arg) for arg in args))
    if kind == "sum":
        return linear([(1, load_number(args[0])), *((load_number(f), load_expr(model, arg)) for f, arg in args[1:])])
    if kind == "attr":
        return load_expr(model, args[0]).attr(args[1], _value(model, args[2]))
    if kind == "lookup":
        table = {_value(model, key): _value(model, value) for key, value in args[1]}
        return functions.lookup(table, load_expr(model, args[0]), _value(model, args[2]))
    if kind == "element":
        table = {_value(model, key): load_expr(model, value) for key, value in args[1]}
        return functions.lookup(table, load_expr(model, args[0]), load_expr(model, args[2]))
    if kind in LEG_KINDS:
        return Before() if kind == "before" else Leg(model).load_of(*args) if kind == "leg.load" else LegValue(kind)
    if kind == "variable":
        return _indexed(model.variables, args[0], "variable")
    if kind == "level":
        return load_period(model, args).level
    if kind not in (*VISIT_KINDS, *VEHICLE_KINDS) or kind in INTERNAL_KINDS:
        raise InputError(f"unknown operator {kind!r}: {suggest(kind, [*_BUILDERS, *VISIT_KINDS, *VEHICLE_KINDS])}")
    owner: Any = model.visit(args[0]) if kind in VISIT_KINDS else model.vehicle(args[0])
    if "path" in kind:
        return _indexed(model.paths, args[1], "path")[owner]
    if kind == "total":
        return owner.total({model.visit(name): load_number(weight) for name, weight in args[1].items()})
    if kind == "legs":
        return owner.sum_over_legs(lambda leg: load_expr(model, args[1]))
    return owner.load_of(args[1]) if kind == "load" else Var(kind, owner).of(owner)
