"""The command `inspect`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import groupby

from hybridvrp.cli.inputs import Params, input_files, load_model
from hybridvrp.formats.files import check_writable, write_atomically
from hybridvrp.formats.tables.columns.mappings import mapping_text
from hybridvrp.model.entities import ColumnNote
from hybridvrp.model.errors import InputError
from hybridvrp.model.moments import write_time
from hybridvrp.model.statement import Statement
from hybridvrp.report.terminal import print_table, say
from hybridvrp.report.wording import figure, travel_note
from hybridvrp.solve.inspection import Inspection

_MOST_LISTED = 100


def _print_columns(columns: Sequence[ColumnNote]) -> None:
    for (role, table), notes in groupby(columns, key=lambda note: note[:2]):
        say(f"{role}: {table}")
        print_table(["column", "taken as"], ([note.heading, note] for note in notes), left=(0, 1))
        say("")


def _print_size(model: Statement) -> None:
    say(model.summary())
    source, style = model.source, model.source.get("clock", {})
    say(*(f"{quantity} is in {name}" for quantity, name in source.get("units", {}).items()))
    say(*[f"travel: {travel_note(model)}"] * ("travel" in source))
    spans = {
        "windows": [w for visit in model.visits for w in visit.windows],
        "shifts": [k.shift for k in model.vehicles],
    }
    for name, own in spans.items():
        if times := [time for span in own for time in span if 0 < time < math.inf]:
            say(f"{name}: from {write_time(min(span[0] for span in own), style)} to {write_time(max(times), style)}")
    if service := sum(visit.service for visit in model.visits):
        say(f"service: {figure(service)} in all")


def _print_findings(found: Inspection) -> None:
    for load in found.loads:
        sums = {"to deliver": load.delivered, "to collect": load.collected, "between pairs": load.carried}
        asked = ", ".join(f"{figure(total)} {what}" for what, total in sums.items() if total) or "nothing to carry"
        room = "no limit" if load.capacity == math.inf else f"a capacity of {figure(load.capacity)}"
        name = "load" if load.dimension == 0 else f"load {load.dimension}"
        say(f"{name}: {asked}, against {room}" + ": more than the fleet holds" * load.too_much)
    say(*(f"'{visit.name}': {reason}" for visit, reason in list(found.impossible.items())[:_MOST_LISTED]))
    count = len(found.impossible)
    say(f"{count:,} of the visits cannot be served" if count else "each visit that was tried can be served on its own")
    say(*[f"{found.unchecked:,} visits were not tried, for lack of time"] * bool(found.unchecked))


def inspect(params: Params) -> int:
    if target := params["save_columns"]:
        check_writable(target, input_files({**params, "mapping": None}))
    try:
        model, _ = load_model(params)
    except InputError as error:
        _print_columns(error.columns)
        raise
    found = model.inspect()
    _print_columns(found.columns)
    _print_size(model)
    _print_findings(found)
    if target:
        write_atomically(target, mapping_text(found.columns))
        say(f"the columns are saved: give --mapping {target} from now on")
    return int(any(visit.required for visit in found.impossible) or any(load.too_much for load in found.loads))
