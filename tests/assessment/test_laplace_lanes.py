"""The Laplace approximation on tapes against the plain one, which dense algebra checks."""

import numpy as np
import pytest

from mse.assessment.laplace_lanes import _SETTLED, LaplaceLanes
from mse.assessment.laplace_tapes import record_chain
from mse.runtime.tape.machine import WIDTH
from tests.assessment.test_laplace import CHAIN, THETA, YEARS, ZEROS, data, link

pytestmark = pytest.mark.slow  # the machine is compiled

BENDS = np.linspace(0, 0.6, WIDTH)
THETAS = THETA[:, None] + np.random.default_rng(0).normal(0, 0.2, (2, WIDTH))
DATA = np.array([np.column_stack(data(bend)) for bend in BENDS])
EVERY = np.ones(WIDTH, bool)


def tapes():
    def flat(pair, theta, year):
        return link(pair[:2], pair[2:], theta, (year[0], year[1:3], year[3]))

    return record_chain(flat, 2, 2, 4)


def loaded(guess=ZEROS):
    lanes = LaplaceLanes(tapes(), YEARS, 2)
    for lane, own in enumerate(DATA):
        lanes.load(lane, guess, own)
    return lanes


@pytest.fixture(scope="module")
def modes():
    return [CHAIN.mode(theta, ZEROS, data(b)) for theta, b in zip(THETAS.T, BENDS, strict=True)]


@pytest.mark.parametrize("guess", [0.0, -6.0, 6.0])
def test_the_objective_and_its_gradient_are_the_plain_ones_from_any_guess(modes, guess):
    lanes = loaded(ZEROS + guess)
    first, again = (lanes.evaluate(THETAS, EVERY) for _ in range(2))
    assert first[0] == pytest.approx([each.objective for each in modes], abs=1e-6)
    # The search for the states stops a short step early, which the next evaluation has taken.
    assert again[1:] == pytest.approx(np.transpose([each.gradient for each in modes]), abs=1e-5)
    assert first[1:] == pytest.approx(again[1:], abs=np.sqrt(_SETTLED))


def test_the_states_and_the_last_years_spread_are_the_plain_ones(modes):
    found = loaded().modes(THETAS.T, np.zeros((WIDTH, *ZEROS.shape)), DATA)
    assert found.found.all()
    for lane, mode in enumerate(modes):
        assert found.states[lane] == pytest.approx(mode.states, abs=1e-5)
        assert found.covariance[lane] == pytest.approx(mode.covariance[-1], abs=1e-3)
        assert found.sensitivity[lane] == pytest.approx(mode.sensitivity[-1].T, abs=1e-3)


def test_the_last_years_states_follow_from_those_of_the_year_before_them(modes):
    states = np.array([each.states[-4:] for each in modes])
    guess = states * np.array([1, 0, 0, 0])[:, None]
    found = LaplaceLanes(tapes(), 3, 2).modes(THETAS.T, guess, DATA[:, -3:])
    assert found.states == pytest.approx(states[:, 1:], abs=1e-5)


def test_the_states_are_anticipated_by_their_sensitivity(modes):
    lanes, change = loaded(), np.array([0.02, -0.01])
    lanes.evaluate(THETAS, EVERY)
    lanes.anticipate(THETAS + change[:, None])
    expected = np.stack([each.states + each.sensitivity @ change for each in modes], axis=-1)
    assert lanes.states == pytest.approx(expected, abs=3e-5)
