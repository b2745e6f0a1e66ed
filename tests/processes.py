"""Runs `python -m MODULE` in a process that is forked from a server, which has done the slow imports once."""

import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

_SERVER = multiprocessing.get_context("forkserver")
_SERVER.set_forkserver_preload(["hybridvrp.public", "hybridvrp.cli.app", "matplotlib.figure", "distributed"])


def _main(arguments, folder, environment, outputs):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for number, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), number)
    sys.argv = arguments
    runpy.run_module(arguments[0], run_name="__main__", alter_sys=True)


def start(arguments, folder, outputs=(os.devnull, os.devnull)):
    process = _SERVER.Process(target=_main, args=(list(map(str, arguments)), folder, dict(os.environ), outputs))
    process.start()
    return process


def run(arguments, folder, timeout):
    with tempfile.TemporaryDirectory() as scratch:
        outputs = [Path(scratch, name) for name in ("out", "err")]
        process = start(arguments, folder, outputs)
        try:
            process.join(timeout)
            if process.exitcode is None:
                raise subprocess.TimeoutExpired(arguments, timeout)
        finally:
            process.kill()
        return subprocess.CompletedProcess(arguments, process.exitcode, *(path.read_text() for path in outputs))
