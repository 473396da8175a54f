"""Summaries over replicates, with their Monte Carlo errors.

A summary takes `values` over (group, model, replicate, ...) and `weights` over model that sum to 1,
and summarises every group. Replicate k shares its random numbers across models and procedures, so
the unit that is left out or resampled is replicate k of all models together.

In a large run the unit is a batch of consecutive replicates, which keeps time and memory down. A
summary's third argument, `sizes`, then counts the replicates of each batch, and `values` holds the
batches' means. A quantile alone still takes every replicate.

Where futures count unequally, their `shares` have a mean of 1 in each model. A quantile takes them
as they are; every other summary takes values that have been `reweighed`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mse.runtime.kernels import kernel
from mse.simulation.factors import BALANCED

RESAMPLES = 400
BATCHES = 1000
_FEWEST_TENS = 10
Z_95 = 1.959964
_ROUNDING = 1e-10  # of a cumulative weight
_BINS = 4096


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


Summary = Callable[..., Estimate]
Sizes = np.ndarray | None


def batch_sizes(replicates: int, *, factors: bool = False) -> np.ndarray:
    """The replicates in each of at most `BATCHES` batches. Only the last may be smaller.

    With `factors`, replicates are independent only in tens. A run with too few tens is taken one by
    one all the same, which overstates its errors.
    """
    unit = BALANCED if factors and replicates >= _FEWEST_TENS * BALANCED else 1
    size = unit * math.ceil(replicates / unit / BATCHES)
    return np.diff(np.arange(0, replicates, size), append=replicates)


def batch_means(values: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """From (model, replicate, ...) to (model, batch, ...)."""
    if sizes.size == values.shape[1]:
        return values
    sums = np.add.reduceat(values, sizes.cumsum() - sizes, axis=1)
    return sums / sizes.reshape(-1, *[1] * (values.ndim - 2))


def reweighed(weighted: np.ndarray, shares: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Values [model, batch, ...] whose mean, and its error, are those of unequal futures.

    `weighted` and `shares` are the batches' means of share·x and of the share. With m the weighted
    mean, the values are m + share·(x − m): the usual linear form of a ratio estimate.
    """
    terms = [1] * (weighted.ndim - 2)
    shares = shares.reshape(*shares.shape, *terms)
    sizes = sizes.reshape(-1, *terms)
    total = (weighted * sizes).sum(axis=1, keepdims=True)
    mean = total / (shares * sizes).sum(axis=1, keepdims=True)
    gaps = weighted - shares * mean
    # Rounding must not give an error to what is the same in every future.
    return mean + np.where(np.abs(gaps) <= _ROUNDING * np.abs(weighted), 0.0, gaps)


def _pooled(values: np.ndarray, weights: np.ndarray, sizes: Sizes) -> tuple[np.ndarray, np.ndarray]:
    """The weighted mean over models (group, ..., batch), and each batch's size."""
    pooled = values[:, 0] if weights.size == 1 else np.einsum("gm...,m->g...", values, weights)
    return np.moveaxis(pooled, 1, -1), np.ones(values.shape[2]) if sizes is None else sizes


def _estimate(value: np.ndarray, draws: np.ndarray, scale: float, batches: int) -> Estimate:
    shifted = draws - draws[:, :1]  # so that equal draws give an error of exactly zero
    centred = shifted - shifted.mean(axis=1, keepdims=True)
    return Estimate(value, centred * (scale if batches > 1 else np.nan))


def _jackknife(
    function: Callable[..., np.ndarray], means: np.ndarray, sizes: np.ndarray
) -> Estimate:
    """`means` is over (group, term, batch), and `function` takes one argument for each term."""
    means = means.swapaxes(0, 1)
    n = sizes.sum()
    batches = sizes.size
    overall = (means * sizes).sum(axis=-1, keepdims=True) / n
    left_out = (overall * n - means * sizes) / np.maximum(n - sizes, 1)
    # Rounding must not give an error to a term that is the same in every batch.
    constant = np.ptp(means, axis=-1, keepdims=True) == 0
    overall = np.where(constant, means[..., :1], overall)
    draws = function(*np.where(constant, overall, left_out))
    return _estimate(function(*overall)[:, 0], draws, math.sqrt(1 - 1 / batches), batches)


def mean(values: np.ndarray, weights: np.ndarray, sizes: Sizes = None) -> Estimate:
    """The mean, with the jackknife's error, which for single replicates is s / √n."""
    return _jackknife(lambda each: each, *_pooled(values[..., None], weights, sizes))


