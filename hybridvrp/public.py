"""The names that `import hybridvrp as hv` offers."""

from hybridvrp.bench.comparison import Backend, Comparison, compare_checkers
from hybridvrp.checkers.backends import AutoChecker, CpSatChecker
from hybridvrp.checkers.native import NativeChecker
from hybridvrp.checkers.protocol import Candidate, Checker
from hybridvrp.checkers.stats import Stats
from hybridvrp.checkers.suite import Accelerations
from hybridvrp.checkers.verdict import Verdict
from hybridvrp.cpmodel.explain import Conflict
from hybridvrp.cpmodel.fixed import Outcome
from hybridvrp.formats.detection import read, read_plan
from hybridvrp.model.entities import (
    Break,
    ColumnNote,
    Depot,
    Group,
    Pair,
    Path,
    Period,
    Place,
    Station,
    Stock,
    Vehicle,
    Visit,
    Waypoint,
)
from hybridvrp.model.errors import InputError
from hybridvrp.model.language.expr import Expr, Var
from hybridvrp.model.language.functions import all_different, cumulative, if_else, lookup, no_overlap
from hybridvrp.model.language.functions import all_of as all
from hybridvrp.model.language.functions import any_of as any
from hybridvrp.model.language.functions import max_of as max
from hybridvrp.model.language.functions import min_of as min
from hybridvrp.model.language.functions import sum_of as sum
from hybridvrp.model.language.legs import Leg
from hybridvrp.model.language.variables import Decision
from hybridvrp.model.violations import Violation
from hybridvrp.report.drivers import write_driver_pages
from hybridvrp.report.outputs import write
from hybridvrp.search.paper.metaheuristics import PaperOptions
from hybridvrp.solve.api import Model
from hybridvrp.solve.inspection import Inspection, Load
from hybridvrp.solve.plans import SavedPlan
from hybridvrp.solve.replanning import Changes
from hybridvrp.solve.result import Result
from hybridvrp.solve.routes import Rest, Route, Stop

__all__ = [
    "Accelerations",
    "AutoChecker",
    "Backend",
    "Break",
    "Candidate",
    "Changes",
    "Checker",
    "ColumnNote",
    "Comparison",
    "Conflict",
    "CpSatChecker",
    "Decision",
    "Depot",
    "Expr",
    "Group",
    "InputError",
    "Inspection",
    "Leg",
    "Load",
    "Model",
    "NativeChecker",
    "Outcome",
    "Pair",
    "PaperOptions",
    "Path",
    "Period",
    "Place",
    "Rest",
    "Result",
    "Route",
    "SavedPlan",
    "Station",
    "Stats",
    "Stock",
    "Stop",
    "Var",
    "Vehicle",
    "Verdict",
    "Violation",
    "Visit",
    "Waypoint",
    "all",
    "all_different",
    "any",
    "compare_checkers",
    "cumulative",
    "if_else",
    "lookup",
    "max",
    "min",
    "no_overlap",
    "read",
    "read_plan",
    "sum",
    "write",
    "write_driver_pages",
]
