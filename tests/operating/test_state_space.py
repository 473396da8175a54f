"""A state-space fit as an operating model."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mse
from mse.operating.observation import Observer
from mse.operating.series import Source
from mse.operating.truth import Truth
from mse.operating.world import Worlds
from mse.simulation.preparation import prepare
from mse.simulation.streams import Streams
from tests.assessment.state_space.simulated import MASS, MATURITY, MORTALITY, simulate, write_tables

NO_FISHING = '[{ name = "none", rule = "catch", catch = 0 }]'
POINT = 'future.conditioning = "point"\n'


@pytest.fixture(scope="module")
def table():
    return simulate(30).table


@pytest.fixture(scope="module")
def both(table):
    return pd.concat([table.assign(species="cod"), simulate(30, 1).table.assign(species="ling")])


def experiment_of(folder, table, settings="", procedures=NO_FISHING):
    write_tables(folder, table, settings)
    text = 'operating_models = ["model.toml"]\nsurvey = "spring"\nreplicates = 4\nyears = 5\n'
    (folder / "run.toml").write_text(f"{text}procedures = {procedures}")
    return mse.load_experiment(folder / "run.toml")


def scenario_of(*arguments):
    experiment = experiment_of(*arguments)
    (entry,) = experiment.operating_models
    return prepare(experiment, entry), mse.fit(entry.model)


def truth_of(scenario, replicates=1, **changes):
    world = replace(scenario.worlds[0], population=replace(scenario.population, **changes))
    drawn = np.arange(replicates) % scenario.population.size
    return Truth(Worlds([world], 0 * drawn, drawn, Streams(1, range(replicates))), 30)


def test_the_last_years_fitted_catch_gives_back_the_fits_f_and_survivors(tmp_path, table):
    scenario, fit = scenario_of(tmp_path, table.query("series != 'catch' or year < 2020"), POINT)
    last, year = fit.isel(species=0, year=-1), truth_of(scenario).start()
    n, f = last["numbers"].to_numpy(), last["fishing_mortality"].to_numpy()
    left = n * np.exp(-f - MORTALITY)
    assert year.intensity.item() == pytest.approx(f.max(), rel=1e-10)
    assert year.ssb.item() == pytest.approx(last["ssb"].item(), rel=1e-12)
    np.testing.assert_allclose(year.aged[0, 1:, 0], [*left[:4], left[4:].sum()], rtol=1e-10)
    assert any("no catch data for 2020" in each for each in scenario.warnings)


def test_the_projection_retraces_baranovs_equation_and_the_curve(tmp_path, table):
    still = "future.recruitment = { sd = 0, autocorrelation = 0, mean = 0 }"
    scenario, _ = scenario_of(tmp_path, table, POINT + still)
    truth, draws = truth_of(scenario, survival_sd=()), scenario.population.draws
    year, selectivity = truth.start(), draws.selectivity[0, 0, :, 0]
    n, f = year.numbers[0, :, 0], year.intensity.item() * selectivity
    for level in (0.2, 0.9, 0.0, 0.4):
        ssb, left = 1e3 * n @ (MASS * MATURITY), n * np.exp(-f - MORTALITY)
        recruits = draws.alpha.item() * ssb / (draws.beta.item() + ssb)
        n, f = np.array([recruits, *left[:4], left[4:].sum()]), level * selectivity
        catch = 1e3 * (n * f / (f + MORTALITY) * (1 - np.exp(-f - MORTALITY))) @ MASS
        year = truth.advance(year, np.array([catch]))
        np.testing.assert_allclose(year.numbers[0, :, 0], n, rtol=1e-9)
        assert year.intensity.item() == pytest.approx(level, abs=1e-9)


def test_survivors_have_the_fits_noise(tmp_path, table):
    scenario, fit = scenario_of(tmp_path, table, POINT)
    truth = truth_of(scenario, 2000)
    start = truth.start()
    errors = np.log(truth.advance(start, np.zeros(2000)).numbers[0, 1:] / start.aged[0, 1:])
    assert errors.std() == pytest.approx(
        fit["estimate"].sel(parameter="survival.sd").item(), rel=0.03
    )


def test_large_noise_in_survival_is_warned_of_with_the_mean_that_it_adds(tmp_path, table):
    scenario, _ = scenario_of(tmp_path, table, POINT + "survival.sd.fixed = 0.6")
    assert any("s.d. 0.6, which adds 20% a year" in each for each in scenario.warnings)


def test_draws_have_the_fits_estimates_and_standard_errors(tmp_path, table):
    scenario, fit = scenario_of(tmp_path, table)
    for name in ("ssb", "recruitment"):
        logs = np.log(getattr(scenario.population.draws, name)[0])
        np.testing.assert_allclose(logs.mean(axis=1), np.log(fit[name][0]), atol=0.02)
        np.testing.assert_allclose(logs.std(axis=1), (fit[f"{name}_se"] / fit[name])[0], rtol=0.06)


def test_a_survey_sees_the_fish_left_at_its_time_of_year(tmp_path, table):
    scenario, fit = scenario_of(tmp_path, table, POINT + "future.observation.noise = 0")
    truth, source = truth_of(scenario), Source("index", "autumn", "combined")
    observer, year = Observer(truth, compositions=False), truth.start()
    q = fit["estimate"].sel(parameter=[f"surveys.autumn.q.{age}" for age in range(1, 5)]).to_numpy()

    def expected(numbers, f):
        return 1e3 * (numbers * np.exp(-0.625 * (f + MORTALITY)) * MASS)[..., :4] @ q

    real = scenario.history.indices["autumn", "combined"].values[:, 0]
    fitted = expected(fit["numbers"].to_numpy()[0], fit["fishing_mortality"].to_numpy()[0])
    level = np.exp(np.log(real / fitted).mean())
    assert level == pytest.approx(1, abs=0.05)
    for tac in (0.0, 150.0):
        year = truth.advance(year, np.array([tac]))
        f = year.intensity.item() * truth.draws.selectivity[0, 0, :, 0]
        seen = observer.observe(year)[source].values.item()
        assert seen == pytest.approx(level * expected(year.numbers[0, :, 0], f), rel=1e-9)


def test_without_a_curve_recruits_are_those_of_the_chosen_years(tmp_path, table):
    future = "future.recruitment = { curve = false, resample = true, years = [2010, 2013] }"
    scenario, fit = scenario_of(tmp_path, table, f"{POINT}{future}\nfuture.limits.combined = 90")
    truth = truth_of(scenario, 200)
    year = truth.advance(truth.advance(truth.start(), np.linspace(0, 200, 200)), np.zeros(200))
    wanted = fit["recruitment"].sel(year=slice(2010, 2013)).to_numpy()[0]
    assert np.unique(year.numbers[0, 0].round(11)) == pytest.approx(np.sort(wanted))
    assert scenario.worlds[0].points["ssb_limit"].item() == 90


def test_one_effort_takes_the_tac_from_two_species_in_the_ratio_of_their_recent_f(tmp_path, both):
    scenario, fit = scenario_of(
        tmp_path, both, POINT + "species = { cod = {}, ling.ages = [1, 6] }"
    )
    recent = fit["fishing_mortality"].max("age")[:, -5:].mean("year").to_numpy()
    truth = truth_of(scenario)
    year = truth.advance(truth.start(), np.array([60.0]))
    assert year.catch.sum() == pytest.approx(60)
    assert year.intensity[0].item() / year.intensity[1].item() == pytest.approx(np.divide(*recent))
    np.testing.assert_allclose(scenario.population.draws.ssb[..., 0], fit["ssb"])


def test_rules_run_on_two_species_and_a_hockey_stick_without_error_gets_its_f(tmp_path, both):
    rules = """[
        { name = "stick", rule = "hockey-stick", f_target = 0.3, ssb_trigger = 1 },
        { name = "survey", rule = "survey", indicator_species = "ling" },
    ]"""
    exact = """survival.sd.fixed = 0.001
        future.recruitment = { sd = 0, autocorrelation = 0 }
        future.shortcut.status = { sd = 0, bias = 0 }
    """
    found = mse.run(experiment_of(tmp_path, both, POINT + exact, rules), workers=1)
    assert np.isfinite(found["ssb"]).all() and not found["fallback"].any()
    np.testing.assert_allclose(found["catch"].sum("species"), found["tac"], rtol=1e-9)
    # One effort cannot give both species the target, so it lies between their two values of F.
    f = -np.log1p(-found["harvest_rate"].sel(procedure="stick"))
    assert (f.min("species") < 0.301).all() and (f.max("species") > 0.299).all()
    survey = found["simulated_index"].isel(observation_year=-1)
    parts = survey.sel(series=["spring/cod", "spring/ling"]).sum("series")
    np.testing.assert_allclose(survey.sel(series="spring/combined"), parts)


@pytest.mark.slow
def test_species_with_different_plus_groups_and_surveys_are_projected_together(tmp_path, both):
    own = "species = { cod = {}, ling = { ages = [1, 4], surveys.autumn.use = false } }"
    scenario, fit = scenario_of(tmp_path, both, POINT + own)
    truth = truth_of(scenario, survival_sd=())
    year = truth.advance(truth.start(), np.zeros(1))
    left = year.numbers[1, :4, 0] * np.exp(-year.mortality[1, :4, 0])
    np.testing.assert_allclose(year.aged[1, :, 0], [0, *left[:2], left[2:].sum(), 0, 0])
    np.testing.assert_allclose(scenario.population.draws.ssb[..., 0], fit["ssb"])
    assert [key for key in scenario.history.indices if key[0] == "autumn"] == [("autumn", "cod")]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("future.recruitment.curve = false\nfuture.limits.cod = 9", r"limits\.ling"),
        ('future.conditioning = "mcmc"', "has no MCMC"),
        ('future.observation.continuing = ["sprung"]', "Did you mean 'spring'"),
        ("future.observation.hyperstability = 0.5", "no CPUE"),
        ("future.recruitment.years = [1980, 1992]", "from 1992 to 2020"),
        ("species = { cod = {}, ling.ages = [2, 6] }", "different ages"),
    ],
)
def test_a_future_that_the_model_cannot_have_is_refused(tmp_path, both, settings, words):
    with pytest.raises(mse.InputError, match=words):
        experiment_of(tmp_path, both, settings)
