"""The Laplace approximation against dense algebra."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from mse.assessment.laplace import Chain, normal_nll
from mse.assessment.marginal import maximise
from mse.runtime.jax_setup import jnp

YEARS = 40  # more than one compiled batch
MIXING = np.array([[0.8, 0.3], [-0.2, 0.5]])
SEEN = np.random.default_rng(0).normal(size=(YEARS, 2)).cumsum(axis=0) / 3
LINKED = (np.arange(YEARS) > 0) * 1.0
THETA, ZEROS = np.log([0.7, 0.4]), np.zeros((YEARS, 2))


def link(last, state, theta, year):
    """An autoregression from 0, observed as u + bend · (eᵘ − u) with error."""
    linked, seen, bend = year
    process = normal_nll(state - linked * (MIXING @ last), theta[0])
    return (process + normal_nll(seen - state - bend * (jnp.exp(state) - state), theta[1])).sum()


CHAIN = Chain(link)


def data(bend=0.0, seen=SEEN):
    return LINKED, seen, np.full(YEARS, bend)


def dense(theta):
    """The linear model's covariance of the data; and the states' mean and covariance given them."""
    growth = np.linalg.inv(np.eye(2 * YEARS) - np.kron(np.eye(YEARS, k=-1), MIXING))
    prior = np.exp(2 * theta[0]) * growth @ growth.T
    total = prior + np.exp(2 * theta[1]) * np.eye(2 * YEARS)
    gain = prior @ np.linalg.inv(total)
    return total, gain @ SEEN.ravel(), prior - gain @ prior


def test_the_approximation_is_exact_for_a_linear_gaussian_chain():
    mode, (total, mean, covariance) = CHAIN.mode(THETA, ZEROS, data()), dense(THETA)
    assert mode.objective == pytest.approx(-multivariate_normal.logpdf(SEEN.ravel(), cov=total))
    assert mode.states.ravel() == pytest.approx(mean)
    pairs = mode.factor.pair_covariance()
    for year in range(1, YEARS):
        both = slice(2 * year - 2, 2 * year + 2)
        assert pairs[year] == pytest.approx(covariance[both, both])


def test_the_gradient_and_the_sensitivity_equal_differences_in_a_nonlinear_chain():
    mode = CHAIN.mode(THETA, ZEROS, data(0.3))
    for at, step in enumerate(1e-4 * np.eye(2)):
        up, down = (CHAIN.mode(THETA + each, ZEROS, data(0.3)) for each in (step, -step))
        assert mode.gradient[at] == pytest.approx((up.objective - down.objective) / 2e-4, rel=1e-5)
        assert mode.sensitivity[..., at] == pytest.approx(
            (up.states - down.states) / 2e-4, abs=1e-4
        )


def test_draws_have_the_joint_covariance_of_all_years_and_the_parameters():
    mode, spread = CHAIN.mode(THETA, ZEROS, data()), np.array([[0.5, 0.2], [0.2, 0.4]])
    thetas, states = mode.draw(spread, 20_000, np.random.default_rng(0))
    slopes = np.array([dense(THETA + h)[1] - dense(THETA - h)[1] for h in 1e-5 * np.eye(2)]) / 2e-5
    slopes = np.hstack([np.eye(2), slopes])
    expected = slopes.T @ spread @ slopes
    expected[2:, 2:] += dense(THETA)[2]
    found = np.cov(np.hstack([thetas, states.reshape(len(states), -1)]).T)
    sd = np.sqrt(np.diag(expected))
    assert np.abs((found - expected) / np.outer(sd, sd)).max() < 5 * np.sqrt(2 / 20_000)


def test_a_variance_that_the_data_do_not_need_ends_on_its_bound():
    # A smooth series leaves nothing to observation error, so the process s.d. is the RMS step.
    seen = np.sin(np.arange(YEARS) / 9)[:, None] * [1.0, 2.0]
    bounds = np.log([1e-4] * 2), np.ones(2)
    [(optimum, _)] = maximise(CHAIN, data(seen=seen), ZEROS, [THETA, THETA - 1], *bounds)
    steps = seen - np.vstack([0 * seen[:1], seen[:-1]]) @ MIXING.T
    assert optimum.converged
    assert optimum.on_bound.tolist() == [False, True]
    assert np.exp(optimum.x[0]) == pytest.approx(np.sqrt((steps**2).mean()), rel=1e-5)


def test_a_chain_without_a_mode_is_a_fit_that_did_not_converge():
    [(optimum, mode)] = maximise(CHAIN, data(seen=np.nan * SEEN), ZEROS, [THETA], THETA, THETA + 1)
    assert "Did not converge" in optimum.verdict(["a", "b"])
    assert np.isnan(mode.states).all()
