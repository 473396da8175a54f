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
EVERY = np.ones(WIDTH, bool)


def loaded(guess=ZEROS):
    def flat(pair, theta, year):
        return link(pair[:2], pair[2:], theta, (year[0], year[1:3], year[3]))

    lanes = LaplaceLanes(record_chain(flat, 2, 2, 4), YEARS, 2)
    for lane, bend in enumerate(BENDS):
        lanes.load(lane, guess, np.column_stack(data(bend)))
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
    assert again[1:].T == pytest.approx(np.array([each.gradient for each in modes]), abs=1e-5)
    assert first[1:] == pytest.approx(again[1:], abs=np.sqrt(_SETTLED))


def test_the_states_and_the_last_years_spread_are_the_plain_ones(modes):
    found = loaded().modes(THETAS, EVERY)
    assert found.found.all()
    for lane, mode in enumerate(modes):
        assert found.states[lane] == pytest.approx(mode.states, abs=1e-5)
        assert found.covariance[lane] == pytest.approx(mode.covariance[-1], abs=1e-3)
        assert found.sensitivity[lane].T == pytest.approx(mode.sensitivity[-1], abs=1e-3)


def test_the_states_are_anticipated_by_their_sensitivity(modes):
    lanes, change = loaded(), np.array([0.02, -0.01])
    lanes.evaluate(THETAS, EVERY)
    lanes.anticipate(THETAS + change[:, None])
    expected = np.stack([each.states + each.sensitivity @ change for each in modes], axis=-1)
    assert lanes.states == pytest.approx(expected, abs=3e-5)
