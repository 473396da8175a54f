"""An assessment's tables as an operating model."""

from dataclasses import replace

import numpy as np
import pytest

import mse
from mse.assessment.tabled.tables import Drawn
from mse.operating.observation import Observer
from mse.operating.series import Source
from mse.simulation.unused import unused_settings
from tests.tabled import (
    AGES,
    CURVE,
    DEVIATIONS,
    ERRORS,
    MASS,
    MATURITY,
    R0,
    SELECTIVITY,
    SSB0,
    YEARS,
    F,
    M,
    Q,
    beverton_holt,
    experiment_of,
    one_stock,
    scenario_of,
    truth_of,
    two_areas,
    with_schedules,
)

STILL = "future.recruitment = { sd = 0, autocorrelation = 0, mean = 0 }\n"
SURVEY = Source("index", "survey", "combined")
BILLIONS = 1e-6


def ssb_of(numbers):
    return (numbers * MASS * MATURITY).sum(axis=(-2, -1))


def until(tables, year):
    """With the later years as its forecast."""
    return replace(tables, settings=tables.settings.model_copy(update={"last_year": year}))


@pytest.mark.parametrize("make", [one_stock, two_areas])
@pytest.mark.parametrize("keys", [{}, {"equation": "pope"}, {"plus_group": False}], ids=str)
def test_the_last_years_catch_leads_to_the_tables_next_numbers(tmp_path, make, keys):
    tables = make(**keys)
    truth = truth_of(scenario_of(tmp_path, until(tables, 2019), STILL))
    year = truth.advance(truth.start(), np.zeros(1))
    found = year.numbers.reshape(len(tables.groups), -1)[:, : AGES.size] / BILLIONS
    np.testing.assert_allclose(found[:, 1:], tables.numbers[-1, :, 1:], rtol=1e-6)
    recruits = tables.numbers[-1, :, 0] * np.exp(-DEVIATIONS[-1])
    np.testing.assert_allclose(found[:, 0], recruits, rtol=1e-6)
    assert year.ssb.item() == pytest.approx(ssb_of(tables.numbers[-1]) / 1e3, rel=1e-6)


def test_deviations_are_about_the_given_curve_and_the_lack_of_draws_is_said(tmp_path):
    scenario = scenario_of(tmp_path, one_stock())
    found = scenario.population.fitted_deviation[0]
    np.testing.assert_allclose(found, [np.nan, *DEVIATIONS[1:]], atol=1e-6)
    (warning,) = scenario.warnings
    assert "gives no uncertainty" in warning
    assert scenario.population.survival_sd == (0,)


def test_a_lag_may_differ_from_the_first_age(tmp_path):
    tables = one_stock(recruitment=CURVE | {"lag": 3})
    truth = truth_of(scenario_of(tmp_path, tables, STILL))
    recruits = truth.advance(truth.start(), np.zeros(1)).numbers[0, 0, 0] / BILLIONS
    assert recruits == pytest.approx(beverton_holt(ssb_of(tables.numbers[-3])), rel=1e-6)


def test_a_curve_is_fitted_where_none_is_given_or_another_is_asked_for(tmp_path):
    fitted = scenario_of(tmp_path, one_stock(recruitment={}))
    assert any("a beverton-holt curve is fitted here" in each for each in fitted.warnings)
    parents = ssb_of(one_stock().numbers)
    found = fitted.population.draws.curve(0).recruits(parents / 1e3) / BILLIONS
    assert (one_stock().numbers[1:, 0, 0] / found[:-1]).mean() == pytest.approx(1)
    other = scenario_of(tmp_path, one_stock(), 'future.recruitment.curve = "ricker"')
    assert other.summary()["curve"]["stock"]["form"] == "ricker"


def test_a_curve_on_which_the_stock_cannot_last_is_refused(tmp_path):
    with pytest.raises(mse.InputError, match="recruitment: on this curve the stock would die out"):
        scenario_of(tmp_path, one_stock(recruitment=CURVE | {"ssb0": 1e3 * SSB0}))
    drawn = Drawn({"steepness": np.array([0.1, 0.7, 1.2])})
    with pytest.raises(mse.InputError, match="draw_parameters: in 2 draws"):
        scenario_of(tmp_path, replace(one_stock(), drawn=drawn))


