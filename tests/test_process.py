"""Sharing a process and a machine: pickles, other numba code, stalled libraries and full disks."""

import copy
import os
import pickle
import re
import resource
import signal
import subprocess
import sys

import numba
import pytest
from conftest import DATA, ROOT, command
from generators import ruled_model, town

import hybridvrp as hv
from hybridvrp.jit import cache, cores


def python(script, **options):
    return subprocess.check_output([sys.executable, "-c", script], text=True, timeout=250, **options)


@pytest.mark.parametrize("checker", ["auto", "cpsat", hv.AutoChecker(), hv.CpSatChecker()])
@pytest.mark.parametrize("clone", [lambda thing: pickle.loads(pickle.dumps(thing)), copy.deepcopy])
def test_a_model_and_its_result_survive_a_pickle(checker, clone):
    for seed in range(6):
        model = ruled_model(seed, times=True, own_variable=True)[0]
        result = model.solve(iterations=50, checker=checker)
        again, verdict = clone(result), clone(model.check(result, checker))
        assert repr((again, again.routes, again.reasons)) == repr((result, result.routes, result.reasons))
        assert again.value(again.model.visits[0].start) == result.value(model.visits[0].start)
        assert verdict.violations == model.check(result, checker).violations
        assert clone(model).solve(iterations=50, checker=checker).cost == result.cost


def test_other_numba_code_still_compiles():
    town(1, 2, 1)
    exec("def double(x): return 2 * x", names := {})
    assert numba.njit(names["double"])(2) == 4


def test_a_long_relaxation_is_stopped_and_joined_before_the_exit():
    """It would take minutes. A solver that is left running aborts the process as it exits."""
    script = """
import threading
import numpy as np
from scipy import sparse
from hybridvrp.checkers.budget import Budget
from hybridvrp.search.population import partitioning
draw, budget = np.random.default_rng(1), Budget()
rows = (draw.integers(300, size=(60_000, 10)) * 10 + np.arange(10)).ravel()
matrix = sparse.csc_array((np.ones(600_000), rows, np.arange(0, 600_001, 10)))
program = partitioning._Program(matrix, draw.random(60_000), np.ones(3000), np.ones(3000, dtype=bool))
(stopping := threading.Timer(0.5, budget.stop.set)).start()
relaxed = partitioning._relax(program, 1000, budget)
stopped = budget.stop.is_set()
stopping.join()
print(relaxed, stopped, threading.active_count())
"""
    assert python(script, stderr=subprocess.STDOUT) == "None True 1\n"


def test_a_full_disk_gives_one_line_and_the_whole_plan(fresh_cli, tmp_path):
    hv.write(town(1, 60, 60, max_stops=1), tmp_path / "day.json")
    limit = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2048, 2048))}
    for name in ("plan.xlsx", "plan.csv"):
        ran = fresh_cli("solve", "day.json", "--iterations", 10, "-o", name, **limit)
        assert (ran.returncode, ran.stderr.count("\n"), ran.stdout.count("van ")) == (2, 1, 60), ran.stderr
    assert os.listdir(tmp_path) == ["day.json"]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no device that is always full")
def test_a_plan_that_cannot_be_printed_is_saved(tmp_path):
    with open("/dev/full", "w") as full:
        options = {"stdout": full, "stderr": subprocess.PIPE, "env": os.environ | {"TMPDIR": str(tmp_path)}}
        ran = subprocess.run(command("solve", DATA / "town.vrp", "--iterations", 10), text=True, timeout=250, **options)
    saved = re.fullmatch(r"error: the standard output cannot be written: .*saved as (.*)\n", ran.stderr)[1]
    model = hv.read(DATA / "town.vrp")
    assert ran.returncode == 2 and model.check(hv.read_plan(saved, model)).valid


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/pods/web", {"pods/cpu.max": "300000 100000", "pods/web/cpu.max": "max 100000"}, 3),
        ("0::/unseen/group", {"cpu.max": "5000 100000"}, 1),
        ("4:cpu,cpuacct:/box", {"cpu/cpu.cfs_quota_us": "400000", "cpu/cpu.cfs_period_us": "100000"}, 4),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
        ("", {}, 64),
    ],
)
def test_cores_are_counted_within_the_quota(membership, files, expected, tmp_path, monkeypatch):
    for name, text in {"memberships": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(cores, "_MEMBERSHIPS", tmp_path / "memberships")
    monkeypatch.setattr(cores, "_CGROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    assert cores.available_cores() == expected


def test_a_folder_that_denies_access_is_tried_once(tmp_path, monkeypatch):
    """On Windows, `os.access` calls such a folder writable, and `tempfile` then tries name after name."""
    result, tries, real_open = town(1, 2, 1).solve(iterations=1), [], os.open

    def deny(path, *arguments, **options):
        if not str(path).startswith(str(tmp_path)):
            return real_open(path, *arguments, **options)
        tries.append(path)
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(os, "open", deny)
    monkeypatch.setattr(cache, "_folders", lambda: [tmp_path])
    with pytest.raises(hv.InputError, match=r"plan\.csv: cannot be written: Access is denied"):
        hv.write(result, tmp_path / "plan.csv")
    assert cache.cache_folder.__wrapped__() is None and len(tries) == 2


TERMINATED = """
import os, signal
from generators import town
{before}
terminate = lambda cost, once=[1]: once and os.kill(os.getpid(), signal.SIGTERM * once.pop())
result = town(1, 30, 10).solve(iterations=2000, progress=terminate, callback={callback})
print("returned", result.interrupted, result.complete)
"""


@pytest.mark.parametrize(
    ("before", "callback", "printed", "code"),
    [
        ("", None, "", -signal.SIGTERM),
        ("", "lambda better: print('saved', flush=True)", "saved", -signal.SIGTERM),
        ("signal.signal(signal.SIGTERM, lambda *_: print('handled'))", None, "handled returned True True", 0),
        ("signal.signal(signal.SIGTERM, signal.SIG_IGN)", None, "returned False True", 0),
    ],
)
def test_sigterm_is_passed_on_once_the_plan_is_saved(before, callback, printed, code):
    script = TERMINATED.format(before=before, callback=callback)
    ran = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=250, cwd=ROOT / "tests"
    )
    assert (ran.stdout.split(), ran.returncode) == (printed.split(), code), ran.stderr
