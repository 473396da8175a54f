"""Biology and selectivity that are picked from past years."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.operating.observation import Observer
from mse.operating.series import Source
from mse.operating.true_state import TrueState, true_forecast
from mse.operating.truth import Truth
from tests.assessment.state_space.simulated import AGES, MASS, MATURITY, MORTALITY, simulate
from tests.loops import demo, scenario_of, write_small
from tests.operating.test_state_space import POINT, experiment_of

PICKED = "future.biology_years = [2011, 2013]\nfuture.selectivity_years = [2001, 2002]\n"
CONSTANT = 'procedures = [{ name = "c", rule = "catch", catch = 100 }]\n'


def heavier(year):
    return 1 + (np.asarray(year) - 2011) / 100


def biology_in(year):
    """Every column tells the year."""
    mass, maturity = MASS * heavier(year), MATURITY * heavier(year) / 1.1
    own = {"stock_mass": mass, "catch_mass": 1.2 * mass, "maturity": maturity}
    return own | {"natural_mortality": MORTALITY * heavier(year)}


@pytest.fixture(scope="module")
def changing(tmp_path_factory):
    """Gives the scenario and the fit of a state-space model whose biology changes every year."""
    folder, table = tmp_path_factory.mktemp("changing"), simulate(30).table
    rows = [pd.DataFrame({"year": y, "age": AGES, **biology_in(y)}) for y in range(1991, 2021)]

    def load(settings):
        experiment_of(folder, table, settings)
        pd.concat(rows).to_csv(folder / "biology.csv", index=False)
        experiment = mse.load_experiment(folder / "run.toml")
        return scenario_of(experiment), mse.fit(experiment.operating_models[0].model)

    return load


def first_year(scenario, replicates, tac=50.0):
    truth = Truth(scenario.worlds_of(1, range(replicates)), 3)
    return truth, truth.advance(truth.start(), np.full(replicates, tac))


def biology_year(year):
    return np.rint(2011 + 100 * (year.mortality[0, 0] / MORTALITY[0] - 1)).astype(int)


def test_a_year_has_all_the_biology_of_one_year_and_the_selectivity_of_another(changing):
    scenario, fit = changing(POINT + PICKED)
    _, year = first_year(scenario, 3000)
    picked, patterns = biology_year(year), fit["selectivity"].sel(year=[2001, 2002]).to_numpy()[0]
    gaps = np.abs(year.conditions.selectivity[0, 0] - patterns[..., None]).max(axis=1)
    assert gaps.min(axis=0).max() < 1e-12 < gaps.max(axis=0).min()
    shares = pd.crosstab(picked, gaps.argmin(axis=0), normalize=True)
    assert shares.index.tolist() == [2011, 2012, 2013]
    np.testing.assert_allclose(shares, np.full((3, 2), 1 / 6), atol=0.02)
    for r in range(20):
        own, n = biology_in(picked[r]), year.numbers[0, :, r]
        f = year.intensity[0, 0, r] * patterns[gaps[:, r].argmin()]
        z = f + own["natural_mortality"]
        assert year.ssb[0, r] == pytest.approx(1e3 * n @ (own["stock_mass"] * own["maturity"]))
        assert 1e3 * (n * f / z * (1 - np.exp(-z))) @ own["catch_mass"] == pytest.approx(50)


def test_a_survey_and_the_catch_rate_weigh_the_fish_at_the_years_own_masses(changing):
    scenario, _ = changing(POINT + PICKED + "future.observation.noise = 0")
    truth, year = first_year(scenario, 30)
    source, growth = Source("index", "autumn", "combined"), heavier(biology_year(year))
    seen = Observer(truth, compositions=False).observe(year)[source].values
    left = year.numbers * np.exp(-0.625 * (year.mortality + year.fishing))
    at_last_masses = (truth.draws.gears["index/autumn/combined"] * left).sum(axis=(0, 1))
    np.testing.assert_allclose(seen, at_last_masses * growth / heavier(2020))
    # Catch is F × mid-year biomass, so at one effort the rate is in proportion to catch / F.
    effort = truth.draws.catchability[0, 0]
    np.testing.assert_allclose(truth.catch_rate(year), effort * 50 / year.intensity[0, 0])


def test_reference_points_and_the_forecast_have_the_mean_biology(changing):
    scenario, _ = changing(POINT + PICKED)
    years = [biology_in(year) for year in (2011, 2012, 2013)]
    mortality = np.mean([each["natural_mortality"] for each in years], axis=0)
    spawning = 1e3 * np.mean([each["stock_mass"] * each["maturity"] for each in years], axis=0)
    alive = np.exp(mortality - mortality.cumsum())
    alive[-1] /= 1 - np.exp(-mortality[-1])
    draws = scenario.population.draws
    k = draws.alpha.item() * alive @ spawning - draws.beta.item()
    assert scenario.worlds[0].points["k"].item() == pytest.approx(k)
    (schedule,) = true_forecast(*first_year(scenario, 5)).schedules
    np.testing.assert_allclose(schedule.spawning_mass.T, [spawning] * 5)
    np.testing.assert_allclose(schedule.mortality.T, [mortality] * 5)
    assert schedule.selectivity.max(axis=0) == pytest.approx(1)


def test_the_last_year_of_the_data_is_resampled_only_on_request_and_keeps_its_ssb(changing):
    for setting, years in (("", {2020}), ("future.start.resample = true", {2011, 2012, 2013})):
        scenario, fit = changing(POINT + PICKED + setting)
        start = first_year(scenario, 50)[0].start()
        assert set(biology_year(start)) == years
        spawners = (start.numbers * start.conditions.spawning_mass).sum(axis=(0, 1))
        np.testing.assert_allclose([start.ssb[0], spawners], fit["ssb"][0, -1].item())


def test_a_production_models_cpue_follows_the_selectivity_that_is_picked():
    early = "future.selectivity_years = [1984, 1985]\nfuture.observation.noise = 0"
    experiment = demo(CONSTANT + POINT + early)
    truth, year = first_year(scenario_of(experiment), 20, 100.0)
    fit, selectivity = mse.fit(experiment.operating_models[0].model), year.conditions.selectivity
    wanted = fit["selectivity"].sel(curve="offshore_paradoxus", year=[1984, 1985]).dropna("age")
    ages = wanted["age"].size
    np.testing.assert_allclose(
        np.unique(selectivity[1, 0, :ages].T, axis=0), np.unique(wanted, axis=0)
    )

    observer = Observer(truth, compositions=False)
    catchabilities = []
    for each in (truth.start(), year):
        observer.observe(each)
        (cpue,) = (v for k, v in observer.expected.items() if k[1:] == ("cpue_glm", "paradoxus"))
        own = each.conditions
        selected = own.selectivity[1, 0] * own.catch_mass[1] * each.middle[1]
        catchabilities.append(cpue / selected.sum(axis=0))
    np.testing.assert_allclose(*catchabilities)

    state = TrueState(truth)
    state.replacement_yields(truth.start())
    np.testing.assert_array_equal(
        state.replacement_yields(year), TrueState(truth).replacement_yields(year)
    )


@pytest.mark.slow
def test_a_production_models_draws_take_the_masses_of_the_year_that_is_picked(tmp_path):
    path = write_small(tmp_path, CONSTANT + "future.biology_years = [2011, 2013]")
    mass, model = np.array([10, 50, 120, 200, 280, 350]), tmp_path / "small.toml"
    tables = [
        pd.DataFrame({"year": y, "age": range(6), "start": mass * heavier(y)})
        for y in range(1991, 2021)
    ]
    pd.concat(tables).eval("middle = start").to_csv(tmp_path / "masses.csv", index=False)
    lines = [line for line in model.read_text().splitlines() if not line.startswith("mass_")]
    model.write_text("\n".join(lines).replace("data = {", 'data = { masses = "masses.csv",'))
    truth, year = first_year(scenario_of(mse.load_experiment(path)), 40)
    growth = year.conditions.catch_mass[0, 0] / 10
    assert np.unique(growth.round(9)) == pytest.approx(heavier([2011, 2012, 2013]))
    np.testing.assert_allclose(year.ssb[0], growth * (mass[3:] @ year.numbers[0, 3:]))
    (key,) = (k for k in truth.draws.gears if k.startswith("index") and "residual" not in k)
    in_last_year = truth.draws.gears[key] * growth / heavier(2020)
    np.testing.assert_allclose(year.conditions.gears[key], in_last_year, rtol=0.02)