def test_deaths_before_spawning_lower_ssb_and_eggs_keep_their_unit(tmp_path):
    tables = one_stock(units={"numbers": "thousands", "mass": "kg", "ssb": "eggs"})
    shares = np.ones_like(tables.numbers)
    tables = with_schedules(tables, f_before_spawning=0.2 * shares, m_before_spawning=0.4 * shares)
    experiment = experiment_of(tmp_path, tables)
    alive = tables.numbers * np.exp(-0.2 * F[:, None, None] * SELECTIVITY - 0.4 * M)
    found = scenario_of(tmp_path, tables).population.draws.ssb[0, :, 0]
    np.testing.assert_allclose(found, ssb_of(alive), rtol=1e-6)
    assert experiment.ssb_unit == "eggs"


def test_gaps_in_survival_go_on_as_process_error(tmp_path):
    tables = one_stock()
    gaps = 0.1 * (-1.0) ** np.arange(YEARS.size)
    for row in range(1, YEARS.size):
        left = tables.numbers[row - 1, 0] * np.exp(-M - F[row - 1] * SELECTIVITY)
        tables.numbers[row, 0, 1:] = np.r_[left[:-2], left[-2:].sum()] * np.exp(gaps[row])
    scenario = scenario_of(tmp_path, tables)
    assert scenario.population.survival_sd == pytest.approx((0.1,), rel=1e-5)
    truth = truth_of(scenario, 400)
    last = truth.start()
    noise = np.log(truth.advance(last, np.zeros(400)).numbers[0, 1:] / last.aged[0, 1:])
    assert noise.std() == pytest.approx(0.1, rel=0.05)


def test_an_index_gets_its_q_and_its_errors_from_our_own_prediction(tmp_path):
    scenario = scenario_of(tmp_path, one_stock(), STILL)
    _, residuals, _ = scenario.population.residuals["index/survey/combined"]
    np.testing.assert_allclose(residuals, ERRORS - ERRORS.mean(), atol=1e-6)
    process = scenario.worlds[0].monitoring.indices[SURVEY].process
    assert process.sd == pytest.approx(ERRORS.std(), rel=0.05)
    truth = truth_of(scenario)
    observer, year = Observer(truth, compositions=False), truth.advance(truth.start(), np.zeros(1))
    observer.observe(year)
    biomass = year.numbers[0, :, 0] / BILLIONS @ MASS * np.exp(-M / 2)
    expected = Q * np.exp(ERRORS.mean()) * biomass
    assert observer.expected[SURVEY].item() == pytest.approx(expected, rel=1e-6)


def test_numbers_follow_the_drawn_recruits_and_give_the_drawn_ssb(tmp_path):
    tables, scales = two_areas(), np.array([[0.5], [1.0], [2.0]])
    ssb = ssb_of(tables.numbers) * scales * [[1], [1.3], [1]]
    recruits = tables.numbers[:, :, 0].sum(axis=1) * scales
    curve = {"r0": R0 * scales[:, 0], "ssb0": SSB0 * scales[:, 0]}
    drawn = Drawn(curve, scales * [1.0, 0.9], ssb, recruits)
    scenario = scenario_of(tmp_path, replace(tables, drawn=drawn))
    draws = scenario.population.draws
    numbers = draws.numbers[0].T.reshape(3, 2, -1) / BILLIONS
    np.testing.assert_allclose(ssb_of(numbers), ssb[:, -1], rtol=1e-6)
    np.testing.assert_allclose(numbers[:, :, 0].sum(axis=1), recruits[:, -1], rtol=1e-6)
    np.testing.assert_allclose(numbers[2], 2 * tables.numbers[-1], rtol=1e-6)
    np.testing.assert_allclose(draws.deviation[0, 1:, 2], DEVIATIONS[1:], atol=1e-6)
    np.testing.assert_allclose(draws.mortality[0, [0, -1]].T, M * drawn.m_factor)
    assert any("3 draws. The same in every draw: growth" in each for each in scenario.warnings)
    point = scenario_of(tmp_path, replace(tables, drawn=drawn), 'future.conditioning = "point"')
    assert point.population.draws.ssb[0, -1] == pytest.approx(ssb_of(tables.numbers[-1]) / 1e3)


