"""The command line, as a user runs it."""

import csv
import json
import os
import resource
import signal
import subprocess
import sys
import time

import pytest
from conftest import DATA, ROOT, command

import hybridvrp as hv

TOWN = DATA / "town.vrp"


def test_help_imports_no_solver():
    imported = subprocess.run(
        [sys.executable, "-X", "importtime", *command("--help")[1:]], capture_output=True, text=True
    )
    assert "compare-checkers" in imported.stdout and not any(
        name in imported.stderr for name in ("numba", "ortools", "numpy")
    )


def test_solve_writes_every_format_and_check_agrees(cli, tmp_path):
    names = [f"plan.{extension}" for extension in ("sol", "json", "csv", "xlsx", "geojson", "png", "html")]
    solved = cli("solve", TOWN, "--iterations", 500, *(part for name in names for part in ("-o", name)))
    assert solved.returncode == 0 and sorted(os.listdir(tmp_path)) == sorted(names)
    cost = json.loads((tmp_path / "plan.json").read_text())["cost"]
    for name in names[:4]:
        checked = cli("check", TOWN, name)
        assert checked.returncode == 0 and f"valid: cost {cost:g}" in checked.stdout
    kinds = [
        feature["properties"].get("kind") for feature in json.loads((tmp_path / "plan.geojson").read_text())["features"]
    ]
    assert kinds.count("visit") == 40 and (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")


def test_exit_codes_and_rules_files(cli, tmp_path):
    assert cli("solve", TOWN, "--search", "gls", "--moves", 20, "--accept", "first", "-o", "plan.sol").returncode == 0
    (tmp_path / "strict.py").write_text("def rules(model):\n    model.add(model.visits[0].start <= 1, name='dawn')\n")
    refused = cli("check", TOWN, "plan.sol", "--rules", "strict.py")
    assert refused.returncode == 1 and "rule 'dawn'" in refused.stdout
    assert cli("solve", TOWN, "--iterations", 50, "--rules", "strict.py").returncode == 1
    (tmp_path / "faulty.py").write_text("a = model.visits[0]\nmodel.add(a.start + 1)\n")
    faulty = cli("solve", TOWN, "--rules", "faulty.py")
    assert faulty.returncode == 2 and "faulty.py, line 2" in faulty.stderr and "Traceback" not in faulty.stderr


@pytest.mark.parametrize("output", ["missing/plan.sol", "plan.pdf", "orders.csv", "link.csv"])
def test_a_bad_output_is_reported_before_the_search(cli, tmp_path, output):
    assert cli("init").returncode == 0
    (tmp_path / "link.csv").symlink_to("vehicles.csv")
    before = (tmp_path / "orders.csv").read_bytes()
    refused = cli("solve", "orders.csv", "--fleet", "vehicles.csv", "--time-limit", 9999, "-o", output)
    assert refused.returncode == 2 and output in refused.stderr and (tmp_path / "orders.csv").read_bytes() == before


def test_the_template_solves_and_is_not_overwritten(cli):
    assert [cli("init", "day.xlsx").returncode for _ in range(2)] == [0, 2]
    solved = cli("solve", "day.xlsx", "--iterations", 100)
    assert solved.returncode == 0 and "001" in solved.stdout and "4 of 4 visits" in solved.stdout


def test_users_text_cannot_steer_the_terminal(cli, tmp_path):
    (tmp_path / "o.csv").write_text("id,x,y\n[red]a\x1b[2J[/b],1,1\n")
    (tmp_path / "v.csv").write_text("id,x,y\nvan,0,0\n")
    assert "[red]a\\x1b[2J[/b]" in cli("solve", "o.csv", "--fleet", "v.csv", "--iterations", 1).stdout


def test_a_tiny_file_that_claims_two_billion_nodes_is_refused_under_a_memory_cap(fresh_cli, tmp_path):
    (tmp_path / "huge.vrp").write_text("DIMENSION: 2000000000\nNODE_COORD_SECTION\n1 0 0\nEOF\n")
    refused = fresh_cli(
        "solve", "huge.vrp", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2 * 2**30,) * 2)
    )
    assert refused.returncode == 2 and "line 1" in refused.stderr


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_leaves_a_plan_to_resume_from(cli, tmp_path, number):
    with subprocess.Popen(
        command("solve", TOWN, "--time-limit", 280, "-o", "plan.sol", "-o", "plan.html"),
        cwd=tmp_path,
        stdout=subprocess.PIPE,
    ) as run:
        while not (tmp_path / "plan.sol").exists() and run.poll() is None:
            time.sleep(0.05)
        run.send_signal(number)
        assert run.wait(100) == (0 if number == signal.SIGINT else -number)
        assert (tmp_path / "plan.html").exists() == bool(run.stdout.read()) == (number != signal.SIGKILL)
    assert cli("solve", TOWN, "--iterations", 1, "--initial", "plan.sol", "-o", "resumed.sol").returncode == 0
    model = hv.read(TOWN)
    saved, resumed = (model.check(hv.read_plan(tmp_path / name, model)) for name in ("plan.sol", "resumed.sol"))
    assert saved.valid and resumed.cost <= saved.cost


def test_bench_prices_every_solver_with_one_check(cli, tmp_path):
    pytest.importorskip("pyvrp")
    pytest.importorskip("vroom")
    ran = cli("bench", TOWN, "--solvers", "hybridvrp,pyvrp,ortools,vroom", "--time-limit", 0.5, "--seeds", 2)
    assert ran.returncode == 0
    costs = [float(row["cost"]) for row in csv.DictReader((tmp_path / "results" / "runs.csv").read_text().splitlines())]
    assert len(costs) == 2 + 2 + 1 + 1 and max(costs) < 1.3 * min(costs)


@pytest.mark.skipif(sys.platform != "linux", reason="the limit is set on Linux only")
def test_a_peer_cannot_take_all_the_memory():
    script = """
import mmap, os
from hybridvrp.bench.run import _limit_memory
_limit_memory()
memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
for tenths in (1, 9):
    try:
        mmap.mmap(-1, memory * tenths // 10, flags=mmap.MAP_PRIVATE).close()
    except OSError:
        print("refused", tenths)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True, timeout=120) == "refused 9\n"


def test_the_papers_experiments_draw_four_figures(cli, tmp_path):
    ran = cli("bench", TOWN, "--paper", "--moves", 10)
    assert (
        ran.returncode == 0 and "speed-up" in ran.stdout and len(list((tmp_path / "results").glob("figure?.png"))) == 4
    )


def test_compare_checkers(cli, tmp_path):
    ran = cli(
        "compare-checkers", TOWN, "--rules", ROOT / "examples" / "rules_file.py", "--time-limit", 0.5, "--changes", 100
    )
    assert ran.returncode == 0 and ran.stdout.count(" 100.0 ") == 3 and (tmp_path / "checkers.png").exists()
