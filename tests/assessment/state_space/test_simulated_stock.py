"""The state-space model on a simulated stock: its inputs, its verdicts and its retrospective."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal, norm

import mse
from mse.assessment.state_space.design import design_of
from mse.assessment.state_space.likelihood import chain_of
from tests.assessment.state_space import simulated
from tests.assessment.state_space.simulated import SD, simulate, write_lowestoft, write_tables


@pytest.fixture(scope="module")
def stock():
    return simulate(30)


@pytest.fixture(scope="module")
def found(stock, tmp_path_factory):
    return mse.fit(write_tables(tmp_path_factory.mktemp("tables"), stock.table))


def test_the_fit_recovers_the_stock(stock, found):
    assert found["converged"]
    ssb, se = found["ssb"].to_numpy()[0], found["ssb_se"].to_numpy()[0]
    assert (abs(np.log(ssb / stock.ssb)) < 3 * se / ssb).all()
    assert (se < 0.2 * ssb).all()


@pytest.mark.slow
def test_on_average_over_stocks_the_fit_recovers_each_noise(tmp_path):
    fits = [mse.fit(write_tables(tmp_path, simulate(30, seed).table)) for seed in range(8)]
    for name in ("recruitment", "survival", "fishing", "catch"):
        found = [each["estimate"].sel(parameter=f"{name}.sd").item() for each in fits]
        assert abs(np.mean(found) - SD[name]) < 3 * np.std(found, ddof=1) / np.sqrt(len(fits))


def test_tables_and_lowestoft_files_give_one_fit(stock, found, tmp_path):
    other = mse.fit(write_lowestoft(tmp_path, stock.table))
    assert float(other["objective"]) == pytest.approx(float(found["objective"]), abs=1e-7)
    np.testing.assert_allclose(other["ssb"], found["ssb"], rtol=1e-6)


def test_the_units_of_the_data_do_not_change_the_stock(stock, found, tmp_path):
    in_fish = stock.table.assign(number=stock.table["number"] * 1000)
    other = mse.fit(write_tables(tmp_path, in_fish, "fish_per_unit = 1"))
    np.testing.assert_allclose(other["ssb"], found["ssb"], rtol=1e-6)


def test_a_zero_is_a_missing_value(stock, found, tmp_path):
    gone = stock.table.index % 11 == 5
    zeroed = stock.table.assign(number=stock.table["number"].mask(gone, 0))
    fits = [mse.fit(write_tables(tmp_path, table)) for table in (zeroed, stock.table[~gone])]
    assert fits[0]["converged"]
    assert fits[0]["objective"] == fits[1]["objective"] != found["objective"]
    assert fits[0].sizes["cell"] == (~gone).sum()


@pytest.mark.slow
def test_shared_values_a_plus_group_and_an_ssb_index_follow_the_equations(stock, tmp_path):
    settings = """
        fishing = { groups = [[4, 6]], correlation = "equal", sd_groups = [[2, 6]] }
        survival.sd_groups = [[2, 5]]
        catch.sd_groups = [[2, 6]]
        surveys.spring.use = false
        surveys.autumn.q_groups = [[2, 4]]
        surveys.autumn.plus_group = true
    """
    path, years = write_tables(tmp_path, stock.table, settings), np.arange(1991, 2021)
    path.write_text(path.read_text().replace("data = {", 'data = { indices = "eggs.csv",'))
    eggs = pd.DataFrame({"series": "eggs", "year": years, "value": 900 * stock.ssb})
    eggs.to_csv(tmp_path / "eggs.csv", index=False)
    (own,) = mse.load_model(path).stocks.values()
    design = design_of(own)
    theta = design.start + np.random.default_rng(0).normal(0, 0.2, design.start.size)
    value = dict(zip(design.names, design.natural(theta), strict=True))

    def spread(key, *spans):
        return np.array([value[f"{key}.{span}"] for span in spans])

    def seen(series):
        rows = stock.table[stock.table["series"] == series]
        return np.log(rows.pivot(index="year", columns="age", values="number").to_numpy())

    n, walks = stock.numbers, np.log(stock.f[:, :4])
    f = np.exp(walks)[:, [0, 1, 2, 3, 3, 3]]
    z = f + simulated.MORTALITY
    left, at_survey = n * np.exp(-z), n * np.exp(-0.625 * z)
    expected = np.c_[n[:, 0], left[:, :4], left[:, 4:].sum(axis=1)][:-1]
    sd_n = [value["recruitment.sd"], *spread("survival.sd", *["2-5"] * 4, 6)]
    sd_f, rho = spread("fishing.sd", 1, *["2-4"] * 3), value["fishing.rho"]
    steps = multivariate_normal(cov=np.outer(sd_f, sd_f) * (rho + (1 - rho) * np.eye(4)))
    q = spread("surveys.autumn.q", 1, *["2-4"] * 3)
    counted = q * np.c_[at_survey[:, :3], at_survey[:, 3:].sum(axis=1)]
    ssb = value["surveys.eggs.q"] * n @ (simulated.MASS * simulated.MATURITY)
    densities = [
        norm.logpdf(np.log(n[1:]), np.log(expected), sd_n),
        steps.logpdf(np.diff(walks, axis=0)),
        norm.logpdf(seen("catch"), np.log(f / z * (n - left)), spread("catch.sd", 1, *["2-6"] * 5)),
        norm.logpdf(seen("autumn"), np.log(counted), value["surveys.autumn.sd"]),
        norm.logpdf(np.log(eggs["value"]), np.log(ssb), value["surveys.eggs.sd"]),
    ]
    joint = chain_of(design.structure).joint(theta, np.c_[np.log(n), walks], design.data)
    assert joint == pytest.approx(-sum(each.sum() for each in densities), rel=1e-10)


def test_a_variance_on_its_bound_is_reported_and_a_fixed_one_is_not(stock, tmp_path):
    settings = "survival.sd.lower = 0.4\ncatch.sd.fixed = 0.15"
    found = mse.fit(write_tables(tmp_path, stock.table, settings))
    assert found["converged"]
    assert found.attrs["verdict"].endswith("On a bound: survival.sd.")
    assert "survival.sd is on its bound, 0.4." in json.loads(found.attrs["warnings"])[0]
    assert found["parameter"][found["on_bound"] == 1].to_numpy().tolist() == ["survival.sd"]
    assert "catch.sd" not in found["parameter"]


@pytest.mark.slow
def test_a_fit_that_fails_says_so_and_is_no_operating_model(stock, tmp_path, command):
    """With one survey value for each q, the data hold nothing about the surveys' s.d. or scale."""
    table = stock.table.query("year > 2014 and (series == 'catch' or year == 2020)")
    table = table.query("series != 'catch' or year == 2015")
    path = write_tables(tmp_path, table)
    done = command("fit", path, "--out", tmp_path / "out")
    assert done.returncode == 3, done.stderr
    assert "Did not converge" in done.stderr
    assert "Did not converge" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    estimates = pd.read_csv(tmp_path / "out/estimates.csv", index_col="quantity")
    assert estimates.loc["converged", "value"] == 0

    rule = '[{ name = "none", rule = "catch", catch = 0 }]'
    (tmp_path / "run.toml").write_text(f'operating_models = ["model.toml"]\nprocedures = {rule}')
    done = command("run", tmp_path / "run.toml", "--out", tmp_path / "run", "--workers", 1)
    assert done.returncode == 2
    assert "Did not converge" in " ".join(done.stderr.split())


