"""Refits on tapes against the plain ones, for a small nonlinear chain."""

from dataclasses import replace

import numpy as np
import pytest

from mse.assessment.chain_refits import PlainRefits, Start
from mse.assessment.chain_refits_taped import TapedRefits
from mse.assessment.laplace import Chain
from mse.assessment.marginal import maximise
from mse.runtime.jax_setup import jnp
from tests.assessment.test_laplace import CHAIN, MIXING, THETA, link

pytestmark = pytest.mark.slow  # the machine is compiled

FIRST, YEARS, REPLICATES, BEND = 30, 36, 21, 0.2
LOWER, UPPER = np.log([0.01, 0.01]), np.log([10.0, 10.0])


def observed(noise):
    """[year, state, replicate], alike in the first years. `noise` is the s.d. in each year."""
    random = np.random.default_rng(3)
    steps, errors = random.normal(size=(2, len(noise), 2, REPLICATES))
    steps[:FIRST], errors[:FIRST] = steps[:FIRST, :, :1], errors[:FIRST, :, :1]
    states = 0.5 * steps
    for year in range(1, len(noise)):
        states[year] += MIXING @ states[year - 1]
    return states + BEND * (np.exp(states) - states) + noise[:, None, None] * errors


SEEN = observed(np.full(YEARS, 0.4))


def data(seen):
    return (np.arange(len(seen))[:, None] > 0) * 1.0, seen, np.full((len(seen), 1), BEND)


def start_from(seen, lower=LOWER, upper=UPPER):
    first = tuple(each[:FIRST, ..., 0] for each in data(seen))
    optimum, mode = maximise(CHAIN, first, np.zeros((FIRST, 2)), [THETA], lower, upper)[0]
    assert optimum.converged
    covariance = mode.total_covariance(optimum.covariance)[-1]
    return Start(optimum, mode.states, covariance, lower, upper, THETA, np.ones(2, bool))


@pytest.fixture(scope="module")
def start():
    return start_from(SEEN)


def refitted(kind, start, seen, years, chain=CHAIN):
    refits = kind(chain, start, seen.shape[-1])
    for count in years:
        assert refits.refit(data(seen[:count]), np.ones(seen.shape[-1], bool)).all()
    return refits


class Unaided(TapedRefits):
    def _refit_one(self, data, replicate):
        pytest.fail("a refit fell back on the plain version")


def on_tapes_alone(start, seen, years):
    return refitted(Unaided, start, seen, years)


def assert_agree(taped, plain):
    assert np.exp(taped.theta) == pytest.approx(np.exp(plain.theta), abs=1e-3)
    assert taped.states == pytest.approx(plain.states, abs=1e-3)


def test_refits_on_tapes_are_the_plain_ones_though_years_are_skipped(start):
    taped = on_tapes_alone(start, SEEN, [31, 32, YEARS])
    plain = refitted(PlainRefits, start, SEEN, [YEARS])
    assert_agree(taped, plain)
    # The part that is due to θ comes from the curvature that BFGS has learnt.
    assert np.diagonal(taped.covariance) == pytest.approx(np.diagonal(plain.covariance), rel=0.05)


def test_a_refit_does_not_depend_on_its_block_to_the_last_bit(start):
    whole = on_tapes_alone(start, SEEN, [31, YEARS])
    for some in ([20], [17, 3, 9]):
        part = on_tapes_alone(start, SEEN[..., some], [31, YEARS])
        for name in ("theta", "states", "covariance"):
            np.testing.assert_array_equal(getattr(part, name), getattr(whole, name)[..., some])


@pytest.mark.parametrize("least", [1e-2, 1e-4])
def test_a_variance_on_its_bound_comes_back_when_the_data_ask_for_it(least):
    seen = observed(np.repeat([0.0, 0.5], [FIRST, 20]))[..., :4]
    seen[1:FIRST] = (seen[1:FIRST] + seen[: FIRST - 1]) / 2  # smoother than any error allows
    start = start_from(seen, lower=np.log([least, least]))
    assert start.optimum.on_bound[1]
    assert (on_tapes_alone(start, seen, [FIRST]).theta[1] == start.lower[1]).all()
    taped = on_tapes_alone(start, seen, range(FIRST + 1, len(seen) + 1))
    afresh = replace(start, optimum=replace(start.optimum, x=THETA))
    assert_agree(taped, refitted(PlainRefits, afresh, seen, [len(seen)]))
    assert (taped.theta[1] > np.log(0.1)).all()


def test_a_fixed_parameter_stays_exactly_and_adds_no_uncertainty():
    fixed = np.log(0.3)
    start = start_from(SEEN, np.array([LOWER[0], fixed]), np.array([UPPER[0], fixed]))
    taped = on_tapes_alone(start, SEEN[..., :3], [YEARS])
    plain = refitted(PlainRefits, start, SEEN[..., :3], [YEARS])
    assert (taped.theta[1] == fixed).all()
    assert_agree(taped, plain)
    assert np.diagonal(taped.covariance) == pytest.approx(np.diagonal(plain.covariance), rel=0.01)


def test_one_that_fails_or_is_not_chosen_keeps_its_estimates_and_spoils_no_other(start):
    seen = SEEN[..., :4].copy()
    seen[-1, 0, 1] = np.nan
    refits = TapedRefits(CHAIN, start, 4)
    assert refits.refit(data(seen), np.arange(4) != 2).tolist() == [True, False, False, True]
    for kept in (1, 2):
        np.testing.assert_array_equal(refits.theta[:, kept], start.optimum.x)
        np.testing.assert_array_equal(refits.states[:FIRST, :, kept], start.states)
        assert (refits.states[FIRST:, :, kept] == start.states[-1]).all()
    sound = on_tapes_alone(start, SEEN[..., [0, 3]], [YEARS])
    np.testing.assert_array_equal(refits.states[..., [0, 3]], sound.states)


def test_a_search_that_runs_out_of_patience_is_finished_the_plain_way(start, monkeypatch):
    monkeypatch.setattr("mse.assessment.chain_search._PATIENCE", 1)
    taped, plain = (refitted(k, start, SEEN[..., :2], [YEARS]) for k in (TapedRefits, PlainRefits))
    np.testing.assert_array_equal(taped.states, plain.states)


def test_a_likelihood_that_falls_without_limit_fails_without_the_plain_way(start):
    """ln det H goes to −∞ as θ₀ falls to −2, and beyond that there is no mode."""
    chain = Chain(lambda last, state, theta, year: (theta[0] + 2) * state @ state + theta[1] ** 2)
    refits = Unaided(chain, replace(start, is_log_sd=np.zeros(2, bool)), 1)
    assert not refits.refit(data(SEEN[..., :1]), np.ones(1, bool)).any()


def test_a_link_that_cannot_be_taped_is_refitted_the_plain_way(start):
    chain = Chain(
        lambda last, state, theta, year: link(last, state, theta, year) + jnp.sin(year[0])
    )
    found = refitted(TapedRefits, start, SEEN[..., :1], [YEARS], chain)
    assert not found.gradients.any()
    assert_agree(found, on_tapes_alone(start, SEEN[..., :1], [YEARS]))
