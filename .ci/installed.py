"""Has the installed command solve and serve. It runs beside the sample tables, outside the checkout."""

import json
import subprocess
import sys
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

command = Path(sys.executable).with_name("hybridvrp")
options = ["--fleet", "vehicles.csv", "--iterations", "500", "-o", "plan.html", "-o", "plan.drivers.html"]
subprocess.run([command, "solve", "orders.csv", *options], check=True)

request = {
    "vehicles": [{"id": 1, "start_index": 0}],
    "jobs": [{"id": 1, "location_index": 1}],
    "matrix": [[0, 7], [7, 0]],
}
with subprocess.Popen([command, "serve", "--port", "0", "--workers", "1"], stdout=subprocess.PIPE, text=True) as server:
    try:
        address, fetch = server.stdout.readline().split()[-1], build_opener(ProxyHandler({})).open
        assert json.load(fetch(address, json.dumps(request).encode()))["summary"]["cost"] == 7
        assert b"Plan a day" in fetch(address).read()
    finally:
        server.terminate()
assert server.returncode == 0
print("The wheel solves and serves.")