def test_mohns_rho_is_that_of_fits_to_shortened_data(stock, found, tmp_path):
    errors = []
    for last in (2019, 2018):
        short = mse.fit(write_tables(tmp_path, stock.table[stock.table["year"] <= last]))
        errors.append((short["ssb"] / found["ssb"]).sel(year=last).item() - 1)
    diagnosed = mse.diagnose(write_tables(tmp_path, stock.table), only=["retrospective"], peels=2)
    rho = diagnosed["mohns_rho"].sel(retrospective_quantity="ssb").item()
    assert rho == pytest.approx(np.mean(errors), abs=1e-7)


def test_a_peel_keeps_the_surveys_a_year_ahead_of_the_catches(stock, tmp_path):
    table = stock.table.query("series != 'catch' or year < 2020")
    (peeled,) = mse.load_model(write_tables(tmp_path, table)).peeled(3).stocks.values()
    assert peeled.years[-1] == 2017
    assert peeled.years[np.isfinite(peeled.catch)][-1] == 2016


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("surveys.sprung.cv = 0.2", "Did you mean 'spring'"),
        ("fishing.groups = [[5, 9]]", "no ages 5 to 9"),
        ("fishing.groups = [[2, 4], [4, 6]]", "age 4 is in two groups"),
        ("years = [2018, 2020]", "needs from 5"),
        ("surveys.spring.use = false\nsurveys.autumn.use = false", "has no survey"),
    ],
)
def test_settings_that_do_not_suit_the_data_are_refused(stock, tmp_path, settings, words):
    with pytest.raises(mse.InputError, match=words):
        mse.load_model(write_tables(tmp_path, stock.table, settings))
