import numpy as np
import pytest

import mse
from mse.operating.sources import source_of
from mse.operating.sources.delta import bounded_normals
from mse.operating.specification import Future


@pytest.fixture(scope="module")
def hakes(study):
    return mse.load_model(study / "operating_models" / "cape-hakes.toml")


def test_the_point_estimate_is_the_fit(hakes):
    population, fit = source_of(hakes).population(Future(conditioning="point")), mse.fit(hakes)
    np.testing.assert_allclose(population.draws.ssb[..., 0], fit["ssb"], rtol=1e-10)
    for name, values in population.reference_points().items():
        np.testing.assert_allclose(values[:, 0], fit[name], rtol=1e-6, err_msg=name)


def test_draws_of_a_depleted_stock_stay_plausible(hakes):
    """Its outputs are linear only along the likelihood's valley, and M is barely known."""
    population, fit = source_of(hakes).population(Future()), mse.fit(hakes)
    ssb, msy = population.draws.ssb[:, -1], population.reference_points()["msy"]
    assert (np.abs(np.log(ssb / fit["ssb"].to_numpy()[:, -1:])) < 1).all()
    assert (np.abs(np.log(msy / fit["msy"].to_numpy()[:, None])) < 1).all()
    assert (fit["ssb_se"][:, -1] < 0.3 * fit["ssb"][:, -1]).all()
    spawners = (population.draws.numbers * population.draws.spawning_mass).sum(axis=1)
    np.testing.assert_allclose(spawners, ssb, rtol=1e-9)


def test_a_bound_at_the_estimate_leaves_half_a_normal():
    normals = bounded_normals(np.eye(2), np.array([0.0, np.inf]), np.full(2, np.inf), 20_000)
    assert normals[0].min() >= 0
    np.testing.assert_allclose(normals.mean(axis=1), [np.sqrt(2 / np.pi), 0], atol=0.02)


@pytest.mark.slow
def test_delta_draws_of_m0_have_the_official_estimate_and_limits(reference):
    model = mse.load_model(reference / "namibian-hake/m0/nh.dat")
    ssb = source_of(model).population(Future()).draws.ssb[0, -1]
    np.testing.assert_allclose(np.quantile(ssb, [0.025, 0.5, 0.975]), [457, 551, 664], rtol=0.03)


@pytest.mark.slow
def test_mcmc_of_m0_mixes_and_agrees_with_another_sampler(reference):
    model = mse.load_model(reference / "namibian-hake/m0/nh.dat")
    population = source_of(model).population(Future(conditioning="mcmc"))
    assert population.diagnostics["mixed"] and not population.warnings
    assert population.diagnostics["largest_r_hat"] < 1.01
    assert population.diagnostics["smallest_effective_size"] >= 400
    assert population.draws.ssb.shape[-1] == 2000
    assert np.median(population.draws.ssb[0, -1]) == pytest.approx(565, rel=0.05)
