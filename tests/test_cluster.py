"""Dask, with a real scheduler and real worker processes on loopback."""

import csv
import json
import os
import signal
import threading
import time

import pytest
from conftest import DATA
from generators import town
from processes import start

from hybridvrp.search import coordinator, workers

distributed = pytest.importorskip("distributed")


@pytest.fixture
def cluster(tmp_path):
    """The client, the scheduler's process and the two workers'."""
    note = tmp_path / "scheduler.json"
    common = ["--host", "127.0.0.1", "--scheduler-file", note, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    processes = [start(["dask", "scheduler", "--port", "0", *common], tmp_path)]
    processes += [start(["dask", "worker", "--nthreads", "1", "--no-nanny", *common], tmp_path) for _ in "ab"]
    try:
        for _ in range(600):
            if note.exists() and note.read_text().endswith("}"):
                break
            time.sleep(0.1)
        client = distributed.Client(json.loads(note.read_text())["address"], set_as_default=False)
        client.wait_for_workers(2, timeout=60)
        yield client, *processes
        client.close(timeout=5)
    finally:
        for process in processes:
            process.kill()
            process.join()


def executed(client):
    return client.run(lambda dask_worker: dask_worker.state.executed_count)


def test_groups_and_seeds_run_on_the_workers(cluster):
    client = cluster[0]
    for size in (30, 1800):
        before = executed(client)
        result = town(1, size, size // 4).solve(iterations=4000, client=client)
        assert result.status == "feasible" and result.stats.iterations == pytest.approx(8000, rel=0.05)
        assert all(count > before[worker] for worker, count in executed(client).items())


def test_long_routes_are_bred_and_a_fleet_is_reduced_on_the_workers(cluster, monkeypatch):
    tasks, run = [], workers.ClusterWorkers.run
    monkeypatch.setattr(workers.ClusterWorkers, "run", lambda self, own: tasks.extend(own) or run(self, own))
    monkeypatch.setattr(coordinator, "_RUN_PER_SQUARED_JOB", 0.05)
    model = town(1, 70, 10, windows=False, capacity=400)
    for objective in ("cost", "vehicles"):
        model.objective = objective
        result = model.solve(iterations=40_000, client=cluster[0])
        assert result.status == "feasible" and model.check(result).cost == result.cost
    assert any(task.method for task in tasks) and any(task.cheap_ejections for task in tasks)
    assert sum(executed(cluster[0]).values()) > 0.9 * len(tasks)


@pytest.mark.parametrize("victim", ["a worker", "the scheduler"])
def test_a_process_killed_in_mid_run_still_leaves_a_valid_plan(cluster, victim):
    (client, scheduler, worker, _), model, seen = cluster, town(2, 1800, 450), []

    def kill(better):
        seen.append(better.cost)
        (worker if victim == "a worker" else scheduler).kill()

    result = model.solve(iterations=20_000, client=client, callback=kill)
    assert result.status == "feasible" and model.check(result).cost == result.cost < seen[0]


@pytest.mark.parametrize("when", ["before", "during"])
def test_a_stalled_worker_holds_up_neither_the_search_nor_the_exit(cluster, fresh_cli, when):
    client, _, worker, _ = cluster
    if when == "before":
        os.kill(worker.pid, signal.SIGSTOP)
        ran = fresh_cli("solve", DATA / "town.vrp", "--iterations", 200, "--cluster", client.scheduler.address)
        assert ran.returncode == 0 and "local cores" not in ran.stderr
    else:
        model = town(2, 1800, 450)
        result = model.solve(iterations=4000, client=client, callback=lambda _: os.kill(worker.pid, signal.SIGSTOP))
        assert result.status == "feasible" and result.stats.iterations > 0


def test_a_task_that_dask_moves_to_a_stalled_worker_is_given_up(cluster, monkeypatch):
    client, _, worker, _ = cluster
    stalled, submit = next(name for name, pid in client.run(os.getpid).items() if pid == worker.pid), client.submit
    os.kill(worker.pid, signal.SIGSTOP)
    moved = iter([{"workers": stalled, "allow_other_workers": False}])
    monkeypatch.setattr(client, "submit", lambda *task, **options: submit(*task, **options | next(moved, {})))
    monkeypatch.setattr(workers, "_PING_SECONDS", 1.0)
    result = town(1, 30, 8).solve(iterations=400, client=client)
    assert result.status == "feasible" and result.stats.lost_tasks == 1


def test_the_command_line_solves_and_sweeps_on_a_cluster(cluster, cli, tmp_path):
    address = cluster[0].scheduler.address
    assert cli("solve", DATA / "town.vrp", "--iterations", 200, "--cluster", address).returncode == 0
    assert cli("bench", DATA / "town.vrp", "--seeds", 2, "--time-limit", 0.2, "--cluster", address).returncode == 0
    assert [row["seed"] for row in csv.DictReader((tmp_path / "results" / "runs.csv").read_text().splitlines())] == [
        "1",
        "2",
    ]


def test_an_interrupted_solve_frees_the_workers(cluster):
    client, model = cluster[0], town(1, 100, 30)

    def interrupt_once_busy():
        while not all(client.run(lambda dask_worker: dask_worker.state.executing_count).values()):
            time.sleep(0.05)
        signal.raise_signal(signal.SIGINT)

    threading.Thread(target=interrupt_once_busy, daemon=True).start()
    assert model.solve(iterations=10**12, client=client).interrupted
    probes = [client.submit(abs, -1, workers=worker, pure=False) for worker in executed(client)]
    assert [probe.result(timeout=120) for probe in probes] == [1, 1]
