import numpy as np
import pytest

import mse
from mse.assessment.aspm.fitting import compile_model, optimum_of
from mse.assessment.mcmc.coordinates import Coordinates
from tests.small_stock import write_small_stock


@pytest.mark.slow
def test_the_potential_is_the_objective_less_the_log_jacobian(tmp_path):
    path = write_small_stock(tmp_path)
    varying = """steepness = { start = 0.7, prior = { mean = 0.7, sd = 0.03 } }
recruitment = { years = [1996, 2015], sigma = 0.4, rho = 0.3 }"""
    path.write_text(path.read_text().replace("steepness = 0.7", varying))
    model = mse.load_model(path)
    compiled, optimum = compile_model(model), optimum_of(model)
    assert any(".deviation." in name for name in compiled.design.layout.names)
    coordinates, size = Coordinates(compiled, optimum), optimum.x.size
    z = coordinates.start[:, None] + np.random.default_rng(0).normal(0, 0.1, (size, 4))
    z[:, 0] = coordinates.start
    state = coordinates.state(z)
    np.testing.assert_allclose(state.parameters[:, 0], optimum.x, atol=1e-9)

    steps = 1e-6 * np.eye(size)[..., None]
    slopes = [
        coordinates.state(z + h).parameters - coordinates.state(z - h).parameters for h in steps
    ]
    log_jacobian = np.linalg.slogdet(np.transpose(slopes) / 2e-6)[1]
    expected = compiled.objective()(state.parameters)[0] - log_jacobian
    assert np.ptp(state.potential - expected) < 1e-6
