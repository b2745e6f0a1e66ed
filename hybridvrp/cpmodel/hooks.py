"""Lets experts' hooks add to a model through OR-Tools' own Python API."""

from collections.abc import Callable, Sequence
from typing import Any

from ortools.sat.python import cp_model

from hybridvrp.cpmodel.solver import parse


class HookModel(cp_model.CpModel):
    """The CpModel that a hook receives."""

    scales: dict[int, int]

    def scale(self, variable: Any) -> int:
        """The variable holds its expression's value times this."""
        return self.scales[variable.index]


def with_hooks(text: str, hooks: Sequence[tuple[Callable[..., object], list[int], list[int], list[int]]]) -> Any:
    """The proto of `text` with what each (hook, variables, their scales, enforcing literals) posts."""
    model = HookModel()
    parse(text, model.proto)
    for hook, indexes, scales, when in hooks:
        model.scales = dict(zip(indexes, scales))
        first = len(model.proto.constraints)
        hook(model, *(model.get_int_var_from_proto_index(index) for index in indexes))
        for at in range(first, len(model.proto.constraints)):
            model.proto.constraints[at].enforcement_literal.extend(when)
    proto = type(model.proto)()
    proto.copy_from(model.proto)
    return proto
