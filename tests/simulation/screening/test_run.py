import numpy as np
import pandas as pd
import pytest

import mse
from mse.evaluation.screening import Screening
from mse.io.errors import InputError
from tests.assessment.state_space.simulated import simulate, write_tables
from tests.loops import small, write_small

STEADY = """
replicates = 20
years = 3
future = { draws = 50, recruitment.sd = 0.1 }
procedures = [{ name = "steady", rule = "catch", times_start = 1 }]
"""


def _failed(results):
    return set(Screening(results).table.query("not passed")["check"])


def test_the_true_model_passes_until_a_threshold_is_tightened():
    results = mse.run(small(STEADY))
    checks = {each.split("/")[0] for each in Screening(results).table["check"]}
    assert {"convergence", "age_misfit", "index_step", "index_pattern", "age_step"} <= checks
    assert not checks & {"survey_q", "likelihood", "r_hat"}
    assert not _failed(results)
    assert not Screening(results).warnings()
    assert _failed(mse.run(small(STEADY + "screening.residual_sd = 0.05"))) == {
        "residual_sd/survey"
    }


def test_a_survey_that_jumps_where_history_ends_fails():
    jump = "future.changes.gear = { what = 'survey', factor = 2 }"
    text = STEADY.replace("future = { draws = 50, recruitment.sd = 0.1 }", jump)
    assert "index_step/survey/combined" in _failed(mse.run(small(text)))


@pytest.mark.parametrize(
    ("key", "words"),
    [("survey_q = [2, 1]", "lowest"), ("absolute_surveys = ['survy']", "survey")],
)
def test_a_wrong_threshold_is_refused(key, words):
    with pytest.raises(InputError, match=rf"(?s)screening\.{key.split()[0]}.*{words}"):
        small(f"{STEADY}screening.{key}")


@pytest.mark.slow
def test_each_fit_of_a_factor_has_its_rows_and_its_weight(tmp_path):
    factor = """
    screening = { likelihood = 0, age_misfit = [0.1, 10], residual_runs = 0 }
    [factors.h.levels]
    usual = { weight = 7 }
    steeper = { weight = 3, case = "steeper" }
    """
    results = mse.run(write_small(tmp_path, STEADY + factor), tmp_path / "out")
    mse.rebuild_report(tmp_path / "out")
    table = pd.read_csv(tmp_path / "out" / "screening.csv")
    assert list(table) == ["operating_model", "check", "value", "passed"]
    gaps = table[table["check"] == "likelihood"]
    assert gaps["operating_model"].tolist() == ["small (h=steeper)", "small (h=usual)"]
    steeper, usual = (
        float(mse.fit(tmp_path / "small.toml", c)["objective"]) for c in ("steeper", None)
    )
    np.testing.assert_allclose(gaps["value"], [steeper - usual, 0], atol=1e-6)
    assert Screening(results).failing_share() == pytest.approx(0.3)


@pytest.mark.slow
def test_a_tuning_is_screened_and_flagged(tmp_path):
    tuning = """
    screening.residual_sd = 0.05
    [tuning]
    settings.cap = [10, 20]
    """
    mse.tune(write_small(tmp_path, STEADY + tuning), tmp_path / "out")
    page = mse.rebuild_report(tmp_path / "out").read_text("utf-8")
    assert "small fails screening: residual s.d. See" in page
    assert "100% of the weight behind this fails screening" in page
    assert not pd.read_csv(tmp_path / "out" / "screening.csv")["passed"].all()


@pytest.mark.slow
def test_a_state_space_model_has_no_rows_for_checks_that_do_not_apply(tmp_path):
    write_tables(tmp_path, simulate(30).table, "")
    text = f'operating_models = ["model.toml"]\nsurvey = "spring"\n{STEADY}'
    (tmp_path / "run.toml").write_text(text)
    screening = Screening(mse.run(tmp_path / "run.toml"))
    assert list(screening.checks) == [
        "convergence", "parameters_on_bounds", "residual_sd", "residual_runs", "age_misfit",
        "index_step", "index_pattern",
    ]  # fmt: skip
    assert screening.table.query("check.str.startswith('age_misfit')")["passed"].all()
