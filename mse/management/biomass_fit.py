"""The smoother's fit to a biomass survey alone, which the Kalman filter gives exactly."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import NDArray

from mse.management.kalman import (
    LEAST_EXTRA_CV,
    Array,
    observation_variance,
    smooth_block,
    smooth_strata,
)
from mse.management.surveys import Surveys

MOST_EXTRA_CV = 1.5


@dataclass(frozen=True)
class Fit:
    """A maximum-likelihood fit, with what the delta method needs.

    `names` holds each parameter's kind and strata; `estimate`, `gradient` and `hessian` are on the
    natural scale. `log_value` is [year, stratum], with CPUE strata after the survey's. Its
    `covariance` [year, stratum, stratum] takes the parameters as known, and its `sensitivity`
    [year, stratum, parameter] is its derivative by them.
    """

    names: list[tuple[str, str]]
    estimate: Array
    on_bound: NDArray[np.bool_]
    objective: float
    gradient: Array
    hessian: Array
    log_value: Array
    covariance: Array
    sensitivity: Array


def fit_biomass(surveys: Surveys) -> Fit:
    """Estimate each group's process error τ, and the extra CVs if there are any."""
    survey, groups = surveys.biomass, surveys.process_error
    names = [("process_error", label) for label in groups.labels]
    count = len(names)

    def variance(extra: Array) -> Array:
        if survey.extra_cv is None:
            return observation_variance(survey.cv)
        return observation_variance(survey.cv, extra[survey.extra_cv.index, None])

    def smoothed(parameters: Array) -> tuple[Array, Array, float]:
        tau, extra = parameters[:count], parameters[count:]
        return smooth_strata(survey.log_value, variance(extra), tau[groups.index] ** 2)

    def with_best_tau(extra: Array) -> Array:
        y = survey.log_value[..., None]
        v = variance(extra)[..., None]
        members = (groups.index == group for group in range(count))
        return np.concatenate([*(np.sqrt(smooth_block(y[m], v[m])[1]) for m in members), extra])

    extra = np.empty(0)
    if survey.extra_cv is not None:
        names += [("extra_cv", label) for label in survey.extra_cv.labels]
        extra = _best_extra_cv(lambda each: smoothed(with_best_tau(each))[2], len(names) - count)
    estimate = with_best_tau(extra)
    mean, spread, objective = smoothed(estimate)
    return Fit(
        names,
        estimate,
        np.concatenate([estimate[:count] == 0, is_extreme(extra)]),
        objective,
        _derivative(lambda each: smoothed(each)[2], estimate),
        _hessian(lambda each: smoothed(each)[2], estimate),
        mean.T,
        spread.T[:, :, None] * np.eye(len(mean)),
        _derivative(lambda each: smoothed(each)[0].T, estimate),
    )


def is_extreme(extra_cv: Array) -> NDArray[np.bool_]:
    return (extra_cv <= LEAST_EXTRA_CV) | (extra_cv >= MOST_EXTRA_CV)


def _best_extra_cv(profile: Callable[[Array], float], count: int) -> Array:
    from scipy.optimize import minimize

    # Noise may be put down to the surveys or to the stock, and each can be a local minimum.
    fits = [
        minimize(
            profile,
            np.full(count, start),
            method="L-BFGS-B",
            jac="3-point",
            bounds=[(LEAST_EXTRA_CV, MOST_EXTRA_CV)] * count,
            options={"ftol": 1e-15, "gtol": 1e-7},
        )
        for start in (0.01, 0.2, 1.0)
    ]
    return min(fits, key=lambda fit: fit.fun).x


def _steps(at: Array, share: float) -> Array:
    """Steps for central differences. They may cross 0, where the objective is still smooth."""
    return np.diag(share * (at + 0.02))


def _derivative(function: Callable[[Array], Array | float], at: Array) -> Array:
    steps = _steps(at, 1e-5)
    return np.stack([(function(at + h) - function(at - h)) / (2 * h.sum()) for h in steps], axis=-1)


def _hessian(function: Callable[[Array], float], at: Array) -> Array:
    steps = _steps(at, 5e-4)
    hessian = np.empty((len(at), len(at)))
    for (i, h), (j, k) in combinations_with_replacement(enumerate(steps), 2):
        along = function(at + h + k) + function(at - h - k)
        across = function(at + h - k) + function(at - h + k)
        hessian[i, j] = hessian[j, i] = (along - across) / (4 * h[i] * k[j])
    return hessian
