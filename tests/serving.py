"""A real server on loopback, and requests for it."""

import random
import re
import subprocess
import time
from contextlib import contextmanager

import pytest
from conftest import command

httpx, psutil = pytest.importorskip("httpx"), pytest.importorskip("psutil")
pytest.importorskip("fastapi")


class Server:
    def __init__(self, process, url):
        self.process, self.url = process, url
        self.client = httpx.Client(base_url=url, timeout=120, trust_env=False)

    def workers(self):
        children = psutil.Process(self.process.pid).children()
        alive = (child for child in children if child.status() != psutil.STATUS_ZOMBIE)
        return [child for child in alive if "spawn_main" in " ".join(child.cmdline())]

    def megabytes(self):
        return sum(own.memory_info().rss for own in [psutil.Process(self.process.pid), *self.workers()]) / 1e6

    def busy_worker(self):
        """The first to spend half a second on the processor from now on."""
        before = {worker: worker.cpu_times().user for worker in self.workers()}
        return until(lambda: next((own for own in before if own.cpu_times().user > before[own] + 0.5), None))

    def job_in(self, job, *states):
        return until(lambda: (now := self.client.get(f"/jobs/{job['id']}").json())["state"] in states and now)


def until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


@contextmanager
def running(*options, start=None, cwd=None):
    arguments = [*(start or command()), "serve", "--port", "0", *map(str, options)]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True, cwd=cwd) as process:
        try:
            server = Server(process, re.search(r"http://\S+", process.stdout.readline())[0])
            with server.client:
                yield server
        finally:
            process.kill()


def request_of(jobs, seed=0, **more):
    """With a matrix, so that the cost of an answer can be worked out again."""
    dice = random.Random(seed)
    points = [(dice.randrange(3000), dice.randrange(3000)) for _ in range(jobs + 1)]
    seconds = [[abs(x - a) + abs(y - b) for a, b in points] for x, y in points]
    return {
        "vehicles": [{"id": k, "start_index": 0, "end_index": 0, "capacity": [8]} for k in range(jobs // 6 + 1)],
        "jobs": [{"id": 1000 * seed + at, "location_index": at, "delivery": [1]} for at in range(1, jobs + 1)],
        "matrices": {"car": {"durations": seconds}},
        **more,
    }


def assert_answers(answer, request):
    seconds, served, cost = request["matrices"]["car"]["durations"], [], 0
    for route in answer["routes"]:
        rows = [step["location_index"] for step in route["steps"]]
        cost += sum(seconds[a][b] for a, b in zip(rows, rows[1:]))
        served += [step["id"] for step in route["steps"] if step["type"] == "job"]
        assert len(rows) - 2 <= 8 and rows[0] == rows[-1] == 0
    assert sorted(served) == [job["id"] for job in request["jobs"]]
    assert (answer["code"], answer["summary"]["cost"]) == (0, cost)
