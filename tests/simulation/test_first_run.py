"""A first run shares its preparation among workers, which compile what the loop will call."""

import subprocess
import sys
from contextlib import nullcontext
from dataclasses import replace

import pytest

import mse
from mse.simulation import runner
from mse.simulation.first_run import is_first_run, note_as_prepared


@pytest.fixture(scope="module")
def experiment(study):
    return mse.load_experiment(study / "experiments" / "cape-hakes.toml")


@pytest.mark.parametrize(
    ("cores", "asked", "first", "later"),
    [(1, None, 1, 1), (2, None, 2, 1), (64, None, 3, 1), (64, 1, 1, 1)],
)
def test_short_work_gets_workers_only_on_a_first_run(
    experiment, tmp_path, monkeypatch, cores, asked, first, later
):
    monkeypatch.setenv("MSE_CACHE", str(tmp_path))
    monkeypatch.setattr(runner, "cores", lambda: cores)
    monkeypatch.setattr(runner, "start_workers", lambda count, scheduler: nullcontext(count))
    with runner.Execution(asked).started(experiment, 1.0) as count:
        assert count == first
    note_as_prepared(experiment)
    with runner.Execution(asked).started(experiment, 1.0) as count:
        assert count == later


def test_a_new_assessment_makes_a_first_run_and_a_new_seed_does_not(
    experiment, tmp_path, monkeypatch
):
    monkeypatch.setenv("MSE_CACHE", str(tmp_path))
    note_as_prepared(experiment)
    assert not is_first_run(experiment.changed(seed=7))
    assert is_first_run(replace(experiment, assessment=experiment.operating_models[0].model))


def test_without_a_cache_no_run_is_a_first_run(experiment, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("MSE_CACHE", str(tmp_path / "file"))
    assert not is_first_run(experiment)


_PROGRAM = """
import sys
import mse
from mse.assessment import bfgs
from mse.evaluation import monte_carlo
from mse.management import kalman
from mse.operating import fishing
from mse.runtime.tape import machine
from mse.simulation.first_run import compilations

kernels = bfgs._advance, kalman._smooth_tiles, fishing.take_catch, fishing.survive, machine.execute
kernels += monte_carlo._split, monte_carlo._ranks
experiment = mse.load_experiment(sys.argv[1])
for work in (*compilations(experiment), monte_carlo.compile_quantiles):
    work()
print(*(len(each.signatures) for each in kernels))
mse.performance(mse.run(experiment, replicates=4, procedures=["namibian"]))
print(*(len(each.signatures) for each in kernels))
"""


@pytest.mark.slow
def test_the_loop_calls_the_very_kernels_that_were_compiled_ahead(study):
    command = [sys.executable, "-c", _PROGRAM, study / "experiments" / "cape-hakes.toml"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout.splitlines() == ["1 1 1 1 1 1 1"] * 2
