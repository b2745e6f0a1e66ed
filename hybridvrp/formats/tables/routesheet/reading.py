"""Reads a route sheet back, after a planner and a spreadsheet program have been at it."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import Any, NamedTuple

from hybridvrp.formats.documents import Walker
from hybridvrp.formats.files import Source
from hybridvrp.formats.tables.cells.identities import Identities
from hybridvrp.formats.tables.cells.parsing import is_numeral, own_mark, to_flag, to_number
from hybridvrp.formats.tables.files.loading import load_sheet
from hybridvrp.formats.tables.files.sheets import Wanted, heading, text
from hybridvrp.formats.tables.routesheet.writing import FORMULA, load_titles, own_titles, text_attrs
from hybridvrp.model.entities import Depot, Station, Vehicle, Visit
from hybridvrp.model.errors import InputError, suggest
from hybridvrp.model.limits import MOST_PLACES
from hybridvrp.model.moments import read_time
from hybridvrp.model.statement import Statement
from hybridvrp.solve.day.log import POSITION, TRANSFER, Entry
from hybridvrp.solve.plans import SavedPlan, visits_of
from hybridvrp.solve.replanning import LOCKS, ROUTE, SO_FAR

_HALF_A_MINUTE = 0.5
_NEEDED = ("vehicle", "kind", "id")
_ROLES: dict[str, Any] = {"visit": Visit, "station": Station, "reload": Depot}
_OTHER_KINDS = ("start", "end", "break", "unserved", POSITION, TRANSFER)
_LOCKS = {lock: lock for lock in LOCKS} | {"done": SO_FAR}


class _Line(NamedTuple):
    number: int
    vehicle: str
    kind: str
    stop: float | None
    start: float | None
    cells: dict[str, Any]


class _Reader:
    def __init__(self, path: Source, model: Statement, encoding: str | None, changed: bool) -> None:
        wanted = Wanted("routes", lambda row: sum(heading(cell) in _NEEDED for cell in row))
        self.sheet, self.model, self.plan = load_sheet(path, wanted, encoding), model, SavedPlan(changed=changed)
        self.walker, self.titles = Walker(self.sheet.name), [heading(cell) for cell in self.sheet.header]
        if absent := [name for name in _NEEDED if name not in self.titles]:
            raise InputError(f"{self.sheet.place(self.sheet.header_row)}: a route sheet needs the column '{absent[0]}'")
        owners = {Vehicle: model.vehicles, Visit: model.visits, Station: model.stations, Depot: model.depots}
        self.ids = {kind: Identities(own.name for own in found) for kind, found in owners.items()}  # type: ignore[attr-defined]
        self.typed = {text(row[self.titles.index("id")]) for _, row in self.sheet.rows}
        self.own_titles = own_titles(model)
        self.amount_title = self.own_titles["amount"] if model.has_chosen_amounts else None
        self.remarks = text_attrs(model.visits)
        pattern = model.source.get("clock", {}).get("pattern", "%S")
        self.plan.log.rounding = 0 if "%S" in pattern else _HALF_A_MINUTE
        self.lines: list[_Line] = []
        for number, row in self.sheet.rows:
            with self.walker.at(f"row {number}"):
                self.lines.append(self._line(number, dict(reversed(list(zip(self.titles, map(self._unquoted, row)))))))

    def _unquoted(self, cell: Any) -> Any:
        quoted = self.sheet.delimiter and cell[:1] == "'" and FORMULA.match(cell)
        return cell[1:] if quoted else cell

    def _name(self, kind: type, cells: dict[str, Any], key: str) -> str:
        """Where a cell may be several ids, the remarks in its row can tell which."""
        found, typed = self.ids[kind].candidates(cells[key]), text(cells[key])
        if found[:1] == [typed] and (kind is not Visit or self.typed.issuperset(found)):
            return typed
        if len(found) > 1 and kind is Visit:
            labels = {name: self.model.visit(name).attrs.items() for name in found}
            fitting = [
                n for n in found if all(text(cells.get(heading(k), v)) == v for k, v in labels[n] if isinstance(v, str))
            ]
            found = fitting if len(fitting) == 1 else found
        if len(found) > 1 and (
            found[0] != typed or sum(text(r[self.titles.index(key)]) == typed for _, r in self.sheet.rows) > 1
        ):
            raise InputError(
                f"'{typed}' may be '{found[0]}' or '{found[1]}': type it again in a column formatted as text"
            )
        return found[0] if found else typed

    def _line(self, number: int, cells: dict[str, Any]) -> _Line:
        kind = text(cells["kind"]).lower()
        vehicle = self._name(Vehicle, cells, "vehicle") if cells["vehicle"] != "" else ""
        kind = "visit" if vehicle and kind in ("unserved", "") and cells["id"] != "" else kind
        if kind not in (*_ROLES, *_OTHER_KINDS):
            raise InputError(f"the kind '{cells['kind']}' is unknown: write visit, station or reload")
        if kind in _ROLES and not vehicle:
            raise InputError("has no vehicle: fill it in, or make the kind 'unserved'")
        start = read_time(cells.get("start", ""), self.model.source.get("clock", {}))
        return _Line(number, vehicle, kind, _number(cells.get("stop", "")), start, cells)

    def _amount(self, line: _Line) -> float | None:
        """An empty cell leaves it to the checker."""
        if (cell := line.cells.get(self.amount_title or "", "")) == "" or not self.amount_title:
            return None
        if (amount := _number(cell)) is None:
            raise InputError(f"the amount '{text(cell)}' is not a number: write one, or empty the cell")
        return amount

    def _fault(self, line: _Line, cause: str) -> None:
        self.walker.problems.add(self.sheet.place(line.number), cause)

    def check_positions(self) -> None:
        """A row says whose it is twice: by its cell, and by where it stands. The two must agree."""
        lines = [line for line in self.lines if line.vehicle and line.kind != "break"]
        runs = [list(run) for _, run in groupby(lines, key=lambda line: line.vehicle)]
        by_vehicle: dict[str, list[_Line]] = {}
        for line in lines:
            by_vehicle.setdefault(line.vehicle, []).append(line)
        if len(runs) > len(by_vehicle) and not all(map(_is_untouched, by_vehicle.values())):
            self._blame_strays(runs)
        self._check_numbers()
        for before, line, after in zip(self.lines, self.lines[1:], self.lines[2:]):
            if line.kind == "unserved" and before.vehicle == after.vehicle != "" and line.stop is None:
                self._fault(line, f"is unserved, but stands among the rows of '{before.vehicle}': fill in its vehicle")

    def _check_numbers(self) -> None:
        """A moved row takes its number and its times along. A renumbered one leaves the times in turn."""
        routes: dict[str, list[_Line]] = {}
        for line in (line for line in self.lines if line.vehicle):
            routes.setdefault(line.vehicle, []).append(line)
        for vehicle, own in routes.items():
            if not (pairs := _out_of_turn(own)) or not _is_in_old_order(own):
                continue
            gaps = set[int]().union(*(_gaps(lines) for name, lines in routes.items() if name != vehicle))
            numbers = [line.stop for line in own if line.stop is not None]
            has_grown = own[-1].kind == "end" and own[-1].stop is not None and len(numbers) > own[-1].stop + 1
            has_twins = len(set(numbers)) < len(numbers)
            for before, line in pairs:
                is_guest = has_twins and (has_grown or before.stop in gaps or line.stop in gaps)
                if not is_guest and not _is_tie(before, line):
                    cause = "has a stop number out of turn, but only the order of rows counts: move it or renumber"
                    self._fault(line, cause)
                    break

    def _blame_strays(self, runs: Sequence[list[_Line]]) -> None:
        homes: dict[str, list[_Line]] = {}
        for run in sorted(runs, key=lambda run: (sum(line.kind in ("start", "end") for line in run), len(run))):
            homes[run[0].vehicle] = run
        framed = any(line.kind in ("start", "end") or line.stop is not None for run in runs for line in run)
        strays = [at for at, run in enumerate(runs) if run is not homes[run[0].vehicle]]
        inner = [at for at in strays if not any(line.kind in ("start", "end") for line in runs[at])]
        for at in inner or strays:
            line, other = runs[at][0], runs[at - 1 if at else 1][0].vehicle
            cause = f"says '{line.vehicle}', but stands among the rows of '{other}'"
            if framed:
                self._fault(line, f"{cause}: change its vehicle, or move it to its place in that route")
            else:
                logging.getLogger("hybridvrp").warning(f"{self.sheet.place(line.number)}: {cause}; the cell counts")

    def fill(self) -> None:
        plan, model = self.plan, self.model
        for line in self.lines:
            with self.walker.at(f"row {line.number}"):
                lock = " ".join(text(line.cells.get("lock", "")).lower().replace("_", " ").split())
                if plan.changed and lock and (lock not in _LOCKS or not line.vehicle):
                    cause = "only a row of a route can be locked" if lock in _LOCKS else suggest(lock, LOCKS)
                    raise InputError(f"the lock '{lock}' cannot be used: {cause}")
                stop, kind = None, (_ROLES | {TRANSFER: Visit, "unserved": Visit}).get(line.kind)
                is_read = kind and (line.kind in _ROLES or plan.changed)
                name = self._name(kind, line.cells, "id") if kind and is_read else text(line.cells["id"])
                if plan.changed:
                    self._note(line, name)
                if line.kind in _ROLES:
                    stop = plan.append(model, line.vehicle, _ROLES[line.kind], name, line.start, self._amount(line))
                vehicle = plan.vehicle(model, line.vehicle) if line.vehicle and plan.changed else None
                if vehicle and line.start is not None:
                    plan.starts.setdefault(vehicle, line.start)
                if lock in _LOCKS and plan.changed:
                    self._lock(line, _LOCKS[lock], vehicle, stop)

    def _time(self, line: _Line, key: str) -> float | None:
        time = read_time(cell := line.cells.get(key, ""), self.model.source.get("clock", {}))
        if time is None and cell != "":
            self.plan.log.faults.append(f"{self.sheet.place(line.number)}: the {key} '{text(cell)}' is no time")
        return time

    def _note(self, line: _Line, name: str) -> None:
        """All that the row says of how the day has gone."""
        cells, log = line.cells, self.plan.log
        own = {key: cells.get(title, "") for key, title in self.own_titles.items()}
        if own["aboard"] != "":
            log.aboard[name] = self._name(Vehicle, own, "aboard")
        if not line.vehicle or line.kind == "unserved":
            return
        entry = Entry(line.kind, name, self._time(line, "arrival"), self._time(line, "start"), self._time(line, "end"))
        x, y, entry.distance = _number(own["x"]), _number(own["y"]), _number(cells.get("distance", ""))
        load = [_number(cells.get(heading(title), "")) for title in load_titles(self.model)]
        levels = {path.name: _number(cells.get(heading(f"level_{path.name}"), "")) for path in self.model.paths}
        entry.point = None if x is None or y is None else (x, y)
        entry.load = [amount for amount in load if amount is not None]
        entry.levels = {path: level for path, level in levels.items() if level is not None}
        entry.notes = {key: text(cells[heading(key)]) for key in self.remarks if cells.get(heading(key), "") != ""}
        try:
            entry.done = own["done"] != "" and to_flag(own["done"])
        except ValueError as cause:
            raise InputError(f"done: {cause}") from None
        log.routes.setdefault(line.vehicle, []).append(entry)

    def _lock(self, line: _Line, lock: str, vehicle: Vehicle | None, stop: Any) -> None:
        if vehicle is None:
            raise InputError(f"is locked, but the fleet no longer has '{line.vehicle}': empty the lock")
        visits = visits_of(self.plan.get(vehicle, ()))
        if lock == ROUTE:
            self.plan.locks[vehicle] = lock
            self.plan.setdefault(vehicle, [])
        elif visits and (lock == SO_FAR or stop is visits[-1]):
            self.plan.locks[visits[-1]] = lock
        elif lock != SO_FAR and line.kind != "visit":
            raise InputError("the lock 'vehicle' is for the row of an order: for all of a route, write 'route'")


def _rise(values: Sequence[Any]) -> bool:
    return all(a <= b for a, b in zip(values, values[1:]))


def _number(cell: Any) -> float | None:
    return to_number(cell, own_mark(cell)) if is_numeral(cell) else None


def _out_of_turn(lines: Sequence[_Line]) -> list[tuple[_Line, _Line]]:
    """Neighbours whose numbers do not rise."""
    numbered = [(line.stop, line) for line in lines if line.stop is not None]
    return [(before, line) for (first, before), (second, line) in pairwise(numbered) if second <= first]


def _gaps(lines: Sequence[_Line]) -> set[int]:
    """The numbers of the rows that have left a route."""
    numbers = {int(line.stop) for line in lines if line.stop is not None}
    return set(range(1, min(max(numbers, default=0), MOST_PLACES) + 1 + (lines[-1].kind != "end"))) - numbers


def _is_in_old_order(lines: Sequence[_Line]) -> bool:
    """As far as the times and the distances of the rows tell."""
    starts, distances = [line.start for line in lines], [_number(line.cells.get("distance", "")) for line in lines]
    return all(_rise([value for value in values if value is not None]) for values in (starts, distances))


def _is_tie(before: _Line, line: _Line) -> bool:
    """Two rows of one moment may change places when the sheet is sorted by time."""
    return line.start is not None and before.start == line.start


def _is_untouched(lines: Sequence[_Line]) -> bool:
    """Whether a route's rows are all there and in turn, as after the sheet was sorted by time."""
    stops = [line.stop for line in lines]
    ends = [at for at, line in enumerate(lines) if line.kind in ("start", "end")]
    framed = all(at == (0 if lines[at].kind == "start" else len(lines) - 1) for at in ends)
    return framed and None not in stops and _rise(stops) and len(set(stops)) == len(stops)


def read_route_sheet(path: Source, model: Statement, encoding: str | None, changed: bool) -> SavedPlan:
    """The order of the rows is the order of the visits, so a planner can move rows and check the result."""
    reader = _Reader(path, model, encoding, changed)
    reader.check_positions()
    reader.fill()
    reader.walker.problems.raise_any()
    return reader.plan
