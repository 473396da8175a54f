from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import mse
from mse.operating.recruitment import recruitment_process, reweighed_young
from mse.operating.specification import FutureRecruitment
from mse.operating.truth import Truth
from mse.simulation.loop import Block, baseline, simulate
from tests.loops import NO_NOISE, demo, record_of, scenario_of, small

CONSTANT = 'procedures = [{ name = "constant", rule = "catch", catch = 100 }]\n'
CLOSED = 'procedures = [{ name = "closed", rule = "catch", catch = 0 }]\n'


def test_a_projection_given_the_historical_catches_retraces_the_fit():
    experiment = small(CONSTANT + NO_NOISE)
    scenario, fit = scenario_of(experiment), mse.fit(experiment.operating_models[0].model)
    population, draws = scenario.population, scenario.population.draws
    first = {key: getattr(draws, key)[:, :1] for key in ("ssb", "recruitment", "deviation")}
    draws = replace(draws, numbers=fit["numbers"].to_numpy()[:, 0, :, None].copy(), **first)
    early = replace(
        population, years=population.years[:1], catch=population.catch[..., :1], draws=draws,
        fitted_deviation=population.fitted_deviation[:, :1],
    )  # fmt: skip
    process = recruitment_process(early, scenario.worlds[0].future.recruitment)
    world = replace(scenario.worlds[0], population=early, recruitment=process)
    truth = Truth(replace(scenario, worlds=(world,)).worlds_of(1, range(1)), len(population.years))
    year = truth.start()
    for row, catch in enumerate(population.catch[0, 0, 1:], 1):
        year = truth.advance(year, np.array([catch]))
        np.testing.assert_allclose(year.numbers[..., 0], fit["numbers"][:, row], rtol=1e-10)
        np.testing.assert_allclose(year.ssb[:, 0], fit["ssb"][:, row], rtol=1e-10)


def test_fishing_at_the_rate_of_msy_settles_at_msy_and_its_ssb():
    points = scenario_of(small(CONSTANT + NO_NOISE)).worlds[0].points
    rate = float(points["harvest_rate_msy"][0, 0])
    rule = f'procedures = [{{ name = "msy", rule = "harvest-rate", harvest_rate = {rate!r} }}]\n'
    record = record_of(small(rule + NO_NOISE), range(1), 300)
    assert record["ssb"][-1, 0, 0] == pytest.approx(points["ssb_msy"][0, 0], rel=1e-6)
    assert record["catch"][-1, 0, 0] == pytest.approx(points["msy"][0, 0], rel=1e-6)


def test_without_fishing_both_species_return_to_k():
    experiment = demo(CLOSED + NO_NOISE)
    ssb = record_of(experiment, range(1), 200)["ssb"][-1, :, 0]
    np.testing.assert_allclose(ssb, mse.fit(experiment.operating_models[0].model)["k"], rtol=1e-6)


def test_the_baseline_is_the_same_future_without_fishing():
    experiment, block = demo(CLOSED), Block(1, range(8), 10)
    scenario = scenario_of(experiment)
    closed = simulate(scenario, experiment.procedures["closed"], block)
    np.testing.assert_array_equal(baseline(scenario, block)["unfished_ssb"], closed["ssb"])


def test_what_cannot_be_caught_is_a_shortfall():
    record = record_of(demo(CONSTANT.replace("100", "3000")), years=30)
    np.testing.assert_allclose(record["catch"].sum(axis=1) + record["shortfall"], 3000, rtol=1e-8)
    assert (record["shortfall"][-1] > 2500).all()
    assert np.isfinite(record["ssb"]).all() and (record["ssb"] >= 0).all()
    assert record["harvest_rate"].max() == pytest.approx(0.95)


def test_implementation_error_has_the_stated_mean_and_spread():
    error = "future.implementation = { ratio = 1.1, sd = 0.2 }\n"
    catch = record_of(demo(CONSTANT.replace("100", "20") + error), range(1000))["catch"].sum(axis=1)
    assert catch.mean() == pytest.approx(22, rel=0.01)
    assert np.log(catch).std() == pytest.approx(0.2, rel=0.03)


