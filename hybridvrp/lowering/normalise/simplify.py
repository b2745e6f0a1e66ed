"""Rewrites one expression from its leaves up. Equal parts become one object."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from fractions import Fraction

from hybridvrp.lowering.normalise import arcs, cases, fleet, gaps
from hybridvrp.lowering.normalise.algebra import FALSE, TRUE, Algebra, Terms, negated, sum_of
from hybridvrp.lowering.normalise.nodes import Least, OrZero
from hybridvrp.lowering.normalise.tracing import traced
from hybridvrp.model.language.constraints import Global
from hybridvrp.model.language.element import Element
from hybridvrp.model.language.expr import (
    NUMERIC,
    All,
    AnyOf,
    Compare,
    Const,
    Expr,
    Junction,
    Linear,
    Lookup,
    Max,
    Not,
    OptionalMax,
    Product,
    Range,
    Var,
    flattened,
    linear,
    reads_time,
)
from hybridvrp.model.language.extent import equality
from hybridvrp.model.numbers import Number
from hybridvrp.model.problem import Problem

_MANY_ARGUMENTS = 8


class Simplifier(Algebra):
    def __init__(self, problem: Problem, var_range: Callable[[Var], Range] | None = None) -> None:
        super().__init__(problem, var_range)
        self._done: dict[int, Expr] = {}

    def __call__(self, expr: Expr) -> Expr:
        if (found := self._done.get(key := self.key(expr))) is None:
            self._done[key] = expr  # A rewrite may come back to it.
            found = self._rewritten(expr) if expr.args or isinstance(expr, (Linear, Junction)) else expr
            found = self._done[key] = self._done.setdefault(self.key(found), found)
        return found

    def _rewritten(self, expr: Expr) -> Expr:
        if isinstance(expr, OptionalMax) and (greatest := fleet.as_greatest(self, expr)) is not None:
            return self(greatest)
        if gaps.is_irregular(expr) and (regular := gaps.by_pieces(self, expr)) is not None:
            if self.key(regular) != self.key(expr):
                return self(regular)
        if isinstance(expr, Linear):
            return self._linear(expr)
        if not isinstance(expr, (Product, Max, Compare, Not, Junction, Lookup, Element, Global, OrZero)):
            return expr if expr.has_native_form() or (built_in := traced(self, expr)) is None else self(built_in)
        args = [self._keeping_presence(arg) if expr.leaves_out else self(arg) for arg in expr.args]
        node = expr if [*map(self.key, args)] == [*map(self.key, expr.args)] else expr.with_args(args)
        low, high = self.range(node)
        if low == high and node.sort in NUMERIC:
            return Const(low, node.sort)  # type: ignore[arg-type]
        return self._reduced(node, args, node is not expr)

    def _reduced(self, node: Expr, args: list[Expr], changed: bool) -> Expr:
        if isinstance(node, Not):
            return negated(args[0])
        if isinstance(node, Junction):
            return self.junction(type(node), args)
        if isinstance(node, Compare):
            return self._comparison(node, changed)
        if isinstance(node, Product):
            return self._product(node)
        if isinstance(node, Max) and not isinstance(node, Least):
            return self._maximum(node)
        return args[0] if isinstance(node, OrZero) and not args[0].presence else node

    def _keeping_presence(self, arg: Expr) -> Expr:
        """For a node that leaves the argument out where it has no value."""
        new = self(arg)
        return new if new is arg or self.presence_keys(new) == self.presence_keys(arg) else arg

    def _linear(self, expr: Linear) -> Expr:
        """Terms of one gap are read together, as the two cases of an `if_else` are."""
        total, terms, by_times = flattened(expr), [], defaultdict(list)
        for factor, arg in total.terms():
            if reads_time(arg):
                by_times[frozenset(var.key for var in arg.variables)].append((factor, arg))
            else:
                terms.append((factor, self(arg)))
        for own in by_times.values():
            if 1 < len(own) < len(total.args) and gaps.is_irregular(together := linear(own)):
                terms.append((1, self(together)))
            else:
                terms += [(factor, self(arg)) for factor, arg in own]
        return self.sum(terms, total.constant)

    def _collected(self, terms: Iterable[tuple[Number, Expr]], constant: Number) -> tuple[Terms, Number]:
        """Like terms add up, and so do a condition and its negation."""
        total, factors, firsts = linear(terms), dict[object, Number](), dict[object, tuple[Expr, bool]]()
        constant += total.constant
        for factor, arg in zip(total.factors, total.args):
            atom, positive = self.literal(arg)
            if firsts.setdefault(atom, (arg, positive))[1] != positive:
                factor, constant = -factor, constant + factor
            factors[atom] = factors.get(atom, 0) + factor
        return [(factor, firsts[atom][0]) for atom, factor in factors.items() if factor], constant

    def sum(self, terms: Iterable[tuple[Number, Expr]], constant: Number = 0) -> Expr:
        own, constant = self._collected(terms, constant)
        if (
            len(own) > 1
            and fleet.names_vehicles(own)
            and len(folded := fleet.as_totals(self, fleet.over_the_fleet(self, own, 0))) != len(own)
        ):
            own, constant = self._collected(folded, constant)
        return sum_of(arcs.in_sum(own), constant)

    def _product(self, node: Product) -> Expr:
        for factor, other in (node.args, reversed(node.args)):
            if type(factor) is Const:
                return self.sum([(factor.value, other)])
        return self(All(*node.args)) if all(arg.sort == "bool" for arg in node.args) else node

    def _maximum(self, node: Max) -> Expr:
        """Without the arguments that cannot pass one which always counts."""
        counted = [arg for arg in node.args if not (node.leaves_out and arg.presence)]
        if not counted:
            by_vehicle = len(node.args) > _MANY_ARGUMENTS and all(self._is_for_vehicle(arg) for arg in node.args)
            return node.with_args([Const(0), *node.args]) if by_vehicle else node
        floor = max(counted, key=lambda arg: self.range(arg)[0])
        args = [arg for arg in node.args if arg is floor or self.range(arg)[1] > self.range(floor)[0]]
        if len(args) == 1:
            return floor
        if self.range(floor) == (0, 0) and all(arg.sort == "bool" for arg in args if arg is not floor):
            return self(AnyOf(*(OrZero(arg) if node.leaves_out else arg for arg in args if arg is not floor)))
        return node if len(args) == len(node.args) else node.with_args(args)

    def _is_for_vehicle(self, arg: Expr) -> bool:
        """Such an argument of a maximum is mostly zero. With a zero beside it, it need not say whether it is there."""
        return self.range(arg)[0] == 0 and any(var.kind == "vehicle" for var in arg.variables)

    def junction(self, kind: type[Junction], args: list[Expr]) -> Expr:
        any_of, found, values = kind is AnyOf, dict[object, Expr](), dict[object, Number]()
        decisive, neutral = (TRUE, FALSE) if any_of else (FALSE, TRUE)
        for arg in kind.of(args).args:
            atom, positive = self.literal(arg)
            test = equality(arg.args[0] if isinstance(arg, Not) else arg) if positive != any_of else None
            exclusive = test is not None and values.setdefault(test[0].key, test[1].value) != test[1].value
            if exclusive or (atom, not positive) in found or self.range(arg) == self.range(decisive):
                return decisive
            if not isinstance(arg, Const):
                found.setdefault((atom, positive), arg)
        folded = fleet.over_the_fleet(self, [(1, arg) for arg in found.values()], int(not any_of))
        args = arcs.in_junction(fleet.as_counts(self, [arg for _, arg in folded], any_of), any_of)
        if len(args) < len(found):
            return self(kind(*args))
        if len(args) > 1 and any_of and all(isinstance(arg, OrZero) for arg in args):
            if len({self.presence_keys(arg.args[0]) for arg in args}) == 1:
                return OrZero(self(AnyOf(*(arg.args[0] for arg in args))))
        return kind(*args) if len(args) > 1 else args[0] if args else neutral

    def _comparison(self, node: Compare, changed: bool) -> Expr:
        left, right = node.args
        if left.sort not in NUMERIC:
            ends = {self.problem.leaders[v.index] if _is_vehicle(v) else -1 - self.key(v) for v in node.args}  # type: ignore[attr-defined]
            return (TRUE if node.op == "==" else FALSE) if len(ends) == 1 else node
        gap = self.sum([(1, left), (-1, right)])
        total = flattened(gap)
        tidy = len(total.args) == len(flattened(left).args) + len(flattened(right).args) > 1 and total.constant
        if (decided := self._decided(node.op, gap)) is not None:
            return decided
        return node if tidy and not changed else _bare(node.op, total)

    def compare(self, op: str, gap: Expr) -> Expr:
        decided = self._decided(op, gap)
        return _bare(op, flattened(gap)) if decided is None else decided

    def _decided(self, op: str, gap: Expr) -> Expr | None:
        """`gap op 0` in other terms, where its bounds or its conditions allow."""
        if (holds := cases.outcome(self, op, gap)) is not None:
            return TRUE if holds else FALSE
        (low, high), total = self.range(gap), flattened(gap)
        if "<" not in op and 0 in (low, high):
            tight = self.compare("<=", self.sum([(-1 if low else 1, gap)]))
            return tight if op == "==" else negated(tight)
        if op == "<=" and low == 0 and len(total.args) > 1 and reads_time(gap):
            terms = [self.sum([term]) for term in total.terms()]
            return self(All(*(term <= self.range(term)[0] for term in terms)))
        return cases.split(self, op, gap)


def _is_vehicle(expr: Expr) -> bool:
    return isinstance(expr, Var) and expr.kind == "vehicle"


def _bare(op: str, gap: Linear) -> Compare:
    """`gap op 0` with positive factors on both sides, and without a factor that all terms share."""
    sizes = {max(factor, -factor) for factor in gap.factors}
    size = Fraction(sizes.pop()) if len(sizes) == 1 else 1

    def reduced(value: Number) -> Number:
        quotient = value / size if size != 1 else value
        return quotient.numerator if quotient.denominator == 1 else quotient  # type: ignore[union-attr,return-value]

    left, right = ([(reduced(sign * f), arg) for f, arg in gap.terms() if sign * f > 0] for sign in (1, -1))
    if left:
        return Compare(op, sum_of(left, 0), sum_of(right, reduced(-gap.constant)))
    return Compare(op, Const(reduced(gap.constant)), sum_of(right, 0))
