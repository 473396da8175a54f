"""Clusters that are empty, unfit or lost, and the warnings of jobs that are still running."""

import logging
import shutil
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

import mse
from mse.runtime.cache import code_version
from mse.simulation.jobs import SIMULATION_CODE, Job
from mse.simulation.workers import start_workers
from tests.clusters import WITHOUT_PACKAGE, cluster_in, wait_for
from tests.loops import write_demo

pytestmark = pytest.mark.slow

SIZE = ["--replicates", "8", "--years", "3", "--no-report"]


@pytest.fixture
def cluster(tmp_path):
    with cluster_in(tmp_path / "cluster", WITHOUT_PACKAGE) as started:
        yield started


@pytest.fixture
def on_warning():
    """Call a function with the text of each warning, as it arrives."""
    handler = logging.Handler(logging.WARNING)

    def listen(function):
        handler.emit = lambda record: function(record.getMessage())
        logging.getLogger("mse").addHandler(handler)

    yield listen
    logging.getLogger("mse").removeHandler(handler)


def _from_copy(folder, edit):
    """A worker's first line, which makes it import an edited copy of the package."""
    shutil.copytree(
        Path(mse.__file__).parent, folder / "mse", ignore=shutil.ignore_patterns("*.pyc")
    )
    for file in folder.rglob("*.py"):
        file.write_bytes(edit(file.read_bytes().replace(b"\r\n", b"\n")))
    return f"sys.path.insert(0, {str(folder)!r})"


def test_a_run_says_that_it_waits_for_workers_and_goes_on_when_one_comes(cluster, on_warning):
    said = []
    on_warning(lambda text: (said.append(text), cluster.add_worker()))
    with start_workers(scheduler=cluster.address) as workers:
        assert dict(workers.results([Job(0, abs, -1)])) == {0: 1}
    (text,) = said
    assert "no workers" in text and f"dask worker {cluster.address}" in text


def test_crlf_line_ends_are_the_same_version_and_the_scheduler_needs_none(cluster, tmp_path):
    cluster.add_worker(_from_copy(tmp_path / "copy", lambda code: code.replace(b"\n", b"\r\n")))
    job = Job(0, lambda parts: (mse.__file__, code_version(*parts)), SIMULATION_CODE)
    with start_workers(scheduler=cluster.address) as workers:
        ((_, (file, version)),) = workers.results([job])
    assert tmp_path in Path(file).parents and version == code_version(*SIMULATION_CODE)


@pytest.mark.parametrize("fault", ["cannot load benguela-mse", "has another version"])
def test_an_unfit_worker_is_named(cluster, tmp_path, fault):
    if "version" in fault:
        cluster.add_worker(_from_copy(tmp_path / "copy", lambda code: code + b"# edited\n"))
    else:
        cluster.add_worker(WITHOUT_PACKAGE)
    with (
        pytest.raises(mse.InputError, match=rf"worker at tcp://127.0.0.1:\d+ {fault}"),
        start_workers(scheduler=cluster.address) as workers,
    ):
        list(workers.results([Job(0, abs, -1)]))


@pytest.mark.parametrize("while_it", ["waits", "works"])
def test_the_loss_of_the_scheduler_is_told_in_a_line(cluster, tmp_path, while_it):
    begun, log = tmp_path / "begun", tmp_path / "log"
    (tmp_path / "own.py").write_text(
        "import pathlib, sys, time\ndef tac(data):\n    if 'worker' in sys.argv:\n"
        f"        pathlib.Path({str(begun)!r}).touch()\n        time.sleep(600)\n    return 90\n"
    )
    if while_it == "works":
        cluster.add_worker()
    arguments = [write_demo(tmp_path, 'procedures = ["own.py"]'), "--out", tmp_path / "out", *SIZE]
    with log.open("w") as errors:
        process = subprocess.Popen(
            [sys.executable, "-m", "mse", "run", *arguments, "--scheduler", cluster.address],
            stderr=errors,
        )
    cluster.processes.append(process)
    wait_for(begun.exists if while_it == "works" else lambda: b"no workers" in log.read_bytes())
    cluster.scheduler.kill()
    assert process.wait(60) == 1
    text = log.read_text(errors="replace")
    assert f"The scheduler at {cluster.address} has stopped" in text.splitlines()[-1]
    assert "Traceback" not in text and len(text.splitlines()) < 8


@pytest.mark.parametrize("where", ["local", "cluster"])
def test_a_warning_on_a_worker_arrives_once_while_its_job_runs(tmp_path, on_warning, where):
    def until_heard(marker):
        threading.Timer(0, logging.getLogger("mse").warning, ["100% stuck"]).start()
        for _ in range(400):
            if marker.exists():
                return True
            time.sleep(0.05)
        return False

    said, heard = [], tmp_path / "heard"
    on_warning(lambda text: "stuck" in text and (said.append(text), heard.touch()))
    with ExitStack() as stack:
        address = None
        if where == "cluster":
            cluster = stack.enter_context(cluster_in(tmp_path / "cluster"))
            address = cluster.address
            cluster.add_worker()
        workers = stack.enter_context(start_workers(2, address))
        assert dict(workers.results([Job(0, until_heard, heard)])) == {0: True}
    assert said == ["100% stuck"]
