"""The experiments of the paper: figures 4 to 7, and what its two accelerations are worth."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import mean
from typing import Any, NamedTuple, cast

import numpy as np

from hybridvrp.bench.cases import best_known, load_case
from hybridvrp.checkers.stats import Stats
from hybridvrp.checkers.suite import Accelerations
from hybridvrp.report.pictures import picture
from hybridvrp.solve.api import Search

SEARCHES = {"tabu": "Tabu Search", "gls": "GLS", "gts": "Guided Tabu Search"}
_COLOURS = {"tabu": "#c8552b", "gls": "#1f6fad", "gts": "#2e8b57"}
_TRACED = {5: "RC107", 6: "C106"}
_ABLATION_MOVES = 3
"""Few, as without in situ checks one move takes thousands of CP-SAT calls."""


def _class_of(case: str) -> str:
    """Solomon's class: the letters and the first digit."""
    return match[0].upper() if (match := re.match(r"[A-Za-z]+\d", case)) else "other"


class Trial(NamedTuple):
    case: str
    search: str
    cost: float
    best_known: float | None
    valid: bool
    stats: Stats

    @property
    def family(self) -> str:
        return _class_of(self.case)

    def best_so_far(self, moves: int) -> Any:
        costs = np.minimum.accumulate(self.stats.trajectory)
        return np.pad(costs, (0, moves + 1 - len(costs)), mode="edge")


def run_trials(cases: Sequence[Path], moves: int, rounding: str | None) -> Iterator[Trial]:
    for path in cases:
        model = load_case(path, rounding)
        known = best_known(path, model)
        for search in SEARCHES:
            result = model.solve(search=cast(Search, search), moves=moves)
            yield Trial(path.stem, search, result.cost, known, result.complete, result.stats)


def class_table(trials: Sequence[Trial]) -> list[list[str]]:
    """Mean cost by class and search, with the mean distance above the best known."""
    rows = [["class", *SEARCHES]]
    for family in [*sorted({trial.family for trial in trials}), "all"]:
        rows.append([family])
        for search in SEARCHES:
            own = [trial for trial in trials if trial.search == search and family in (trial.family, "all")]
            gaps = [100 * (trial.cost / trial.best_known - 1) for trial in own if trial.best_known]
            rows[-1].append(f"{mean(trial.cost for trial in own):.1f}" + (f" ({mean(gaps):+.2f}%)" if gaps else ""))
    return rows


def speed_table(trials: Sequence[Trial]) -> list[list[str]]:
    rows = [["search", "valid", "mean s", "million moves/s in the scan", "mean CP-SAT calls", "CP-SAT refusals"]]
    for search in SEARCHES:
        own = [trial for trial in trials if trial.search == search]
        stats = [trial.stats for trial in own]
        rate = sum(s.moves_examined for s in stats) / max(1e-9, sum(s.scan_seconds for s in stats)) / 1e6
        valid = f"{sum(trial.valid for trial in own)}/{len(own)}"
        seconds, calls = mean(s.search_seconds for s in stats), mean(s.cpsat_calls for s in stats)
        refusals = sum(s.cpsat_refusals for s in stats)
        rows.append([search, valid, f"{seconds:.2f}", f"{rate:.0f}", f"{calls:.0f}", str(refusals)])
    return rows


def ablation_table(cases: Sequence[Path], rounding: str | None) -> list[list[str]]:
    """The same descent from savings with each acceleration off, without our cache, on the first case of each class."""
    firsts = {_class_of(path.stem): path for path in reversed(cases)}
    models = [load_case(path, rounding) for path in firsts.values()]
    rows, slowest = [["in situ checks", "touched routes only", "moves", "CP-SAT calls", "seconds", "speed-up"]], None
    for in_situ, touched_only in ((False, False), (False, True), (True, False), (True, True)):
        switches = Accelerations(in_situ, touched_only, cache=False, conflicts=False)
        stats = [model.solve(search="descent", moves=_ABLATION_MOVES, accelerations=switches).stats for model in models]
        seconds = sum(s.search_seconds for s in stats)
        slowest = slowest or seconds
        counts = [str(sum(s.moves_performed for s in stats)), str(sum(s.cpsat_calls for s in stats))]
        states = ["on" if on else "off" for on in (in_situ, touched_only)]
        rows.append([*states, *counts, f"{seconds:.2f}", f"{slowest / seconds:.1f}"])
    return rows


def _draw_rates(trials: Sequence[Trial], searches: Sequence[str], moves: int, path: Path) -> None:
    families = sorted({trial.family for trial in trials})
    columns = min(3, len(families))
    with picture(path, 4 * columns, 3.2 * -(-len(families) // columns)) as figure:
        for at, family in enumerate(families):
            axes = figure.add_subplot(-(-len(families) // columns), columns, at + 1)
            curves = {
                s: np.mean([t.best_so_far(moves) for t in trials if (t.search, t.family) == (s, family)], axis=0)
                for s in searches
            }
            baseline = min(curve[-1] for curve in curves.values())
            for search, curve in curves.items():
                axes.plot(100 * (curve / baseline - 1), color=_COLOURS[search], label=SEARCHES[search])
            axes.set(title=family, xlabel="moves", ylabel="% above the best mean")
        figure.axes[0].legend()


def _draw_inside(trials: Sequence[Trial], case: str, path: Path) -> None:
    with picture(path, 11, 3.8) as figure:
        for axes, search in zip(figure.subplots(1, 2, sharey=True), ("gls", "tabu")):
            costs = next(trial.stats.trajectory for trial in trials if (trial.case, trial.search) == (case, search))
            axes.plot(costs, color=_COLOURS[search], lw=0.8, label="current")
            axes.plot(np.minimum.accumulate(costs), color="black", label="best")
            axes.set(title=f"{SEARCHES[search]} on {case}", xlabel="moves", ylabel="cost")
            axes.margins(y=0.15)  # Room for the legend.
            axes.legend(loc="upper left", ncols=2)


def draw_figures(trials: Sequence[Trial], moves: int, folder: Path) -> None:
    """Figures 5 and 6 trace the paper's two instances, or else the first and the last case."""
    _draw_rates(trials, ("tabu", "gls"), moves, folder / "figure4.png")
    for (number, case), fallback in zip(_TRACED.items(), (trials[0], trials[-1])):
        traced = case if any(trial.case == case for trial in trials) else fallback.case
        _draw_inside(trials, traced, folder / f"figure{number}.png")
    _draw_rates(trials, tuple(SEARCHES), moves, folder / "figure7.png")
