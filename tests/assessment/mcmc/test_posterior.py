"""The sampler, on posteriors that are known."""

import numpy as np
import pytest
from scipy import special, stats

from mse.assessment.mcmc.bounds import Bounds
from mse.assessment.mcmc.hamiltonian import Chains, State
from mse.assessment.mcmc.posterior import Posterior, until_mixed


def sampled(target, start, draws=2000, max_gradients=10**6):
    chains = Chains(target, np.array(start, float), np.random.default_rng(0))
    return until_mixed(chains, draws, max_gradients)


def curved(z):
    """exp(a) is gamma(3), and b given a is normal about 100·a², with s.d. 100."""
    a, b = z
    residual = b / 100 - a**2
    gradient = np.array([np.exp(a) - 3 - 2 * a * residual, residual / 100])
    return State(z, np.exp(a) - 3 * a + residual**2 / 2, gradient, np.array([np.exp(a), residual]))


def two_wells(z):
    return State(z, 3 * (z[0] ** 2 - 1) ** 2, 12 * z * (z**2 - 1), z)


def test_draws_of_a_skewed_and_curved_posterior_have_its_quantiles():
    found = sampled(curved, [1, 100], draws=12_000)
    assert found.mixed
    levels = np.array([0.025, 0.25, 0.5, 0.75, 0.975])
    errors = np.sqrt(levels * (1 - levels) / found.effective_size.min())
    for draws, exact in zip(found.draws, (stats.gamma(3), stats.norm()), strict=True):
        assert (np.abs(exact.cdf(np.quantile(draws, levels)) - levels) < 3 * errors).all()


def test_sampling_goes_on_until_the_chains_mix():
    found = sampled(two_wells, [1], draws=200)
    assert found.draws.shape[1] > 400
    assert found.r_hat.max() < 1.01 and found.effective_size.min() >= 400
    assert (found.draws > 0).mean() == pytest.approx(0.5, abs=0.075)
    assert found.summary()["mixed"] is True and not found.shortfall(("x",))


def test_a_spent_budget_stops_the_sampling_and_the_shortfall_is_named():
    found = sampled(two_wells, [1], draws=200, max_gradients=1)
    assert found.draws.shape[1] == 200
    assert found.summary()["mixed"] is False
    assert "for x (400 needed)" in found.shortfall(("x",))


@pytest.mark.parametrize(
    ("r_hat", "size", "divergences", "words"),
    [(1.01, 400, 0, "R-hat is 1.010"), (1.0, 399.9, 0, "is 399"), (1.0, 400, 21, "21 of 2,000")],
)
def test_any_one_failed_test_means_not_mixed(r_hat, size, divergences, words):
    found = Posterior(np.zeros((1, 2000)), np.array([r_hat]), np.array([size]), divergences, 1)
    assert not found.mixed
    assert words in found.shortfall(("x",))


def test_thinning_takes_evenly_from_every_chain_and_the_whole_length():
    kept = Posterior(np.arange(8000)[None], np.ones(1), np.ones(1), 0, 1).thinned(1000)[0]
    assert np.unique(kept).size == 1000
    assert np.bincount(kept % 4).tolist() == [250] * 4
    assert np.bincount(kept // 4000).tolist() == [500] * 2
    assert np.ptp(kept[:50]) > 6000


def test_bounds_can_be_undone_and_give_their_jacobian():
    bounds, z = Bounds(*np.array([[[1.0]], [[3.0]], [[0.5]]])), np.linspace(-3, 7, 21)[None]
    x, bending = bounds.inside(z)
    assert ((x > 1) & (x < 3)).all()
    np.testing.assert_allclose(bounds.unbounded(x), z, atol=1e-9)
    slope = special.expit((z[0] - 1) / 0.5) - special.expit((z[0] - 3) / 0.5)
    assert np.ptp(np.log(slope) + bending) < 1e-9
