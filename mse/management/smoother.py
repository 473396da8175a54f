"""The REMA smoother: survey biomass as a random walk, with confidence limits."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd

from mse.management.biomass_fit import Fit, fit_biomass
from mse.management.kalman import Array
from mse.management.surveys import Options, Settings, Surveys, Table, prepare

_Z_95 = 1.959963984540054
_NEAR_ENOUGH = 1e-3  # standard errors from the optimum


@dataclass(frozen=True)
class Smoothed:
    """A fitted smoother, in the units of its surveys.

    `biomass` and `total` have strata, year, biomass, lower, upper and log_sd; `cpue` has cpue in
    place of biomass. `parameters` has parameter, strata, estimate, se, lower and upper.
    `objective` is the negative log-likelihood. `notes` are sentences that a user should see.
    """

    biomass: pd.DataFrame
    total: pd.DataFrame
    cpue: pd.DataFrame | None
    parameters: pd.DataFrame
    objective: float
    converged: bool
    notes: tuple[str, ...]

    def table(self, *, total: bool = False) -> pd.DataFrame:
        """Biomass by stratum, followed on request by the total."""
        frame = pd.concat([self.biomass, self.total] if total else [self.biomass])
        frame.attrs = {
            "objective": self.objective,
            "converged": self.converged,
            "parameters": self.parameters.to_dict("records"),
            "notes": self.notes,
        }
        return frame.reset_index(drop=True)


def smooth(survey: Table, *, total: bool = False, **settings: Unpack[Options]) -> pd.DataFrame:
    """Smooth a survey (a file or a frame of strata, year, biomass and cv).

    Returns strata, year, biomass, its 95% limits lower and upper, and log_sd. The frame's `attrs`
    hold objective, converged, parameters and notes. The other arguments are the options of
    `mse smooth`. One for groups takes a list, and its name is plural: `process_error_groups`.
    """
    return fit_smoother(survey, **settings).table(total=total)


def fit_smoother(survey: Table, **settings: Unpack[Options]) -> Smoothed:
    """As `smooth`, but with the total, the fitted CPUE and the parameters as tables."""
    surveys = prepare(survey, Settings(**settings))
    if surveys.cpue is None:
        return _summarise(fit_biomass(surveys), surveys)
    from mse.management.cpue_fit import fit_with_cpue  # loads JAX

    return _summarise(fit_with_cpue(surveys), surveys)


def _summarise(fit: Fit, surveys: Surveys) -> Smoothed:
    uncertainty, failure = _parameter_covariance(fit)
    covariance = fit.covariance + fit.sensitivity @ uncertainty @ fit.sensitivity.mT
    variance = np.diagonal(covariance, axis1=1, axis2=2)
    years, strata = surveys.years, surveys.biomass.strata
    own = slice(len(strata))
    rest = slice(len(strata), None)

    log_total = np.logaddexp.reduce(fit.log_value[:, own], axis=1, keepdims=True)
    share = np.exp(fit.log_value[:, own] - log_total)
    total_variance = np.einsum("yi,yij,yj->y", share, covariance[:, own, own], share)[:, None]
    total_name = "total of strata" if "total" in map(str.casefold, strata) else "total"

    cpue = None
    if surveys.cpue is not None:
        cpue = _tidy("cpue", surveys.cpue.strata, years, fit.log_value[:, rest], variance[:, rest])
    bounds = [
        f"The {kind.replace('_', ' ').replace('cv', 'CV')} of {label} is on its bound, "
        f"{round(value, 6):g}; the limits take it as known."
        for (kind, label), value, bound in zip(fit.names, fit.estimate, fit.on_bound, strict=True)
        if bound
    ]
    return Smoothed(
        _tidy("biomass", strata, years, fit.log_value[:, own], variance[:, own]),
        _tidy("biomass", [total_name], years, log_total, total_variance),
        cpue,
        _parameters(fit, uncertainty),
        float(fit.objective),
        not failure,
        (*surveys.notes, *bounds, *([f"The fit did not converge: {failure}."] if failure else [])),
    )


def _parameter_covariance(fit: Fit) -> tuple[Array, str]:
    """The inverse Hessian, 0 for parameters on a bound; and why the fit failed, if it did."""
    free = np.ix_(~fit.on_bound, ~fit.on_bound)
    covariance = np.zeros_like(fit.hessian)
    if not np.isfinite(fit.hessian[free]).all() or any(np.linalg.eigvalsh(fit.hessian[free]) <= 0):
        return covariance + np.nan, "the Hessian is not positive definite, so there are no limits"
    covariance[free] = np.linalg.inv(fit.hessian[free])
    distance = np.sqrt(fit.gradient @ covariance @ fit.gradient)
    far = f"it stopped about {distance:.2g} standard errors from the optimum"
    return covariance, "" if distance < _NEAR_ENOUGH else far


def _limits(log_value: Array, log_sd: Array) -> dict[str, Array]:
    with np.errstate(over="ignore"):
        return {
            "lower": np.exp(log_value - _Z_95 * log_sd),
            "upper": np.exp(log_value + _Z_95 * log_sd),
        }


def _tidy(
    name: str, strata: Sequence[str], years: Any, log_value: Array, variance: Array
) -> pd.DataFrame:
    log_value = log_value.T.ravel()
    log_sd = np.sqrt(variance).T.ravel()
    keys = {"strata": np.repeat(strata, len(years)), "year": np.tile(years, len(strata))}
    values = {name: np.exp(log_value), **_limits(log_value, log_sd), "log_sd": log_sd}
    return pd.DataFrame(keys | values)


def _parameters(fit: Fit, covariance: Array) -> pd.DataFrame:
    inside = np.where(fit.on_bound, np.nan, fit.estimate)
    se = np.where(fit.on_bound, np.nan, np.sqrt(np.diag(covariance)))
    frame = pd.DataFrame(fit.names, columns=["parameter", "strata"])
    return frame.assign(estimate=fit.estimate, se=se, **_limits(np.log(inside), se / inside))
