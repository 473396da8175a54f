"""A statistic in each of a tuning's scopes, from the measures of its futures."""

import numpy as np

from mse.evaluation.influence import level_estimate, level_shares
from mse.evaluation.monte_carlo import batch_means, batch_sizes
from mse.evaluation.performance import summarised
from mse.evaluation.statistics import Statistic
from mse.evaluation.tuning.specification import Tuning


def by_scope(
    tuning: Tuning, statistic: Statistic, measures: np.ndarray, first: int = 0
) -> np.ndarray:
    """[value or error, scope], from measures [model, replicate, ...] that begin at `first`."""
    experiment, count = tuning.experiment, measures.shape[1]
    weights = experiment.weights
    found = np.full((2, len(tuning.scopes)), np.nan)
    sizes = batch_sizes(count, factors=bool(experiment.factors))
    batched = measures if statistic.needs == "ranks" else batch_means(measures, sizes)
    for models, estimate in summarised(statistic, batched, weights, sizes, True):
        found[:, np.where(models == weights.size, -1, models)] = estimate.value, estimate.error
    pooled = (weights > 0) & ~np.isnan(measures.reshape(weights.size, -1)).all(axis=1)
    for scope, (factor, level) in enumerate(tuning.levels, weights.size):
        drawn = experiment.levels_of(factor)[pooled, first : first + count]
        if pooled.any() and (shares := level_shares(drawn, level)) is not None:
            with np.errstate(all="ignore"):
                estimate = level_estimate(statistic, measures[pooled], weights[pooled], shares)
            found[:, scope] = estimate.value[0], estimate.error[0]
    return found
