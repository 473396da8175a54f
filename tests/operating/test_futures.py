"""Fitted curves, smoothed residuals, the last year of data, noise in survival and a cap on F."""

import numpy as np
import pytest

import mse
from mse.operating.truth import Truth
from mse.simulation.unused import unused_settings
from tests.assessment.state_space.simulated import MORTALITY, simulate
from tests.loops import NO_NOISE, demo, record_of, scenario_of, small
from tests.operating.test_state_space import POINT, experiment_of

CLOSED = 'procedures = [{ name = "closed", rule = "catch", catch = 0 }]\n'


@pytest.fixture(scope="module")
def state_space(tmp_path_factory):
    """Gives a block of a state-space model, and its fit."""
    folder, table = tmp_path_factory.mktemp("stock"), simulate(30).table

    def load(settings, replicates):
        experiment = experiment_of(folder, table, settings)
        truth = Truth(scenario_of(experiment).worlds_of(1, range(replicates)), 2)
        return truth, mse.fit(experiment.operating_models[0].model).isel(species=0)

    return load


def unfished(curve):
    """The demo with that curve: its scenario, each species' K, and their SSB after 170 years."""
    experiment = demo(CLOSED + NO_NOISE.replace("sd = 0 }", f'sd = 0, curve = "{curve}" }}', 1))
    scenario, ssb = scenario_of(experiment), record_of(experiment, range(1), 200)["ssb"]
    return scenario, scenario.worlds[0].points["k"][:, 0], ssb[170:, :, 0]


def test_a_production_model_settles_at_the_k_of_the_curve_that_it_is_given():
    _, k, ssb = unfished("hockey-stick")
    np.testing.assert_allclose(ssb[-1], k, rtol=1e-5)
    assert (np.abs(k / mse.fit(demo().operating_models[0].model)["k"] - 1) > 0.01).all()


def test_a_ricker_curve_on_which_the_stock_cycles_about_k_is_warned_of():
    scenario, k, ssb = unfished("ricker")
    np.testing.assert_allclose(ssb[:, 0], k[0], rtol=1e-5)
    assert ssb[:, 1].min() < 0.9 * k[1] and ssb[:, 1].max() > 1.1 * k[1]
    assert [each.split(":")[0] for each in scenario.warnings if "cycle" in each] == ["paradoxus"]


def test_each_draws_curve_is_fitted_to_its_own_year_classes_of_the_stated_years(state_space):
    stated = 'future.recruitment = { curve = "ricker", curve_years = [2000, 2015] }'
    draws = state_space(stated, 10)[0].draws
    rows = np.arange(2000, 2016) - 1991
    parents, recruits = draws.ssb[0, rows - 1], draws.recruitment[0, rows]
    for r in range(10):
        slope = np.polyfit(parents[:, r], np.log(recruits[:, r] / parents[:, r]), 1)[0]
        longest = 10 * draws.ssb[0, :, r].max()
        assert 1 / draws.beta[0, r] == pytest.approx(max(-slope, 1 / longest), rel=0.008)
    on_curve = draws.alpha * parents / draws.beta * np.exp(1 - parents / draws.beta)
    np.testing.assert_allclose(draws.deviation[0, rows], np.log(recruits / on_curve), atol=1e-12)


def test_smoothing_adds_normal_noise_of_silvermans_bandwidth_to_a_resampled_deviation(state_space):
    recruits = []
    for resample in ("true", "'smoothed'"):
        settings = f"future.recruitment = {{ resample = {resample}, years = [2001, 2018] }}"
        truth, _ = state_space(POINT + settings, 4000)
        recruits.append(truth.advance(truth.start(), np.zeros(4000)).numbers[0, 0])
    residuals = truth.draws.deviation[0, 10:28, 0]
    spread = min(residuals.std(ddof=1), np.subtract(*np.percentile(residuals, [75, 25])) / 1.34)
    bandwidth, added = 0.9 * spread * 18**-0.2, np.log(recruits[1] / recruits[0])
    assert added.std() == pytest.approx(bandwidth, rel=0.04)
    assert abs(added.mean()) < 0.05 * bandwidth
    expected = truth.worlds.first.recruitment.mean_of_noise(truth.draws.deviation)[0, 0]
    assert expected == pytest.approx(np.exp(residuals - residuals.mean() + bandwidth**2 / 2).mean())


def test_smoothed_deviations_about_the_curve_leave_expected_recruitment_on_it(state_space):
    settings = "{ resample = 'smoothed', years = [2001, 2018], mean = 'curve' }"
    truth, _ = state_space(f"{POINT}future.recruitment = {settings}", 1)
    process, history = truth.worlds.first.recruitment, truth.draws.deviation
    residuals, bandwidth = history[0, 10:28, 0], process.bandwidth(history)[0, 0]
    logs = process.mean(history)[0, 0] + residuals - residuals.mean()
    assert np.exp(logs + bandwidth**2 / 2).mean() == pytest.approx(1, rel=1e-12)


