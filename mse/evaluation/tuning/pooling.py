"""A tuning's simulated statistics under other weights. The page has a copy: `pooling.js`.

Within its model, a future counts by the product, over factors, of its level's new weight over its
old. Each term's mean is then pooled over the models, and only then is the statistic formed: so
risk 3 is the largest of the pooled yearly risks.

Values are exact, and errors are not, since the futures are gone. A model's error is its stored one,
widened as the futures' weights become unequal (Kish's design effect). Models share random numbers,
so their errors are pooled with the one correlation that gives the set's stored error.
"""

from typing import NamedTuple

import numpy as np

from mse.evaluation.monte_carlo import OfMeans
from mse.evaluation.statistics import STATISTICS
from mse.evaluation.tuning.evidence import Evidence, Weights


class Pooled(NamedTuple):
    """By trial. `futures` is the number of equal ones that the weighted ones are worth."""

    value: np.ndarray
    error: np.ndarray
    futures: np.ndarray
    terms: np.ndarray  # [trial, term]


class Noise(NamedTuple):
    """For a probability, `error` [trial, model] is per unit of √(p(1 − p))."""

    error: np.ndarray
    correlation: np.ndarray  # [trial]


def is_chance(evidence: Evidence, measure: int) -> bool:
    return STATISTICS[evidence.outcome.cells[measure].statistic].unit == "probability"


def _spread(chance: np.ndarray) -> np.ndarray:
    return np.sqrt(np.maximum(chance * (1 - chance), 0))


@np.errstate(all="ignore")
def noise_of(evidence: Evidence, measure: int) -> Noise:
    """Where the stored weights cannot show the correlation, it is taken to be 1."""
    count = len(evidence.models)
    value, error = evidence.value[:, measure, :count], evidence.error[:, measure, :count]
    shares = evidence.weights.models * np.isfinite(value)
    parts = np.nan_to_num(error * shares / shares.sum(axis=1, keepdims=True))
    apart = (parts**2).sum(axis=1)
    together = parts.sum(axis=1) ** 2
    correlation = (evidence.error[:, measure, -1] ** 2 - apart) / (together - apart)
    shown = np.isfinite(correlation) & (together - apart > 1e-9 * together)
    if is_chance(evidence, measure):
        error = np.where(_spread(value) > 1e-6, error / _spread(value), 0 * error)
    correlation = np.where(shown, np.clip(correlation, 0, 1), 1)
    return Noise(error.astype(np.float32), correlation.astype(np.float32))


def _in_scope(evidence: Evidence, weights: Weights, scope: int) -> Weights:
    """A model, or a level, is the set with all the weight on it."""
    if scope < len(evidence.models):
        return weights._replace(models=np.eye(len(evidence.models))[scope])
    if scope == evidence.whole_set:
        return weights
    factor, level = evidence.level_of(scope)
    only = np.eye(weights.levels[factor].size)[level]
    return weights._replace(levels=weights.levels | {factor: only})


def same(one: Weights, other: Weights) -> bool:
    pairs = [(one.models, other.models), *((one.levels[k], other.levels[k]) for k in one.levels)]
    return all(np.abs(a - b).max() < 1e-9 for a, b in pairs)


@np.errstate(all="ignore")
def pooled(evidence: Evidence, weights: Weights, measure: int, scope: int) -> Pooled:
    """Where the scope's weights are the tuning's own, values and errors are the stored ones."""
    own = _in_scope(evidence, weights, scope)
    groups = evidence.groups
    value, error = evidence.value[:, measure, scope], evidence.error[:, measure, scope]
    shape = len(value), len(evidence.models)

    def total(by_group: np.ndarray) -> np.ndarray:
        slots = np.ravel_multi_index((groups.trial, groups.model), shape)
        return np.bincount(slots, by_group, shape[0] * shape[1]).reshape(shape)

    ratio = np.ones(groups.trial.size)
    for factor, drawn in groups.levels.items():
        old = evidence.weights.levels[factor]
        ratio *= np.r_[np.where(old > 0, own.levels[factor] / old, 0), 1][drawn]
    weight = total(ratio * groups.futures)
    effective = weight**2 / total(ratio**2 * groups.futures)
    shares = own.models * np.isfinite(evidence.value[:, measure, : shape[1]])
    shares /= shares.sum(axis=1, keepdims=True)

    def weighed(by_model: np.ndarray) -> np.ndarray:
        return np.where(shares == 0, 0, shares * by_model)

    futures = 1 / weighed(1 / effective).sum(axis=1)
    if (sums := evidence.sums(measure)) is None:
        return Pooled(value, error, futures, value[:, None])
    by_term = [total(ratio * term) / weight for term in sums.T]
    means = np.column_stack([weighed(each).sum(axis=1) for each in by_term])
    if same(own, _in_scope(evidence, evidence.weights, scope)):
        return Pooled(value, error, futures, means)

    noise = noise_of(evidence, measure)
    parts = weighed(noise.error * np.sqrt(total(groups.futures) / effective))
    if is_chance(evidence, measure):
        parts *= np.where(shares == 0, 0, _spread(np.max(by_term, axis=0)))
    correlation = noise.correlation.astype(float)
    variance = (1 - correlation) * (parts**2).sum(axis=1) + correlation * parts.sum(axis=1) ** 2
    summary = STATISTICS[evidence.outcome.cells[measure].statistic].summarise
    value = summary.function(*means.T) if isinstance(summary, OfMeans) else means.max(axis=1)
    return Pooled(value, np.sqrt(variance), futures, means)
