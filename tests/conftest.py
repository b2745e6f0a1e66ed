import compileall
import gc
import os
import subprocess
import sys
from pathlib import Path

import processes
import pytest

pytest.register_assert_rewrite("road_oracle")

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its idle threads spin, and all cores have tests to run.

ROOT = Path(__file__).resolve().parent.parent
DATA = ROOT / "data"
BENCHMARKS = ROOT.parent / "shared" / "benchmarks"
needs_benchmarks = pytest.mark.skipif(not BENCHMARKS.is_dir(), reason="the public benchmark files are not here")


def pytest_sessionstart(session):
    """Once and on both cores, before the tests are shared out. Where Python is told to write no bytecode, each new
    process would otherwise translate the package again."""
    if not hasattr(session.config, "workerinput"):
        compileall.compile_dir(ROOT / "hybridvrp", quiet=1)
        subprocess.run(command("compile"), check=True, stdout=subprocess.DEVNULL, cwd=ROOT, timeout=900)


def pytest_xdist_auto_num_workers():
    """One more than the cores, as many tests wait for a process or a time limit."""
    return (os.cpu_count() or 1) + 1


def pytest_collection_finish():
    """What has been imported stays, so the collector need not walk it again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


def command(*arguments):
    return [sys.executable, "-m", "hybridvrp", *map(str, arguments)]


@pytest.fixture
def cli(tmp_path):
    """Runs the command line in the test's own folder, in a process that has its imports behind it."""
    return lambda *arguments: processes.run(["hybridvrp", *arguments], tmp_path, timeout=300)


@pytest.fixture
def fresh_cli(tmp_path):
    """The same in a new interpreter, for tests of its start, its limits and its exit."""

    def run(*arguments, **options):
        return subprocess.run(command(*arguments), capture_output=True, text=True, cwd=tmp_path, timeout=300, **options)

    return run


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Tables are given by their text."""
    import hybridvrp as hv

    monkeypatch.chdir(tmp_path)

    def read(orders, **options):
        tables = {key: text for key, text in options.items() if isinstance(text, str) and "\n" in text}
        for name, text in {"orders": orders, **tables}.items():
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        return hv.read("orders.csv", **options | {key: f"{key}.csv" for key in tables})

    return read
