import json

import numpy as np
import pytest

import mse
from tests.loops import PROCEDURES, record_of, write_demo


def _experiment(folder, code, entry='"own.py"', more=""):
    (folder / "own.py").write_text(f"import numpy as np\n{code}\n")
    return mse.load_experiment(write_demo(folder, f"procedures = [{entry}]\n{more}"))


def test_a_procedure_for_one_replicate_equals_the_same_for_a_block(tmp_path):
    body = "(data, share=0.5):\n    return share * data.index().values[-1] / 10"
    one, block = (
        record_of(_experiment(tmp_path, f"def {name}{body}"))
        for name in ("tac_of_replicate", "tac")
    )
    np.testing.assert_array_equal(one["tac"], block["tac"])
    np.testing.assert_allclose(one["tac"][1:], one["survey_west_summer/combined"][1:-1] / 20)


@pytest.mark.parametrize("lag", [0, 1, 3])
def test_a_procedure_sees_each_source_only_after_its_lag(tmp_path, lag):
    latest = {
        "survey": "data.index().years[-1]",
        "cpue": "data.index('cpue_glm').years[-1]",
        "survey_ages": "data.composition('survey_west_summer', 'paradoxus').years[-1]",
    }
    for source, year in latest.items():
        code = f"def tac(data):\n    return 100 + data.year - {year}"
        record = record_of(_experiment(tmp_path, code, more=f"lags.{source} = {lag}"), range(2))
        assert not record["fallback"].any(), record["errors"]
        assert (record["tac"][4:] == 100 + lag).all(), source


@pytest.mark.parametrize(("lag", "seen"), [(0, 120), (1, 100)])
def test_the_tac_stands_in_for_a_catch_not_yet_reported(tmp_path, lag, seen):
    code = "def tac(data):\n    return 100 if data.year < 2007 else data.catch().values[-1]"
    more = f"lags.catch = {lag}\nfuture.implementation.ratio = 1.2"
    np.testing.assert_allclose(record_of(_experiment(tmp_path, code, more=more))["tac"][3], seen)


def test_a_procedure_cannot_change_the_data(tmp_path):
    code = "def tac(data):\n    data.last_tac[:] = 0\n    return 1"
    assert "read-only" in record_of(_experiment(tmp_path, code))["errors"][0]


@pytest.mark.parametrize("failure", ["np.nan", "None", "-5", "1 / 0"])
def test_a_failure_is_counted_and_spreads_to_no_other_replicate_or_procedure(tmp_path, failure):
    code = (
        f"def tac_of_replicate(data):\n    return {failure} if "
        "int(data.index().values[-1]) % 2 else 90"
    )
    experiment = _experiment(tmp_path, code, f'"own.py", "{PROCEDURES}/constant-catch.toml"')
    results = mse.run(experiment, replicates=20, years=6)
    own = results.sel(procedure="own").squeeze()
    odd = (
        own["simulated_index"].sel(series="survey_west_summer/combined").to_numpy()[:, 1:-1]
        // 1
        % 2
    )
    np.testing.assert_array_equal(own["fallback"][:, 1:], odd)
    assert np.isfinite(results["ssb"]).all() and np.isfinite(results["tac"]).all()
    counted = mse.performance(results, [("fallbacks", "total", "all")], each_model=False)["value"]
    assert counted.tolist() == pytest.approx([float(own["fallback"].mean()), 0])
    told = [
        each for each in json.loads(results.attrs["warnings"]) if "line 3, ZeroDivision" in each
    ]
    assert len(told) == (failure == "1 / 0")


def test_a_procedure_that_averages_across_replicates_is_refused(tmp_path):
    experiment = _experiment(
        tmp_path, "def tac(data):\n    return data.index().values[-1].mean() / 9"
    )
    with pytest.raises(mse.InputError, match="depends on the others"):
        mse.run(experiment, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_checking_runs_no_code_and_a_stored_file_runs_it_only_when_trusted(tmp_path):
    mark = tmp_path / "ran"
    _experiment(tmp_path, f"open({str(mark)!r}, 'w').close()\ndef tac(data):\n    return 90")
    mse.check(tmp_path / "experiment.toml")
    assert not mark.exists()
    mse.run(tmp_path / "experiment.toml", tmp_path / "out", replicates=2, years=2).close()
    mark.unlink()
    with pytest.raises(mse.InputError, match="--trust-code"):
        mse.load_experiment(tmp_path / "out" / "results.nc")
    assert not mark.exists()


@pytest.mark.parametrize(
    ("code", "entry", "message"),
    [
        ("def tac(data:\n    pass", '"own.py"', r"own.py, line 2: this is not valid Python"),
        ("def rule(data):\n    pass", '"own.py"', r"Define tac\(data\)"),
        (
            "def tac(data, gain=1):\n    pass",
            '{ file = "own.py", gian = 2 }',
            "Did you mean 'gain'",
        ),
        ("def tac(data, gain):\n    pass", '"own.py"', "needs this setting"),
    ],
)
def test_faults_in_a_procedure_are_named(tmp_path, code, entry, message):
    with pytest.raises(mse.InputError, match=message):
        _experiment(tmp_path, code, entry)
