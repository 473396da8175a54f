"""Whether chains have mixed: the rank-normalised split diagnostics of Vehtari et al. (2021).

Chains are [draw, chain, parameter].
"""

import numpy as np
from scipy import fft, special

R_HAT_LIMIT = 1.01
LEAST_EFFECTIVE_SIZE = 400


def diagnose_chains(chains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each parameter's R-hat and effective size.

    R-hat is the larger of those of the draws and of their distances from the median. The effective
    size is the smallest of those of the bulk and of the 5% and 95% quantiles.
    """
    found = [_diagnose(chains[..., parameter]) for parameter in range(chains.shape[2])]
    r_hat, effective_size = np.transpose(found)
    return r_hat, effective_size


def _diagnose(draws: np.ndarray) -> tuple[float, float]:
    half = draws.shape[0] // 2
    halves = np.hstack([draws[:half], draws[-half:]])
    if not np.ptp(halves, axis=0).all():  # a chain stood still
        return np.inf, 0.0
    low, median, high = np.quantile(halves, [0.05, 0.5, 0.95])
    bulk = _normal_scores(halves)
    spread = _normal_scores(np.abs(halves - median))
    sizes = [_effective_size(each) for each in (bulk, halves <= low, halves <= high)]
    return max(_r_hat(bulk), _r_hat(spread)), min(sizes)


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    from scipy.stats import rankdata  # takes a second, which other conditioning is spared

    ranks = rankdata(draws).reshape(draws.shape)
    return special.ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))


def _variances(draws: np.ndarray) -> tuple[float, float]:
    """The variance within chains, and that plus the variance between them."""
    within = draws.var(axis=0, ddof=1).mean()
    return within, draws.var(axis=0).mean() + draws.mean(axis=0).var(ddof=1)


def _r_hat(draws: np.ndarray) -> float:
    within, total = _variances(draws)
    return float(np.sqrt(total / within))


def _effective_size(draws: np.ndarray) -> float:
    """Draws / (1 + 2·Σ autocorrelations), summed in pairs while those are positive and falling."""
    length = draws.shape[0]
    within, total = _variances(draws)
    if total == 0:
        return 0.0
    padded = fft.next_fast_len(2 * length)
    power = np.abs(fft.rfft(draws - draws.mean(axis=0), padded, axis=0)) ** 2
    covariance = fft.irfft(power.mean(axis=1), padded)[:length] / length
    correlation = 1 - (within - covariance) / total
    correlation[0] = 1
    pairs = correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.minimum.accumulate(pairs).clip(min=0).sum() - 1
    return float(draws.size / max(time, 1 / np.log10(draws.size)))
