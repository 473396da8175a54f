"""The optimiser on functions whose minima are known, and its verdicts."""

import numpy as np
import pytest

from mse.assessment.optimiser import minimise

WIDE = np.full(2, -10.0), np.full(2, 10.0)
CURVATURE = np.array([[2.0, 1.0], [1.0, 3.0]])


def bowl(curvature):
    def objective(points):
        offset = points - np.array([[1.0], [2.0]])
        return (offset * (curvature @ offset)).sum(axis=0) / 2, curvature @ offset

    return objective


def valley(steepness):
    """Rosenbrock's function, whose minimum is 0 at (1, 1)."""

    def objective(points):
        x, y = points
        wall = steepness * (y - x**2)
        return (1 - x) ** 2 + wall * (y - x**2), np.array([2 * (x - 1) - 4 * x * wall, 2 * wall])

    return objective


def test_a_bowl_gives_its_centre_and_the_inverse_of_its_curvature():
    found = minimise(bowl(CURVATURE), np.zeros(2), *WIDE)
    assert found.x == pytest.approx([1, 2], abs=1e-7)
    assert found.covariance == pytest.approx(np.array([[3, -1], [-1, 2]]) / 5, rel=1e-6)
    assert found.verdict("ab").startswith("Converged")


@pytest.mark.parametrize("steepness", [1e2, 1e6])
def test_a_narrow_curved_valley_is_followed_to_its_end(steepness):
    found = minimise(valley(steepness), np.array([-1.2, 1.0]), *WIDE)
    assert found.converged
    assert found.x == pytest.approx([1, 1], abs=1e-5)


def test_a_parameter_on_a_bound_is_named_and_the_other_is_best_given_it():
    found = minimise(bowl(CURVATURE), np.zeros(2), WIDE[0], np.array([10.0, 1.0]))
    assert found.converged
    assert found.x == pytest.approx([1.5, 1], abs=1e-7)
    assert found.covariance == pytest.approx(np.diag([0.5, 0]), rel=1e-6)
    assert found.verdict("ab").endswith("On a bound: b.")


def test_a_parameter_without_effect_is_named_and_has_no_standard_error():
    found = minimise(bowl(np.diag([1.0, 0.0])), np.zeros(2), *WIDE)
    assert not found.converged
    assert "do not determine b" in found.verdict("ab")
    assert np.isnan(found.covariance).all()


def test_a_saddle_is_not_called_converged():
    found = minimise(bowl(np.diag([1.0, -1.0])), np.array([1.0, 2.0]), *WIDE)
    assert found.max_gradient == 0
    assert not found.converged


def test_a_search_cut_short_names_the_steepest_parameter():
    found = minimise(bowl(np.diag([1.0, 5.0])), np.zeros(2), *WIDE, iterations=0)
    assert found.verdict("ab") == "Did not converge: the gradient of b is 1.0e+01."


def test_an_objective_that_is_not_finite_is_reported():
    found = minimise(lambda x: (x[0] * np.nan, x * np.nan), np.zeros(2), *WIDE)
    assert not found.converged
    assert "not finite" in found.verdict("ab")


def test_a_step_into_a_region_without_values_is_shortened():
    def objective(points):
        """x − 0.01·ln x, which is least at 0.01 and has no value below 0."""
        with np.errstate(all="ignore"):
            return (points - 0.01 * np.log(points)).sum(axis=0), 1 - 0.01 / points

    assert minimise(objective, np.array([0.3, 2.0]), *WIDE).x == pytest.approx(0.01, rel=1e-5)
