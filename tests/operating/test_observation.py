import numpy as np
import pytest

import mse
from mse.simulation.loop import Block, Loop
from tests.loops import PROCEDURES, demo, record_of, scenario_of

CONSTANT = 'procedures = [{ name = "constant", rule = "catch", times_start = 0.8 }]\n'
SURVEY = "survey_west_summer"


def test_the_combined_survey_is_the_sum_of_the_species():
    record = record_of(demo())
    parts = record[f"{SURVEY}/capensis"] + record[f"{SURVEY}/paradoxus"]
    assert np.isfinite(parts[1:]).all()
    np.testing.assert_allclose(record[f"{SURVEY}/combined"], parts)


def test_a_closed_fishery_gives_no_cpue_and_no_ages_but_surveys_go_on():
    python = f'procedures = ["{PROCEDURES}/survey_trend.py"]\n'  # such a procedure is shown ages
    experiment = demo(python)
    closed = experiment.procedures["survey_trend"].model_copy(update={"cap": 0.0})
    loop = Loop(scenario_of(experiment), closed, Block(1, range(4), 5))
    loop.run()
    seen = {
        key: np.isfinite(by_year[2007][0]).all()
        for released in (loop.archive.indices, loop.archive.compositions)
        for key, by_year in released.items()
    }
    assert {found for key, found in seen.items() if "survey" in " ".join(key)} == {True}
    assert {found for key, found in seen.items() if "survey" not in " ".join(key)} == {False}


def test_surveys_are_missed_at_the_stated_rate_and_the_rule_carries_on():
    text = (
        "procedures = "
        f'["{PROCEDURES}/namibian-shortcut.toml"]\nfuture.observation.missed_surveys = 0.25'
    )
    record = record_of(demo(text), range(500))
    assert np.isnan(record[f"{SURVEY}/paradoxus"][1:]).mean() == pytest.approx(0.25, abs=0.02)
    assert not record["fallback"].any()


def test_survey_errors_have_the_spread_of_the_fits_residuals():
    point = CONSTANT + 'future.conditioning = "point"\n'
    noisy, exact = (
        record_of(demo(point + text), range(500), 12)
        for text in ("", "future.observation.noise = 0")
    )
    fit = mse.fit(demo().operating_models[0].model)
    for species in ("capensis", "paradoxus"):
        own = fit.sel(index=f"{SURVEY}_{species}")
        residuals = np.log(own["index_observed"] / own["index_predicted"]).dropna("year")
        errors = np.log(noisy[f"{SURVEY}/{species}"] / exact[f"{SURVEY}/{species}"])[4:]
        assert errors.std() == pytest.approx(float((residuals**2).mean()) ** 0.5, rel=0.05)
        # No jump: without error, the first simulated survey is near the last fitted one.
        last = own["index_predicted"].dropna("year")[-1]
        assert np.median(exact[f"{SURVEY}/{species}"][1]) == pytest.approx(float(last), rel=0.3)


def test_hyperstable_cpue_follows_a_power_of_biomass():
    exact = CONSTANT + 'future.conditioning = "point"\nfuture.observation.noise = 0\n'
    plain, stable = (
        record_of(demo(exact + text)) for text in ("", "future.observation.hyperstability = 0.5")
    )
    name = next(key for key in plain if key.startswith("cpue"))
    np.testing.assert_allclose(
        stable[name][2:] / stable[name][1], np.sqrt(plain[name][2:] / plain[name][1])
    )
