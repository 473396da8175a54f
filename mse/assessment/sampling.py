"""Simulated compositions, with the error that the assessment's likelihood assumes."""

import numpy as np

from mse.runtime.sums import over_ages

# Each likelihood is unbiased for a different centre of the lognormal. Weighted by observed
# proportions it needs E[p · ln(p/p̂)] = 0, which puts the mean of ln(p/p̂) at −s².
_CENTRE = {"observed": 1.0, "predicted": 0.0, "multinomial": 0.5}
_TINY = 1e-12


def noisy_proportions(
    expected: np.ndarray, normal: np.ndarray, sigma: np.ndarray | float, likelihood: str
) -> np.ndarray:
    """Proportions [group, ...] about the expected ones, from standard normals of the same shape.

    ln p = ln p̂ − c·s² + s·normal, rescaled to sum to 1, where s² = ln(1 + σ²/p̂). For a large group
    that is the likelihood's σ²/p̂; for a tiny one, σ²/p̂ itself would let it swamp all the rest.
    """
    variance = np.log1p(sigma**2 / (expected + _TINY))
    noisy = expected * np.exp(np.sqrt(variance) * normal - _CENTRE[likelihood] * variance)
    return noisy / over_ages(noisy)


def calibrated_sigma(expected: np.ndarray, sigma: float, likelihood: str) -> float:
    """The σ to simulate with, so that a fit to the result estimates `sigma` again.

    `expected` is [group, year]. Rescaling to a sum of 1 takes out some of the error, and small
    groups get less than their share, so the answer is a little above `sigma`.
    """
    if likelihood == "multinomial":
        return sigma
    expected = expected[..., None] + _TINY
    normal = np.random.default_rng(0).standard_normal((*expected.shape[:2], 200))
    simulated = sigma
    for _ in range(8):
        noisy = noisy_proportions(expected, normal, simulated, likelihood)
        weight = noisy if likelihood == "observed" else expected
        # A group that is expected to be all but empty has no observations in real data.
        counted = np.broadcast_to(expected > 1e-4, noisy.shape)
        estimate = np.sqrt((weight * np.log(noisy / expected) ** 2)[counted].mean())
        simulated = min(simulated * sigma / estimate, 2 * sigma)
    return float(simulated)
