"""The smoother's edges, against the dense algebra of a random walk."""

import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar

from mse.io.errors import InputError
from mse.management.kalman import observation_variance, smooth_block
from mse.management.smoother import fit_smoother, smooth

BIOMASS = np.array([100.0, 180, 150, np.nan, np.nan, 60, 90, 55, np.nan, 130])


def survey(biomass, cv=0.15, strata="north"):
    years = 2000 + np.arange(len(biomass))
    return pd.DataFrame({"strata": strata, "year": years, "biomass": biomass, "cv": cv}).dropna()


def dense(biomass, cv, tau):
    """The negative log-likelihood and the smoothed logs, from the walk's full covariance."""
    seen, steps = np.isfinite(biomass), np.arange(len(biomass))
    walk = 1000.0**2 + tau**2 * np.minimum.outer(steps, steps)
    covariance = walk[np.ix_(seen, seen)] + np.log1p((cv + 1e-7) ** 2) * np.eye(seen.sum())
    errors = np.log(biomass[seen]) - 10
    weights = np.linalg.solve(covariance, errors)
    objective = (errors @ weights + np.linalg.slogdet(2 * np.pi * covariance)[1]) / 2
    return objective, 10 + walk[:, seen] @ weights


def best_tau(*series):
    def objective(tau):
        return sum(dense(each, 0.15, tau)[0] for each in series)

    return minimize_scalar(objective, bounds=(0, 3), options={"xatol": 1e-7}).x


def test_a_survey_with_gaps_gives_the_dense_solution():
    fit = fit_smoother(survey(BIOMASS))
    tau = fit.parameters["estimate"][0]
    objective, logs = dense(BIOMASS, 0.15, tau)
    assert tau == pytest.approx(best_tau(BIOMASS), rel=1e-3)
    assert fit.objective == pytest.approx(objective, abs=1e-6)
    np.testing.assert_allclose(np.log(fit.biomass["biomass"]), logs, atol=1e-6)


def test_after_the_last_survey_biomass_is_level_and_its_variance_grows_by_tau_squared():
    fit = fit_smoother(survey(BIOMASS), end_year=2012)
    later = fit.biomass[fit.biomass["year"] >= 2009]
    np.testing.assert_allclose(later["biomass"], later["biomass"].iloc[0])
    growth = np.diff(later["log_sd"] ** 2)
    np.testing.assert_allclose(growth, [fit.parameters["estimate"][0] ** 2] * 3, rtol=1e-6)


def test_an_end_year_leaves_out_later_surveys_and_says_so():
    cut = smooth(survey(BIOMASS), end_year=2006)
    pd.testing.assert_frame_equal(cut, smooth(survey(BIOMASS[:7])))
    assert "left out: 2" in cut.attrs["notes"][0]


def test_a_zero_is_missing_unless_it_is_replaced():
    with_zeros = survey(np.nan_to_num(BIOMASS))
    missing = smooth(with_zeros)
    pd.testing.assert_frame_equal(missing, smooth(survey(BIOMASS)))
    assert "treated as missing" in missing.attrs["notes"][0]
    replaced = survey(np.nan_to_num(BIOMASS, nan=5), np.where(np.isnan(BIOMASS), 1.5, 0.15))
    pd.testing.assert_frame_equal(smooth(with_zeros, zeros=(5, 1.5)), smooth(replaced))


def test_surveys_that_agree_give_their_weighted_mean_and_a_process_error_on_its_bound():
    biomass, cv = np.array([100.0, 104, 97, 101]), np.array([0.2, 0.3, 0.2, 0.4])
    fit, weights = fit_smoother(survey(biomass, cv)), 1 / np.log1p(cv**2)
    assert fit.converged and fit.parameters["estimate"][0] == 0
    assert "on its bound" in fit.notes[0]
    mean = np.exp(np.average(np.log(biomass), weights=weights))
    np.testing.assert_allclose(fit.biomass["biomass"], mean, rtol=1e-6)
    np.testing.assert_allclose(fit.biomass["log_sd"], weights.sum() ** -0.5, rtol=1e-5)


def test_a_shared_process_error_maximises_the_sum_of_the_strata():
    south = np.array([300.0, 310, 250, 280, 330, 400, 380, np.nan, 300, 290])
    table = pd.concat([survey(BIOMASS), survey(south, strata="south")])
    apart, shared = fit_smoother(table), fit_smoother(table, shared_process_error=True)
    expected = [best_tau(BIOMASS), best_tau(south), best_tau(BIOMASS, south)]
    found = [*apart.parameters["estimate"], *shared.parameters["estimate"]]
    assert found == pytest.approx(expected, abs=1e-3)
    np.testing.assert_allclose(
        shared.total["biomass"], shared.biomass.groupby("year").biomass.sum()
    )


def test_a_stratum_with_one_survey_needs_a_shared_process_error():
    table = pd.concat([survey(BIOMASS), survey([40.0], strata="south")])
    with pytest.raises(InputError, match=r"south.*--shared-process-error"):
        smooth(table)
    found = smooth(table, shared_process_error=True).query("strata == 'south'")
    np.testing.assert_allclose(found["biomass"], 40, rtol=1e-5)


def test_an_extra_cv_recovers_the_noise_that_the_survey_does_not_report():
    random = np.random.default_rng(2)
    logs = np.cumsum(random.normal(0, 0.1, 300)) + random.normal(0, np.log1p(0.4**2) ** 0.5, 300)
    found = fit_smoother(survey(500 * np.exp(logs), 0.1), extra_cv=True).parameters
    assert (abs(found["estimate"] - [0.1, 0.3]) < 3 * found["se"]).all()
    assert (found["se"] < 0.25 * found["estimate"]).all()


def test_an_extra_cv_that_is_not_needed_is_on_its_bound():
    fit = fit_smoother(survey(100 * 1.3 ** np.arange(10)), extra_cv=True)
    assert fit.converged
    assert any("extra CV" in note and "on its bound" in note for note in fit.notes)


@pytest.mark.parametrize("start", [None, 0.0, 0.05])
def test_a_block_of_replicates_equals_their_single_fits(start):
    random, count = np.random.default_rng(3), 40  # more than one tile
    logs = 5 + np.cumsum(random.normal(0, np.linspace(0, 0.4, count), (25, count)), axis=0)
    cv = random.uniform(0.1, 0.3, logs.shape)
    logs += random.normal(0, cv)
    logs[1:-1][random.random((23, count)) < 0.2] = np.nan
    warm = None if start is None else np.full(count, start)
    block, _ = smooth_block(logs[None], observation_variance(cv)[None], warm)
    for each in range(count):
        single = smooth(survey(np.exp(logs[:, each]), cv[:, each]))
        np.testing.assert_allclose(block[0, :, each], np.log(single["biomass"]), atol=1e-5)


def test_the_command_prints_csv_and_does_not_load_jax(tmp_path):
    survey(BIOMASS).to_csv(path := tmp_path / "survey.csv", index=False)
    arguments = [sys.executable, "-X", "importtime", "-m", "mse", "smooth", path, "--extra-cv"]
    done = subprocess.run(arguments, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "pandas" in loaded and "jax" not in loaded
    printed = pd.read_csv(io.StringIO(done.stdout))
    assert list(printed) == ["strata", "year", "biomass", "lower", "upper", "log_sd"]
    np.testing.assert_allclose(printed["biomass"], smooth(path, extra_cv=True)["biomass"])
