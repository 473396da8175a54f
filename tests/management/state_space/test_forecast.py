"""The short-term forecast, from made-up states, against plain arithmetic."""

from dataclasses import replace

import numpy as np
import pytest

import mse
from mse.assessment.state_space.design import design_of
from mse.management.state_space.assessed import Assessed
from mse.management.state_space.forecast import estimate_of, forecast_of
from mse.management.state_space.keys import ForecastKeys
from mse.management.state_space.reassessment import extended
from tests.assessment.state_space.simulated import MASS, MATURITY, MORTALITY, simulate, write_tables

TRUE = simulate(30)
GROWTH = np.linspace(0.8, 1.2, 30)[:, None]
SD = np.array([0.4, 0.2, 0.15, 0.15, 0.2, 0.25, *[0.15] * 5])
COVARIANCE = np.outer(SD, SD) * (0.7 * np.eye(11) + 0.3)
NO_TAC = np.zeros(1)


@pytest.fixture(scope="module")
def stock(tmp_path_factory):
    """Its masses grow from year to year, and its last year has no catch."""
    table = TRUE.table.query("series != 'catch' or year < 2020")
    (stock,) = mse.load_model(write_tables(tmp_path_factory.mktemp("stock"), table)).stocks.values()
    masses = {"stock_mass": MASS * GROWTH, "catch_mass": 1.1 * MASS * GROWTH}
    return replace(stock, biology=stock.biology | masses)


def assessed(stock, **keys):
    design, states = design_of(stock), np.log(np.hstack([TRUE.numbers, TRUE.f[:, :5]]))
    theta = np.full((design.start.size, 1), np.log(0.15))
    solution = theta, states[..., None], COVARIANCE[..., None]
    return Assessed(stock, design, ForecastKeys(**keys), *solution)


def caught(numbers, f, mass):
    return (numbers * f / (f + MORTALITY) * (1 - np.exp(-f - MORTALITY))) @ mass / 1e3


def plainly(numbers, f, recruits, noise=1.0):
    """Next year's SSB, and its catch at a mean F of 0.3 over ages 2 to 4."""
    pattern, mass = TRUE.f[-4:-1].mean(axis=0), MASS * GROWTH[-4:].mean()
    pattern = pattern / pattern[1:4].mean()
    left = numbers * np.exp(-MORTALITY - f[:, 1:4].mean(axis=1, keepdims=True) * pattern)
    after = np.c_[recruits, np.c_[left[:, :4], left[:, 4:].sum(axis=1)] * noise]
    return after @ (mass * MATURITY) / 1e3, caught(after, 0.3 * pattern, 1.1 * mass)


def answers(forecast):
    return forecast.ssb.item(), forecast.catch_at_f(np.array([0.3]), (2, 4)).item()


def test_one_draw_carries_the_estimate_on_at_this_years_f_with_the_median_recruits(stock):
    forecast = forecast_of([assessed(stock, draws=1, recruitment_years=[2016, 2050])], NO_TAC)
    expected = plainly(TRUE.numbers[-1:], TRUE.f[-1:], np.median(TRUE.numbers[-5:, 0]))
    assert answers(forecast) == pytest.approx(np.ravel(expected), rel=1e-12)


def test_the_usual_draws_give_the_medians_of_a_great_many_random_ones(stock):
    random, count = np.random.default_rng(1), 200_000
    centre = np.log([*TRUE.numbers[-1], *TRUE.f[-1, :5]])
    states = np.exp(random.multivariate_normal(centre, COVARIANCE, count))
    recruits = random.choice(TRUE.numbers[-10:, 0], count)
    noise = random.lognormal(0, 0.15, (count, 5))
    expected = np.median(plainly(states[:, :6], states[:, 6:], recruits, noise), axis=1)
    assert answers(forecast_of([assessed(stock)], NO_TAC)) == pytest.approx(expected, rel=0.003)
    centre_alone = answers(forecast_of([assessed(stock, draws=1)], NO_TAC))
    assert centre_alone[0] < 0.99 * expected[0]


@pytest.mark.parametrize("f", [0.0, 0.2, 1.2])
def test_this_years_tac_may_set_this_years_f(stock, f):
    pattern, mass = TRUE.f[-4:-1].mean(axis=0), 1.1 * MASS * GROWTH[-4:].mean()
    fishing = f * pattern[None] / pattern[1:4].mean()
    species = assessed(stock, draws=1, this_year="tac", recruitment_years=1)
    forecast = forecast_of([species], caught(TRUE.numbers[-1], fishing, mass))
    expected = plainly(TRUE.numbers[-1:], fishing, TRUE.numbers[-1, 0])
    assert answers(forecast) == pytest.approx(np.ravel(expected), rel=1e-9)


@pytest.mark.parametrize("steepness", [0.7, 1.0])
def test_b_msy_is_on_the_curve_of_the_stated_steepness_through_the_recent_means(stock, steepness):
    pattern, mass = TRUE.f[-4:-1].mean(axis=0), MASS * GROWTH[-4:].mean()
    f = np.linspace(0, 2.9, 29_001)[:, None] * pattern / pattern.max()
    numbers = np.exp(-np.cumsum(np.c_[0 * f[:, 0], (f + MORTALITY)[:, :5]], axis=1))
    numbers[:, 5] /= 1 - np.exp(-f[:, 5] - MORTALITY[5])
    spawners = numbers @ (mass * MATURITY) / 1e3
    ssb = TRUE.ssb * GROWTH[:, 0]
    parents, recruits = ssb[-11:-1].mean(), TRUE.numbers[-10:, 0].mean()
    # R = 4h·R0·S / (φ·R0·(1 − h) + (5h − 1)·S), solved for R0 and then for the equilibria.
    h, phi = steepness, spawners[0]
    r0 = recruits * (5 * h - 1) * parents / (4 * h * parents - recruits * phi * (1 - h))
    settled = r0 * (4 * h - (1 - h) * phi / spawners) / (5 * h - 1)
    best = np.argmax(settled * caught(numbers, f, mass))
    found = estimate_of([assessed(stock, steepness=h)], NO_TAC, np.ones(1, bool), ahead=False)
    assert found.ssb.item() == pytest.approx(ssb[-1])
    assert found.status.item() == pytest.approx(ssb[-1] / (settled * spawners)[best], rel=1e-3)


def test_simulated_years_have_the_mean_biology_of_the_last_five_with_a_catch(stock):
    longer = extended(stock, 2, ForecastKeys())
    np.testing.assert_allclose(longer.biology["stock_mass"][30:], [MASS * GROWTH[24:29].mean()] * 2)
    np.testing.assert_array_equal(longer.biology["stock_mass"][:30], MASS * GROWTH)
    assert not design_of(longer).data.seen[30:].any()
