"""Collects the stack programs that expressions emit, which `engine.rules.programs` runs."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from hybridvrp.engine.rules import rulebook as op
from hybridvrp.engine.store import BY_ASSIGNMENT, BY_ORDER, ONE
from hybridvrp.lowering.emit.calls import Evaluator
from hybridvrp.lowering.emit.slots import Read, Slots
from hybridvrp.lowering.recognise.forms import Owners, level_of
from hybridvrp.lowering.recognise.piecewise import spread
from hybridvrp.model.language.expr import Const, Expr, Linear, Max, Sizes, Var, flattened
from hybridvrp.model.language.extent import deciding_tests
from hybridvrp.model.language.legs import LEG_KINDS
from hybridvrp.model.numbers import Number

_MOST_INLINE = 8
"""A sum or a maximum with more terms is an aggregate."""
_GUARDING_KINDS, _MOST_GUARDED_VARIABLES = ("vehicle", "next", "previous"), 8
Guard = tuple[Read, int] | None
"""A variable and a value. While it has another, a program does not depend on what it reads under this guard."""


def _guard_of(expr: Expr, sizes: Sizes) -> tuple[Guard, object]:
    """A test such as `visit.vehicle == van` without which the expression has one value, and that value."""
    if len(expr.variables) > _MOST_GUARDED_VARIABLES or all(v.kind not in _GUARDING_KINDS for v in expr.variables):
        return None, None
    for var, key, neutral in deciding_tests(expr, _GUARDING_KINDS, sizes):
        return ((var.kind, var.owner, None), key), neutral
    return None, None


def _peak_of(cost: Expr) -> tuple[Number, Max] | None:
    """The factor and the maximum, if a cost is a multiple of a maximum over different things."""
    total = flattened(cost)
    if len(total.args) != 1 or total.factors[0] <= 0 or not isinstance(peak := total.args[0], Max):
        return None
    inner = [found[1] for arg in peak.args if (found := _peak_of(arg))]
    return (total.factors[0], peak) if spread(peak) else (total.factors[0], inner[0]) if inner else None


class Code:
    """One program's instructions and what they read. It is what an expression emits itself into."""

    def __init__(self, assembler: Assembler, owners: Owners, level: int, peak: tuple[Number, Max] | None) -> None:
        self.assembler, self.sizes, self.owners, self.level, self.peak = assembler, assembler.sizes, owners, level, peak
        self.steps: list[op.Instruction] = []
        self.reads: dict[tuple[Read, Guard], int] = {}
        self.guard: Guard = None
        """Of what is read now."""
        self.most_inline: float = _MOST_INLINE
        self.first = 0
        """Its place in the code of all programs."""

    def _step(self, code: int, a: int = 0, b: int = 0) -> None:
        self.steps.append(op.Instruction(code, a, b))

    def _operand(self, read: Read) -> int:
        return self.reads.setdefault((read, self.guard), len(self.reads))

    def require(self, presence: Sequence[Expr]) -> None:
        """End without a value unless these conditions hold."""
        plain = [needed for needed in presence if isinstance(needed, Var) and len(presence) <= _MOST_INLINE]
        for needed in plain:
            self._step(op.NEED, self._operand((needed.kind, needed.owner, None)))
        if len(plain) < len(presence):
            self.count_at_least(presence, len(presence))
            self._step(op.NEED_TOP)

    def constant(self, value: int) -> None:
        self._step(op.CONSTANT, value)

    def sum(self, terms: Sequence[tuple[Number, Expr]], constant: Number, unit: int) -> None:
        if len(terms) > self.most_inline:
            self._aggregate(terms, unit)
            self.scale(1, int(constant * unit))
            return
        begun = len(self.steps)
        self.constant(int(constant * unit))
        for factor, arg in terms:
            self._add_term(arg, int(factor * unit) // arg.unit(self.sizes))
        if terms and self.steps[begun].a == 0:
            self._drop_zero(begun, len(terms))

    def _add_term(self, arg: Expr, multiple: int) -> None:
        """Each term is worked out in its own unit, in which its parts are known to fit."""
        parts = self.assembler.slots.parts(arg) if isinstance(arg, Var) else []
        if not parts or (len(parts) > 1 and abs(multiple) > 1):
            arg.emit(self)
            self._step(op.ADD, multiple)
            return
        for sign, read in parts:
            self._step(op.ADD_LOAD, self._operand(read), sign * multiple)

    def _drop_zero(self, begun: int, terms: int) -> None:
        """Shorten a sum that starts from zero."""
        first, last = self.steps[begun + 1], self.steps[-1]
        if (first.op, first.b) == (op.ADD_LOAD, 1):
            self.steps[begun : begun + 2] = [op.Instruction(op.LOAD, first.a)]
        elif terms == 1 and last.op == op.ADD:
            self.steps[begun:] = self.steps[begun + 1 : -1]
            self.scale(last.a)

    def value(self, expr: Expr, unit: int) -> None:
        """`unit` is a multiple of the expression's own."""
        if isinstance(expr, Linear):
            self.sum(expr.terms(), expr.constant, unit)
        else:
            expr.emit(self)
            self.scale(unit // expr.unit(self.sizes))

    def maximum(self, of: Expr, unit: int, of_present: bool = False) -> None:
        if len(of.args) > self.most_inline or (self.peak and self.peak[1] is of):
            self._aggregate([(1, arg) for arg in of.args], unit, of)
            return
        for at, arg in enumerate(sorted(of.args, key=lambda arg: isinstance(arg, Const))):
            if at and type(arg) is Const:
                self._step(op.AT_LEAST, int(arg.value * unit))
                continue
            self.value(arg, unit)
            if of_present and arg.presence:
                self.count_at_least(arg.presence, len(arg.presence))
                self._step(op.KEEP_IF)
            if at:
                self._step(op.MAXIMUM)

    def count_at_least(self, conditions: Sequence[Expr], count: int) -> None:
        if len(conditions) == count == 1:
            conditions[0].emit(self)
        else:
            self.sum([(-1, condition) for condition in conditions], count, 1)
            self.at_most(0)

    def select(self, index: Expr, cases: Mapping[int, Expr], default: Expr, unit: int) -> None:
        """A table gives the length of a jump to the case, and each case ends with a jump over the others."""
        index.emit(self)
        outer, reads = self.guard, self.assembler.slots.parts(index) if isinstance(index, Var) else []
        self._step(op.LOOKUP)
        self._step(op.JUMP_BY_TOP)
        begun, offsets, ends = len(self.steps), {}, []
        for key, case in cases.items():
            offsets[key], self.guard = len(self.steps) - begun, (reads[0][1], key) if len(reads) == 1 else outer
            self.value(case, unit)
            ends.append(len(self.steps))
            self._step(op.JUMP)
        first, self.guard = self.assembler.table((*sorted(offsets.items()), (0, len(self.steps) - begun))), outer
        self.value(default, unit)
        self.steps[begun - 2] = op.Instruction(op.LOOKUP, first, first + len(cases))
        for end in ends:
            self.steps[end] = op.Instruction(op.JUMP, len(self.steps) - end - 1)

    def call(self, expr: Expr) -> None:
        number, variables = self.assembler.evaluator.add(expr)
        for var in variables:
            var.emit(self)
        self._step(op.CALL, number, len(variables))

    def _items(self, items: Sequence[Sequence[Expr]], units: Sequence[int]) -> None:
        """The last number of one without a value is NOTHING."""
        for item in items:
            for expr, unit in zip(item, units):
                self.value(expr, unit)
            if presence := list(dict.fromkeys(needed for expr in item for needed in expr.presence)):
                self.count_at_least(presence, len(presence))
                self._step(op.KEEP_IF)

    def overlap(self, intervals: Sequence[Sequence[Expr]], unit: int) -> None:
        self._items(intervals, (unit, unit))
        self._step(op.OVERLAP, 0, 2 * len(intervals))

    def overload(self, tasks: Sequence[Sequence[Expr]], capacity: Expr, unit: int, amount_unit: int) -> None:
        self._items(tasks, (unit, unit, amount_unit))
        self.value(capacity, amount_unit)
        self._step(op.OVERLOAD, 0, 3 * len(tasks) + 1)

    def multiply(self) -> None:
        self._step(op.MULTIPLY)

    def scale(self, factor: int, offset: int = 0) -> None:
        if factor != 1 or offset:
            self._step(op.SCALE, factor, offset)

    def at_most(self, limit: int) -> None:
        self._step(op.AT_MOST, limit)

    def is_zero(self) -> None:
        self._step(op.IS_ZERO)

    def look_up(self, table: Mapping[int, int], default: int) -> None:
        first = self.assembler.table((*sorted(table.items()), (0, default)))
        self._step(op.LOOKUP, first, first + len(table))

    def steps_to_reach(self, first: int, step: int) -> None:
        self._step(op.CEILING, step, first)

    def _aggregate(self, terms: Sequence[tuple[Number, Expr]], unit: int, maximum: Expr | None = None) -> None:
        """Load the sum of the terms, or the largest if they are the arguments of a `maximum`."""
        smooth = self.peak is not None and self.peak[1] is maximum
        weight = self.peak[0] * self.sizes.cost_scale / unit if self.peak and smooth else 0
        slot = self.assembler.aggregate(self, terms, unit, maximum is not None, float(weight))
        self._step(op.LOAD, self._operand(slot))


class Assembler:
    def __init__(self, slots: Slots) -> None:
        self.slots, self.sizes = slots, slots.scope.problem
        self.code: list[op.Instruction] = []
        self.programs: list[op.Program] = []
        self.levels: list[int] = []
        self.evaluator = Evaluator(self.sizes)
        self.operands: list[tuple[int, int, int]] = []
        """The slots that programs read, each with the guard and the key of its watcher."""
        self.aggregates: list[op.Aggregate] = []
        self.smooth_arguments: dict[int, tuple[int, int]] = {}
        """By the id of an argument of a smooth maximum: its aggregate and its slot."""
        self.entries: list[tuple[int, int]] = []
        """The keys and values of all lookup tables."""
        self._tables: dict[tuple[tuple[int, int], ...], int] = {}
        self._shared: dict[object, tuple[Code, object]] = {}
        self._aggregated: dict[object, int] = {}

    def program(
        self, expr: Expr, unit: int, presence: Sequence[Expr], owners: Owners, target: int, **fields: int
    ) -> int:
        """Add a program that yields `expr` times `unit` if its presence conditions hold, and return the slot of its
        value. `fields` are further ones of its record."""
        level = max(BY_ORDER if target == op.TO_GUARD else BY_ASSIGNMENT, level_of(expr, target == op.TO_COST))
        code = self._assemble(expr, unit, presence, owners, level, _peak_of(expr) if target == op.TO_COST else None)
        return self._add(code, owners, target, fields)

    def _assemble(
        self,
        expr: Expr,
        unit: int,
        presence: Sequence[Expr],
        owners: Owners,
        level: int,
        peak: tuple[Number, Max] | None = None,
        zero_is_nothing: bool = True,
    ) -> Code:
        """The programs of one expression share their code, unless it reads an aggregate. `zero_is_nothing` says that
        having no value comes to the same as being zero."""
        if (key := (id(expr), id(presence), unit, level, zero_is_nothing)) in self._shared:
            return self._shared[key][0]
        code, (guard, neutral) = Code(self, owners, level, peak), _guard_of(expr, self.sizes)
        if any(var.kind in LEG_KINDS for var in expr.variables[:1]):  # A step runs on its own, without aggregates.
            code.most_inline = math.inf
        code.guard = guard if neutral == 0 and zero_is_nothing else None
        code.require(presence)
        code.guard = guard
        code.value(expr, unit)
        code.first = len(self.code)
        self.code += code.steps
        if not any(isinstance(read, int) for read, _ in code.reads):
            self._shared[key] = code, (expr, presence)  # The key has their ids, so they must live as long.
        return code

    def _add(self, code: Code, owners: Owners, target: int, fields: Mapping[str, int]) -> int:
        def slot_of(read: Read) -> int:
            return read if isinstance(read, int) else self.slots.of(read[0], owners.get(read[1], read[1]), read[2])

        program = op.Program(code.first, code.first + len(code.steps), len(self.operands), -1, target)._replace(
            **fields
        )
        self.programs.append(program if "slot" in fields else program._replace(slot=self.slots.new()))
        self.levels.append(code.level)
        self.operands += [
            (slot_of(read), slot_of(guard[0]), guard[1]) if guard else (slot_of(read), ONE, 1)
            for read, guard in code.reads
        ]
        return self.programs[-1].slot

    def aggregate(
        self, reader: Code, terms: Sequence[tuple[Number, Expr]], unit: int, largest: bool, weight: float
    ) -> int:
        """Give each term a program, and return the slot of their sum or maximum. Rules that have the same terms
        share it."""
        key = unit, largest, weight, reader.level, *terms
        if shares := not (
            reader.owners or weight or any(var.kind == "decision" for _, t in terms for var in t.variables)
        ):
            if key in self._aggregated:
                return self._aggregated[key]
        exprs = [term if largest else Linear([factor], [term], 0) for factor, term in terms]
        floored = not largest or any(type(expr) is Const and expr.value >= 0 for expr in exprs)
        codes = [
            self._assemble(expr, unit, expr.presence, reader.owners, reader.level, None, floored) for expr in exprs
        ]
        index, first, slot = len(self.aggregates), len(self.programs), self.slots.new(3)
        self.aggregates.append(op.Aggregate(slot, first, first + len(terms), largest, slot + 1, weight))
        for expr, code in zip(exprs, codes):
            own = self._add(code, reader.owners, index, {})
            if weight:
                self.smooth_arguments[id(expr)] = index, own
        if shares:
            self._aggregated[key] = slot
        return slot

    def table(self, entries: tuple[tuple[int, int], ...]) -> int:
        """Where a lookup table begins. Equal ones are stored once."""
        if entries not in self._tables:
            self._tables[entries] = len(self.entries)
            self.entries += entries
        return self._tables[entries]