@dataclass(frozen=True)
class OfMeans:
    """A smooth function of the means of the last axis's terms, with the jackknife's error."""

    function: Callable[..., np.ndarray]

    def __call__(self, values: np.ndarray, weights: np.ndarray, sizes: Sizes = None) -> Estimate:
        return _jackknife(self.function, *_pooled(values, weights, sizes))


@lru_cache(maxsize=2)
def resample_counts(batches: int) -> np.ndarray:
    """How often each resample draws each batch: (batch, resample). The first is the run itself."""
    drawn = np.random.default_rng(batches).integers(batches, size=(RESAMPLES, batches))
    counts = [np.ones(batches), *(np.bincount(each, minlength=batches) for each in drawn)]
    return np.stack(counts, axis=1).astype(np.uint8)


def _bootstrap(results: np.ndarray, batches: int) -> Estimate:
    """From a statistic over (group, resample), laid out as in `resample_counts`."""
    return _estimate(results[:, 0], results[:, 1:], (RESAMPLES - 1) ** -0.5, batches)


def of_yearly_means(function: Callable[[np.ndarray], np.ndarray]) -> Summary:
    """Any function of the means by year (the last axis), with the bootstrap's error."""

    def summarise(values: np.ndarray, weights: np.ndarray, sizes: Sizes = None) -> Estimate:
        means, sizes = _pooled(values, weights, sizes)
        counts = resample_counts(sizes.size).astype(float)
        resampled = (means * sizes) @ counts / (sizes @ counts)
        return _bootstrap(function(resampled.swapaxes(1, 2)), sizes.size)

    return summarise


