"""A bent valley whose optimum is known: ½·c·(k − sin a − b²)² + ½·(a − 0.3)² + 2·(b + 0.2)²."""

import numpy as np
import pytest

from mse.assessment.refitting import inverse_hessian
from mse.assessment.valley import Valley, floor_along

BOUNDS = np.array([[-5.0] * 3, [5.0] * 3])


def bent(curvature):
    def objective(points):
        k, a, b = points
        off = k - np.sin(a) - b**2
        wall = curvature * off
        gradient = [wall, a - 0.3 - wall * np.cos(a), 4 * (b + 0.2) - 2 * wall * b]
        return wall * off / 2 + (a - 0.3) ** 2 / 2 + 2 * (b + 0.2) ** 2, np.array(gradient)

    return objective


@pytest.mark.parametrize("curvature", [1e2, 1e9, 1e18])
def test_the_floor_has_its_own_gradient_however_steep_the_walls(curvature):
    floor = floor_along(bent(curvature), np.array([0.0, 0.5, 0.4]), 0, 0.1, BOUNDS)
    assert floor.x[0] == pytest.approx(np.sin(0.5) + 0.16, abs=1e-12)
    assert floor.gradient == pytest.approx([0, 0.2, 2.4], abs=1e-6)
    assert floor.slope == pytest.approx([0, np.cos(0.5), 0.8])
    assert floor.curvature == pytest.approx(curvature, rel=1e-3)


def test_a_floor_beyond_a_bound_is_not_found():
    bounds = np.array([[-5.0] * 3, [0.1, 5, 5]])
    assert floor_along(bent(1e9), np.array([0.0, 0.5, 0.4]), 0, 0.1, bounds) is None


@pytest.mark.slow
def test_the_search_follows_the_floor_to_the_optimum_and_gives_its_covariance():
    objective = bent(1e16)
    start = floor_along(objective, np.array([0.0, 1.0, 0.7]), 0, 0.1, BOUNDS)
    valley = Valley(objective, start, 0, BOUNDS)
    inverse = valley.descend(inverse_hessian(valley.surveyed()))
    assert valley.lowest.x == pytest.approx([np.sin(0.3) + 0.04, 0.3, -0.2], abs=1e-5)
    assert np.diag(inverse) == pytest.approx([np.cos(0.3) ** 2 + 0.04, 1, 0.25], rel=1e-3)
