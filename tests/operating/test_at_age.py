"""What is simulated for a state-space assessment."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.operating.observation import Observer
from mse.operating.series import Source
from mse.operating.truth import Truth
from tests.assessment.state_space.simulated import MORTALITY, SURVEYS, simulate, write_tables
from tests.loops import scenario_of
from tests.small_stock import write_small_stock

TABLE = simulate(30).table
RULE = 'rule = "hockey-stick", estimator = "assessment", f_target = 0.3, ssb_trigger = 1'
EXACT = 'future = { conditioning = "point", observation.noise = 0 }\n'


def prepared(folder, text, settings="", table=TABLE, models='["model.toml"]'):
    write_tables(folder, table, settings)
    head = f'operating_models = {models}\nprocedures = [{{ name = "r", {RULE} }}]\n'
    (folder / "run.toml").write_text(head + text)
    return scenario_of(mse.load_experiment(folder / "run.toml"))


def observed(scenario, replicates=1, tacs=(40.0,)):
    """The last year of the truth, each replicate's draw, and every year's values by series."""
    truth = Truth(scenario.worlds_of(1, range(replicates)), len(tacs))
    observer, year, found = Observer(truth, compositions=True), truth.start(), []
    for tac in tacs:
        year = truth.advance(year, np.full(replicates, tac))
        seen = observer.observe(year).items()
        found.append(
            {s.series: each.values for s, each in seen if s.kind in ("numbers", "biomass")}
        )
    return year, truth.worlds.drawn, found


def drawn(scenario, folder, name):
    """A parameter of each draw."""
    names = mse.fit(folder / "model.toml")["parameter"].to_numpy().tolist()
    return np.exp(scenario.population.parameters["combined"][names.index(name)])


def catch_at_age(year):
    f, z = year.fishing[0], year.fishing[0] + MORTALITY[:, None]
    return 1e6 * year.numbers[0] * f / z * (1 - np.exp(-z))


def test_without_noise_they_are_baranovs_catch_and_the_draws_q_times_the_fish_left(tmp_path):
    scenario = prepared(tmp_path, "future.observation.noise = 0")
    year, draws, (seen,) = observed(scenario, 5)
    np.testing.assert_allclose(seen["catch"], catch_at_age(year), rtol=1e-10)
    for name, (timing, ages, _) in SURVEYS.items():
        q = [drawn(scenario, tmp_path, f"surveys.{name}.q.{a + 1}")[draws] for a in range(ages)]
        left = 1e6 * year.numbers[0] * np.exp(-timing * (year.fishing[0] + MORTALITY[:, None]))
        np.testing.assert_allclose(seen[name], q * left[:ages], rtol=1e-10)


def test_errors_are_independent_with_median_1_and_each_draws_own_sd(tmp_path):
    scenario = prepared(tmp_path, "")
    year, draws, (seen,) = observed(scenario, 4000)
    errors, sd = np.log(seen["catch"] / catch_at_age(year)), drawn(scenario, tmp_path, "catch.sd")
    scaled = errors / sd[draws]
    np.testing.assert_allclose(scaled @ scaled.T / 4000, np.eye(6), atol=0.07)
    assert abs(scaled.mean()) < 0.02
    slope = np.polyfit(np.log(sd[draws]), np.log((errors**2).mean(axis=0)) / 2, 1)[0]
    assert slope == pytest.approx(1, abs=0.15)


def test_a_closed_fishery_and_a_year_without_a_survey_give_nothing(tmp_path):
    scenario = prepared(tmp_path, "future.observation.schedule.autumn = 2")
    first, second = observed(scenario, tacs=(0.0, 40.0))[2]
    assert np.isnan(first["catch"]).all() and "autumn" not in first
    assert np.isfinite([*first["spring"], *second["catch"], *second["autumn"]]).all()


def test_a_drift_in_q_and_an_unreported_catch_reach_the_numbers(tmp_path):
    unreported = "future.implementation = { ratio = 1.25, reported = false }"
    drift = 'future.changes.drift = { what = "survey", factor = 2 }'
    exact = 'future.conditioning = "point"\nfuture.observation.noise = 0\n'
    (usual,) = observed(prepared(tmp_path, exact), tacs=(50.0,))[2]
    (changed,) = observed(prepared(tmp_path, f"{exact}{unreported}\n{drift}"), tacs=(40.0,))[2]
    np.testing.assert_allclose(changed["catch"], usual["catch"] / 1.25)
    np.testing.assert_allclose(changed["spring"], usual["spring"] * 2)


def test_two_species_that_are_assessed_as_one_give_the_mass_of_their_catch(tmp_path):
    (tmp_path / "two").mkdir()
    both = pd.concat([TABLE.assign(species="cod"), simulate(30, 1).table.assign(species="ling")])
    write_tables(tmp_path / "two", both)
    total = both.groupby(["series", "year", "age"], as_index=False)["number"].sum()
    text = f'{EXACT}assessment = "model.toml"'
    scenario = prepared(tmp_path, text, table=total, models='["two/model.toml"]')
    year, _, (seen,) = observed(scenario)
    assert seen["catch"][:, 0] @ year.conditions.catch_mass[0, :, 0] / 1e6 == pytest.approx(40)
    present = 1e6 * (year.numbers * np.exp(-0.125 * (year.mortality + year.fishing))).sum(axis=0)
    np.testing.assert_allclose(seen["spring"] / present[:5], SURVEYS["spring"][2], rtol=0.2)


@pytest.mark.slow
def test_a_production_model_gives_surveys_and_ages_at_the_level_of_the_real_ones(tmp_path):
    write_small_stock(tmp_path)
    text = f'{EXACT}assessment = "model.toml"'
    scenario = prepared(tmp_path, text, "ages = [1, 5]", models='["small.toml"]')
    last = scenario.population.catch[..., -1].sum()
    year, _, (seen,) = observed(scenario, tacs=(last,))
    real = TABLE.query("year > 2010").pivot(
        index="year", columns=["series", "age"], values="number"
    )
    # The small stock has no recruitment deviations, and has lately been all but steady.
    usual = np.exp(np.log(real).mean())
    np.testing.assert_allclose(seen["spring"][:2, 0], usual["spring"][:2], rtol=0.15)
    ratio = seen["catch"][1, 0] / seen["catch"][0, 0]
    assert ratio == pytest.approx(usual["catch"][2] / usual["catch"][1], rel=0.1)
    mass = seen["catch"][:, 0] @ year.conditions.catch_mass[0, 1:, 0] / 1e6
    young = (year.numbers * year.half_survival * year.fishing * year.conditions.catch_mass)[0, 0, 0]
    assert mass == pytest.approx(last - young)


@pytest.mark.slow
def test_correlated_errors_and_an_index_of_ssb_are_as_the_likelihood_has_them(tmp_path):
    ssb = simulate(30).ssb * np.random.default_rng(0).lognormal(0, 0.2, 30)
    index = pd.DataFrame({"series": "eggs", "year": np.arange(1991, 2021), "value": ssb})
    index.to_csv(tmp_path / "indices.csv", index=False)
    table, shared = TABLE.copy(), np.random.default_rng(1).lognormal(0, 0.3, 30)
    table.loc[table["series"] == "spring", "number"] *= shared.repeat(5)
    correlated = 'surveys.spring.correlation = "ar1"\nsurveys.spring.correlation_groups = [[1, 4]]'
    model = '[{ file = "model.toml", changes.data.indices = "indices.csv" }]'
    text = 'future.conditioning = "point"'
    scenario = prepared(tmp_path, text, correlated, table, model)
    year, _, (seen,) = observed(scenario, 4000)
    fit = mse.fit(mse.load_experiment(tmp_path / "run.toml").operating_models[0].model)
    estimate = fit["estimate"].to_series()
    left = year.numbers[0] * np.exp(-0.125 * (year.fishing[0] + MORTALITY[:, None]))
    (rho,) = estimate.filter(regex="spring.(rho|corr)")
    expected = rho ** abs(np.subtract.outer(range(5), range(5)))
    assert rho > 0.3
    np.testing.assert_allclose(np.corrcoef(np.log(seen["spring"] / left[:5])), expected, atol=0.05)
    errors = np.log(seen["eggs"][0] / (1e3 * year.ssb[0] * estimate["surveys.eggs.q"]))
    assert errors.mean() == pytest.approx(0, abs=0.02)
    assert errors.std() == pytest.approx(estimate["surveys.eggs.sd"], rel=0.04)
    assert Source("biomass", "eggs", "combined") in scenario.worlds[0].monitoring.counts