def weighted_quantiles(
    values: np.ndarray,
    weights: np.ndarray,
    probabilities: tuple[float, ...],
    shares: np.ndarray | None = None,
) -> np.ndarray:
    """Quantiles over (probability, group) of the pooled replicates, without errors.

    A quantile is the least value at which the cumulative weight reaches the probability; where it
    equals the probability exactly, it is midway to the next value (R's type 2).
    """
    groups, _, n = values.shape
    found = np.full((len(probabilities), groups), np.nan)
    for group, each in enumerate(values):
        order = np.argsort(each, axis=None)
        own = weights[order // n] / n
        if shares is not None:
            own *= shares.ravel()[order]
        ordered = each.ravel()[order]
        reached = own.cumsum()
        ranks = np.searchsorted(reached, np.add.outer([-_ROUNDING, _ROUNDING], probabilities))
        if not np.isnan(ordered[-1]):
            found[:, group] = ordered.take(ranks, mode="clip").mean(axis=0)
    return found


@dataclass(frozen=True)
class Quantile:
    """A quantile as in `weighted_quantiles`, with the bootstrap's error."""

    probability: float

    def __call__(self, values: np.ndarray, weights: np.ndarray, sizes: Sizes = None) -> Estimate:
        """Only the values that a resample's quantile can reach are sorted: those within five
        standard errors of the probability, with three replicates to spare for a small run."""
        n, probability = values.shape[2], self.probability
        sizes = np.ones(n, int) if sizes is None else sizes
        counts = resample_counts(sizes.size)
        reach = 5 * math.sqrt(n * probability * (1 - probability)) + 3
        window = probability * n - reach, probability * n + reach
        found = np.empty((len(values), counts.shape[1]))
        for group, each in enumerate(np.ascontiguousarray(values, float)):
            least = each.min()
            most = each.max()
            if not least < most:  # all equal, or one is NaN
                found[group] = least
                continue
            below, near = _split(each, weights, sizes, (least, most), window)
            ordered, shares, batches = near[np.argsort(near[:, 0])].T.copy()
            ranks = _ranks(probability * sizes - below, shares, batches.astype(int), counts, n)
            found[group] = ordered.take(ranks, mode="clip").mean(axis=0)
        return _bootstrap(found, sizes.size)

    def of_unequal(
        self, values: np.ndarray, weights: np.ndarray, sizes: np.ndarray, shares: np.ndarray
    ) -> Estimate:
        """With `shares` laid out as the values. A model keeps its weight in every resample, unless
        that draws none of its futures; a resample that draws none at all is the run itself."""
        counts = resample_counts(sizes.size)
        n = values.shape[2]
        batch_of = np.repeat(np.arange(sizes.size), sizes)
        starts = sizes.cumsum() - sizes
        found = np.full((len(values), counts.shape[1]), np.nan)
        drawn = counts.astype(float)
        for group, (each, own) in enumerate(zip(values, shares, strict=True)):
            if np.isnan(each).any():
                continue
            totals = np.add.reduceat(own, starts, axis=1) @ drawn  # (model, resample)
            whole = weights @ (totals > 0)
            scales = np.where(totals > 0, weights[:, None] / (totals * whole), 0.0)
            order = np.argsort(each, axis=None)
            order = order[own.ravel()[order] > 0]
            models = order // n
            batches = batch_of[order % n]
            ordered = own.ravel()[order]
            start = int(np.searchsorted((ordered * scales[models, 0]).cumsum(), self.probability))
            below = np.zeros((weights.size, sizes.size))
            np.add.at(below, (models[:start], batches[:start]), ordered[:start])
            left = self.probability - (below @ drawn * scales).sum(axis=0)
            ranks = _walked_ranks(left, start, ordered, models, batches, scales, counts)
            quantiles = each.ravel()[order].take(ranks, mode="clip").mean(axis=0)
            found[group] = np.where(whole > 0, quantiles, quantiles[0])
        return _bootstrap(found, sizes.size)


def compile_quantiles() -> None:
    """Leave the kernels of a quantile in the cache."""
    Quantile(0.5)(np.array([[[0.0, 1.0]]]), np.ones(1))


@kernel
def _walked_ranks(
    wanted: np.ndarray,
    start: int,
    shares: np.ndarray,
    models: np.ndarray,
    batches: np.ndarray,
    scales: np.ndarray,
    counts: np.ndarray,
) -> np.ndarray:
    """As `_ranks`, from the weight that each resample still wants at the position `start`."""
    ranks = np.zeros((2, wanted.size), np.int64)
    for resample, left in enumerate(wanted):
        at = start
        scale = scales[:, resample]
        drawn = counts[:, resample]
        while at > 0 and left <= _ROUNDING:
            at -= 1
            left += shares[at] * scale[models[at]] * drawn[batches[at]]
        short = at
        while at < shares.size:
            left -= shares[at] * scale[models[at]] * drawn[batches[at]]
            if left <= -_ROUNDING:
                break
            short += left > _ROUNDING
            at += 1
        ranks[0, resample], ranks[1, resample] = short, at
    return ranks


@kernel
def _split(
    values: np.ndarray,
    weights: np.ndarray,
    sizes: np.ndarray,
    extremes: tuple[float, float],
    window: tuple[float, float],
) -> tuple[np.ndarray, np.ndarray]:
    """Part values (model, replicate) by a histogram, about a window of cumulative weight.

    Returns each batch's weight below the window, and (value, weight, batch) of those in or near it.
    """
    least, most = extremes
    scale = (_BINS - 1) / (most - least)
    bins = np.zeros(values.shape, np.uint16)
    if 0 < scale < np.inf:
        for model in range(values.shape[0]):
            for replicate in range(values.shape[1]):
                bins[model, replicate] = int((values[model, replicate] - least) * scale)
    reached = np.zeros(_BINS)
    numbers = np.zeros(_BINS, np.int64)
    for model in range(values.shape[0]):
        for at in bins[model]:
            reached[at] += weights[model]
            numbers[at] += 1
    first, last, count, total = 0, 0, 0, 0.0
    while last < _BINS and total <= window[1]:
        total += reached[last]
        count += numbers[last]
        last += 1
        if total < window[0]:
            first, count = last, 0

    below = np.zeros(sizes.size)
    near = np.empty((count, 3))
    count = 0
    for model, weight in enumerate(weights):
        start = 0
        for batch, size in enumerate(sizes):
            lower = 0
            for replicate in range(start, start + size):
                at = bins[model, replicate]
                lower += at < first
                if (first <= at) & (at < last):
                    near[count, 0], near[count, 1] = values[model, replicate], weight
                    near[count, 2] = batch
                    count += 1
            below[batch] += weight * lower
            start += size
    return below, near


@kernel
def _ranks(
    wanted: np.ndarray, shares: np.ndarray, batches: np.ndarray, counts: np.ndarray, n: int
) -> np.ndarray:
    """How many ordered values lie short of each resample's quantile, and how many not beyond it.

    `wanted` is the weight that each batch, once drawn, adds to what those values must make up.
    """
    left = np.zeros(counts.shape[1])
    slack = _ROUNDING * n
    for batch, weight in enumerate(wanted):
        drawn = counts[batch]
        for resample in range(left.size):
            left[resample] += weight * drawn[resample]
    ranks = np.zeros((2, left.size), np.int64)
    short, not_beyond = ranks[0], ranks[1]
    for position in range(shares.size):
        share, drawn = shares[position], counts[batches[position]]
        for resample in range(left.size):
            left[resample] -= share * drawn[resample]
            short[resample] += left[resample] > slack
            not_beyond[resample] += left[resample] > -slack
        if position % 32 == 31 and not_beyond.max() <= position:
            break
    return ranks
