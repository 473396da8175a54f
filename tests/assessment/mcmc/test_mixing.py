import numpy as np
import pytest
from scipy import signal

from mse.assessment.mcmc.mixing import diagnose_chains


def normals(*shape):
    return np.random.default_rng(1).normal(size=shape)


def test_an_autoregressive_chain_has_the_effective_size_of_theory():
    chains = signal.lfilter([1], [1, -0.8], normals(20_000, 4, 1), axis=0)
    r_hat, size = diagnose_chains(chains)
    assert r_hat < 1.002
    assert size == pytest.approx(80_000 * (1 - 0.8) / (1 + 0.8), rel=0.1)


def test_r_hat_of_a_shifted_chain_is_that_of_the_variances():
    chains = normals(20_000, 4, 1) + np.array([0, 0, 0, 0.5])[:, None]
    between = np.var([0] * 6 + [0.5] * 2, ddof=1)
    assert diagnose_chains(chains)[0] == pytest.approx(np.sqrt(1 + between), abs=0.003)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda chains: chains * np.array([1, 1, 1, 2])[:, None],
        lambda chains: chains + np.linspace(0, 1, 1000)[:, None, None],
        lambda chains: chains * np.array([1, 1, 1, 0])[:, None],
        lambda chains: chains / normals(2, 1000, 4, 1)[1] + np.array([0, 0, 0, 2])[:, None],
    ],
    ids=["wider", "drifting", "stuck", "shifted, with no variance"],
)
def test_r_hat_sees_chains_that_differ(spoil):
    assert diagnose_chains(normals(1000, 4, 1))[0] < 1.01
    assert diagnose_chains(spoil(normals(1000, 4, 1)))[0] > 1.01


def test_a_tail_that_is_visited_once_has_a_small_effective_size():
    chains = normals(1000, 4, 1)
    chains[225:275] += 10
    assert diagnose_chains(chains)[1] < 200
