"""The keys for choices that can move an answer."""

import numpy as np
import pytest

import mse
from mse.operating.fishing import Stock, exploitable
from mse.operating.observation import Observer
from mse.operating.truth import Truth
from tests.loops import demo, record_of, scenario_of, small

CONSTANT = 'procedures = [{ name = "c", rule = "catch", catch = 100 }]\n'
POINT = CONSTANT + 'future.conditioning = "point"\n'


def _years(text, replicates=1, years=6):
    truth = Truth(scenario_of(demo(POINT + text)).worlds_of(1, range(replicates)), years)
    found = [truth.start()]
    for _ in range(years):
        found.append(truth.advance(found[-1], np.full(replicates, 100.0)))
    return truth, found


def _log_ratios(truth, year):
    """Of the two species' catches and exploitable biomasses, for the fleet that takes the most."""
    gear = truth.draws.catch_mass[:, None], truth.draws.selectivity
    biomass = exploitable(Stock(year.numbers, year.mortality, year.half_survival, *gear))
    fleet = year.catch[1, :, 0].argmax()
    return [np.log(each[0, fleet] / each[1, fleet]) for each in (year.catch, biomass)]


@pytest.mark.parametrize(("split", "slope"), [("'fixed'", 0), (0, 0), (0.53, 0.53), (1, 1)])
def test_the_catch_split_follows_abundance_with_the_stated_slope(split, slope):
    truth, years = _years(f"future.implementation.split = {split}")
    catch, biomass = np.diff([_log_ratios(truth, year) for year in years[1:]], axis=0)[..., 0].T
    np.testing.assert_allclose(catch, slope * biomass, atol=1e-10)
    assert years[-1].catch.sum() == pytest.approx(100)


@pytest.mark.parametrize("split", [0.5, 1])
def test_the_log_ratio_of_harvest_rates_has_the_stated_noise(split):
    text = f"future.implementation = {{ split = {split}, split_sd = 0.41 }}"
    truth, years = _years(f"{text}\nfuture.recruitment.sd = 0", 4000, 1)
    catch, biomass = _log_ratios(truth, years[1])
    assert (catch - biomass).std() == pytest.approx(0.41, rel=0.04)
    np.testing.assert_allclose(years[1].catch.sum(axis=(0, 1)), 100)


def test_no_age_loses_more_than_the_stated_harvest_rate():
    record = record_of(small(POINT + "future.implementation.max_harvest_rate = 0.05"), range(1))
    np.testing.assert_allclose(record["harvest_rate"], 0.05)
    assert (record["shortfall"] > 0).all()


def test_the_mean_of_recruitment_moves_in_a_line_over_the_transition():
    quiet = "future.recruitment = { sd = 0, autocorrelation = 0, mean = 0.6, transition = 4 }"
    truth, years = _years(quiet)
    draws, process = truth.draws, truth.worlds.first.recruitment
    fitted = np.array([draws.deviation[s, rows, 0].mean() for s, rows in enumerate(process.rows)])
    for step, year in enumerate(years[1:], 1):
        curve = draws.alpha * year.ssb / (draws.beta + year.ssb)
        expected = fitted + (0.6 - fitted) * min(step / 4, 1)
        np.testing.assert_allclose(np.log(year.numbers[:, 0] / curve)[:, 0], expected, atol=1e-12)


def _mean_log_ages(setting):
    """[year, group] of one fleet's ages. All settings meet the same noise."""
    truth, years = _years(f"future.observation.{setting}", 2000)
    observer = Observer(truth, compositions=True)
    seen = [observer.observe(year) for year in years]
    source, noise = next(iter(truth.worlds.first.monitoring.compositions.items()))
    logs = np.array([np.log(each[source].values).mean(axis=1) for each in seen[1:]])
    return logs, np.array([year.year - noise.series.last_year for year in years[1:]]), noise


def test_the_misfit_of_ages_lasts_fades_or_is_absent():
    lasting, _, noise = _mean_log_ages("noise = 1e-4")
    absent, _, _ = _mean_log_ages("noise = 1e-4\nfuture.observation.misfit_half_life = 0")
    fading, since, _ = _mean_log_ages("noise = 1e-4\nfuture.observation.misfit_half_life = 3")
    whole = np.diff(lasting - absent, axis=1)[:, 1:-1]  # the end groups pool several ages
    left = np.diff(fading - absent, axis=1)[:, 1:-1]
    assert np.abs(np.log(noise.misfit)).max() > 0.1
    np.testing.assert_allclose(left, 0.5 ** (since[:, None] / 3) * whole, atol=0.03e-4)


def test_the_simulated_limit_is_of_the_stock_that_the_future_settles_at():
    poor = "future.recruitment = { mean = -0.3, sd = 0 }\nfuture.changes.m = "
    poor += (
        "{ what = 'natural_mortality', factor = 1.1 }\nlimit = { reference = 'k', fraction = 1 }"
    )
    closed = POINT.replace("catch = 100", "catch = 0")
    results = mse.run(small(closed + poor), replicates=1, years=100).squeeze()
    assert results["simulated_ssb_limit"] == pytest.approx(results["ssb"][-1].item(), rel=1e-6)
    assert results["ssb_limit"] == results["k"]
    asked = small(closed + poor.replace("fraction", "productivity = 'simulated', fraction"))
    assert mse.run(asked, replicates=1, years=2)["ssb_limit"] == results["simulated_ssb_limit"]


def test_both_limits_agree_when_expected_recruitment_is_on_the_curve():
    on_curve = small(POINT + "future.recruitment = { mean = 'curve', sd = 0.5 }")
    points = scenario_of(on_curve).worlds[0].points
    np.testing.assert_allclose(points["simulated_ssb_limit"], points["ssb_limit"], rtol=1e-6)


def test_a_wider_spread_can_keep_expected_recruitment():
    def limit(setting):
        return scenario_of(demo(POINT + setting)).worlds[0].points["simulated_ssb_limit"]

    np.testing.assert_allclose(
        limit("future.recruitment = { sd = 0.6, keep_mean = true }"), limit("")
    )
    assert (limit("future.recruitment.sd = 0.6") > 1.1 * limit("")).all()
