"""The smoother's fit to a biomass survey and a CPUE survey, by the Laplace approximation.

    ln CPUE = ln q + ln Σ biomass of the strata that it covers + error

The parameters θ are ln τ, ln q, the survey's extra CVs and the CPUE's, in that order.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from mse.assessment.laplace import Chain, Mode, normal_nll
from mse.assessment.marginal import maximise
from mse.assessment.optimiser import Optimum
from mse.management.biomass_fit import MOST_EXTRA_CV, Fit
from mse.management.kalman import LEAST_EXTRA_CV, PRIOR_MEAN, PRIOR_VARIANCE, Array
from mse.management.surveys import Cpue, Surveys
from mse.runtime.jax_setup import jax, jnp

# A walk with no variance has no density, so τ stops where it no longer moves the estimates.
LEAST_PROCESS_ERROR, _MOST_PROCESS_ERROR = 1e-4, 100.0
_START_PROCESS_ERROR = 0.2
_EXTRA_CV_STARTS = (0.01, 0.5)  # noise put down to the stock, or to the surveys


class _Layout(NamedTuple):
    """Each stratum's position in θ. `extra_cv` has the survey's strata, then the CPUE's."""

    log_tau: tuple[int, ...]
    log_q: tuple[int, ...]
    extra_cv: tuple[int, ...]  # one past the end of θ where none is estimated
    covers: tuple[tuple[float, ...], ...]


class _Year(NamedTuple):
    """Observations run over the survey's strata and then the CPUE's, and are 0 where missing."""

    linked: Array
    log_value: Array
    cv: Array
    seen: Array


@lru_cache(maxsize=8)
def _chain(layout: _Layout) -> Chain:
    log_tau, log_q, extra_cv, covers = map(np.array, layout)

    def link(last: jax.Array, state: jax.Array, theta: jax.Array, year: _Year) -> jax.Array:
        walk = normal_nll(state - last, theta[log_tau]).sum()
        prior = normal_nll(state - PRIOR_MEAN, np.log(PRIOR_VARIANCE) / 2).sum()
        predicted = jnp.concatenate([state, theta[log_q] + jnp.log(covers @ jnp.exp(state))])
        cv = year.cv + jnp.append(theta, LEAST_EXTRA_CV)[extra_cv]
        errors = normal_nll(year.log_value - predicted, jnp.log(jnp.log1p(cv**2)) / 2)
        return year.linked * walk + (1 - year.linked) * prior + (year.seen * errors).sum()

    return Chain(link)


def _layout(surveys: Surveys, cpue: Cpue) -> tuple[list[tuple[str, str]], _Layout]:
    kinds = {
        "process_error": (surveys.process_error, surveys.biomass),
        "q": (cpue.q, cpue),
        "extra_cv": (surveys.biomass.extra_cv, surveys.biomass),
        "extra_cpue_cv": (cpue.extra_cv, cpue),
    }
    names = [(k, label) for k, (groups, _) in kinds.items() if groups for label in groups.labels]
    tau, q, extra, extra_cpue = (
        tuple(names.index((kind, groups.labels[each])) for each in groups.index)
        if groups
        else (len(names),) * len(series.strata)
        for kind, (groups, series) in kinds.items()
    )
    return names, _Layout(tau, q, extra + extra_cpue, tuple(map(tuple, cpue.covers.tolist())))


def fit_with_cpue(surveys: Surveys) -> Fit:
    """Estimate each group's process error τ and q, and the extra CVs if there are any."""
    survey, cpue = surveys.biomass, surveys.cpue
    assert cpue is not None
    names, layout = _layout(surveys, cpue)
    observed = np.vstack([survey.log_value, cpue.log_value]).T
    cv = np.vstack([survey.cv, cpue.cv]).T
    seen = np.isfinite(observed)
    linked = (surveys.years > surveys.years[0]) * 1.0
    data = _Year(linked, np.nan_to_num(observed), np.where(seen, cv, 1.0), seen * 1.0)

    states = pd.DataFrame(survey.log_value.T).interpolate(limit_direction="both").to_numpy()
    ratios = np.nanmean(cpue.log_value - np.log(cpue.covers @ np.exp(states.T)), axis=1)
    ranges = np.tile([np.nan, LEAST_EXTRA_CV, MOST_EXTRA_CV], (len(names), 1))
    ranges[list(layout.log_tau)] = np.log(
        [_START_PROCESS_ERROR, LEAST_PROCESS_ERROR, _MOST_PROCESS_ERROR]
    )
    ranges[list(layout.log_q)] = ratios[:, None] + [0.0, -30.0, 30.0]
    start, lower, upper = ranges.T
    is_log = np.isfinite(start)
    extras = _EXTRA_CV_STARTS[: 1 if is_log.all() else None]
    starts = [np.where(is_log, start, extra) for extra in extras]
    optimum, mode = maximise(_chain(layout), data, states, starts, lower, upper)[0]
    return _on_natural_scale(names, is_log, optimum, *_with_cpue_strata(mode, layout))


def _with_cpue_strata(mode: Mode, layout: _Layout) -> tuple[Array, Array, Array]:
    """Log values, their covariance and their sensitivity to θ, with the fitted CPUE added."""
    (years, strata) = mode.states.shape
    log_q = list(layout.log_q)
    parts = np.array(layout.covers) * np.exp(mode.states)[:, None]
    totals = parts.sum(axis=2)
    own = np.broadcast_to(np.eye(strata), (years, strata, strata))
    slopes = np.concatenate([own, parts / totals[..., None]], axis=1)
    sensitivity = slopes @ mode.sensitivity
    sensitivity[:, strata:] += np.eye(mode.theta.size)[log_q]
    log_value = np.hstack([mode.states, mode.theta[log_q] + np.log(totals)])
    return log_value, slopes @ mode.covariance @ slopes.mT, sensitivity


def _on_natural_scale(
    names: list[tuple[str, str]],
    is_log: np.ndarray,
    optimum: Optimum,
    log_value: Array,
    covariance: Array,
    sensitivity: Array,
) -> Fit:
    estimate = np.where(is_log, np.exp(optimum.x), optimum.x)
    scale = np.where(is_log, estimate, 1.0)
    return Fit(
        names,
        estimate,
        optimum.on_bound,
        optimum.objective,
        optimum.gradient / scale,
        optimum.hessian / np.outer(scale, scale),
        log_value,
        covariance,
        sensitivity / scale,
    )
