import errno
import json
import shutil
from types import SimpleNamespace

import pytest

import mse
from mse.io.destination import claimed
from mse.io.study import bundled_study
from mse.simulation import blocks
from mse.simulation.estimators.base import Estimator
from tests.loops import PROCEDURES, SHORTCUT, assert_same_results, demo, write_demo

SIZE = {"replicates": 12, "years": 4}
THREE = (
    f'procedures = ["{PROCEDURES}/namibian-shortcut.toml", "{PROCEDURES}/survey-only.toml", '
    f'"{PROCEDURES}/no-fishing.toml"]\n'
)


@pytest.fixture(scope="module")
def whole():
    return mse.run(demo(THREE), **SIZE)


def _interrupt(out, **options):
    """Run until two blocks are finished."""

    def progress(stage, done, total):
        if stage == "Simulating" and done > 50:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        mse.run(demo(THREE), out, progress=progress, **(SIZE | options))
    assert not (out / "results.nc").exists()


def test_results_do_not_depend_on_the_size_of_blocks(whole, monkeypatch):
    monkeypatch.setattr(Estimator, "block_size", lambda years: 20 // years)
    assert len(blocks.blocks_of(demo().changed(**SIZE).settings, None)) == 3
    assert_same_results(mse.run(demo(THREE), **SIZE), whole)


@pytest.mark.parametrize("damaged", [False, True])
def test_an_interrupted_run_resumes_to_identical_results(whole, tmp_path, damaged):
    _interrupt(tmp_path)
    if damaged:
        block = next(tmp_path.glob(".blocks-*/*.npz"))
        block.write_bytes(block.read_bytes()[:-200])
    notes = []
    with mse.run(demo(THREE), tmp_path, note=notes.append, **SIZE) as resumed:
        assert_same_results(resumed, whole)
    assert notes == [f"Resumed: {2 - damaged} of 4 blocks were already finished."]
    assert not list(tmp_path.glob(".blocks-*"))


def test_blocks_of_other_inputs_are_never_mixed_in(whole, tmp_path):
    _interrupt(tmp_path, seed=2)
    with mse.run(demo(THREE), tmp_path, **SIZE) as results:
        assert_same_results(results, whole)


def test_after_a_full_disk_the_run_resumes(whole, tmp_path, monkeypatch):
    def save(path, arrays, saving=blocks.save_arrays):
        if len(list(path.parent.glob("*.npz"))) == 2:
            raise OSError(errno.ENOSPC, "No space left on device", str(path))
        saving(path, arrays)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(blocks, "save_arrays", save)
        mse.run(demo(THREE), tmp_path, **SIZE)
    notes = []
    with mse.run(demo(THREE), tmp_path, note=notes.append, **SIZE) as resumed:
        assert_same_results(resumed, whole)
    assert "Resumed: 2" in notes[0]


def test_a_run_too_large_for_the_disk_is_refused_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=1e9))
    with pytest.raises(mse.InputError, match=r"needs [\d.]+ GB of disk, and 1 GB are free"):
        mse.run(demo(), tmp_path, replicates=1_000_000)


def test_a_long_run_says_what_it_will_take(tmp_path):
    def note(text):
        raise KeyboardInterrupt(text)

    with pytest.raises(KeyboardInterrupt, match=r"roughly [\d.]+ minutes .* GB of disk"):
        mse.run(demo(), tmp_path, replicates=200_000, note=note)


def test_other_results_are_replaced_only_on_request(tmp_path):
    mse.run(demo(), tmp_path, **SIZE).close()
    before = (tmp_path / "results.nc").read_bytes()
    with pytest.raises(mse.InputError, match="--overwrite"):
        mse.run(demo(), tmp_path, seed=2, **SIZE)
    assert (tmp_path / "results.nc").read_bytes() == before
    with mse.run(demo(), tmp_path, seed=2, overwrite=True, **SIZE) as results:
        assert results.attrs["seed"] == "2"


def test_two_runs_cannot_write_to_one_folder(tmp_path):
    with claimed(tmp_path), pytest.raises(mse.InputError, match="another run is writing"):
        mse.run(demo(), tmp_path, **SIZE)


def test_a_stored_result_is_rerun_from_itself_alone(whole, tmp_path):
    shutil.copytree(bundled_study() / "procedures", tmp_path / "own")
    experiment = write_demo(tmp_path, THREE.replace(PROCEDURES, "own"))
    mse.run(experiment, tmp_path / "first", **SIZE).close()
    shutil.rmtree(tmp_path / "own")
    experiment.unlink()
    again = mse.run(tmp_path / "first" / "results.nc")
    assert_same_results(again, whole)
    assert {"catch.csv", "survey-only.toml"} <= json.loads(again.attrs["input_hashes"]).keys()
    assert "numba" in json.loads(again.attrs["library_versions"])


def test_a_part_of_an_experiment_equals_that_part_of_the_whole(whole):
    part = mse.run(demo(THREE), procedures=["survey-only"], replicates=5, years=4)
    assert_same_results(part, whole.sel(procedure=["survey-only"], replicate=range(5)))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (SHORTCUT, {"procedures": ["namibian-shortcutt"]}, "Did you mean 'namibian-shortcut'"),
        (SHORTCUT, {"replicates": 10**7}, "--replicates"),
        (SHORTCUT, {"years": 501}, "--years"),
        (
            'procedures = [{ name = "a", rule = "hockey-stick", f_target = 0.2, ssb_trigger = 9, '
            "ages = [2, 30] }]",
            {},
            "Choose ages from 0",
        ),
        (SHORTCUT + "replicate = 5", {}, "Did you mean 'replicates'"),
        (SHORTCUT + 'survey = "survey_west_sumer"', {}, "Did you mean 'survey_west_summer'"),
        (SHORTCUT + "future.recruitment.external.paradoxa = 0.5", {}, "Did you mean 'paradoxus'"),
        (
            'procedures = [{ name = "a", rule = "cach" }, "absent.toml"]',
            {},
            r"(?s)'catch'.*absent.toml",
        ),
        (
            f'procedures = [{{ file = "{PROCEDURES}/namibian.toml", gama = 1 }}]',
            {},
            "Did you mean 'gamma'",
        ),
    ],
)
def test_a_fault_is_named_before_any_computing(tmp_path, text, options, message):
    def progress(*news):
        pytest.fail("it began to compute")

    with pytest.raises(mse.InputError, match=message):
        mse.run(write_demo(tmp_path, text), tmp_path / "out", progress=progress, **options)
    assert not (tmp_path / "out").exists()
