"""One solver on one case, in a process of its own: `python -m hybridvrp.bench.run` reads a Run and prints its plan."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from hybridvrp.bench.cases import load_case
from hybridvrp.bench.peers import Unsupported, ortools_routes, pyvrp_routes, vroom_routes
from hybridvrp.bench.specialists import hygese_routes, kayros_routes, routingblocks_routes
from hybridvrp.jit.kernels import now
from hybridvrp.model.errors import InputError
from hybridvrp.model.problem import Problem
from hybridvrp.solve.driver import SEARCHES

PEERS = {"pyvrp": pyvrp_routes, "ortools": ortools_routes, "vroom": vroom_routes, "hygese": hygese_routes}
PEERS |= {"kayros": kayros_routes, "routingblocks": routingblocks_routes}
SEEDLESS = ("ortools", "vroom")
SOLVERS = ("hybridvrp", *SEARCHES[1:], *PEERS)
_CELLS_A_SECOND = 1_000_000
_PEERS_SHARE_OF_MEMORY = 0.8


@dataclass(frozen=True)
class Run:
    """`solver` is one of SOLVERS. As in `hybridvrp:2`, ours may name a number of workers."""

    path: str
    places: int
    solver: str
    seed: int
    seconds: float
    rounding: str | None = None

    @property
    def timeout(self) -> float:
        """Ours may have to compile first, and a peer to build its matrices."""
        preparing = 15 + self.places**2 // _CELLS_A_SECOND if self.solver in PEERS else 120
        return 2 * self.seconds + preparing


def _peak_megabytes() -> float | None:
    """From /proc, as the usual counter starts from the size of the parent process."""
    status = Path("/proc/self/status")
    lines = status.read_text().splitlines() if status.exists() else []
    return next((int(line.split()[1]) / 1024 for line in lines if line.startswith("VmHWM")), None)


def _limit_memory() -> None:
    """A peer whose matrices do not fit then fails alone, and does not take the machine with it."""
    if sys.platform == "linux":
        import resource

        most = int(_PEERS_SHARE_OF_MEMORY * os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        present, hard = resource.getrlimit(resource.RLIMIT_DATA)
        resource.setrlimit(resource.RLIMIT_DATA, (most if present < 0 else min(most, present), hard))


def _perform(run: Run) -> dict[str, Any]:
    model, (solver, _, workers) = load_case(Path(run.path), run.rounding), run.solver.partition(":")
    began, report = now(), {}
    if solver in PEERS:
        _limit_memory()
        routes = PEERS[solver](Problem(model), run.seconds, run.seed)
    else:
        search: Any = SEARCHES[0] if solver == "hybridvrp" else solver
        result = model.solve(run.seconds, seed=run.seed, workers=int(workers or 1), search=search)
        routes = dict(result.reading.routes)
        report = {"iterations": result.stats.iterations, "first_plan_seconds": result.stats.first_plan_seconds}
    return {"routes": list(routes.items()), "used_seconds": now() - began, "megabytes": _peak_megabytes(), **report}


def perform(run: Run) -> dict[str, Any]:
    """What the process reported, or a `failure`. It is killed well after its time is up."""
    command, timeout = [sys.executable, "-m", __name__], run.timeout
    try:
        done = subprocess.run(command, input=json.dumps(asdict(run)), capture_output=True, text=True, timeout=timeout)
    except subprocess.TimeoutExpired:
        return {"failure": f"no answer within {timeout:g} s"}
    if done.returncode:
        return {"failure": (done.stderr.strip().splitlines() or [f"exit code {done.returncode}"])[-1][:200]}
    return json.loads(done.stdout.splitlines()[-1])


if __name__ == "__main__":
    try:
        print(json.dumps(_perform(Run(**json.load(sys.stdin)))))
    except (Unsupported, InputError) as error:
        print(json.dumps({"failure": f"unsupported: {error}"}))
    except MemoryError:
        print(json.dumps({"failure": "out of memory"}))