def test_future_deviations_have_the_stated_mean_spread_and_correlations():
    stated = (
        "future.recruitment = { mean = -0.3, sd = 0.4, autocorrelation = 0.6, correlation = 0.5 }"
    )
    experiment = demo(f'{CLOSED}future.conditioning = "point"\n{stated}')
    record, draws = record_of(experiment, range(1000), 40), scenario_of(experiment).population.draws
    curve = draws.alpha * record["ssb"] / (draws.beta + record["ssb"])
    deviations = np.log(record["recruitment"] / curve)[10:]
    one, other = deviations[:, 0], deviations[:, 1]
    np.testing.assert_allclose(
        [one.mean(), other.mean(), one.std(), other.std()], [-0.3, -0.3, 0.4, 0.4], atol=0.015
    )
    assert np.corrcoef(one[1:].ravel(), one[:-1].ravel())[0, 1] == pytest.approx(0.6, abs=0.02)
    assert np.corrcoef(one.ravel(), other.ravel())[0, 1] == pytest.approx(0.5, abs=0.02)


def test_a_young_year_class_is_weighed_between_the_data_and_recent_recruitment():
    """By hand: a prior of N(0, 1) and a datum of −2 with variance 1 give the fit −1 ± √½.

    With the recent mean of −0.5 and variance ¼ as the prior instead, they give −0.8 ± √0.2.
    """
    fitted, error = np.array([[-0.5] * 9 + [-1.0]]), 0.5**0.5
    terms = np.array([error, 0, 1])[:, None, None] * np.ones((3, 1, 10))
    population = SimpleNamespace(
        years=np.arange(10), fitted_deviation=fitted, deviation_terms=terms, last_drawn_row=0
    )
    process = recruitment_process(population, FutureRecruitment(years=(0, 8), sd=0.5))
    draws = np.repeat(fitted[..., None], 2, axis=2)
    draws[0, -1, 1] += error
    ((_, row, found),) = reweighed_young(process, population, draws)
    assert (row, found.tolist()) == (9, pytest.approx([-0.8, -0.8 + 0.2**0.5]))


def _changed(change, name, years=8):
    """A quantity with a change to the future, over the same without it."""
    one, other = (
        record_of(demo(CONSTANT + NO_NOISE + text), range(1), years) for text in (change, "")
    )
    return one[name][..., 0] / other[name][..., 0]


def test_a_recruitment_failure_hits_one_species_in_its_years():
    failure = (
        'future.changes.f = { what = "recruitment", species = "paradoxus", factor = 0.5, '
        "years = [2, 3] }"
    )
    np.testing.assert_allclose(
        _changed(failure, "recruitment", 4), [[1, 1], [1, 0.5], [1, 0.5], [1, 1]], rtol=1e-3
    )


def test_a_lasting_fall_in_k_lowers_the_unfished_stock_by_that_share():
    fall = 'future.changes.k = { what = "k", factor = 0.7 }'
    one, other = (record_of(demo(CLOSED + NO_NOISE + text), range(1), 200) for text in (fall, ""))
    np.testing.assert_allclose(one["ssb"][-1] / other["ssb"][-1], 0.7, rtol=1e-6)


def test_recruits_from_elsewhere_do_not_follow_local_ssb():
    external = NO_NOISE.replace(
        "sd = 0 }\n", "sd = 0, autocorrelation = 0, external.paradoxus = 1.0 }\n", 1
    )
    recruits = record_of(demo(CONSTANT.replace("100", "400") + external), range(1), 15)[
        "recruitment"
    ]
    assert np.ptp(recruits[:, 1]) < 1e-12 < np.ptp(recruits[:, 0])


@pytest.mark.parametrize(
    ("what", "series"), [("cpue", "cpue_glm/combined"), ("survey", "survey_west_summer/combined")]
)
def test_an_index_drifts_at_the_stated_rate(what, series):
    drift = f'future.changes.drift = {{ what = "{what}", yearly = 0.02 }}'
    experiment = demo(CONSTANT)
    name = next(
        key for key in record_of(experiment) if key.split("/")[0].startswith(series.split("/")[0])
    )
    np.testing.assert_allclose(_changed(drift, name)[1:], 1.02 ** np.arange(1, 9))


def test_higher_mortality_and_a_moving_fleet_act_as_stated():
    assert (
        _changed('future.changes.m = { what = "natural_mortality", factor = 1.2 }', "ssb")[1:] < 1
    ).all()
    moving = 'future.changes.q = { what = "catchability", species = "paradoxus", factor = 1.5 }'
    capensis, paradoxus = _changed(moving, "catch")[0]
    assert capensis < 1 < paradoxus
