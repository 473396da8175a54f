import json

import numpy as np
import pandas as pd
import pytest

import mse
from mse.operating.schedule import real_schedule
from tests.loops import scenario_of, write_small

RULE = 'future.draws = 50\nprocedures = [{ name = "c", rule = "catch", catch = 50 }]\n'


@pytest.mark.parametrize(
    ("past", "next_years"),
    [
        ([1, 2, 3, 4, 5, 6, 8], [9, 10, 11]),
        ([2, 4, 6], [8, 10, 12]),
        ([1, 2, 3, 4, 5, 6, 8, 10, 12], [14, 16, 18]),
        ([0, 2, 4, 6, 10, 12], [14, 16, 18]),
        ([1, 2, 4, 5, 7, 8, 10], [11, 13, 14]),
        ([3, 6, 9], [12, 15, 18]),
        ([0, 1, 15, 17], [18, 19, 20]),
        ([0, 3, 5, 9], [11, 13, 15]),
        ([5], [6, 7, 8]),
    ],
)
def test_the_real_schedule_is_carried_on(past, next_years):
    schedule = real_schedule(past)
    assert [year for year in range(past[-1] + 1, 30) if schedule.due(year)][:3] == next_years


def _biennial(folder, text=""):
    path = write_small(folder, RULE + text)
    indices = pd.read_csv(folder / "indices.csv")
    indices[indices["year"] % 2 == 0].to_csv(folder / "indices.csv", index=False)
    results = mse.run(path, replicates=3, years=6)
    survey = results["simulated_index"].squeeze().dropna("observation_year")
    return survey, json.loads(results.attrs["warnings"])


def test_a_biennial_survey_stays_biennial_with_the_same_noise_and_is_announced(tmp_path):
    survey, warnings = _biennial(tmp_path)
    yearly, silent = _biennial(tmp_path, "future.observation.schedule.survey = 1")
    assert survey["observation_year"].values.tolist() == [2022, 2024, 2026]
    np.testing.assert_array_equal(survey, yearly[:, 1::2])
    assert any("gaps of 2 years after 2020" in each for each in warnings)
    assert not any("schedule" in each for each in silent)


@pytest.mark.parametrize(
    ("stated", "years"),
    [("schedule = 3", [2023, 2026]), ("schedule.survey = [2021, 2025]", [2021, 2025])],
)
def test_a_key_states_another_schedule(tmp_path, stated, years):
    survey, _ = _biennial(tmp_path, f"future.observation.{stated}")
    assert survey["observation_year"].values.tolist() == years


@pytest.mark.parametrize(
    ("stated", "message"), [("survy = 2", "Did you mean 'survey'"), ("survey = [2, 4]", "the past")]
)
def test_a_wrong_schedule_is_refused(tmp_path, stated, message):
    with pytest.raises(mse.InputError, match=message):
        mse.check(write_small(tmp_path, f"{RULE}future.observation.schedule.{stated}"))


@pytest.mark.parametrize(("lag", "warned"), [(0, True), (1, False)])
def test_a_survey_that_rules_would_get_sooner_than_the_real_one_is_announced(tmp_path, lag, warned):
    rule = 'procedures = [{ name = "follow", rule = "survey", gamma = 0, closure = 0 }]\n'
    path = write_small(tmp_path, f"{rule}lags.survey = {lag}\n")
    indices = pd.read_csv(tmp_path / "indices.csv")
    indices[indices["year"] < 2020].assign(cv=0.1).to_csv(tmp_path / "indices.csv", index=False)
    warnings = scenario_of(mse.load_experiment(path)).warnings
    assert any("set lags.survey = 1" in each for each in warnings) == warned
