"""Compiling, caching and interpreting the kernels."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from conftest import DATA, ROOT
from generators import FEATURES, random_model, ruled_model, town

from hybridvrp.jit import cache, kernels
from hybridvrp.jit.struct import Struct, Table

TINY = """
import sys
sys.path.append(sys.argv[1])
from generators import town
model = town(1, 5, 2)
model.add(model.visits[0].end <= model.visits[1].start)
print(model.solve(iterations=200).plan, model.solve(search="gts", moves=3).plan, "numba" in sys.modules)
"""


def python(script, folder, **variables):
    arguments = [sys.executable, "-c", script, ROOT / "tests"]
    return subprocess.check_output(arguments, text=True, timeout=250, cwd=folder, env=os.environ | variables)


def test_kernels_give_the_same_plans_uncompiled(monkeypatch):
    def plans():
        models = [random_model(seed, 9, 3, FEATURES[seed::4], shift=100) for seed in range(4)]
        models += [ruled_model(seed, 5, times=seed % 2)[0] for seed in range(6)]
        found = [model.solve(iterations=60) for model in models] + [town(1, 12, 4).solve(search="gts", moves=3)]
        return [(result.reading.routes, result.stats.moves_examined) for result in found]

    compiled = plans()
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    assert plans() == compiled


def test_no_kernel_reaches_outside_an_array():
    checked = os.environ | {"HYBRIDVRP_CHECK_BOUNDS": "1"}
    subprocess.run([sys.executable, ROOT / "tests" / "bounded.py"], check=True, timeout=900, env=checked)


def test_a_tiny_model_compiles_nothing_and_gets_the_same_plan(tmp_path):
    fresh = python(TINY, tmp_path, NUMBA_CACHE_DIR=str(tmp_path))
    assert fresh == python(TINY, tmp_path) and fresh.endswith("False\n") and not list(tmp_path.glob("*/*"))


def test_after_compile_nothing_compiles_even_from_a_copy_of_the_cache(cli, fresh_cli, tmp_path):
    assert cli("compile").stdout == "Everything is compiled.\n"
    shutil.copytree(cache.cache_folder(), copy := tmp_path / "copy" / cache.cache_folder().name)
    files = sorted(copy.iterdir())
    ran = fresh_cli(
        "solve", DATA / "town.vrp", "--search", "gls", "--moves", 2, env=os.environ | {"NUMBA_CACHE_DIR": "copy"}
    )
    assert (ran.returncode, ran.stderr, sorted(copy.iterdir())) == (0, "", files)


def test_without_a_writable_package_or_home_runs_share_a_private_cache(tmp_path):
    shutil.copytree(ROOT / "hybridvrp", tmp_path / "hybridvrp", ignore=shutil.ignore_patterns("__pycache__"))
    for blocked in ("hybridvrp/__pycache__", "cache"):
        (tmp_path / blocked).touch()
    variables = {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(tmp_path / "cache"), "TMPDIR": str(tmp_path)}
    script = "from hybridvrp.jit.cache import cache_folder; print(cache_folder(), end='')"
    first, second = (python(script, tmp_path, **variables) for _ in range(2))
    os.chmod(os.path.dirname(first), 0o777)
    assert first == second != python(script, tmp_path, **variables)


def test_the_cache_is_named_after_every_kernel_source(tmp_path, monkeypatch):
    (tmp_path / "search" / "paper").mkdir(parents=True)
    monkeypatch.setattr(cache, "_PACKAGE", tmp_path)
    names = set()
    for body in "12":
        (tmp_path / "search" / "paper" / "callee.py").write_text(f"@kernel\ndef callee(): return {body}")
        names.add(cache._name_of_sources())
    assert len(names) == 2


def test_a_process_that_outlives_an_upgrade_stores_nothing_under_either_name(tmp_path):
    shutil.copytree(ROOT / "hybridvrp", tmp_path / "hybridvrp", ignore=shutil.ignore_patterns("__pycache__"))
    script = """
from hybridvrp.jit import cache
cache.store("before", b"old code")
with open("hybridvrp/engine/state.py", "a") as source:
    source.write("NEWER = 1")
cache.store("after", b"mixed code")
print(cache.fetch("before"), cache.fetch("after"))
"""
    reading = "from hybridvrp.jit.cache import fetch; print(fetch('before'), fetch('after'))"
    upgrading_first = script.replace('cache.store("before", b"old code")', "")
    assert python(script, tmp_path, NUMBA_CACHE_DIR="") == "b'old code' None\n"
    assert python(upgrading_first, tmp_path, NUMBA_CACHE_DIR="") == "None None\n"
    assert python(reading, tmp_path, NUMBA_CACHE_DIR="") == "None None\n"


def test_a_read_only_cache_is_read_and_a_damaged_file_is_not(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_folders", lambda: [tmp_path, tmp_path / "user"])
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    cache.store("unit", b"code")
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path / "user")
    assert cache.fetch("unit") == b"code"
    (tmp_path / "unit").write_bytes((tmp_path / "unit").read_bytes()[:-1])
    assert cache.fetch("unit") is None


class Numbers(Struct):
    values: Table


@kernels.unit
def allocating(numbers: Numbers) -> int:
    return len(np.zeros(numbers.values[0]))


@kernels.unit
def calling(numbers: Numbers) -> int:
    return allocating(numbers)


def test_a_unit_cannot_allocate_and_its_failure_reaches_python_through_its_caller(monkeypatch):
    monkeypatch.setattr(kernels, "store", lambda name, code: None)
    with pytest.raises(Exception, match="zeros"):
        calling(Numbers(values=np.ones(1, dtype=np.int64)))
    with pytest.raises(TypeError, match="another dtype"):
        Numbers(values=np.ones(1))


@kernels.unit
def failing(numbers: Numbers) -> int:
    total = 0
    for term in range(3, 5, 1 - numbers.values[0]):  # A step of zero is an error.
        total += term
    return total


@kernels.unit
def calling_what_fails(numbers: Numbers) -> None:
    numbers.values[1] = failing(numbers)


@pytest.mark.parametrize("unit", [failing, calling_what_fails])
def test_an_error_in_a_kernel_is_raised_and_not_taken_for_a_result(unit, monkeypatch):
    monkeypatch.setattr(kernels, "store", lambda name, code: None)
    numbers = Numbers(values=np.zeros(2, dtype=np.int64))
    assert 7 in (unit(numbers), numbers.values[1])
    numbers.values[0] = 1
    with pytest.raises(RuntimeError, match=unit.function.__name__):
        unit(numbers)
