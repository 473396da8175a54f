"""Experiments for tests: the demo, or a small stock, with a few lines of TOML laid over it."""

import tempfile
from pathlib import Path

import numpy as np

import mse
from mse.simulation.loop import Block, simulate
from mse.simulation.preparation import prepare
from tests.small_stock import write_small_stock

ROOT = Path(__file__).parents[1]
PROCEDURES = (ROOT / "procedures").as_posix()
SHORTCUT = f'procedures = ["{PROCEDURES}/namibian-shortcut.toml"]\n'
_UNCALIBRATED = "future.shortcut.calibrate = false\n"  # which spares each test a run of refits
_SMALL = 'operating_models = ["small.toml"]\n'
NO_NOISE = """
future.conditioning = "point"
future.recruitment = { mean = 0.0, sd = 0 }
future.shortcut = { status = { bias = 0, sd = 0 }, replacement_yield = { bias = 0, sd = 0 } }
"""


def write_demo(folder, text=SHORTCUT):
    path = Path(folder) / "experiment.toml"
    base = f'extends = "{ROOT.as_posix()}/experiments/cape-hakes.toml"\n{_UNCALIBRATED}'
    (Path(folder) / "base.toml").write_text(base, "utf-8")
    path.write_text(f'extends = "base.toml"\n{text}', "utf-8")
    return path


def write_small(folder, text, models=_SMALL):
    write_small_stock(Path(folder))
    path = Path(folder) / "experiment.toml"
    (Path(folder) / "base.toml").write_text(_UNCALIBRATED)
    head = f'extends = "base.toml"\n{models}survey = "survey"\n'
    path.write_text(head + text, "utf-8")
    return path


def demo(text=SHORTCUT):
    with tempfile.TemporaryDirectory() as folder:
        return mse.load_experiment(write_demo(folder, text))


def small(text, models=_SMALL):
    with tempfile.TemporaryDirectory() as folder:
        return mse.load_experiment(write_small(folder, text, models))


def scenario_of(experiment):
    return prepare(experiment, experiment.operating_models[0])


def record_of(experiment, replicates=range(16), years=8, seed=1):
    """The first procedure's record, as [year, ..., replicate]."""
    procedure = next(iter(experiment.procedures.values()))
    return simulate(scenario_of(experiment), procedure, Block(seed, replicates, years))


def assert_same_results(one, other):
    assert set(one.data_vars) == set(other.data_vars)
    for name in one.data_vars:
        np.testing.assert_array_equal(one[name], other[name], err_msg=name)
