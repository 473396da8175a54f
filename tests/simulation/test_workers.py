"""Worker processes, local and on a cluster that the tests start on loopback."""

import os
import signal
import subprocess
import sys

import psutil
import pytest

import mse
from mse.simulation.estimators.assessment import Refit
from mse.simulation.jobs import Job
from mse.simulation.workers import start_workers
from tests.clusters import ROOT, cluster_in, wait_for
from tests.loops import PROCEDURES, assert_same_results, write_demo

SIZE = {"replicates": 24, "years": 5}
OWN = "def tac(data):\n    return 0.9 * data.last_tac + data.index().values[-1] / 100\n"
# A job that a script starts in the background ignores Ctrl-C unless told otherwise.
_AT_A_TERMINAL = (
    "import signal, mse.cli; signal.signal(2, signal.default_int_handler); mse.cli.main()"
)


def _experiment(folder, code=OWN, more=f'"{PROCEDURES}/namibian.toml"'):
    (folder / "own.py").write_text(code)
    return write_demo(
        folder, f'procedures = ["own.py", "{PROCEDURES}/namibian-shortcut.toml", {more}]'
    )


def test_two_workers_give_the_results_of_one_and_find_a_users_procedure(tmp_path, monkeypatch):
    serial = mse.run(_experiment(tmp_path), **SIZE)
    monkeypatch.setattr(Refit, "block_size", lambda years: 12)
    assert_same_results(mse.run(_experiment(tmp_path), workers=2, **SIZE), serial)


def test_local_workers_are_spawned_and_listen_on_loopback_alone():
    with start_workers(2) as workers:
        assert dict(workers.results([Job(0, abs, -1)])) == {0: 1}
        children = psutil.Process().children(recursive=True)
        listening = [
            each.laddr.ip
            for process in (psutil.Process(), *children)
            for each in process.net_connections()
            if each.status == psutil.CONN_LISTEN
        ]
        assert sum("spawn_main" in " ".join(each.cmdline()) for each in children) == 2
    assert set(listening) == {"127.0.0.1"}


@pytest.mark.slow
def test_a_cluster_gives_the_same_results_even_when_it_loses_a_worker(tmp_path):
    serial = mse.run(_experiment(tmp_path), **SIZE)
    with cluster_in(tmp_path / "cluster") as cluster:
        address, workers = cluster.address, [cluster.add_worker() for _ in range(2)]
        assert_same_results(mse.run(_experiment(tmp_path), scheduler=address, **SIZE), serial)

        def progress(stage, done, total):
            if stage == "Simulating" and list(tmp_path.glob("out/.blocks-*/*.npz")):
                workers[0].kill()

        with mse.run(
            _experiment(tmp_path), tmp_path / "out", scheduler=address, progress=progress, **SIZE
        ) as found:
            assert_same_results(found, serial)
        assert workers[0].wait() != 0


@pytest.mark.slow
@pytest.mark.parametrize(("sent", "workers"), [("SIGINT", 2), ("SIGKILL", 1)])
def test_the_same_command_resumes_after_ctrl_c_or_a_kill(tmp_path, command, sent, workers):
    hold = tmp_path / "hold"  # while it exists, the last procedure waits
    waiting = (
        "import os, time\ndef tac(data):\n    while len(data.last_tac) > 8 and "
        f"os.path.exists({str(hold)!r}):\n        time.sleep(0.1)\n    return 90\n"
    )
    (tmp_path / "waiting.py").write_text(waiting)
    experiment, out = _experiment(tmp_path, more='"waiting.py"'), tmp_path / "out"
    arguments = [
        "run",
        experiment,
        "--out",
        out,
        "--replicates",
        24,
        "--years",
        5,
        "--no-report",
        "--workers",
        workers,
    ]
    hold.touch()
    process = subprocess.Popen(
        [sys.executable, "-c", _AT_A_TERMINAL, *map(str, arguments)],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    wait_for(lambda: len(list(out.glob(".blocks-*/[0-9a-f]*.npz"))) >= 2)
    if hasattr(os, "killpg"):
        os.killpg(process.pid, getattr(signal, sent))
    else:  # Windows cannot send Ctrl-C to one process and its children alone
        for each in (*psutil.Process(process.pid).children(recursive=True), process):
            each.kill()
    assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode != 0 and not (out / "results.nc").exists()
    hold.unlink()
    again = command(*arguments)
    assert again.returncode == 0 and "Resumed" in again.stderr
    with mse.open_stored(out / "results.nc") as resumed:
        assert_same_results(resumed, mse.run(experiment, **SIZE))


@pytest.mark.slow
def test_a_script_without_a_main_guard_runs_once_and_keeps_its_environment(tmp_path):
    (tmp_path / "script.py").write_text(
        "import os, distributed\n"
        "from mse.simulation.jobs import Job\n"
        "from mse.simulation.workers import start_workers\n"
        "print('begun')\n"
        "before = dict(os.environ)\n"
        "with start_workers(2) as workers:\n"
        "    print(dict(workers.results([Job(0, abs, -1)])))\n"
        "print(dict(os.environ.items() ^ before.items()), __spec__)\n"
    )
    done = subprocess.run(
        [sys.executable, tmp_path / "script.py"], capture_output=True, text=True, timeout=120
    )
    assert (done.stdout.splitlines(), done.stderr) == (["begun", "{0: 1}", "{} None"], "")


@pytest.mark.slow
def test_the_tests_of_workers_load_where_there_is_no_sigkill():
    code = "import runpy, signal, sys; vars(signal).pop('SIGKILL', 0); runpy.run_path(sys.argv[1])"
    subprocess.run([sys.executable, "-c", code, __file__], check=True, cwd=ROOT)