def test_a_stated_catch_is_taken_in_the_last_year_of_the_data_and_shared_as_the_recorded_one():
    usual, stated = (scenario_of(demo(CLOSED + POINT + t)) for t in ("", "future.start.catch = 70"))
    recorded = usual.population.catch[..., -1]
    caught = Truth(stated.worlds_of(1, range(1)), 1).start().catch[..., 0]
    np.testing.assert_allclose(caught, 70 * recorded / recorded.sum())
    assert stated.history.catch[-1].sum() == pytest.approx(70)


def test_a_rebuilt_year_has_the_survivors_of_the_year_before_with_fresh_noise(state_space):
    truth, fit = state_space(POINT + "future.start.rebuild = true\nfuture.survival_sd = 0.2", 4000)
    n, f = (fit[name].to_numpy() for name in ("numbers", "fishing_mortality"))
    left, start = n[-2] * np.exp(-f[-2] - MORTALITY), truth.start()
    errors = np.log(start.numbers[0, 1:].T / [*left[:4], left[4:].sum()])
    np.testing.assert_allclose(errors.mean(axis=0), 0, atol=0.01)
    np.testing.assert_allclose(errors.std(axis=0), 0.2, rtol=0.04)
    np.testing.assert_allclose(start.numbers[0, 0], n[-1, 0])
    np.testing.assert_allclose(start.ssb, (start.numbers * truth.draws.spawning_mass).sum(axis=1))


def test_drawn_noise_in_survival_has_each_draws_own_sd(state_space):
    errors = []
    for sd in ("1", "'drawn'"):
        truth, fit = state_space(f"future.survival_sd = {sd}", 2000)
        start = truth.start()
        errors.append(
            np.log(truth.advance(start, np.zeros(2000)).numbers[0, 1:] / start.aged[0, 1:])
        )
    log_sds = np.log(errors[1] / errors[0])
    estimate, se = (fit[k].sel(parameter="survival.sd").item() for k in ("estimate", "estimate_se"))
    np.testing.assert_allclose(log_sds, [log_sds[0]] * 5, atol=1e-6)
    assert log_sds.mean() == pytest.approx(np.log(estimate), abs=0.03)
    assert log_sds.std() == pytest.approx(se / estimate, rel=0.06)


def test_mean_f_stops_at_its_cap_and_the_rest_is_a_shortfall(state_space):
    cap = "future.implementation = { max_f = 0.5, max_f_ages = [2, 4] }"
    truth, _ = state_space(POINT + cap, 2)
    year = truth.advance(truth.start(), np.array([1.0, 1e4]))
    mean_f = year.fishing[0, 1:4].mean(axis=0)
    assert mean_f[0] < 0.5 and mean_f[1] == pytest.approx(0.5)
    np.testing.assert_allclose(year.catch[0, 0] + year.shortfall, [1, 1e4])
    assert year.shortfall[0] == 0


def test_a_pulse_at_the_cap_on_f_takes_what_a_rule_at_that_f_would():
    at_f = 'rule = "hockey-stick", f_target = 0.3, ssb_trigger = 1, ages = [1, 3]'
    by_rule = small(f'procedures = [{{ name = "f", {at_f} }}]\n{NO_NOISE}')
    cap = "future.implementation = { max_f = 0.3, max_f_ages = [1, 3] }"
    capped = small(CLOSED.replace("catch = 0", "catch = 400") + NO_NOISE + cap)
    np.testing.assert_allclose(*(record_of(each, range(1))["catch"] for each in (by_rule, capped)))


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("biology_years = [2015, 2021]", "biology_years.*from 1991 to 2020"),
        ("selectivity_years = [1980, 2000]", "selectivity_years.*from 1991 to 2020"),
        ("implementation = { max_f = 1, max_f_ages = [2, 9] }", "ages from 0 to 5"),
        ("survival_sd = 'drawn'", "fits no noise in survival"),
        ("survival_sd = -1", 'from 0 up, or "drawn"'),
        ("recruitment.curve = 'ricker'", "fewer than 3 year classes"),
        ("recruitment.curve = 'segreg'", '"hockey-stick"'),
        ("recruitment.resample = 'smooth'", '"smoothed"'),
        ("recruitment.curve = false", r"limits\.combined"),
    ],
)
def test_a_future_that_cannot_be_had_is_refused(setting, words):
    with pytest.raises(mse.InputError, match=f"(?s){words}"):
        small(f"{CLOSED}future.{setting}")


@pytest.mark.parametrize(
    "setting",
    [
        "biology_years = [2010, 2015]",
        "selectivity_years = [2010, 2015]",
        "start.rebuild = true",
        "start.resample = true",
        "recruitment.curve_years = [2000, 2010]",
        "implementation.max_f_ages = [2, 4]",
        "implementation.max_f = 3.5",
    ],
)
def test_a_key_that_can_do_nothing_for_the_model_is_named(setting):
    (said,) = unused_settings(small(f"{CLOSED}future.{setting}"))
    assert f"`future.{setting.split()[0]}` has no effect" in said


def test_selectivity_years_are_named_only_if_they_all_lie_in_the_last_period():
    for first, count in ((1992, 0), (1993, 1)):
        said = unused_settings(demo(f"{CLOSED}future.selectivity_years = [{first}, 2000]"))
        assert sum("selectivity_years" in each for each in said) == count
