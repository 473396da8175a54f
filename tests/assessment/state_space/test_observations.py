"""Correlated errors, powers, links, scales and indices of biomass, against their equations."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal

import mse
from mse.assessment.laplace import over_years, pairs_of
from mse.assessment.state_space.design import design_of
from mse.assessment.state_space.likelihood import yearly_terms
from mse.assessment.state_space.observations import distribution
from tests.assessment.state_space.simulated import MASS, MORTALITY, simulate, write_tables

SETTINGS = """
    catch.correlation = "ar1"
    catch.correlation_groups = [[1, 2], [3, 5]]
    catch.variance_link = true
    catch.scaling = [{ years = [2012, 2014], ages = [1, 3] }, { years = [2020, 2020] }]
    surveys.autumn.correlation = "unstructured"
    surveys.spring.q_power = [[1, 1]]
    surveys.trawl.biomass = "exploitable"
    surveys.sonar = { biomass = "total", timing = 0.3 }
    shared = [["surveys.trawl.sd", "surveys.sonar.sd"]]
"""
YEARS = np.arange(2009, 2021)


@pytest.fixture(scope="module")
def stock():
    return simulate(YEARS.size)


def load(folder, stock, settings=SETTINGS):
    """Every seventh value is missing, and there are two indices of biomass."""
    path = write_tables(folder, stock.table[stock.table.index % 7 != 3], settings)
    path.write_text(path.read_text().replace("data = {", 'data = { indices = "indices.csv",'))
    index = pd.DataFrame({"year": YEARS, "value": stock.ssb})
    both = pd.concat([index.assign(series=name) for name in ("trawl", "sonar")])
    both.to_csv(folder / "indices.csv", index=False)
    return mse.load_model(path)


@pytest.fixture(scope="module")
def case(stock, tmp_path_factory):
    """A design, a θ, and each series' means and covariances by year from the manual's equations."""
    (own,) = load(tmp_path_factory.mktemp("stock"), stock).stocks.values()
    design = design_of(own)
    theta = design.start + np.random.default_rng(0).normal(0, 0.2, design.start.size)
    value = dict(zip(design.names, design.natural(theta), strict=True))
    n, f = stock.numbers, stock.f
    z = f + MORTALITY

    def by_age(key, count):
        return np.array([value[f"{key}.{age + 1}"] for age in range(count)])

    def every_year(covariance):
        return [np.atleast_2d(covariance)] * YEARS.size

    catch = n * f / z * (1 - np.exp(-z))
    catch[3:6, :3] /= value["catch.scale.2012-2014.1-3"]
    catch[-1] /= value["catch.scale.2020"]
    sd = np.sqrt(
        np.log(1 + value["catch.variance_scale"] * catch ** (value["catch.variance_link"] - 1))
    )
    distances = -np.log2([1, *[value["catch.rho.1-2"]] * 2, *[value["catch.rho.3-5"]] * 3]).cumsum()
    between = 0.5 ** abs(np.subtract.outer(distances, distances))
    free = np.eye(4)
    for i, j in zip(*np.triu_indices(4, 1), strict=True):
        free[i, j] = free[j, i] = value[f"surveys.autumn.correlation.{i + 1}_{j + 1}"]
    powers = [value["surveys.spring.q_power"], 1, 1, 1, 1]
    spring = by_age("surveys.spring.q", 5) * (n * np.exp(-0.125 * z))[:, :5] ** powers
    autumn = by_age("surveys.autumn.q", 4) * (n * np.exp(-0.625 * z))[:, :4]
    exploitable = (f / f.sum(axis=1, keepdims=True) * n * np.exp(-z / 2)) @ MASS
    of_index = every_year(value["surveys.sonar.sd = surveys.trawl.sd"] ** 2)
    expected = {
        "catch": (catch, [np.outer(each, each) * between for each in sd]),
        "spring": (spring, every_year(value["surveys.spring.sd"] ** 2 * np.eye(5))),
        "autumn": (autumn, every_year(value["surveys.autumn.sd"] ** 2 * free)),
        "trawl": (value["surveys.trawl.q"] * exploitable[:, None], of_index),
        "sonar": (value["surveys.sonar.q"] * (n * np.exp(-0.3 * z) @ MASS)[:, None], of_index),
    }
    return design, theta, [expected[name] for name in own.series]


def test_simulated_observations_have_the_stated_means_and_covariances(stock, case):
    design, theta, expected = case
    for fleet, (medians, covariances) in zip(design.structure.fleets, expected, strict=True):
        mean, factor = distribution(fleet, np.log(stock.numbers), stock.f, theta, design.data)
        np.testing.assert_allclose(mean, np.log(medians), rtol=1e-10)
        np.testing.assert_allclose(factor @ factor.mT, covariances, atol=1e-12)


@pytest.mark.slow
def test_a_missing_value_drops_out_of_the_covariance(stock, case):
    design, theta, expected = case
    states, data = np.log(np.c_[stock.numbers, stock.f[:, :5]]), design.data
    found = over_years(yearly_terms(design.structure), theta, pairs_of(states), data)
    for own, (medians, covariances) in zip(design.structure.columns, expected, strict=True):
        for year, seen in enumerate(data.seen[:, own] == 1):
            errors = (data.log_observed[year, own] - np.log(medians[year]))[seen]
            covariance = covariances[year][np.ix_(seen, seen)]
            density = multivariate_normal(cov=covariance).logpdf(errors)
            assert found.observation[year, own].sum() == pytest.approx(-density, rel=1e-9)
            independent = np.linalg.solve(np.linalg.cholesky(covariance), errors)
            np.testing.assert_allclose(found.residual[year, own][seen], independent, atol=1e-9)


def test_a_peel_drops_a_factor_whose_catches_are_gone(stock, tmp_path):
    (peeled,) = load(tmp_path, stock).peeled(1).stocks.values()
    names = design_of(peeled).names
    assert [each for each in names if ".scale." in each] == ["catch.scale.2012-2014.1-3"]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ('shared = [["catch.sd", "surveys.sprung.sd"]]', "Did you mean 'surveys.spring.sd'"),
        ('shared = [["catch.sd", "surveys.spring.q.2"]]', "cannot be one parameter"),
        ('shared = [["catch.sd", "fishing.sd"], ["catch.sd", "survival.sd"]]', "Join the two"),
        ('shared = [["catch.sd", "fishing.sd"]]\ncatch.sd.fixed = 20', "within the bounds"),
        ("catch.scaling = [{ years = [2010, 2012] }, { years = [2012, 2013] }]", "in 2012"),
        ('species.combined.config = "model.cfg"', "not with tables"),
        ('surveys.sonar.biomass = "total"', "sonar.timing: this is missing"),
    ],
)
def test_settings_that_cannot_be_are_refused(stock, tmp_path, settings, words):
    with pytest.raises(mse.InputError, match=words):
        load(tmp_path, stock, settings)


@pytest.mark.parametrize(
    "setting",
    [
        'surveys.spring.biomass = "total"',
        'surveys.trawl.correlation = "ar1"',
        "catch.correlation_groups = [[1, 2]]",
        "surveys.autumn.q_power = [[6, 6]]",
        "catch.scaling = [{ years = [1950, 1960] }]",
        "catch.imputed = [2010]",
    ],
)
def test_a_setting_without_effect_is_named(stock, tmp_path, setting):
    (warning,) = load(tmp_path, stock, setting).unused
    assert setting.split(" = ")[0] in warning
