"""A Dask scheduler and workers on loopback, each a process that the test starts and ends."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
WITHOUT_PACKAGE = "sys.modules['mse'] = None"

_LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def wait_for(condition):
    for _ in range(2400):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("it never happened")


class Cluster:
    """`first` is a line of Python that a process runs before Dask."""

    def __init__(self, folder):
        self.folder, self.processes = folder, []

    def _start(self, first, *arguments):
        code = f"import sys\n{first}\nfrom dask.__main__ import main\nmain()"
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        command = [sys.executable, "-c", code, *arguments, *_LOCAL]
        self.processes.append(subprocess.Popen(command, cwd=self.folder, **quiet))
        return self.processes[-1]

    def start_scheduler(self, first):
        file = self.folder / "scheduler.json"
        self.scheduler = self._start(first, "scheduler", "--port", "0", "--scheduler-file", file)
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def add_worker(self, first=""):
        return self._start(first, "worker", self.address, "--nthreads", "1", "--no-nanny")


@contextmanager
def cluster_in(folder, scheduler_first=""):
    """A scheduler with no workers yet, in a folder that holds none of the experiment's files."""
    folder.mkdir()
    cluster = Cluster(folder)
    try:
        cluster.start_scheduler(scheduler_first)
        yield cluster
    finally:
        for process in cluster.processes:
            process.kill()
            process.wait()
