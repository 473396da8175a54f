"""Years in which the rule does not decide."""

import numpy as np
import pytest

import mse
from tests.loops import PROCEDURES, demo, record_of, small, write_small

RULE = 'name = "r", rule = "replacement-yield", estimator = "shortcut", gamma = 0, closure = 0'


def _record(settings, more=""):
    text = f"future = {{ draws = 50, recruitment.sd = 0.3 }}\nprocedures = [{{ {RULE}{settings} }}]"
    return record_of(small(f"{text}\n{more}"))


def test_agreed_tacs_are_free_of_the_limits_which_then_start_from_them():
    record = _record(", first_tacs = [30, 10], max_increase = 0.1, floor = 10.5")
    assert record["tac"][:3].tolist() == [[30] * 16, [10] * 16, [11] * 16]
    assert record["decided"][:, 0].tolist() == [0, 0, 1, 1, 1, 1, 1, 1]


def test_the_interval_counts_from_the_first_decision():
    record = _record(", interval = 3", "every_procedure.first_tacs = 50")
    assert record["decided"][:, 0].tolist() == [0, 1, 0, 0, 1, 0, 0, 1]


def test_a_skipped_year_carries_the_tac_over_and_changes_nothing_before_it():
    usual, skipped = _record(""), _record(", skip_years = [2023]")
    assert skipped["decided"][:, 0].tolist() == [1, 1, 0, 1, 1, 1, 1, 1]
    np.testing.assert_array_equal(skipped["tac"][:3], usual["tac"][[0, 1, 1]])
    assert (skipped["tac"][3] != skipped["tac"][2]).all()


@pytest.mark.parametrize("name", ["survey-only", "namibian-shortcut"])
def test_a_late_first_decision_reads_each_replicates_own_surveys(name):
    entry = f'file = "{PROCEDURES}/{name}.toml"'
    usual = record_of(demo(f"procedures = [{{ {entry}, interval = 2 }}]"), years=3)
    first = float(usual["tac"][0, 0])
    late = record_of(demo(f"procedures = [{{ {entry}, first_tacs = {[first] * 2} }}]"), years=3)
    assert np.ptp(late["indicator"][2]) > 0
    np.testing.assert_allclose(late["tac"], usual["tac"], rtol=1e-9)


def test_a_function_with_an_argument_of_that_name_keeps_its_setting(tmp_path):
    (tmp_path / "own.py").write_text("def tac(data, skip_years):\n    return len(skip_years)")
    entry = 'future.draws = 50\nprocedures = [{ file = "own.py", skip_years = [2021, 2022] }]'
    mse.run(write_small(tmp_path, entry), tmp_path / "out", replicates=2, years=2).close()
    stored = mse.load_experiment(tmp_path / "out" / "results.nc", trust_code=True)
    assert (mse.run(stored)["tac"] == 2).all()


@pytest.mark.parametrize(("setting", "tac"), [("first_tacs = 77", 77), ("skip_years = 2021", 60)])
def test_advice_keeps_a_tac_that_is_not_for_the_rule_to_set(tmp_path, setting, tac):
    write_small(tmp_path, "")
    (tmp_path / "rule.toml").write_text(f'rule = "catch"\ncatch = 5\n{setting}')
    advice = mse.advise(tmp_path / "small.toml", procedure=tmp_path / "rule.toml", last_tac=60)
    assert advice["tac"] == tac
    assert "The rule itself would give 5" in advice.attrs["warnings"]