def test_late_year_classes_are_drawn_anew_unless_the_draws_vary_them(tmp_path):
    tables = one_stock(recruitment=CURVE | {"years": [1997, 2017]})
    recruits = tables.numbers[:, 0, 0] * np.where(YEARS < 2020, [[0.5], [2.0]], 1.0)
    ssb = np.tile(ssb_of(tables.numbers), (2, 1))
    for drawn, first in ((Drawn(), 2018), (Drawn(recruits=recruits, ssb=ssb), 2020)):
        scenario = scenario_of(tmp_path, replace(tables, drawn=drawn))
        found = truth_of(scenario, 20).draws.recruitment[0]
        anew = [np.unique(each).size > 2 for each in found]
        np.testing.assert_array_equal(anew, first <= YEARS)
        assert any(f"from {first} on are drawn anew" in each for each in scenario.warnings)


def test_the_future_and_the_benchmark_are_apart_from_the_last_year(tmp_path):
    tables = one_stock()
    last = tables.yearly.at([-1])
    future, benchmark = (replace(last, fecundity=by * last.fecundity) for by in (2, 3))
    tables = replace(tables, future=future, benchmark=benchmark)
    for keys, by in (("", 2), ("selectivity_years", 2), ("biology_years", 1)):
        scenario = scenario_of(tmp_path, tables, keys and f"future.{keys} = [2010, 2015]")
        truth = truth_of(scenario)
        start = truth.start()
        year = truth.advance(start, np.zeros(1))
        assert start.ssb.item() == pytest.approx(ssb_of(tables.numbers[-1]) / 1e3)
        assert year.ssb.item() == pytest.approx(by * ssb_of(year.numbers[..., 0]) * 1e3)
    survivors = np.exp(-M * (AGES - 1.0)) / np.r_[np.ones(7), -np.expm1(-M)]
    k = scenario.worlds[0].points["k"].item() * 1e3
    assert beverton_holt(k) * 3 * ssb_of(survivors[None]) == pytest.approx(k, rel=1e-6)


def test_a_tac_on_landings_kills_more_and_bycatch_keeps_its_f(tmp_path):
    dead = {}
    for kind in ("dead", "landed"):
        truth = truth_of(
            scenario_of(tmp_path, two_areas(), f'future.implementation.tac_on = "{kind}"')
        )
        start = truth.start()
        np.testing.assert_allclose(start.intensity.ravel(), [F[-1], 0.6 * F[0], 0.05], rtol=1e-6)
        year = truth.advance(start, np.array([10.0]))
        assert getattr(year, kind)[0, :2].sum() == pytest.approx(10)
        assert year.intensity[0, 2].item() == pytest.approx(0.05)
        dead[kind] = year.dead.sum()
    assert dead["landed"] > dead["dead"]


def test_a_closed_fishery_reopens_with_its_last_selectivity(tmp_path):
    tables = one_stock(indices={"survey": {"fleet": "all"}})
    tables.yearly.f[-1] = 0
    experiment = experiment_of(tmp_path, tables)
    assert "survey in 2020 are not used" in next(unused_settings(experiment))
    truth = truth_of(scenario_of(tmp_path, tables))
    year = truth.advance(truth.start(), np.array([10.0]))
    np.testing.assert_allclose(year.fishing[0, :, 0] / year.intensity.item(), SELECTIVITY)
    assert year.catch.item() == pytest.approx(10)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('future.conditioning = "mcmc"', "future.conditioning: .* nothing can be sampled"),
        ('future.observation.continuing = ["surve"]', "Did you mean 'survey'"),
        ("future.recruitment.curve_years = [2000, 2010]", "beverton-holt curve .* is given"),
        ('future.implementation.tac_on = "landed"', "'shrimp' lands nothing"),
        ('every_procedure.estimator = "assessment"', 'cannot refit. Use estimator = "shortcut"'),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(tmp_path, text, message):
    tables = two_areas(fleets={"trawl": {}, "line": {}, "shrimp": {}})
    rule = 'procedures = [{ name = "u", rule = "harvest-rate", harvest_rate = 0.1 }]\n'
    with pytest.raises(mse.InputError, match=message):
        experiment_of(tmp_path, tables, text, rule)


def test_keys_that_do_nothing_are_named(tmp_path):
    keys = (
        '[future]\ndraws = 5\nsurvival_sd = "drawn"\nlargest_log_sd = 2\nrecruitment.informed = 0.5'
    )
    said = " ".join(unused_settings(experiment_of(tmp_path, one_stock(), keys)))
    for key in ("draws", "survival_sd", "largest_log_sd", "recruitment.informed"):
        assert f"`future.{key}` has no effect" in said
