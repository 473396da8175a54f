"""Summaries over replicates, with their Monte Carlo errors.

Each function takes `values` over (group, model, replicate, ...) and `weights` over model that sum
to 1, and summarises every group. Replicate k shares its random numbers across models and
procedures, so the unit that is left out or resampled is replicate k of all models together.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mse.io.kernels import kernel

RESAMPLES = 400
Z_95 = 1.959964
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Estimate:
    """A value for each group, and `deviations` over (group, draw) whose length is its error.

    The draws are the same for every procedure, so subtracting estimates gives the paired error.
    """

    value: np.ndarray
    deviations: np.ndarray

    @property
    def error(self) -> np.ndarray:
        error = np.sqrt(np.einsum("...i,...i", self.deviations, self.deviations))
        return np.where(np.isnan(self.value), np.nan, error)

    def __sub__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.value - other.value, self.deviations - other.deviations)


Summary = Callable[[np.ndarray, np.ndarray], Estimate]


def _clusters(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted mean over models: (group, replicate, ...)."""
    return values[:, 0] if weights.size == 1 else np.einsum("gm...,m->g...", values, weights)


def _estimate(value: np.ndarray, draws: np.ndarray, scale: float, replicates: int) -> Estimate:
    shifted = draws - draws[:, :1]  # so that equal draws give an error of exactly zero
    centred = shifted - shifted.mean(axis=1, keepdims=True)
    return Estimate(value, centred * (scale if replicates > 1 else np.nan))


def mean(values: np.ndarray, weights: np.ndarray) -> Estimate:
    """The mean, with the error s / √n."""
    clusters = _clusters(values, weights)
    n = clusters.shape[1]
    return _estimate(clusters.mean(axis=1), clusters, max(n * (n - 1), 1) ** -0.5, n)


def of_means(function: Callable[..., np.ndarray]) -> Summary:
    """A smooth function of the means of the last axis's terms, with the jackknife's error."""

    def summarise(values: np.ndarray, weights: np.ndarray) -> Estimate:
        terms = np.moveaxis(_clusters(values, weights), -1, 0)
        n, totals = terms.shape[-1], terms.sum(axis=-1, keepdims=True)
        left_out = function(*((totals - terms) / max(n - 1, 1)))
        return _estimate(function(*(totals[..., 0] / n)), left_out, np.sqrt((n - 1) / n), n)

    return summarise


@lru_cache(maxsize=2)
def _counts(replicates: int) -> np.ndarray:
    """How often each resample draws each replicate: (replicate, resample). Always the same."""
    random = np.random.default_rng(replicates)
    counts = np.empty((replicates, RESAMPLES), np.float32)
    for column in counts.T:
        column[:] = np.bincount(random.integers(replicates, size=replicates), minlength=replicates)
    return counts


def of_yearly_means(function: Callable[[np.ndarray], np.ndarray]) -> Summary:
    """Any function of the means by year (the last axis), with the bootstrap's error."""

    def summarise(values: np.ndarray, weights: np.ndarray) -> Estimate:
        clusters = _clusters(values, weights)
        n = clusters.shape[1]
        resampled = (_counts(n).T @ clusters.astype(np.float32)).astype(float) / n
        value = function(clusters.mean(axis=1))
        return _estimate(value, function(resampled), (RESAMPLES - 1) ** -0.5, n)

    return summarise


def _ordered(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each group's pooled values in order, with the weight and the replicate of each."""
    groups, _, n = values.shape
    flat = values.reshape(groups, -1)
    order = np.argsort(flat, axis=1)
    return np.take_along_axis(flat, order, axis=1), weights[order // n] / n, order % n


def _quantile_of(ordered: np.ndarray, shares: np.ndarray, probability: float) -> np.ndarray:
    reached, rows = shares.cumsum(axis=1), np.arange(len(ordered))
    low, high = ((reached < probability + s * _ROUNDING).sum(axis=1) for s in (-1, 1))
    middle = (ordered[rows, low] + ordered[rows, high]) / 2
    return np.where(np.isnan(ordered[:, -1]), np.nan, middle)


def weighted_quantiles(
    values: np.ndarray, weights: np.ndarray, probabilities: tuple[float, ...]
) -> np.ndarray:
    """Quantiles over (probability, group) of the pooled replicates, without errors.

    A quantile is the least value at which the cumulative weight reaches the probability; where it
    equals the probability exactly, it is midway to the next value (R's type 2).
    """
    ordered, shares, _ = _ordered(values, weights)
    return np.array([_quantile_of(ordered, shares, each) for each in probabilities])


@kernel
def _resampled_ranks(
    shares: np.ndarray, replicates: np.ndarray, counts: np.ndarray, low: float, high: float
) -> np.ndarray:
    """How many ordered values lie below two cumulative weights: (2, group, resample)."""
    ranks = np.zeros((2, shares.shape[0], counts.shape[1]), np.int64)
    for group in range(shares.shape[0]):
        reached, first, second = np.zeros(counts.shape[1]), ranks[0, group], ranks[1, group]
        for position in range(shares.shape[1]):
            share, drawn = shares[group, position], counts[replicates[group, position]]
            for resample in range(reached.size):
                reached[resample] += share * drawn[resample]
                first[resample] += reached[resample] < low
                second[resample] += reached[resample] < high
            if position % 32 == 31 and reached.min() >= high:
                break
    return ranks


def quantile(probability: float) -> Summary:
    """A quantile as in `weighted_quantiles`, with the bootstrap's error."""

    def summarise(values: np.ndarray, weights: np.ndarray) -> Estimate:
        if probability > 0.5:  # counted from the nearer end
            mirrored = quantile(1 - probability)(-values, weights)
            return Estimate(-mirrored.value, -mirrored.deviations)
        n = values.shape[2]
        ordered, shares, replicates = _ordered(values, weights)
        edges = probability - _ROUNDING, probability + _ROUNDING
        ranks = _resampled_ranks(shares, replicates, _counts(n), *edges)
        draws = ordered[np.arange(len(ordered))[:, None], ranks].mean(axis=0)
        value = _quantile_of(ordered, shares, probability)
        return _estimate(value, draws, (RESAMPLES - 1) ** -0.5, n)

    return summarise
